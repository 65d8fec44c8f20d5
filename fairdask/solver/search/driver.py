"""The one search driver: an objective's search under an assignment, and then the earlier layout's claim.

With an earlier layout, a fresh search still comes first, and sets the cost to be matched. The earlier centers
stay if their cost is within the margin of that. Otherwise as few as possible move to bring it there, and if
that fails the fresh layout is used.
"""

from __future__ import annotations

import numpy as np

from fairdask.core.jit import Floats
from fairdask.solver.objectives.objective import Objective
from fairdask.solver.search.filling import centers_near
from fairdask.solver.search.searcher import Found, Phase, Plan, Searcher, SearchTask


def run_phase(phase: Phase, objective: Objective, task: SearchTask) -> Found:
    """The best layout that this phase finds for the objective."""
    searcher = phase.make_searcher(task._replace(seeks_coverage=objective.seeks_coverage))
    previous = task.settings.previous
    alpha_if_unchanged = None if previous is None else searcher.alpha_if_unchanged(previous)

    plan = searcher.forced_plan()
    stopped_early = task.start.stopped_early
    if plan is None:
        plan = _search(objective, searcher, previous, task.settings.margin)
        stopped_early = stopped_early or searcher.stopped_early
    task.show(1.0)
    return Found(
        layout=searcher.with_keys(plan.layout),
        alpha=plan.alpha,
        allocation=plan.allocation,
        stopped_early=stopped_early,
        measures=plan.measures,
        is_optimal=plan.is_optimal,
        alpha_if_unchanged=alpha_if_unchanged,
    )


def _search(objective: Objective, searcher: Searcher, previous: Floats | None, margin: float) -> Plan:
    if previous is None or len(previous) == 0:
        return objective.search(searcher, kept=None)

    earlier_sites, kept = _carry_over(searcher, previous)
    fresh = objective.search(searcher, kept=kept)
    allowed = objective.allowance(objective.cost(searcher, fresh), margin)
    if objective.cost(searcher, kept) <= allowed:
        return kept
    for layout in objective.approach(searcher, kept.layout, earlier_sites, fresh, margin):
        changed = searcher.judge(layout)
        if objective.cost(searcher, changed) <= allowed:
            return changed
    return fresh


def _carry_over(searcher: Searcher, previous: Floats) -> tuple[Floats, Plan]:
    """The allowed sites nearest to the previous centers, and a plan of them with as many as are asked."""
    searcher.include_previous(previous)
    coreset = searcher.coreset
    earlier_sites = coreset.sites.position[np.unique(coreset.snap(previous))]
    layout = coreset.sites.position[centers_near(coreset, earlier_sites)]
    del coreset  # Judging may replace the coreset, and needs its memory.
    return earlier_sites, searcher.judge(layout)
