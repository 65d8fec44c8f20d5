"""The summary of a result: what was asked of which input, what was found, and how the result was made."""

from dataclasses import dataclass, field, replace
from typing import Self

from fairdask.config import NETWORK_METRICS
from fairdask.summary.parts import (
    CapacityFigures,
    Changes,
    DistrictFigures,
    InputFile,
    MethodFigures,
    RecordedOptions,
    RoadFigures,
    StraightLineFigures,
    TradeoffEstimate,
    TripFigures,
)
from fairdask.summary.plans import (
    Bottleneck,
    Coverage,
    IgnoredFigures,
    Impact,
    SiteRuleFigures,
    SubgroupFigures,
    WithoutCap,
)
from fairdask.summary.record import WRITTEN_AS_NULL, Record

FORMAT_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class InputFigures(Record):
    """What was asked, and of which input."""

    k: int
    """The most centers allowed, the existing ones included."""
    reference_k: int | None = None
    """The k of the radii. Earlier releases do not state it, so read it through `radius_k`."""
    objective: str | None = None
    """What the search sought: "fairness", "travel" or "coverage". It is None where there was no search."""
    site_rules: SiteRuleFigures | None = None
    """The rules on sites, if there are any beside k, the existing sites and the candidates."""
    method: str
    """How the centers were chosen. That of an evaluation is "given"."""
    metric: str
    """How trips are measured: "earth", "utm", "planar", "road", "matrix" or "graph"."""
    crs: str | None = field(default=None, metadata=WRITTEN_AS_NULL)
    """The CRS of x and y, or None if it is unknown or there are no coordinates."""
    utm_epsg: int | None = None
    """The EPSG code of the zone, under the metric "utm"."""
    distance_unit: str = "units"
    """The unit of trips and radii: "m", "min", or "units" for the input's own."""
    n_points: int
    """The rows that were accepted."""
    n_rejected: int
    """The rows that were set aside as unusable."""
    n_filtered: int
    """The rows that the filters left out."""
    extent: list[float] | None
    """West, south, east and north of the accepted rows, or None on a matrix or a graph."""
    roads: RoadFigures | None = None
    """The road network, if trips follow one."""
    total_weight: float
    """The weight of the accepted rows."""
    weight_places: int
    """The decimal places of the weights in fixed point."""
    count_places: dict[str, int] | None = None
    """The same for each column of counts, by its name, if there are any."""
    n_existing: int
    """The centers that were given, and stay."""

    @property
    def radius_k(self) -> int:
        """The k of the radii: a neighborhood holds this part of the weight."""
        return self.k if self.reference_k is None else self.reference_k

    @property
    def is_network(self) -> bool:
        """Whether the input was a matrix or a graph, whose nodes have no coordinates."""
        return self.metric in NETWORK_METRICS

    @property
    def is_evaluation(self) -> bool:
        """Whether all the centers were given, to be scored."""
        return self.method == "given"


@dataclass(frozen=True, kw_only=True)
class Figures(TripFigures, InputFigures):
    """All that the stages of a job find. The trip figures are those of the result's layout."""

    lower_bound: float | None = field(default=None, metadata=WRITTEN_AS_NULL)
    """No choice among the allowed sites has a lower alpha. It is None if no proof was sought."""
    lower_bound_within_limit: float | None = None
    """The same for the layouts that keep the limit on trips, if there is one."""
    trimmed_alpha: float | None = None
    """If the worst served may be ignored, the worst ratio of the rest."""
    trimmed_lower_bound: float | None = None
    """No allowed plan has a lower trimmed alpha."""
    ignored: IgnoredFigures | None = None
    """Who is ignored."""
    bottleneck: Bottleneck | None = None
    """The place that sets alpha under every allowed plan, if one does."""
    min_radius: float
    """The smallest neighborhood radius of a row that has weight."""
    max_radius: float
    """The largest, which may be infinite."""
    stopped_early: bool = False
    """Whether the time limit ended the search or the proof."""
    warnings: list[str] = field(default_factory=list)
    """Sentences on what looks wrong in the input or the result."""
    capacity: CapacityFigures | None = None
    """How the capacities are used, if there are any."""
    tradeoff: list[TradeoffEstimate] | None = None
    """Estimates for looser caps on alpha, if any were made."""
    in_straight_lines: StraightLineFigures | None = None
    """If a straight-line result of the same rows and k is evaluated by road, that result's own figures."""
    before: TripFigures | None = None
    """The figures of the baseline's sites, on the same radii and with no capacities."""
    impact: Impact | None = None
    """Who gains and who loses against the baseline."""
    coverage: Coverage | None = None
    """Who is within the standard, if one is given."""
    without_cap: WithoutCap | None = None
    """Where coverage is sought under a cap on alpha, what dropping the cap would bring."""
    subgroups: list[SubgroupFigures] | None = None
    """The figures of each column of counts, with the longest mean trip first, and then those of everyone."""
    total_cost: float | None = None
    """What the sites that open cost in all, if the candidates have costs."""
    changes: Changes | None = None
    """What has changed, if an earlier result was given."""
    max_ratio: float | None = None
    """The cap on alpha, if there is one. One that was given as a rise is stated as the number it came to."""
    optimal: bool | None = None
    """Whether the integer solver has shown that no allowed plan does better. It is None if it did not try."""
    solver_bound: float | None = None
    """That solver's own bound on the least alpha, where that is the objective. It has no certificate."""
    comparison: list[MethodFigures] | None = None
    """The figures of each method, if methods were compared."""
    n_outside_own_area: int | None = None
    """By road or under capacities, the rows that lie in the service area of another center."""
    districts: DistrictFigures | None = None
    """The districts, if any were given."""

    def with_warnings(self, more: list[str]) -> Self:
        return replace(self, warnings=[*self.warnings, *more])


@dataclass(frozen=True, kw_only=True)
class Summary(Figures):
    """The content of summary.json. Its notes and warnings spell options as flags."""

    latest: dict[str, str] | None = None
    """For each input that has "{latest}" in its path, the release that this stood for."""
    notes: list[str] = field(default_factory=list)
    """Sentences on how the input was read."""
    format_version: int = FORMAT_VERSION
    """The version of the result folder's format."""
    command: str = "run"
    """The command that made the result: "run", "evaluate" or "compare"."""
    version: str
    """The release of fairdask that made the result."""
    inputs: list[InputFile] = field(default_factory=list)
    """The files that were read."""
    options: RecordedOptions
    """The job's options, without any secret."""
    command_line: str | None = None
    """A command that repeats the run."""
    credit: str | None = field(default=None, metadata=WRITTEN_AS_NULL)
    """Whom to credit for the data."""
    fingerprint: str | None = None
    """A digest of the inputs and the options, by which a rerun knows that the result is up to date."""
    seconds: dict[str, float] = field(default_factory=dict)
    """The time that each stage took, and their "total"."""
    files: list[str]
    """The result's other files, by their paths within its folder. Replacing it deletes these alone."""
