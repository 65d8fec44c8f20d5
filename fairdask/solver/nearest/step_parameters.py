"""The tuning of each step on one coreset. `parameters` explains the terms, and puts the steps together."""

from dataclasses import dataclass

from fairdask.solver.checks import check_at_least_one, check_non_negative, check_positive, check_share
from fairdask.solver.search.targets import TargetParams


@dataclass(frozen=True, kw_only=True)
class ThresholdParams:
    """The tuning of a `ThresholdSearch`.

    Attributes
    ----------
    first_step
        The share by which the first target lies below the alpha of the start.
    targets
        How the later targets move. Its `patience` is the most work of one try, for each center.
    burst_work
        The work for each center between two checks against the whole coreset.
    working_spacing
        The spacing of the points that are covered from the start, and of those that join later.
    near_sites
        About how many sites are offered beside each center.
    """

    first_step: float = 0.06
    targets: TargetParams = TargetParams(least_step=0.003, most_rise=0.02, patience=200_000)
    burst_work: int = 50_000
    working_spacing: float = 0.5
    near_sites: int = 48

    def __post_init__(self) -> None:
        check_share(self, "first_step")
        check_positive(self, "burst_work", "working_spacing")
        check_at_least_one(self, "near_sites")


@dataclass(frozen=True, kw_only=True)
class ShorteningParams:
    """The tuning of a `Shortening`.

    Attributes
    ----------
    most_rounds
        The most rounds, in each of which every center may move once.
    least_saving
        The share of all travel that a round must save for another to follow.
    near_sites
        About how many sites a center may choose among in one round.
    cost_spacing
        The spacing of the net on which travel is measured, where the points are many.
    """

    most_rounds: int
    least_saving: float = 1e-4
    near_sites: int = 16
    cost_spacing: float = 0.08

    def __post_init__(self) -> None:
        check_non_negative(self, "most_rounds")
        check_share(self, "least_saving")
        check_at_least_one(self, "near_sites")
        check_positive(self, "cost_spacing")


@dataclass(frozen=True, kw_only=True)
class AnnealingParams:
    """The tuning of a `TravelSearch`. Temperatures are shares of what the trips to one center cost.

    Attributes
    ----------
    work_factor
        The operations of `anneal`, of about 4 ns each, that an annealing gets for each one of the budget.
    searches
        How many annealings run side by side.
    spacing
        The least spacing of the nets of points and of sites.
    most_pairs
        The nets are coarsened to about this many pairs of a point and a site in its reach.
    violated_spacing
        The spacing of the points beyond the cap that join after a burst.
    near_sites
        About how many sites are offered beside each center, in the colder half of the bursts.
    hot_temperature
        The first temperature of a search that may go anywhere.
    mild_temperature
        The first temperature of a search that is to stay near its start.
    cold_temperature
        The last temperature of the cooling, and the first of each repair burst.
    bursts
        How many bursts the cooling has. After each, the layout is checked against the whole coreset.
    bursts_per_table
        How many bursts lie between two choices of the sites on offer.
    repair_bursts
        The most short bursts that follow the cooling. They end once the cap is kept.
    tolerance
        The share of the coreset's points that may be left beyond the cap.
    penalty_period
        The steps for each center between two changes of the penalties.
    penalty_rise
        What each change adds to the penalty of a point beyond the cap, as a multiple of the temperature.
    penalty_growth
        What each change multiplies that penalty by, during the repair bursts.
    penalty_decay
        What each change multiplies the penalty of a point within the cap by, during the cooling.
    """

    work_factor: float
    searches: int = 2
    spacing: float = 0.16
    most_pairs: int = 16_000_000
    violated_spacing: float = 0.25
    near_sites: int = 24
    hot_temperature: float = 0.02
    mild_temperature: float = 0.002
    cold_temperature: float = 0.0005
    bursts: int = 48
    bursts_per_table: int = 12
    repair_bursts: int = 64
    tolerance: float = 0.0
    penalty_period: int = 16
    penalty_rise: float = 3.0
    penalty_growth: float = 1.5
    penalty_decay: float = 0.9995

    def __post_init__(self) -> None:
        check_positive(self, "work_factor", "spacing", "violated_spacing")
        check_positive(self, "hot_temperature", "mild_temperature", "cold_temperature")
        check_at_least_one(self, "searches", "most_pairs", "near_sites", "bursts", "bursts_per_table")
        check_at_least_one(self, "penalty_period", "penalty_growth")
        check_non_negative(self, "repair_bursts", "penalty_rise")
        check_share(self, "tolerance", "penalty_decay")


BRIEF_ANNEALING = AnnealingParams(
    work_factor=5,
    searches=1,
    spacing=0.3,
    hot_temperature=0.012,
    cold_temperature=0.001,
    bursts=16,
    bursts_per_table=8,
    repair_bursts=32,
)
