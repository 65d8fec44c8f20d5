"""All that is asked of the solver: the constraints, what is sought within them, and who goes where."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from fairdask.config import QuestionOptions
from fairdask.core.metric import Metric
from fairdask.core.weights import share_of
from fairdask.solver.assignment import Assignment, NearestCenter
from fairdask.solver.capacity.assignment import WithinCapacities
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.objectives.coverage import Cover, Coverage
from fairdask.solver.objectives.fairness import Fairness
from fairdask.solver.objectives.objective import Objective
from fairdask.solver.objectives.travel import Travel
from fairdask.solver.problem import Problem
from fairdask.solver.site_rules import Ruling


@dataclass(frozen=True, kw_only=True)
class Question:
    """What is asked.

    Attributes
    ----------
    problem, objective, assignment
        The constraints, what is sought within them, and who goes where.
    may_ignore
        Whether a share may be ignored. The result then has a trimmed alpha, even if that is no whole row.
    ceiling
        Where the least alpha is sought, the highest that the user accepts. It does not end the search.
    cap_rise
        Asks for a cap, or a ceiling, this share above the least alpha found. It is set once that is known.
    """

    problem: Problem
    objective: Objective
    assignment: Assignment = field(default_factory=NearestCenter)
    may_ignore: bool = False
    ceiling: float | None = None
    cap_rise: float | None = None


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What a question needs to know of the input.

    Attributes
    ----------
    metric
        How trips are measured.
    total_units, weight_places
        The weight of all the rows, in a fixed point of so many decimal places.
    has_capacities
        Whether the options or the sites give capacities.
    has_costs
        Whether the sites have costs.
    has_favored
        Whether the points' first column of counts is to be counted in travel and coverage.
    """

    metric: Metric
    total_units: int
    weight_places: int
    has_capacities: bool = False
    has_costs: bool = False
    has_favored: bool = False


def ask(options: QuestionOptions, facts: Facts, ruling: Ruling, *, reference_k: int) -> Question:
    """The question that these options ask. They have at most one cap."""
    cap = options.caps[0] if options.caps else None
    objective = _objective(options, facts)
    ceiling = None
    if isinstance(objective, Fairness):
        ceiling = cap
        cap = None
    elif cap is None and options.cap_rise is None:
        cap = math.inf

    problem = Problem(
        metric=facts.metric,
        k=ruling.k,
        reference_k=reference_k,
        sites=ruling.sites,
        most_opened=ruling.most_opened,
        budget=ruling.budget,
        limit=math.inf if options.max_distance is None else options.max_distance,
        cap=cap,
        standard=options.standard,
        ignored_weight=math.floor(share_of(facts.total_units, options.ignore_worst or 0.0)),
        has_favored=facts.has_favored,
    )

    assignment: Assignment = NearestCenter()
    if facts.has_capacities:
        # Under a budget, k is only the most that it could buy, so an even load is that of a neighborhood.
        n_loads = reference_k if options.budget is not None and options.k_follows else ruling.k
        capacities = Capacities.of(
            ruling.listed, options.capacity, k=n_loads, total=facts.total_units, places=facts.weight_places
        )
        assignment = WithinCapacities(capacities)
    return Question(
        problem=problem,
        objective=objective,
        assignment=assignment,
        may_ignore=options.ignore_worst is not None,
        ceiling=ceiling,
        cap_rise=options.cap_rise,
    )


def _objective(options: QuestionOptions, facts: Facts) -> Objective:
    if options.cover is not None:
        return Cover(share=options.cover, has_costs=facts.has_costs)
    if options.objective_name == "coverage":
        return Coverage(has_costs=facts.has_costs)
    return Travel() if options.objective_name == "travel" else Fairness()
