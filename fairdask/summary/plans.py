"""The records of a plan: its rules, its standard, and who gains or loses by it. Units are as in `parts`."""

from dataclasses import dataclass, field

from fairdask.summary.record import Record


@dataclass(frozen=True, kw_only=True)
class SiteRuleFigures(Record):
    """What the rules allow, beside k and what listed_sites.parquet says of each site."""

    any_point: bool
    """Whether a new site may also stand on any row that has weight."""
    most_opened: int | None = None
    """The most sites that may open, the required ones included. It is None if only k limits that."""
    budget: float | None = None
    """The most that the sites which open may cost in all."""


@dataclass(frozen=True, kw_only=True)
class Coverage(Record):
    """Who has a site within the standard."""

    standard: float
    """The longest trip that counts as within reach."""
    weight: float
    """The weight within reach of a site."""
    share: float
    """That weight, as a share of all."""
    share_twice: float
    """The share that has two sites or more within reach."""
    share_before: float | None = None
    """The share within reach of the baseline's sites, if there is a baseline."""
    upper_bound: float | None = None
    """Where coverage is the objective, a proven share that no allowed plan passes."""
    counted: str | None = None
    """The favored column, if these figures count its people and not everyone."""


@dataclass(frozen=True, kw_only=True)
class WithoutCap(Record):
    """The plan that the same search for coverage finds with no cap on alpha."""

    share: float
    """The share within the standard."""
    alpha: float
    n_centers: int
    total_cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class Impact(Record):
    """Who gains and who loses against the baseline."""

    weight_nearer: float
    """The weight of those whose trip is shorter than before."""
    weight_farther: float
    """The weight of those whose trip is longer."""
    mean_gain: float
    """By how much those trips are shorter, as a weighted mean of the finite gains; 0 if there are none."""
    mean_loss: float
    """By how much the longer trips are longer, likewise."""
    max_loss: float
    """The most by which a trip is longer. It is infinite if somebody is cut off."""
    weight_newly_reached: float = 0.0
    """The part of `weight_nearer` that could reach no site before."""
    weight_cut_off: float = 0.0
    """The part of `weight_farther` that can reach no site now."""
    n_kept: int
    """The sites that both the baseline and the plan have."""
    n_opened: int
    """The sites that only the plan has."""
    n_closed: int
    """The sites that only the baseline has."""
    opened: list[str] = field(default_factory=list)
    """What a person would call the first few of the opened sites. site_changes.csv has them all."""
    closed: list[str] = field(default_factory=list)
    """The same for the closed sites."""


@dataclass(frozen=True, kw_only=True)
class SubgroupFigures(Record):
    """The people of one column of counts, or everyone. Its fields are the columns of subgroups.csv."""

    subgroup: str
    """The column's name, or "everyone"."""
    weight: float
    """The sum of the column. If that is 0, the other figures are None."""
    mean_distance: float | None
    """The mean trip of those who reach a center. It is infinite if none of them does."""
    p90_distance: float | None
    """The shortest trip that nine in ten of these people do not exceed."""
    mean_ratio: float | None
    worst_ratio: float | None
    share_within: float | None = None
    """The share within the standard, if one is given."""
    share_twice: float | None = None
    """The share that has two sites or more within the standard."""
    mean_distance_before: float | None = None
    """The mean trip to the baseline's sites, if there is a baseline."""
    weight_farther: float | None = None
    """The weight whose trip is longer than under the baseline."""


@dataclass(frozen=True, kw_only=True)
class IgnoredFigures(Record):
    """The rows that may exceed the trimmed alpha and the longest trip, and do."""

    n_rows: int
    weight: float
    max_distance_of_others: float
    """The longest trip of the rows that are not ignored."""
    examples: list[str] = field(default_factory=list)
    """What a person would call the worst served few of them."""


@dataclass(frozen=True, kw_only=True)
class Bottleneck(Record):
    """The place that sets alpha, where no allowed site would serve it better."""

    n_rows: int
    """The rows near that place whose ratio, under any plan, is nearly as high as alpha."""
    weight: float
    distance: float
    """None of those rows has an allowed site nearer than this."""
    place: str
    """What a person would call the worst served of them."""
    alpha_elsewhere: float
    """The worst ratio of all the other rows."""
