"""The rollout stage: the order in which to open a plan's new sites, with the figures after each step."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from fairdask.core.jit import Ints
from fairdask.io.result import ROLLOUT, read_centers
from fairdask.io.tables import write_csv
from fairdask.pipeline.instance import Instance
from fairdask.solver.placement import Placement
from fairdask.solver.rollout import opening_order
from fairdask.solver.rollout_figures import figures_by_step


def write_rollout(instance: Instance, placement: Placement) -> None:
    """Write rollout.csv into the staged result, which must have its centers already."""
    job = instance.context.job
    problem = placement.question.problem
    positions = placement.positions
    n_existing = placement.n_existing
    costs = placement.costs if job.site_cost else np.ones(len(positions))

    with instance.context.progress.stage("rollout"):
        opened = n_existing + opening_order(
            problem,
            instance.demand,
            standing=positions[:n_existing],
            new=positions[n_existing:],
            costs=costs[n_existing:],
            objective=job.objective_name,
        )
        in_order = np.concatenate([positions[:n_existing], positions[opened]])
        figures = figures_by_step(problem, instance.demand, in_order, fewest=max(n_existing, 1))

        lines = _steps(instance, placement, opened)
        for line, after in zip(lines, figures, strict=True):
            line.update(after._asdict())
            if problem.standard is None:
                del line["share_within"]
        write_csv(instance.staged / ROLLOUT, lines)


def _steps(instance: Instance, placement: Placement, opened: Ints) -> list[dict[str, Any]]:
    """The site and the money of each step, given the numbers of the new centers in their order.

    Step 0, which opens nothing, is there if some of today's sites stay.
    """
    has_costs = instance.context.job.site_cost is not None
    names = list(dict.fromkeys(["center", "id", "name", *instance.dataset.space.key]))
    sites = read_centers(instance.staged).select(names).take(opened).to_pylist()
    costs = placement.costs[opened].tolist()

    lines: list[dict[str, Any]] = []
    if placement.n_existing:
        lines.append({"step": 0, **dict.fromkeys(names), "cost": None, "total_cost": 0.0})
    spent = Fraction(0)  # The sum is rounded only once, as the summary's is.
    for step, (site, cost) in enumerate(zip(sites, costs, strict=True), start=1):
        spent += Fraction(cost)
        lines.append({"step": step, **site, "cost": cost, "total_cost": float(spent)})
    if has_costs:
        return lines
    return [line | {"cost": None, "total_cost": None} for line in lines]
