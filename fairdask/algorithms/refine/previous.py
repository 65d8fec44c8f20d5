"""Reach an alpha while moving as few as possible of an earlier layout's centers."""

import numpy as np

from fairdask.algorithms.jit import Floats
from fairdask.algorithms.refine.pool import Pool
from fairdask.algorithms.refine.search import HAIR, Budget, Search


def move_few(
    pool: Pool, places: Floats, layout: Floats, aim: float, budget: Budget, seed: int
) -> Floats | None:
    """A layout, searched from `layout`, that meets `aim` and keeps many of `places`; None if none does."""
    homes, centers = pool.snap(places), pool.snap(layout)
    aim = max(aim * (1 - HAIR), pool.floor * (1 + HAIR))
    search = Search(pool, centers, (seed,))
    forced = max(len(homes) - len(centers), 0)
    attempt = budget.share(1 / 12)
    found, moves = None, forced
    while found is None:
        trial, met = search.cover(centers, aim, attempt, homes=homes, moves=moves)
        if met:
            found = trial
        elif moves >= len(homes) or budget.overdue:
            return None
        else:
            moves = forced + max(2 * (moves - forced), 1, len(centers) // 50)
    stop, cut = search.spent + budget.work, len(homes)
    while search.spent < stop and not budget.overdue:
        moves = int(np.isin(homes, found, invert=True).sum())
        if moves == forced:
            break
        cut = min(cut, (moves - forced) // 8 + 1)
        trial, met = search.cover(found, aim, attempt, homes=homes, moves=moves - cut)
        found, cut = (trial, cut) if met else (found, cut // 2 or 1)
    return pool.sites.position[found]
