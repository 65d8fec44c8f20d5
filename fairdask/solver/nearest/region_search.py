"""What a worker does with one region, in each kind of pass. `regional` runs the passes."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fairdask.core.demand import InMemoryDemand
from fairdask.core.jit import Floats
from fairdask.core.nets import Net
from fairdask.errors import InfeasibleError
from fairdask.solver.budget import Budget
from fairdask.solver.nearest.annealing import CheckedAnnealing
from fairdask.solver.nearest.correction import correct
from fairdask.solver.nearest.growing_coreset import GrowingCoreset
from fairdask.solver.nearest.parameters import NearestParams
from fairdask.solver.nearest.shortening import Shortening
from fairdask.solver.nearest.threshold import ThresholdSearch
from fairdask.solver.nearest.trading import Levels, Options, TradingSearch
from fairdask.solver.search.coreset import Coreset, CoresetParams, Score, ScoredLayout
from fairdask.solver.search.regions import Region
from fairdask.solver.search.separation import first_coreset, near_violations


@dataclass(frozen=True, kw_only=True)
class RegionSearch:
    """The searches of one pass. It is picklable, and each of its methods searches one region.

    Attributes
    ----------
    params
        The tuning of the searches.
    deadline
        When they must end, as `time.time()` gives it.
    seed
        The seed of this pass.
    aim
        The alpha that every region tries for.
    """

    params: NearestParams
    deadline: float
    seed: int
    aim: float

    def options(self, region: Region, worst: float, number: int) -> Options:
        """The region's layouts for trading. One that is not searched has only its own, which scores 0.

        `worst` is the alpha of the whole map, and `number` tells this search from the others of its pass.
        """
        params = self.params.regions.trading
        coreset = self._load(region, params.coreset)
        if coreset is None:
            return {0: ScoredLayout(Score(too_far=False, alpha=0.0), region.layout)}
        search = ThresholdSearch(coreset, params.threshold, coreset.snap(region.layout), (self.seed, number))
        return TradingSearch(search, params, Levels(self.aim, worst), self.deadline).options()

    def corrected(self, region: Region) -> Floats:
        """The region's layout, with alpha lowered toward the aim by short moves."""
        params = self.params.regions
        if not self._is_searchable(region):
            return region.layout
        growing = self._load_growing(
            self._near_aim(region),
            params.correction_coreset,
            work_factor=params.correction_work,
            repair_passes=0,
        )
        if growing is None:
            return region.layout
        try:
            return correct(growing, region.layout, params.depths, enough=self.aim, centers_stay=True).layout
        except InfeasibleError:  # The centers of other regions may yet keep the limit.
            return region.layout

    def annealed(self, region: Region) -> Floats:
        """The region's layout of the shortest trips within the cap.

        Failing that, it is a layout whose score is no worse, for a pass with other borders to mend.
        """
        params = self.params.regions
        growing = self._load_growing(
            region, params.annealing_coreset, work_factor=1, repair_passes=params.repair_passes
        )
        if growing is None:
            return region.layout
        layout, keeps_cap = CheckedAnnealing(growing).shortest(region.layout)
        if keeps_cap or growing.coreset.score(layout) < Score(too_far=False, alpha=region.alpha):
            return layout
        return region.layout

    def shortened(self, region: Region, params: CoresetParams) -> Floats:
        """The region's layout with shorter trips, for which ratios may rise to the aim."""
        coreset = self._load(region, params)
        if coreset is None:
            return region.layout
        shortening = Shortening(coreset, self.params.shortening, coreset.snap(region.layout), cap=self.aim)
        return coreset.sites.position[shortening.run(self._budget(region))]

    def _near_aim(self, region: Region) -> Region:
        """The region with no cap, cut down to the points that matter to its correction.

        They are read once, so that the correction's separation passes go over points in memory.
        """
        params = self.params.regions
        problem = replace(region.problem, cap=None)
        net = Net(problem.metric, params.finest_spacing)
        near = near_violations(
            region.demand, problem, region.layout, alpha=self.aim, depth=sum(params.depths), net=net
        )
        return region._replace(problem=problem, demand=InMemoryDemand([near]))

    def _budget(self, region: Region) -> Budget:
        return Budget(self.params.regions.work_per_center * len(region.layout), self.deadline)

    def _is_searchable(self, region: Region) -> bool:
        return region.demand.size > 0 and not self._budget(region).overdue

    def _load(self, region: Region, params: CoresetParams) -> Coreset | None:
        """The region's coreset; None if the region has no points or no free site, or if time is up."""
        if not self._is_searchable(region):
            return None
        coreset = first_coreset(region.problem, region.demand, [region.layout], params)
        return coreset if len(coreset.sites.key) > len(region.layout) else None

    def _load_growing(
        self, region: Region, params: CoresetParams, *, work_factor: float, repair_passes: int
    ) -> GrowingCoreset | None:
        """As `_load`, for searches that make separation passes, with a multiple of the region's budget."""
        coreset = self._load(region, params)
        if coreset is None:
            return None
        one_annealing = replace(self.params.annealing, searches=1)  # The regions already run side by side.
        return GrowingCoreset(
            demand=region.demand,
            coreset=coreset,
            params=replace(self.params, repair_passes=repair_passes, annealing=one_annealing),
            budget=self._budget(region).share(work_factor),
            seed=self.seed,
        )
