"""OpenStreetMap extracts, read with pyosmium: what addresses and roads share, and the addresses."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import shapely

from fairdask.core.jit import Floats, Ints
from fairdask.io.read.crs import WGS84
from fairdask.io.read.formats.base import SAMPLE_ROWS, Head, NoTableError, Scan
from fairdask.io.read.sources import Source

FORMAT = "OpenStreetMap"
CREDIT = "© OpenStreetMap contributors"
_NUMBER = "addr:housenumber"
_TAGS = (_NUMBER, "addr:street", "addr:postcode", "addr:city", "building", "name")
_INCOMPLETE = (
    "addresses in OpenStreetMap are often incomplete, and a block of flats counts once; "
    "compare their number with an official one"
)


def has_root(start: bytes, name: bytes) -> bool:
    """Whether a file that starts so is XML with this outermost element."""
    return bool(
        re.match(rb"(\xef\xbb\xbf)?(?:\s|<\?.*?\?>|<!--.*?-->)*+<" + name + rb"[\s>]", start, re.DOTALL)
    )


def osm_format(start: bytes) -> str | None:
    """osmium's name for the format of a file that starts so, if it is an extract."""
    return "pbf" if start[4:15] == b"\n\tOSMHeader" else "osm" if has_root(start, b"osm") else None


@dataclass(frozen=True)
class Extract:
    """Each pass reads one kind of object, so their order in the file does not matter."""

    path: str
    format: str

    def objects(self, kind: str, keys: tuple[str, ...] = (), ids: Ints | None = None) -> Iterator[Any]:
        """The nodes, ways or relations that have any of the keys; or at least those of the ids."""
        import osmium

        objects = osmium.FileProcessor(osmium.io.File(self.path, self.format), getattr(osmium.osm, kind))
        if keys:
            objects = objects.with_filter(osmium.filter.KeyFilter(*keys))
        try:
            yield from objects if ids is None or len(ids) else ()
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise EOFError(str(error)) from error

    def locate(self, nodes: Ints) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of these nodes; NaN for those that the extract lacks."""
        wanted, which = np.unique(nodes, return_inverse=True)
        place, stream = np.full((2, len(wanted)), np.nan), self.objects("NODE", ids=wanted)
        found = ((node.id, (location := node.location).x, location.y) for node in stream)
        while len(batch := np.fromiter(islice(found, 1 << 20), np.dtype((np.int64, 3)))):
            at = np.minimum(np.searchsorted(wanted, batch[:, 0]), len(wanted) - 1)
            known = (wanted[at] == batch[:, 0]) & (np.abs(batch[:, 1:]) <= (180e7, 90e7)).all(axis=1)
            place[:, at[known]] = batch[known, 1:].T.astype(np.float64) / 1e7
        return place[0, which], place[1, which]


def _described(kind: str, found: Any) -> list[str | None]:
    return [f"{kind}/{found.id}", *map(found.tags.get, _TAGS)]


def _table(rows: list[list[str | None]], lon: Floats, lat: Floats) -> pa.Table:
    columns = [pa.array([row[at] for row in rows], pa.string()) for at in range(len(_TAGS) + 1)]
    points = pa.array(shapely.to_wkb(shapely.points(lon, lat)), pa.binary(), mask=np.isnan(lon))
    return pa.table([*columns, points], ["id", *_TAGS, "geometry"])


def _on_nodes(extract: Extract, most: int | None = None) -> pa.Table:
    rows, places = [], array("d")
    for node in islice(extract.objects("NODE", (_NUMBER,)), most):
        rows.append(_described("node", node))
        places.extend((node.lon, node.lat) if node.location.valid() else (np.nan, np.nan))
    return _table(rows, np.array(places[::2]), np.array(places[1::2]))


def _on_buildings(extract: Extract) -> pa.Table:
    """Each at the mean of its corners. Those of a relation are its first way's."""
    rows, outlined = list[list[str | None]](), dict[int, list[int]]()
    for relation in extract.objects("RELATION", (_NUMBER,)):
        ways = [member.ref for member in relation.members if member.type == "w" and member.role != "inner"]
        outlined.setdefault(ways[0] if ways else 0, []).append(len(rows))
        rows.append(_described("relation", relation))
    owner, nodes = array("q"), array("q")
    for way in extract.objects("WAY", () if outlined else (_NUMBER,)):
        owners = outlined.get(way.id, [])
        if _NUMBER in way.tags:
            owners = [*owners, len(rows)]
            rows.append(_described("way", way))
        for row in owners:
            nodes.extend(corners := sorted({node.ref for node in way.nodes}))
            owner.extend([row] * len(corners))
    lon, lat = extract.locate(np.array(nodes))
    known = np.array(owner)[is_known := np.isfinite(lon)]
    with np.errstate(invalid="ignore"):
        count = np.bincount(known, minlength=len(rows))
        return _table(rows, *(np.bincount(known, axis[is_known], len(rows)) / count for axis in (lon, lat)))


@dataclass(frozen=True)
class Addresses:
    source: Source
    format: str

    def read(self, scan: Scan) -> Iterator[pa.Table]:
        with self.source.on_disk() as path:
            for find in (_on_nodes, _on_buildings):
                if len(table := find(Extract(path, self.format))):
                    yield table.select(scan.columns)


def osm_head(source: Source, format: str) -> Head:
    with source.on_disk() as path:
        sample = _on_nodes(extract := Extract(path, format), SAMPLE_ROWS) or _on_buildings(extract)
    if not len(sample):
        raise NoTableError(f"Nothing in {source} has the tag {_NUMBER}. Give the addresses in another file.")
    return Head(
        format=FORMAT,
        columns=sample.column_names,
        sample=lambda scan: sample,
        split=lambda scan, rows: [Addresses(source, format)],
        count_rows=lambda enough: len(sample),
        geometry="geometry",
        crs=WGS84,
        notes=[f"nodes and buildings with {_NUMBER} are read"],
        warnings=[_INCOMPLETE],
    )
