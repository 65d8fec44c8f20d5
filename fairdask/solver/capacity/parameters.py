"""The tuning of the search under capacities.

A *cost* is a share of what the trips to one center cost, and temperatures, penalties and bonuses are costs
too. A *spacing* is the width of a net's cells, as a share of the local radius. *Work* is counted in visits to
an entry of the table of trips, of about 7 ns each.
"""

from dataclasses import dataclass

from fairdask.solver.checks import check_at_least_one, check_non_negative, check_positive, check_share
from fairdask.solver.search.targets import TargetParams


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The resolution and the heat of one annealing.

    Attributes
    ----------
    work_share
        The stage's share of the work of the whole search.
    samples_per_center
        How many rows of equal weight are drawn for each center, to stand for all the rows.
    site_spacing
        The spacing of the sites that are on offer all over the map.
    near_sites
        About how many further sites are offered beside each center.
    first_step
        The share by which the stage's first target lies below the last alpha that was met.
    hot_for_target, hot_for_travel
        The temperature at the start of a try at a target, and at the start of a search for short trips.
    jump_share
        The share of the moves that take a center to any site, and not to one near it.
    is_rough
        Whether loads are checked on the sample only, and not on all the points of the coreset.
    """

    work_share: float
    samples_per_center: int
    site_spacing: float
    near_sites: int
    first_step: float
    hot_for_target: float
    hot_for_travel: float
    jump_share: float = 0.1
    is_rough: bool = False

    def __post_init__(self) -> None:
        check_positive(self, "work_share", "site_spacing", "hot_for_target", "hot_for_travel")
        check_share(self, "work_share", "first_step", "jump_share")
        check_at_least_one(self, "samples_per_center")
        check_non_negative(self, "near_sites")


@dataclass(frozen=True, kw_only=True)
class AnnealingParams:
    """How the temperature and the penalties change, in every stage.

    Attributes
    ----------
    bursts_per_try
        A try at a target is split into so many bursts. After each, the layout is checked on the coreset.
    cold
        The temperature at the end of a try.
    travel_factor
        What the cost of the trips is multiplied by while alpha is being lowered.
    steps_per_center
        The steps for each center in a *period*. The penalties change once a period.
    first_penalty, penalty_rise, penalty_decay
        The penalty on a row that has no center in reach: its first value, what is added to it in a period in
        which the row is unserved, and what it is multiplied by in any other period.
    first_overload_penalty, overload_rise, overload_decay
        The same three for the penalty on a center's overload.
    rise_factor_for_travel
        What both rises are multiplied by while trips are being shortened.
    softness
        A center starts to pay for overload when its room is less than this share of an even load.
    focus_share
        The share of the moves that are made near a broken constraint, while there is one.
    """

    bursts_per_try: int = 8
    cold: float = 0.0005
    travel_factor: float = 0.1
    steps_per_center: int = 4
    first_penalty: float = 0.01
    penalty_rise: float = 0.015
    penalty_decay: float = 0.9995
    first_overload_penalty: float = 0.1
    overload_rise: float = 0.12
    overload_decay: float = 0.995
    rise_factor_for_travel: float = 0.2
    softness: float = 0.04
    focus_share: float = 0.75

    def __post_init__(self) -> None:
        check_at_least_one(self, "bursts_per_try", "steps_per_center")
        check_positive(self, "cold", "softness", "penalty_rise", "overload_rise", "rise_factor_for_travel")
        check_non_negative(self, "travel_factor", "first_penalty", "first_overload_penalty")
        check_share(self, "penalty_decay", "overload_decay", "softness", "focus_share")


@dataclass(frozen=True, kw_only=True)
class SampleParams:
    """Which rows and sites the annealing sees, in every stage.

    Attributes
    ----------
    few
        Up to this many rows are all used, and so are up to this many sites.
    most_samples
        The most rows that are drawn, unless that leaves each center only a handful.
    spare_samples
        The room for so many drawn rows is kept free at each center, to allow for the error of the sample.
    working_spacing
        The spacing of the weightless points that must have a center in reach from the start.
    violated_spacing
        The spacing of the points that join those when a check finds them out of reach.
    most_pairs
        The sites are thinned until the table has about so many pairs of a row and a site in its reach.
    neighbours_per_site
        The number of sites to which a center can move in one hop.
    """

    few: int = 2000
    most_samples: int = 400_000
    spare_samples: float = 1.0
    working_spacing: float = 0.5
    violated_spacing: float = 0.25
    most_pairs: int = 6_000_000
    neighbours_per_site: int = 12

    def __post_init__(self) -> None:
        check_non_negative(self, "few", "spare_samples")
        check_at_least_one(self, "most_samples", "most_pairs", "neighbours_per_site")
        check_positive(self, "working_spacing", "violated_spacing")


@dataclass(frozen=True, kw_only=True)
class ProgramParams:
    """When a whole plan is sought by integer programs, and for how long.

    Attributes
    ----------
    most_pairs
        The most rows times allowed sites, the fixed ones among them.
    most_nodes
        The branching of each program ends after so many nodes. Unlike a time limit, that is repeatable.
    """

    most_pairs: int = 1000
    most_nodes: int = 200

    def __post_init__(self) -> None:
        check_non_negative(self, "most_pairs")
        check_at_least_one(self, "most_nodes")


_ROUGH = Stage(
    work_share=0.45,
    samples_per_center=80,
    site_spacing=0.2,
    near_sites=0,
    first_step=0.02,
    hot_for_target=0.004,
    hot_for_travel=0.02,
    jump_share=0.3,
    is_rough=True,
)
_FINER = Stage(
    work_share=0.3,
    samples_per_center=150,
    site_spacing=0.5,
    near_sites=32,
    first_step=0.01,
    hot_for_target=0.002,
    hot_for_travel=0.003,
)
_FINEST = Stage(
    work_share=0.25,
    samples_per_center=300,
    site_spacing=0.7,
    near_sites=24,
    first_step=0.005,
    hot_for_target=0.001,
    hot_for_travel=0.001,
)
_NEARBY = Stage(
    work_share=0.1,
    samples_per_center=200,
    site_spacing=0.4,
    near_sites=24,
    first_step=0.002,
    hot_for_target=0.0005,
    hot_for_travel=0.001,
)


@dataclass(frozen=True, kw_only=True)
class CapacityParams:
    """The tuning of a `CapacitySearcher`.

    Attributes
    ----------
    work_factor
        The work of the search, for each unit of the work that its effort gives a search without capacities.
    least_work
        The search gets this much work, however small the problem.
    searches
        The number of independent searches in each stage. The best of them goes on to the next stage.
    rough, refining
        The first stage, with sites all over the map, and the stages that follow it.
    nearby
        The stage that changes a layout only a little.
    annealing, sample
        What all the stages share.
    program
        The limits of the integer programs, which come before the stages in a small case.
    other_sizes
        Under a budget, at most so many further searches are made, each with another number of centers.
    size_step
        The share of the bought sites by which that number changes at a time. It changes by at least one.
    first_rise
        The share by which the first target lies above the alpha without capacities.
    targets
        How the later targets move.
    staying_bonus
        The cost that is saved for each site of an earlier layout that stays, in a try at a target.
    separation_depth
        The depth of the separation pass before a stage, where the coreset leaves points out.
    repairs
        The most such passes after the last stage. Small moves follow each of them.
    repair_rises
        The shares by which those moves may raise alpha, in one try after another.
    caution
        The share by which a search aims below a cap, on such a coreset or in a region.
    least_centers
        From this many new centers on, the rough stage only shares them out, and regions take all the stages.
    region_size
        About how many centers a region has.
    region_work_share
        The work for each center of a region, as a share of that for each center of a search for 100.
    passes
        The number of passes over the regions. Each draws new borders. A cap allows one more.
    pass_advance
        The share by which a pass aims below the median alpha of the pass before.
    """

    work_factor: float = 3.0
    least_work: float = 6e7
    searches: int = 2
    rough: Stage = _ROUGH
    refining: tuple[Stage, ...] = (_FINER, _FINEST)
    nearby: Stage = _NEARBY
    annealing: AnnealingParams = AnnealingParams()
    sample: SampleParams = SampleParams()
    program: ProgramParams = ProgramParams()
    other_sizes: int = 3
    size_step: float = 0.1
    first_rise: float = 0.12
    targets: TargetParams = TargetParams(
        least_step=0.002,
        after_slow_success=1.0,
        after_quick_success=2.0,
        aims_past_enough=False,
        step_is_share_of_target=True,
        finishes_last_try=True,
    )
    staying_bonus: float = 0.05
    separation_depth: float = 0.06
    repairs: int = 4
    repair_rises: tuple[float, ...] = (0.0, 0.005, 0.02)
    caution: float = 0.006
    least_centers: int = 250
    region_size: int = 100
    region_work_share: float = 0.8
    passes: int = 2
    pass_advance: float = 0.015

    def __post_init__(self) -> None:
        check_positive(self, "work_factor", "least_work", "region_work_share")
        check_at_least_one(self, "searches", "least_centers", "region_size", "passes")
        check_non_negative(self, "first_rise", "staying_bonus", "repairs", "repair_rises", "other_sizes")
        check_share(self, "separation_depth", "caution", "pass_advance", "size_step")


QUICK = CapacityParams(work_factor=8.0, searches=1, passes=1)
NORMAL = CapacityParams()
THOROUGH = CapacityParams(work_factor=8.0, searches=4, passes=4)
