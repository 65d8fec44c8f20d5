"""The records that a summary holds. Trips are in its `distance_unit`, and weights in the input's own unit."""

from dataclasses import dataclass, field

from fairdask.summary.record import Record


@dataclass(frozen=True, kw_only=True)
class TripFigures(Record):
    """The figures of one layout, over the rows that have weight."""

    n_centers: int
    """The number of centers, the existing ones included."""
    alpha: float
    """The worst ratio of a trip to its neighborhood radius. It may be infinite."""
    mean_distance: float
    """The weighted mean trip of those who reach a center."""
    mean_squared_distance: float
    """The weighted mean of the squares of those trips."""
    max_distance: float
    """The longest trip, which is infinite if somebody reaches no center."""
    load_std: float
    """The standard deviation of the centers' loads, in its population form."""
    n_unreached: int | None = None
    """The rows with weight that reach no center. It is None in straight lines, where all reach one."""


@dataclass(frozen=True, kw_only=True)
class MethodFigures(Record):
    """One method of a comparison. The fields from `alpha` to `n_centers` are those of `TripFigures`.

    Their order here is that of the columns of comparison.csv.
    """

    method: str
    """The method's name, such as "refined" or "k-means"."""
    alpha: float
    mean_squared_distance: float
    mean_distance: float
    max_distance: float
    load_std: float
    n_centers: int
    seconds: float | None = None
    """The time that the method took."""
    note: str | None = None
    """A sentence on how the method was run, or an empty text."""
    share_within: float | None = None
    """The share of the weight within the standard, if one is given."""


@dataclass(frozen=True, kw_only=True)
class StraightLineFigures(Record):
    """What centers that are evaluated by road scored in straight lines: `TripFigures`, in metres."""

    alpha: float
    mean_distance: float
    max_distance: float


@dataclass(frozen=True, kw_only=True)
class TradeoffEstimate(Record):
    """What a looser cap on alpha would bring, by a brief search."""

    max_ratio: float
    """The cap."""
    estimated_mean_distance: float
    """The mean trip that a layout within that cap is expected to have."""


@dataclass(frozen=True, kw_only=True)
class PreviousFigures(Record):
    """A few figures of the earlier result, copied from its summary."""

    n_points: int
    extent: list[float] | None
    alpha: float
    reference_k: int | None = None
    """The k of the radii on which that alpha was measured."""


@dataclass(frozen=True, kw_only=True)
class Changes(Record):
    """How the layout differs from that of an earlier result."""

    previous: PreviousFigures
    """The earlier result's own figures."""
    alpha_if_unchanged: float | None
    """The alpha of the earlier layout on today's rows, or None if that layout could not be scored."""
    centers_kept: int
    """The new centers that stand where an earlier one stood."""
    centers_moved: int
    """The other new centers."""
    centers_closed: int = 0
    """How many fewer new centers there are than before."""
    buildings: list[int] = field(default_factory=list)
    """The numbers of the centers that stand on sites which an evaluation was given."""


@dataclass(frozen=True, kw_only=True)
class CapacityFigures(Record):
    """How full the centers are, and who goes past their nearest center."""

    total: float | None
    """The sum of the capacities, or None if some center has no limit."""
    use: list[float | None]
    """Each center's load over its capacity, or None where it has no limit."""
    full: list[int]
    """The numbers of the centers that have no room left, or that turn somebody away."""
    weight_past_nearest: float
    """The weight of those who go past their nearest center."""
    mean_detour: float
    """How much farther they go, as a weighted mean."""
    max_detour: float
    """The most by which one of them goes farther."""


@dataclass(frozen=True, kw_only=True)
class RoadClassFigures(Record):
    """The roads of one class. Its name is `other["class"]`, since no field can be called that."""

    kept_km: float
    """The length that is in the network."""
    closed_km: float
    """The length that is closed to this way of travelling."""
    fragment_km: float
    """The length that lies in fragments."""


@dataclass(frozen=True, kw_only=True)
class RoadFigures(Record):
    """The road network that the trips follow, and how the rows join it."""

    travel: str
    """What a trip measures: "distance", "drive" or "walk"."""
    length_km: float
    """The length of the roads that are kept."""
    n_edges: int
    """The stretches of road from one junction to the next."""
    n_pieces: int
    """The connected pieces that are kept."""
    piece_km: list[float]
    """The lengths of the ten longest pieces."""
    n_fragments: int
    """The pieces that are too short to keep."""
    left_out_km: float
    """The length of the roads that lie in no kept piece."""
    one_way_share: float
    """The share of the kept length that is one-way."""
    posted_speed_share: float
    """The share of the kept length that has a posted speed."""
    extent: list[float]
    """West, south, east and north of the kept roads."""
    n_gaps_closed: int
    """The small gaps between lines that were joined."""
    n_overpasses: int | None = None
    """The places where a street crosses a limited-access highway and does not join it."""
    credit: str | None
    """Whom the roads' licence asks to credit."""
    closed_km: float | None = None
    """The length of the roads that are closed to this way of travelling."""
    classes: list[RoadClassFigures] | None = None
    """The lengths by class of road."""
    n_rows_off_road: int
    """The rows that lie far from every road."""
    max_snap_distance: float
    """The longest way from a row to where it joins a road, in metres."""


@dataclass(frozen=True, kw_only=True)
class DistrictTrip(Record):
    """A district by its name, with the weighted mean trip of its rows."""

    name: str
    mean_distance: float


@dataclass(frozen=True, kw_only=True)
class DistrictFigures(Record):
    """The districts as a whole. The figures of each are in districts.parquet."""

    count: int
    """The number of districts."""
    name_column: str | None
    """The column that names them, if any does."""
    n_rows_outside: int
    """The rows that lie in no district."""
    weight_outside: float
    """The weight of those rows."""
    n_centers_outside: int
    """The centers that lie in no district."""
    n_rows_repeated: int
    """The rows that lie in several districts, and count in each."""
    shortest_trips: DistrictTrip | None
    """The district with the shortest mean trip, or None if no district has weight."""
    longest_trips: DistrictTrip | None
    """The district with the longest mean trip, likewise."""


@dataclass(frozen=True, kw_only=True)
class InputFile(Record):
    """A file that the job read."""

    path: str
    """Its path or URL, without any secret."""
    size: int | None = None
    """Its size in bytes."""


@dataclass(frozen=True, kw_only=True)
class RecordedOptions(Record):
    """A job's options, as the release that ran it recorded them.

    Only those that a reader of results needs have a field, and `fairdask.config` explains them. The rest are
    in `other`. An option that the release did not have is None.
    """

    weight: str | None = None
    node_weights: str | None = None
    group_by: str | None = None
    existing: str | None = None
    candidates: str | None = None
    centers: str | None = None
    previous: str | None = None
    max_distance: float | None = None
    capacity: str | None = None
    capacity_column: str | None = None
    k: list[int] | None = None
    close: int | None = None
    max_moves: int | None = None
    require: list[str] | None = None
    forbid: list[str] | None = None
    site_cost: str | None = None
    budget: float | None = None
    standard: float | None = None
    cover: float | None = None
    ignore_worst: float | None = None
    favor: str | None = None
    subgroups: list[str] | None = None
    baseline: str | None = None
