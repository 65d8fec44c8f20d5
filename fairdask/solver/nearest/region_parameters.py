"""The tuning of the search by regions. `parameters` explains the terms."""

from dataclasses import dataclass, replace

from fairdask.solver.checks import check_at_least_one, check_non_negative, check_positive, check_share
from fairdask.solver.nearest.step_parameters import BRIEF_ANNEALING, AnnealingParams, ThresholdParams
from fairdask.solver.search.coreset import CoresetParams
from fairdask.solver.search.targets import TargetParams


@dataclass(frozen=True, kw_only=True)
class Retreat:
    """A target between the aim of a trading pass and some higher alpha that would be no gain.

    Attributes
    ----------
    share
        How far the target lies along the way from the aim to that alpha.
    most_rise
        The share by which the target may lie above the aim, however high that alpha is.
    work
        The share of a search's budget for a try at the target.
    """

    share: float = 0.0
    most_rise: float = 0.0
    work: float = 0.0

    def __post_init__(self) -> None:
        check_share(self, "share", "most_rise", "work")


@dataclass(frozen=True, kw_only=True)
class TradingParams:
    """The tuning of the trading passes. An *aim* is the alpha that all the regions of a pass try for.

    Attributes
    ----------
    passes
        The most passes. Many short ones do better than few long ones, since each draws the borders anew.
    searches
        How many searches of each region run side by side in a pass. The best layouts of any of them count.
    work_per_center
        A search's budget, for each center of its region.
    levelling_passes, levelling_searches, levelling_step
        Where no net stands for the points, so many passes follow, with so many searches of each region. Their
        aim lies below the worst alpha by the last of these, as a share.
    size
        About how many centers a region has. In smaller regions the borders hold too many in place, and one
        center is too large a share to spare.
    most_counted
        A region gets no budget for its centers beyond this multiple of `size`.
    most_work
        All the tries of one search may spend this multiple of its budget.
    tries
        The tries of a region until one succeeds, as retreats toward its own alpha.
    easy_work, easy_step, easy_step_work
        A region that has met the aim goes on below it until it has spent the first share of its budget. Each
        step lowers alpha by the second share, and may take the third of the budget.
    giving_level
        A region within this retreat toward the worst alpha tries fewer centers, and any other tries more.
    giving_tries
        The tries with a center fewer until one fails, as retreats toward the worst alpha.
    taking_work
        With a center more, the `tries` get this share of their work.
    most_traded
        The most centers that a region may gain or lose in one pass.
    slope
        The centers that a region needs for some alpha are taken to be in proportion to alpha ** -slope.
    advance
        The share by which each aim lies below what the last pass showed to be in reach.
    cap_margin
        The share by which the trading aims below a cap, for the sake of the points that a net lacks.
    coreset, threshold
        The tuning of a region's coreset, and of the search on it.
    """

    passes: int
    searches: int
    work_per_center: float
    levelling_passes: int = 3
    levelling_searches: int = 1
    levelling_step: float = 0.003
    size: int = 55
    most_counted: float = 1.15
    most_work: float = 1.4
    tries: tuple[Retreat, ...] = (
        Retreat(work=0.55),
        Retreat(share=0.35, most_rise=0.005, work=0.25),
        Retreat(share=0.6, most_rise=0.015, work=0.15),
        Retreat(share=0.75, most_rise=0.04, work=0.1),
    )
    easy_work: float = 0.4
    easy_step: float = 0.012
    easy_step_work: float = 0.12
    giving_level: Retreat = Retreat(share=0.4, most_rise=0.006)
    giving_tries: tuple[Retreat, ...] = (
        Retreat(share=0.7, most_rise=0.01, work=0.6),
        Retreat(share=0.35, most_rise=0.005, work=0.6),
        Retreat(work=0.6),
    )
    taking_work: float = 0.6
    most_traded: int = 2
    slope: float = 2.5
    advance: float = 0.003
    cap_margin: float = 0.008
    coreset: CoresetParams = CoresetParams(
        size=500_000, spacings=(0.03, 0.03), spread_spacing=0.14, sites_per_center=200
    )
    threshold: ThresholdParams = ThresholdParams(burst_work=20_000)

    def __post_init__(self) -> None:
        check_non_negative(self, "passes", "levelling_passes", "most_traded")
        check_at_least_one(self, "searches", "levelling_searches", "size", "most_counted", "most_work")
        check_positive(self, "work_per_center", "taking_work", "slope")
        check_share(
            self, "easy_work", "easy_step", "easy_step_work", "levelling_step", "advance", "cap_margin"
        )


@dataclass(frozen=True, kw_only=True)
class RegionParams:
    """The tuning of the search by regions.

    Attributes
    ----------
    trading
        The tuning of the passes in which the regions trade centers.
    work_per_center
        The budget of a region in a mending pass, for each of its centers.
    mending_passes
        The most passes that correct alpha, and the most that anneal. A cap adds to both.
    least_centers
        With fewer new centers than this, one coreset serves for the whole map.
    mending_size
        About how many centers a region has where they only make short moves, which borders hinder little.
    annealing_size
        About how many centers a region has for an annealing.
    whole_points_per_center, net
        With more points than the first for each center, the trading and the shortening read a stored net of
        them, which the second describes.
    annealing_coreset, shortening_coreset, correction_coreset
        A region's coreset for annealing, for shortening its trips, and for its correction. A region of up to
        their `size` in points is held whole, and a larger one as a net of their one spacing.
    repair_passes
        The most further separation passes over a region's points after its annealing.
    correction_work
        The budget of a region's correction, as a multiple of the region's own.
    least_correction
        The share by which a pass must lower alpha for another correction to follow.
    depths
        The depth of each separation pass of a region's correction.
    finest_spacing
        The spacing of the points that a region reads once, and that those passes then go over.
    retries_for_cap, narrow_miss
        The most further searches by regions where alpha ends above the cap, by at most the second as a share.
    whole_map_work, whole_map_time
        The shares of the budget, and of the time left, for the search of the whole map that comes first.
    whole_map_spacings, whole_map_sites, whole_map_annealing, whole_map_threshold
        The tuning of that search. It only has to share the centers out, and every core waits for it. So its
        points are coarse, few sites are on offer, and its steps are long. The first aim is its alpha.
    """

    trading: TradingParams
    work_per_center: float
    mending_passes: int
    least_centers: int = 150
    mending_size: int = 22
    annealing_size: int = 100
    whole_points_per_center: int = 8000
    net: CoresetParams = CoresetParams(size=1, spacings=(0.03, 0.03))
    annealing_coreset: CoresetParams = CoresetParams(size=500_000, spacings=(0.03, 0.03))
    shortening_coreset: CoresetParams = CoresetParams(size=200_000, spacings=(0.05, 0.05))
    correction_coreset: CoresetParams = CoresetParams(size=100_000, spacings=(0.024, 0.024))
    repair_passes: int = 3
    correction_work: float = 0.8
    least_correction: float = 0.001
    depths: tuple[float, ...] = (0.06, 0.03, 0.012, 0.0)
    finest_spacing: float = 0.005
    retries_for_cap: int = 3
    narrow_miss: float = 0.02
    whole_map_work: float = 0.08
    whole_map_time: float = 0.3
    whole_map_spacings: tuple[float, float] = (0.12, 0.3)
    whole_map_sites: CoresetParams = CoresetParams(spread_spacing=0.2, sites_per_center=100)
    whole_map_annealing: AnnealingParams = replace(BRIEF_ANNEALING, work_factor=0.6, tolerance=0.002)
    whole_map_threshold: ThresholdParams = ThresholdParams(
        first_step=0.07,
        targets=TargetParams(least_step=0.01, most_rise=0.02, after_slow_success=0.7, tries=4, progress=0.7),
        burst_work=8000,
        near_sites=16,
    )

    def __post_init__(self) -> None:
        check_positive(self, "work_per_center", "correction_work", "finest_spacing", "whole_map_spacings")
        check_non_negative(self, "mending_passes", "repair_passes", "whole_points_per_center")
        check_non_negative(self, "retries_for_cap", "narrow_miss")
        check_at_least_one(self, "least_centers", "mending_size", "annealing_size")
        check_share(self, "least_correction", "depths", "whole_map_work", "whole_map_time")
