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

from __future__ import annotations

import math
import sys
from dataclasses import dataclass, replace

from fairdask.solver.checks import check_at_least_one, check_non_negative, check_positive, check_share
from fairdask.solver.nearest.region_parameters import RegionParams, TradingParams
from fairdask.solver.nearest.step_parameters import (
    BRIEF_ANNEALING,
    AnnealingParams,
    ShorteningParams,
    ThresholdParams,
)
from fairdask.solver.search.coreset import CoresetParams

_USUAL_ALPHA = 1.25  # The spacings suit an alpha of up to about this.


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

    def without_regions(self) -> NearestParams:
        """The same tuning, for a problem whose parts cannot be searched apart."""
        return replace(self, regions=replace(self.regions, least_centers=sys.maxsize))

    def for_alpha(self, alpha: float) -> NearestParams:
        """The same tuning, with the sites on offer and the working set spaced in proportion to a high alpha.

        The sites in a point's reach grow as alpha squared, and so would the memory of a set cover.
        """
        if not _USUAL_ALPHA < alpha < math.inf:
            return self
        factor = alpha / _USUAL_ALPHA
        return replace(
            self,
            coreset=replace(self.coreset, spread_spacing=self.coreset.spread_spacing * factor),
            threshold=replace(self.threshold, working_spacing=self.threshold.working_spacing * factor),
        )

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
    annealing=BRIEF_ANNEALING,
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
