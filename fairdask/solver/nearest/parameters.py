"""The tuning of the searches where everyone goes to their nearest center.

A search takes these steps, on a *coreset*: all the points, or a net that stands for them.

1. A *threshold search* lowers alpha by trying for one *target* alpha after another. Like an annealing, it
   runs in *bursts*: stretches on a part of the points, after each of which the whole coreset is checked.
2. *Shortening* moves the centers toward shorter trips, as far as that alpha allows.
3. If the points and the centers are both many, *regions* of the map are searched apart, and take over step 2.
   In *trading passes* over the regions, centers move between them. In *mending passes* they do not.
4. If the coreset is a net, *correction* alternates small moves with *separation passes*, each of which reads
   every point. One of *depth* d brings into the coreset the points whose ratio is at least 1 - d times the
   coreset's alpha, so a depth of 0 brings only those that are served as badly as that, or worse.
5. Under a cap, *annealing* then seeks the least mean trip.

The user sets the *cap*, which is the highest alpha allowed, and the *limit*, which is the longest trip
allowed. To *repair* a layout is to bring it back within those. A *spacing* is the width of a net's cells, as
a share of the local radius. *Work* is counted in the operations of `search_cover`, of about 15 ns each,
unless a field says otherwise. The *budget* is the work that the effort gives to one threshold search.
"""

from dataclasses import dataclass, replace

from fairdask.solver.checks import check_at_least_one, check_non_negative, check_positive, check_share
from fairdask.solver.search.coreset import CoresetParams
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


_BRIEF = AnnealingParams(
    work_factor=5,
    searches=1,
    spacing=0.3,
    hot_temperature=0.012,
    cold_temperature=0.001,
    bursts=16,
    bursts_per_table=8,
    repair_bursts=32,
)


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
    whole_map_work: float = 0.08
    whole_map_time: float = 0.3
    whole_map_spacings: tuple[float, float] = (0.12, 0.3)
    whole_map_sites: CoresetParams = CoresetParams(spread_spacing=0.2, sites_per_center=100)
    whole_map_annealing: AnnealingParams = replace(_BRIEF, work_factor=0.6, tolerance=0.002)
    whole_map_threshold: ThresholdParams = ThresholdParams(
        first_step=0.07,
        targets=TargetParams(least_step=0.01, most_rise=0.02, after_slow_success=0.7, tries=4, progress=0.7),
        burst_work=8000,
        near_sites=16,
    )

    def __post_init__(self) -> None:
        check_positive(self, "work_per_center", "correction_work", "finest_spacing", "whole_map_spacings")
        check_non_negative(self, "mending_passes", "repair_passes", "whole_points_per_center")
        check_at_least_one(self, "least_centers", "mending_size", "annealing_size")
        check_share(self, "least_correction", "depths", "whole_map_work", "whole_map_time")


@dataclass(frozen=True, kw_only=True)
class NearestParams:
    """The tuning of a `NearestSearcher`.

    Attributes
    ----------
    searches
        How many threshold searches run side by side in each round. The best of one round go on to the next.
    depths
        The depth of each separation pass of the correction.
    exact_pairs
        Up to this many pairs of a point and a site, the exact method is used, since it is quicker.
    repair_passes
        The most further separation passes for meeting a constraint on the points outside the coreset.
    nearby_step
        The `least_step` of the targets in the searches between separation passes.
    repair_depth
        The least depth of a separation pass that serves to meet the cap or the limit.
    search_time_share
        The share of the time left that the main searches take, if later steps need some.
    shortening, coreset, threshold, annealing, regions
        The tuning of those parts.
    """

    searches: tuple[int, ...]
    depths: tuple[float, ...]
    shortening: ShorteningParams
    exact_pairs: int = 10_000
    repair_passes: int = 10
    nearby_step: float = 0.001
    repair_depth: float = 0.05
    search_time_share: float = 0.65
    coreset: CoresetParams = CoresetParams()
    threshold: ThresholdParams = ThresholdParams()
    annealing: AnnealingParams = AnnealingParams(work_factor=5)
    regions: RegionParams = RegionParams(
        trading=TradingParams(passes=5, searches=3, work_per_center=7.5e5),
        work_per_center=3e6,
        mending_passes=3,
    )

    def __post_init__(self) -> None:
        check_at_least_one(self, "searches")
        check_non_negative(self, "exact_pairs", "repair_passes")
        check_positive(self, "nearby_step")
        check_share(self, "depths", "nearby_step", "repair_depth", "search_time_share")

    def uses_regions(self, n_centers: int, n_points: int) -> bool:
        """Whether one coreset would be too coarse for so many new centers among so many points."""
        return n_points > self.coreset.size and n_centers >= self.regions.least_centers

    def tasks_at_once(self, n_centers: int, n_points: int) -> int:
        """About the most tasks that the search runs side by side."""
        if self.uses_regions(n_centers, n_points):
            trading = self.regions.trading
            return max(n_centers // trading.size, 1) * trading.searches
        return max(self.searches)

    def coreset_for(self, n_centers: int, n_points: int) -> CoresetParams:
        """The tuning of the whole map's coreset, which is coarser if regions follow."""
        if not self.uses_regions(n_centers, n_points):
            return self.coreset
        return replace(self.coreset, spacings=self.regions.whole_map_spacings)


QUICK = NearestParams(
    searches=(1,),
    depths=(0.1, 0.0),
    shortening=ShorteningParams(most_rounds=4),
    annealing=_BRIEF,
    regions=RegionParams(
        trading=TradingParams(passes=3, searches=1, work_per_center=2e5, levelling_passes=0),
        work_per_center=3e5,
        mending_passes=1,
        correction_work=2.0,
        depths=(0.06, 0.0),
        whole_map_work=0.8,
    ),
)
NORMAL = NearestParams(
    searches=(2,),
    depths=(0.12, 0.08, 0.05, 0.025, 0.0),
    shortening=ShorteningParams(most_rounds=12),
)
THOROUGH = NearestParams(
    searches=(8, 4, 2, 2),
    depths=(0.12, 0.1, 0.06, 0.04, 0.02, 0.0),
    shortening=ShorteningParams(most_rounds=30),
    annealing=AnnealingParams(work_factor=25, searches=4),
    regions=RegionParams(
        trading=TradingParams(passes=10, searches=3, work_per_center=2.5e6),
        work_per_center=1e7,
        mending_passes=4,
    ),
)
