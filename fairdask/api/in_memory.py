"""Solving in this process, for any metric."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from fairdask.api.validation import as_amounts, as_capacities
from fairdask.config import Effect, Job, ProblemOptions, QuestionOptions, SearchOptions, options_of
from fairdask.core.demand import InMemoryDemand
from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Metric
from fairdask.core.points import Points, inverse, is_among, ratios
from fairdask.core.stacks import merge_stacks
from fairdask.core.weights import fixed_point, units_needed
from fairdask.errors import InputError, spelling_keywords
from fairdask.mentions import Spelling, spelled
from fairdask.solver.measures import measure
from fairdask.solver.methods import check_question, place_centers
from fairdask.solver.objectives.objective import Findings
from fairdask.solver.placement import Placement
from fairdask.solver.question import Facts, Question, ask
from fairdask.solver.settings import Settings
from fairdask.solver.site_rules import apply_rules, count_spots
from fairdask.solver.sites import Sites, site_key
from fairdask.solver.yardstick import reference_k_for


@dataclass(frozen=True)
class Solution:
    """A layout, and how fair it is."""

    centers: Ints
    """The new centers, as rows of the points, or of the candidates where there are any."""
    labels: Ints
    """Each point's center: its nearest, unless that is full.

    Existing centers take the first labels, and `centers` those after.
    """
    alpha: float
    """The worst ratio of distance to radius, over the points that have weight."""
    lower_bound: float | None
    """No choice among the points, or the candidates if there are any, has a lower alpha.

    None where the method seeks no proof.
    """
    radii: Floats
    distances: Floats
    stopped_early: bool = False
    closed: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The rows of the existing centers that the plan closes. No point has their labels."""
    optimal: bool | None = None
    """Whether the integer solver has shown that no allowed plan does better; None if it did not try."""
    trimmed_alpha: float | None = None
    """With `ignore_worst`, the worst ratio of the rest."""
    trimmed_lower_bound: float | None = None
    """No allowed plan has a lower trimmed alpha."""
    coverage: float | None = None
    """With a `standard`, the share of the weight, or of the favored people, that has a center within it."""
    coverage_upper_bound: float | None = None
    """Where coverage is the objective, a share that no allowed plan passes."""


class PlanKeywords(TypedDict, total=False):
    """The keywords by which the `solve` functions ask for a plan. All but two are options of a job."""

    objective: Literal["fairness", "travel", "coverage"] | None
    reference_k: int | None
    close: int | None
    max_moves: int | None
    budget: float | None
    standard: float | None
    cover: float | str | None
    ignore_worst: float | str | None
    candidate_costs: ArrayLike | None
    favor: ArrayLike | None  # For each point, how many of the favored people it has.


class SolveOptions(NamedTuple):
    """The keywords that all the `solve` functions share, not yet validated."""

    job_options: dict[str, Any]  # The keywords that are options of a job too.
    existing_capacities: ArrayLike | None
    candidate_capacities: ArrayLike | None
    candidate_costs: ArrayLike | None
    favor: ArrayLike | None

    @staticmethod
    def among(arguments: Mapping[str, Any]) -> SolveOptions:
        """Pick these out of all the arguments of a `solve` function, which its `locals()` gives on entry."""
        declared = {**options_of(ProblemOptions), **options_of(SearchOptions)}
        settings = [name for name, option in declared.items() if option.effect is Effect.RESULT]
        plan = dict(arguments["plan"])
        for name in plan.keys() - PlanKeywords.__annotations__.keys():
            raise TypeError(f"There is no keyword argument {name!r}.")
        return SolveOptions(
            existing_capacities=arguments["existing_capacities"],
            candidate_capacities=arguments["candidate_capacities"],
            candidate_costs=plan.pop("candidate_costs", None),
            favor=plan.pop("favor", None),
            job_options={name: value for name, value in arguments.items() if name in settings} | plan,
        )


class Rows(NamedTuple):
    """Positions, which may repeat, with their weights in fixed point."""

    metric: Metric
    position: Floats
    units: Ints
    places: int = 0  # Of that fixed point.

    def distinct(self, counts: Ints | None = None) -> tuple[Points, Ints]:
        """The distinct points in locality order, each keyed by its first row; and the point of each row.

        Their radii are NaN. `counts` has columns of counts for the rows, which the points add up.
        """
        stacks = merge_stacks(self.position, self.units)
        order = self.metric.locality_order(self.position[stacks.first_row])
        points = Points(
            position=self.position[stacks.first_row],
            weight=stacks.weight,
            radius=np.full(len(order), np.nan),
            key=stacks.first_row,
            counts=None if counts is None else stacks.sum_counts(counts),
        )
        return points.take(order), inverse(order)[stacks.point_of_row]

    def with_radii(self, k: int) -> tuple[Points, Ints]:
        """As `distinct`, with the radii for this k."""
        points, point_of_row = self.distinct()
        return _with_radii(self.metric, points, k), point_of_row


def _with_radii(metric: Metric, points: Points, k: int) -> Points:
    need = units_needed(int(points.weight.sum()), k)
    return points._replace(radius=metric.radii(points.position, points.position, points.weight, need))


def _parse(options: SolveOptions, existing: Floats, candidates: Floats | None) -> Job:
    """The options as those of a job, which validates them."""
    asked = dict(options.job_options)
    own_capacities = (options.existing_capacities, options.candidate_capacities)
    if asked["capacity"] is None and any(given is not None for given in own_capacities):
        asked["capacity"] = math.inf
    if len(existing):
        asked["existing"] = "array"
    if candidates is not None:
        asked["candidates"] = "array"
    if options.candidate_costs is not None:
        asked["site_cost"] = "array"
    elif asked.get("budget") is not None:
        raise InputError("budget needs to know what each site costs; give candidate_costs, or drop it.")
    if options.favor is not None:
        asked["favor"] = "array"
    job = Job.of(asked | {"metric": "planar"})
    if len(job.caps) > 1:
        raise InputError(f"max_ratio is {asked['max_ratio']!r}, but must be one number; solve once for each.")
    return job


def _site_table(options: SolveOptions, existing: Floats, candidates: Floats | None) -> Sites:
    listed = existing[:0] if candidates is None else candidates
    of_existing = as_capacities("existing_capacities", options.existing_capacities, len(existing))
    of_listed = as_capacities("candidate_capacities", options.candidate_capacities, len(listed))
    costs = None
    if options.candidate_costs is not None:
        costs = as_amounts("candidate_costs", options.candidate_costs, len(listed))
    return Sites.join(
        [
            Sites.at(existing, exist=True, capacity=of_existing),
            Sites.at(listed, capacity=of_listed, cost=costs),
        ]
    )


def _favored(rows: Rows, favor: ArrayLike | None) -> Ints | None:
    """The favored people of each row that has weight, as a column in fixed point."""
    if favor is None:
        return None
    counts = as_amounts("favor", favor, len(rows.units)) * (rows.units > 0)
    if not counts.any():
        raise InputError(
            "favor is zero wherever there is weight; give some point a positive count, or drop it."
        )
    units, _ = fixed_point(counts)
    return units[:, None]


def _question(rows: Rows, points: Points, k: int | None, sites: Sites, job: Job) -> Question:
    """`points` are those that have weight. Their radii are not read."""
    n_existing = count_spots(sites, sites.exists)
    if n_existing < sites.exists.sum():
        warnings.warn("Some existing centers lie on one spot, which counts once toward k.", stacklevel=5)
    if k is not None and k < n_existing and not job.may_close_sites:
        raise InputError(f"k is {k}, but {n_existing} centers exist and they count toward k; raise k.")
    options = replace(job, k=() if k is None else (k,)).only(QuestionOptions)
    if k is None and not options.k_follows:
        raise InputError("k is None, but only close, max_moves, budget or cover can take its place; give k.")
    facts = Facts(
        metric=rows.metric,
        total_units=int(rows.units.sum()),
        weight_places=rows.places,
        has_capacities=job.has_capacities,
        has_costs=job.site_cost is not None,
        has_favored=job.favor is not None,
    )
    ruling = apply_rules(options, sites, k)
    reference_k = reference_k_for(options, rows.metric, sites, ruling, InMemoryDemand([points]))
    return ask(options, facts, ruling, reference_k=reference_k)


def _source_rows(placement: Placement) -> Ints:
    """For each center, its row of the existing centers, of the candidates, or else of the points."""
    sites = placement.question.problem.sites
    key = placement.layout.key
    row = key.copy()
    row[key < 0] = sites.optional.labels["row"].to_numpy()[site_key(key[key < 0])]
    return np.concatenate([sites.fixed.labels["row"].to_numpy(), row])[placement.order]


def _with_bounds(solution: Solution, findings: Findings) -> Solution:
    lower_bound = None
    if proof := findings.certificates.get(""):
        lower_bound = max(proof.bound, findings.figures.get("solver_bound", 0.0))
    bounds = {name: proof.bound for name, proof in findings.coverage_certificates.items()}
    return replace(
        solution,
        lower_bound=lower_bound,
        optimal=findings.figures.get("optimal"),
        trimmed_alpha=findings.figures.get("trimmed_alpha"),
        trimmed_lower_bound=bounds.get("trimmed"),
        coverage_upper_bound=bounds.get("coverage"),
    )


def _coverage(placement: Placement, points: Points) -> float | None:
    problem = placement.question.problem
    if problem.standard is None:
        return None
    measures = measure(problem, InMemoryDemand([points]), placement.layout.position)
    return measures.covered / measures.counted


@spelling_keywords()
def solve_rows(
    rows: Rows, k: int | None, existing: Floats, candidates: Floats | None, options: SolveOptions
) -> Solution:
    """The solution's centers are rows of the candidates, if there are any, or else of `rows`."""
    sites = _site_table(options, existing, candidates)
    job = _parse(options, existing, candidates)
    settings = Settings.of(job.only(SearchOptions))
    points, point_of_row = rows.distinct(_favored(rows, options.favor))
    has_weight = points.weight > 0
    question = _question(rows, points.take(has_weight), k, sites, job)
    rows.metric.check_k(question.problem.reference_k)
    check_question(question, int(has_weight.sum()), settings)

    points = _with_radii(rows.metric, points, question.problem.reference_k)
    for warning in rows.metric.warnings(int(np.isinf(points.radius[has_weight]).sum())):
        warnings.warn(spelled(warning, Spelling.KEYWORDS), stacklevel=4)

    # The assignment takes either an entry for each point, or one for each row.
    entries = points
    entry_of_row = point_of_row
    demand = InMemoryDemand([points.take(has_weight)])
    if question.assignment.splits_points:
        entries = points.by_row(point_of_row, rows.units)
        entry_of_row = inverse(entries.key)
        demand = replace(demand, rows=[entries.take(entries.weight > 0)])
    placement = place_centers(question, demand, settings)
    center, trip = placement.assigner()(entries)

    # The caller's labels count every existing center, even one that closes. The last label is for no center.
    kept, opened = np.split(_source_rows(placement), [placement.n_existing])
    label_of_center = np.r_[kept, len(existing) + np.arange(len(opened)), -1]
    solution = Solution(
        centers=opened,
        labels=label_of_center[center[entry_of_row]],
        alpha=float(ratios(trip, entries.radius)[entries.weight > 0].max()),
        lower_bound=None,
        radii=points.radius[point_of_row],
        distances=trip[entry_of_row],
        stopped_early=placement.stopped_early,
        closed=np.flatnonzero(~is_among(existing, existing[kept])),
        coverage=_coverage(placement, points.take(has_weight)),
    )
    return _with_bounds(solution, placement.findings)
