"""Roads as straight segments between vertices: what every kind of file is read into."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.errors import InputError
from fairdask.io.roads.rules import Use

MAX_SEGMENTS = 20_000_000
_PER_DEGREE = 10**7  # Vertices that agree to so small a part of a degree, about a centimetre, are one.


def check_size(n_segments: int, source: object) -> None:
    if n_segments > MAX_SEGMENTS:
        raise InputError(
            f"With {source} the roads have over {MAX_SEGMENTS:,} straight segments, which is the limit. "
            "Cut them to the region and a margin around it, or run region by region."
        )


def place_ids(lon: Floats, lat: Floats) -> Ints:
    """One number for the vertices that lie on one spot."""
    east, north = (np.rint(degrees * _PER_DEGREE).astype(np.int64) for degrees in (lon, lat + 90))
    return east % (360 * _PER_DEGREE) << 31 | north


class Ways(NamedTuple):
    """Lines of vertices, one line after another. Lines join where vertices have the same id."""

    way: Ints  # Of each vertex: a row of `use`.
    id: Ints
    lon: Floats  # NaN where the file lacks the vertex.
    lat: Floats
    use: Floats  # The fields of `Use`, as columns.

    @staticmethod
    def uses(found: Sequence[Use]) -> Floats:
        return np.array(found, float).reshape(-1, len(Use._fields))

    @staticmethod
    def join(parts: Sequence[Ways]) -> Ways:
        firsts = np.cumsum([0, *(len(part.use) for part in parts)])
        parts = [part._replace(way=part.way + first) for part, first in zip(parts, firsts, strict=False)]
        return Ways._make(map(np.concatenate, zip(*parts, strict=True)))


class Segments(NamedTuple):
    """Those of one line follow each other."""

    start: Ints  # A row of the vertices.
    stop: Ints
    forward: Floats  # The rest are as in `Use`.
    backward: Floats
    joinable: Mask
    is_posted: Mask

    def take(self, which: Ints | Mask) -> Segments:
        return Segments._make(column[which] for column in self)

    def degree(self, n_vertices: int) -> Ints:
        return np.bincount(self.start, minlength=n_vertices) + np.bincount(self.stop, minlength=n_vertices)

    def distinct(self) -> Segments:
        """The first of those between two vertices, which allows whatever any of them does."""
        given = self.take(self.start != self.stop)
        pair = np.minimum(given.start, given.stop) << 32 | np.maximum(given.start, given.stop)
        _, first, which = np.unique(pair, return_index=True, return_inverse=True)
        kept, is_turned = given.take(first), given.start != given.start[first[which]]
        np.maximum.at(kept.forward, which, np.where(is_turned, given.backward, given.forward))
        np.maximum.at(kept.backward, which, np.where(is_turned, given.forward, given.backward))
        kept.joinable[which[given.joinable]] = kept.is_posted[which[given.is_posted]] = True
        return kept.take(np.argsort(first))


def segments_of(ways: Ways) -> tuple[Floats, Segments]:
    """The vertices, as rows of longitude and latitude, and the distinct segments between them."""
    known = np.flatnonzero(is_known := np.isfinite(ways.lon))  # One extract may have what another lacks.
    ids, first = np.unique(ways.id[known], return_index=True)
    vertex, first = np.searchsorted(ids, ways.id), known[first]
    at = np.flatnonzero((ways.way[1:] == ways.way[:-1]) & is_known[1:] & is_known[:-1])
    forward, backward, joinable, is_posted = (column[ways.way[at]] for column in ways.use.T)
    segments = Segments(vertex[at], vertex[at + 1], forward, backward, joinable > 0, is_posted > 0)
    return np.column_stack([ways.lon[first], ways.lat[first]]), segments.distinct()
