"""From a layout within `max_ratio` to the one of the shortest trips, checked over every point."""

from __future__ import annotations

from fairdask.core.jit import Floats
from fairdask.solver.local_search.annealing import Annealing
from fairdask.solver.local_search.correction import Correction
from fairdask.solver.local_search.regional import anneal_regions, search_regions
from fairdask.solver.local_search.shortening import centers_near
from fairdask.solver.local_search.travel import TravelSearch


class CappedSearch:
    def __init__(self, held: Correction) -> None:
        self._held, self._annealing = held, Annealing(held)

    def run(self, fairest: Floats, previous: Floats | None, margin: float) -> Floats:
        """`fairest`, which the coreset scores exactly, comes back if nothing is found within the cap.

        The previous layout stays, or changes little, if its mean trip is within a share `margin` of the best.
        """
        held, annealing, mean = self._held, self._annealing, self._annealing.mean
        kept = None if previous is None else held.coreset.sites.position[centers_near(held.coreset, previous)]
        may_stay = kept is not None and annealing.keeps_cap(kept)
        start = kept if kept is not None and may_stay else fairest
        if held.coreset.alpha(start) > annealing.cap:
            return fairest
        found, is_within = self._anneal_regions(start) if held.uses_regions else annealing.run(start)
        fresh = min(found, start, key=mean) if is_within else start
        if previous is None or kept is None:
            return fresh
        allowed = mean(fresh) * (1 + margin)
        if may_stay and mean(kept) <= allowed:
            return kept
        search = annealing.search_from(kept)
        # With this bonus on each earlier site, the best layout of all lies within the margin.
        search.favour(held.coreset.snap(previous), margin * mean(fresh) / len(kept))
        search.cool(annealing.budget.share(0.25), held.params.annealing.mild)
        changed, is_within = annealing.repaired(held.coreset.sites.position[search.best])
        return changed if is_within and mean(changed) <= allowed else fresh

    def _anneal_regions(self, start: Floats) -> tuple[Floats, bool]:
        layout = anneal_regions(self._held, self._share_out(start))
        if self._annealing.keeps_cap(layout):
            return layout, True
        layout = search_regions(self._held, layout, 0.0)  # It heeds no trips, so it comes last.
        return layout, self._annealing.keeps_cap(layout)

    def _share_out(self, start: Floats) -> Floats:
        """A brief search of the whole map, which need not quite keep the cap."""
        coreset, regions, cap = self._held.coreset, self._held.params.regions, self._annealing.cap
        params = regions.whole_annealing
        search = TravelSearch(coreset, params, cap, coreset.snap(start), (self._held.seed,))
        is_near = search.cool(self._held.budget.share(params.work).until(regions.whole_time), params.hot)
        return coreset.sites.position[search.centers if is_near else search.best]
