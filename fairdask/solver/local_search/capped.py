"""From a layout within `max_ratio` to the one of the shortest trips, checked over every point."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.solver.local_search.coreset import Coreset
from fairdask.solver.local_search.parameters import LocalSearchParams
from fairdask.solver.local_search.separation import separate
from fairdask.solver.local_search.shortening import Shortening, centers_near
from fairdask.solver.local_search.travel import TravelSearch, shortest_within
from fairdask.solver.problem import Budget, side_by_side


class CappedSearch:
    def __init__(
        self, demand: Demand, coreset: Coreset, params: LocalSearchParams, budget: Budget, seed: int
    ) -> None:
        assert coreset.problem.max_ratio
        self.coreset, self._demand, self._params, self._seed = coreset, demand, params, seed
        self._budget, self._cap = budget.share(params.annealing.work), coreset.problem.max_ratio
        self._target = coreset.target_within_cap

    def run(self, fairest: Floats, previous: Floats | None, margin: float) -> Floats:
        """`fairest`, which the coreset scores exactly, comes back if nothing is found within the cap.

        The previous layout stays, or changes little, if its mean trip is within a share `margin` of the best.
        """
        kept = None if previous is None else self.coreset.sites.position[centers_near(self.coreset, previous)]
        may_stay = kept is not None and self._keeps_cap(kept)
        start = kept if kept is not None and may_stay else fairest
        if self.coreset.alpha(start) > self._cap:
            return fairest
        fresh = self._lower_travel(start)
        if previous is None or kept is None:
            return fresh
        allowed = self._mean(fresh) * (1 + margin)
        if may_stay and self._mean(kept) <= allowed:
            return kept
        search, coreset = self._search_from(kept, 0), self.coreset
        # With this bonus on each earlier site, the best layout of all lies within the margin.
        search.favour(coreset.snap(previous), margin * self._mean(fresh) / len(kept))
        search.cool(self._budget.share(0.25), self._params.annealing.mild)
        changed = self._repaired(coreset.sites.position[search.best])
        return changed if changed is not None and self._mean(changed) <= allowed else fresh

    def _mean(self, layout: Floats) -> float:
        return self.coreset.mean(self.coreset.distance(layout))

    def _keeps_cap(self, layout: Floats) -> bool:
        if self.coreset.spacing:
            self.coreset = replace(self.coreset)  # Frees its indexes for the time of the pass.
            self.coreset = separate(self._demand, self.coreset, layout, self._params.repair_depth)
        return not self.coreset.score(layout).too_far and self.coreset.alpha(layout) <= self._cap

    def _search_from(self, layout: Floats, number: int) -> TravelSearch:
        coreset, seed = self.coreset, (self._seed, 1, number)
        return TravelSearch(coreset, self._params.annealing, self._target, coreset.snap(layout), seed)

    def _lower_travel(self, start: Floats) -> Floats:
        coreset, params = self.coreset, self._params.annealing
        budget = self._budget.until(self._params.search_time if coreset.spacing else 1)
        search = partial(shortest_within, coreset, params, budget, coreset.snap(start), self._target)
        tasks = [partial(search, (self._seed, 0, number)) for number in range(params.searches)]
        centers = min(side_by_side(self._demand, tasks, budget), key=lambda result: result[0])[1]
        polished = Shortening(coreset, self._params.shortening, centers, None, self._cap).run(self._budget)
        found = self._repaired(min(coreset.sites.position[np.array([centers, polished])], key=self._mean))
        return start if found is None else min(found, start, key=self._mean)

    def _repaired(self, layout: Floats) -> Floats | None:
        """The layout, with such moves as the points outside the coreset need; None if those fail."""
        for number in range(self._params.repairs):
            if self._keeps_cap(layout):
                return layout
            if not self.coreset.spacing or self._budget.overdue:
                break
            (search := self._search_from(layout, number + 1)).repair(self._budget)
            layout = self.coreset.sites.position[search.best]
        return None
