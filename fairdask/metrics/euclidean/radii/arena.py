"""The memory that a descent works in, all of it allocated beforehand."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fairdask.core.alignment import aligned_empty
from fairdask.core.jit import Floats, Ints, inlined
from fairdask.core.lanes import WIDTH, Pointer, at

# More than the number of times that a float64 extent can shrink enough to earn a new ring.
_MOST_RINGS = 1500

# A ring is the points that may yet decide the radius of some query of a node.
Ring = Any
_RING = np.dtype(
    [
        ("depth", np.int64),
        ("start", np.int64),  # Where its points lie in the arena.
        ("size", np.int64),
        ("weight", np.int64),
        ("need", np.int64),  # What a ball needs beyond the points that are inside every ball.
        ("scale", np.float64),  # A stored position is (point - origin) * scale.
        ("least", np.float64),  # Bounds on the radius of any query of the node.
        ("most", np.float64),
        ("offset", np.float64),  # A guess at a squared radius is offset + |query - centroid|^2.
        ("breadth", np.float64),  # The ring's squared distances lie about this far on both sides of that.
        # A guessed ring holds for a query if its squared radius, less its squared distance from the
        # parent's centroid, turns out to lie between these.
        ("floor", np.float64),
        ("ceiling", np.float64),
        ("is_guessed", np.bool_),
    ],
    align=True,
)


class Arena(NamedTuple):
    points: Floats
    point_weight: Ints
    axes: tuple[int, ...]  # Only its length matters: see `dimensions`.
    # The rings from the root to the present node, and their points, one ring after another.
    rings: NDArray[np.void]
    origins: Floats
    centroids: Floats
    position: NDArray[np.float32]  # Axis by axis. The first axis has NaN after each ring.
    weight: NDArray[np.integer]
    row: NDArray[np.int32]
    # The place last measured from, and the squared distances from it to the points of one ring.
    local: NDArray[np.float32]
    squared: NDArray[np.float32]
    half_widths: Floats  # Of a box around the present node's center that holds its queries.
    # The points that float32 cannot rule out for one query.
    contender_row: NDArray[np.int32]
    contender_squared: Floats
    contender_weight: Ints


def _aligned(size: int, dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line and has a vector to spare."""
    return aligned_empty((size + WIDTH,), dtype)


def _read_only(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """Writable and read-only input then share one compiled kernel, and neither is copied."""
    view = np.require(array, dtype, ["C", "A", "E"]).view()
    view.flags.writeable = False
    return view


def make_arena(points: Floats, weight: Ints, need: int) -> Arena:
    """An arena whose root ring is every point of positive weight."""
    rows, total = np.flatnonzero(weight), int(weight.sum())
    size, axes = len(rows), points.shape[1]
    # The odd remainder keeps the axes from competing for the same cache sets.
    capacity = (3 * size // 1024 + 16) * 1024 + 12 * WIDTH
    arena = Arena(
        points=_read_only(points, np.float64),
        point_weight=_read_only(weight, np.int64),
        axes=(0,) * (axes if axes <= 3 else 1),
        rings=np.zeros(_MOST_RINGS, _RING),
        origins=np.zeros((_MOST_RINGS, axes)),
        centroids=np.zeros((_MOST_RINGS, axes)),
        position=_aligned(axes * (capacity + WIDTH), np.float32),
        weight=_aligned(capacity, np.int32 if total < 2**31 else np.int64),
        row=_aligned(capacity, np.int32),
        local=np.zeros(axes + 1, np.float32),
        squared=_aligned(size, np.float32),
        half_widths=np.zeros(max(axes, 3)),
        contender_row=_aligned(size, np.int32),
        contender_squared=_aligned(size, np.float64),
        contender_weight=_aligned(size, np.int64),
    )
    arena.row[:size], arena.weight[:size] = rows, weight[rows]
    arena.rings["depth"] = np.arange(_MOST_RINGS)
    for field, value in {"size": size, "weight": total, "need": need, "most": np.inf}.items():
        arena.rings[field][0] = value
    return arena


@inlined
def dimensions(arena: Arena) -> int:
    """A tuple's length is part of its type, so in 2-D and 3-D this is a constant and loops over it unroll."""
    return len(arena.axes) if len(arena.axes) > 1 else arena.points.shape[1]


@inlined
def vector(arena: Arena, table: Floats, row: int) -> Pointer:
    """One row of a table that has a column for each axis."""
    return at(table, row * dimensions(arena))


@inlined
def squared_gap(arena: Arena, a: Pointer, b: Pointer) -> float:
    """The squared distance that defines a radius: float64, summed axis by axis."""
    squared = 0.0
    for axis in range(dimensions(arena)):
        squared += (a[axis] - b[axis]) * (a[axis] - b[axis])
    return squared


@inlined
def end_of(ring: Ring) -> int:
    """Where the ring ends, with its padding to a whole vector."""
    return ring.start + (ring.size + WIDTH - 1) // WIDTH * WIDTH


@inlined
def leaves_room(arena: Arena, ring: Ring) -> bool:
    """Whether a child as large as this ring would fit after it. No ring is kept unless so."""
    return end_of(ring) + ring.size + 2 * WIDTH <= len(arena.row)
