"""The passes that sort the points into classes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from fairdask.core.demand import Demand, reduce_parts
from fairdask.core.points import Points
from fairdask.solver.exact.classes import Classes
from fairdask.solver.exact.losses import Loss
from fairdask.solver.exact.rankings import Ranking, SiteChoice
from fairdask.solver.exact.work import OutOfWork, Work

_MOST_KEPT_TRIPS = 20_000_000  # The driver keeps so many trips from one pass to the next, at 10 bytes each.


class Survey:
    """Passes over all the points. The rankings of points in memory are kept for the next, if they are few."""

    def __init__(self, choice: SiteChoice, demand: Demand, whole: Points | None) -> None:
        """`whole` is all the points of the demand, if this process has them."""
        self.choice = choice
        self.demand = demand
        self.whole = whole

    def classes(self, loss: Loss, work: Work) -> Classes:
        """The classes whose amounts add up to this loss, from the fewest sites to the most."""
        work.spend(passes=1)
        n_sites = self.choice.n_sites
        if self._kept is None:
            parts = self.demand.map(partial(_classes_of_chunk, self.choice, loss, work.most_classes))
        else:
            parts = _classes_of_each(self._kept, loss, n_sites)
        classes = _merged(parts, work.most_classes)
        if classes is None:
            raise OutOfWork
        return classes.in_order()

    @cached_property
    def _kept(self) -> list[Ranking] | None:
        depth = self.choice.n_sites - self.choice.least_kept + 1
        if self.whole is None or len(self.whole.key) * depth > _MOST_KEPT_TRIPS:
            return None
        return list(self.choice.rankings(self.whole, reach=np.full(len(self.whole.key), np.inf)))


def _classes_of_chunk(choice: SiteChoice, loss: Loss, most_classes: float, points: Points) -> Classes | None:
    rankings = choice.rankings(points, loss.reach(points))
    return _merged(_classes_of_each(rankings, loss, choice.n_sites), most_classes)


def _classes_of_each(rankings: Iterable[Ranking], loss: Loss, n_sites: int) -> Iterator[Classes]:
    for ranking in rankings:
        yield Classes.of_nearest(ranking.site, loss.amounts(ranking), n_sites)


def _merged(parts: Iterable[Classes | None], most_classes: float) -> Classes | None:
    """The classes of all the parts, or None as soon as they or those of a part prove too many.

    The whole has at least the classes of any part, so the answer does not depend on how the points are split.
    """

    def checked(classes: Classes | None) -> Classes:
        if classes is None or len(classes) > most_classes:
            raise OutOfWork
        return classes

    try:
        return reduce_parts(map(checked, parts), lambda held: checked(Classes.merged(held)), len)
    except OutOfWork:
        return None
