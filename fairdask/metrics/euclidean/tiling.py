"""Cutting the plane into tiles of about equal row counts, from a sample of the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, kernel


class Tiling(NamedTuple):
    """A KD-tree. Node i sends a row to `child[i]` if it lies below `cut[i]`, else to the node after that."""

    axis: Ints  # -1 at a leaf.
    cut: Floats
    child: Ints  # At a leaf, the tile.

    @property
    def n_tiles(self) -> int:
        return int((self.axis < 0).sum())

    def tile_of(self, x: Floats, y: Floats) -> Ints:
        return _descend(self.axis, self.cut, self.child, x, y)


@kernel
def _descend(axis: Ints, cut: Floats, child: Ints, x: Floats, y: Floats) -> Ints:
    """The tile of each x, y under the three arrays of a `Tiling`."""
    tile = np.empty(len(x), np.int64)
    for row in range(len(x)):
        node = 0
        while axis[node] >= 0:
            node = child[node] + ((y[row] if axis[node] else x[row]) >= cut[node])
        tile[row] = child[node]
    return tile


def _best_cut(sample: Floats, rows: Floats, share: float, degrees: bool) -> tuple[int, float] | None:
    """Across the wider axis, as near as ties allow to leaving `share` of the rows below."""
    # Quantiles, so that a few strays do not choose the axis.
    width = np.diff(np.quantile(sample, [0.02, 0.98], axis=0), axis=0)[0]
    if degrees:
        width[0] *= np.cos(np.radians(np.median(sample[:, 1])))
    for axis in np.argsort(-width):
        values, which = np.unique(sample[:, axis], return_inverse=True)
        if len(values) > 1:
            below = np.cumsum(np.bincount(which, rows))[:-1] / rows.sum()
            return int(axis), float(values[1 + np.abs(below - share).argmin()])
    return None


def plan_tiling(sample: Floats, rows: Floats, tile_rows: int, degrees: bool) -> Tiling:
    """Each sampled point stands for `rows` rows. No tile is empty, as each holds a sampled point."""
    members, nodes, n_tiles = [np.arange(len(sample))], [], 0
    for inside in members:  # Grows as nodes split.
        tiles = int(np.ceil(rows[inside].sum() / tile_rows - 0.1))
        cut = _best_cut(sample[inside], rows[inside], tiles // 2 / tiles, degrees) if tiles > 1 else None
        if cut is None:
            nodes.append((-1, 0.0, n_tiles))
            n_tiles += 1
        else:
            nodes.append((*cut, len(members)))
            below = sample[inside, cut[0]] < cut[1]
            members += [inside[below], inside[~below]]
    return Tiling(*map(np.array, zip(*nodes, strict=True)))
