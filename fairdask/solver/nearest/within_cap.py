"""From a layout within the cap to the one of the shortest trips, checked over every point."""

from __future__ import annotations

from fairdask.core.jit import Floats
from fairdask.solver.nearest.annealing import CheckedAnnealing, CheckedLayout
from fairdask.solver.nearest.growing_coreset import GrowingCoreset
from fairdask.solver.nearest.regional import anneal_regions, search_regions
from fairdask.solver.nearest.travel import TravelSearch


class WithinCap:
    """Every layout that it returns is one that the growing coreset scores exactly."""

    def __init__(self, growing: GrowingCoreset) -> None:
        self._growing = growing
        self._annealing = CheckedAnnealing(growing)

    def shortest(self, start: Floats) -> Floats:
        """The layout of the least mean trip found within the cap, which `start` keeps."""
        if self._growing.uses_regions:
            found = self._anneal_regions(start)
        else:
            found = self._annealing.shortest(start)
        if not found.keeps_cap:
            return start
        return min(found.layout, start, key=self._growing.coreset.mean_trip)

    def near(self, start: Floats, earlier: Floats, bonus: float) -> Floats:
        """A layout of short trips after a mild annealing, in which the earlier sites share the bonus."""
        return self._annealing.near(start, earlier, bonus / len(start)).layout

    def _anneal_regions(self, start: Floats) -> CheckedLayout:
        """The layout after the regions have been annealed."""
        found = self._annealing.check(anneal_regions(self._growing, self._share_out(start)))
        if found.keeps_cap:
            return found
        # The search for a lower alpha pays no heed to the mean trip, so it is the last resort.
        growing = self._growing
        return self._annealing.check(search_regions(growing, growing.demand, found.layout, aim=0.0))

    def _share_out(self, start: Floats) -> Floats:
        """The layout after a brief annealing of the whole map, which need not quite keep the cap."""
        growing = self._growing
        coreset = growing.coreset
        regions = growing.params.regions
        params = regions.whole_map_annealing
        search = TravelSearch(
            coreset, params, coreset.snap(start), cap=self._annealing.cap, seed=(growing.seed,)
        )
        budget = growing.budget.share(params.work_factor).until(regions.whole_map_time)
        ended_near_cap = search.cool(budget, temperature=params.hot_temperature)
        return coreset.sites.position[search.centers if ended_near_cap else search.best]
