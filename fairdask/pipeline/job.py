"""The job from end to end, for every command and metric.

read -> partition -> radii -> select -> refine -> bound -> tradeoff -> assign -> areas -> report -> publish

The bound runs beside the search, and the tradeoff beside the stages that follow it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from fairdask.config import Job, QuestionOptions, SearchOptions
from fairdask.io.read import resolve_latest
from fairdask.pipeline.constraints import Constraints
from fairdask.pipeline.dataset import Dataset, JobInput
from fairdask.pipeline.fingerprints import Fingerprints
from fairdask.pipeline.instance import Instance, keep_given, solve
from fairdask.pipeline.point_input import PointInput
from fairdask.pipeline.runtime.compiling import compile_kernels, groups_for
from fairdask.pipeline.runtime.context import Context, open_context
from fairdask.pipeline.runtime.executor import Caller
from fairdask.pipeline.runtime.failures import explained
from fairdask.pipeline.runtime.idle_cores import tell_of_idle_cores
from fairdask.pipeline.site_table import baseline_sites, site_table
from fairdask.pipeline.stages.bare_points import points_before_radii
from fairdask.pipeline.stages.compare import compare_methods
from fairdask.pipeline.stages.finish import Publisher, result_folder
from fairdask.pipeline.stages.radii import compute_radii
from fairdask.pipeline.stages.sweep import Variant
from fairdask.report import load_libraries
from fairdask.solver.methods import check_question
from fairdask.solver.objectives.objective import Objective
from fairdask.solver.question import Facts, Question, ask
from fairdask.solver.settings import Settings
from fairdask.solver.site_rules import Ruling, apply_rules
from fairdask.solver.sites import AllowedSites, Sites, usual_rules
from fairdask.solver.yardstick import reference_k_for

_PLACE = {"run": solve, "evaluate": keep_given, "compare": compare_methods}


def run_job(
    command: str, job: Job, caller: Caller, objective: Objective | None = None
) -> list[dict[str, Any]]:
    """Run, resume or skip `run`, `evaluate` or `compare`, and return the summary for each k and cap.

    `objective` takes the place of the one that the options ask for.
    """
    job.check_for(command)
    with explained(), ExitStack() as stack:
        out = result_folder(job)

        # Look at the files, without reading the rows.
        job, latest = resolve_latest(job)
        source = _open_input(job, caller, latest.notes, latest.warnings)
        constraints = Constraints(job, source)

        # Claim the result folders, and stop if they are all up to date.
        fingerprints = Fingerprints(
            command=command,
            job=job,
            source=source,
            previous_identity=constraints.previous_identity,
            objective_name=None if objective is None else objective.name,
        )
        publisher = Publisher(fingerprints, constraints, stack)
        if not publisher.pending:
            return publisher.finish()

        # Start the workers, and read the rows into tiles.
        compile_kernels(groups_for(command, job), caller.progress)
        identity = source.identity(job)
        context = stack.enter_context(open_context(job, out, identity, caller, source.own_threads))
        if job.report:
            context.cluster.in_background(load_libraries)  # The driver has little to do while rows are read.
        loaded = _load(context, source, constraints)

        # Ask every question first, so that what can be refused before the radii is refused at once.
        questions = {}
        for variant in publisher.pending:
            with publisher.refusing(variant):
                questions[variant] = _checked_question(command, context, loaded, variant, objective)

        if questions:
            _tell_of_idle_cores(command, context, loaded.dataset, questions.values())

        # Compute the radii, place the centers and publish, for each k and cap. A further cap reuses radii.
        for variant, question in caller.progress.each_run(questions.items()):
            demand = compute_radii(context, loaded.dataset, question.problem.reference_k)
            workspace = context.workspace.within(fingerprints.of(variant))
            instance = Instance(
                context=context,
                dataset=loaded.dataset,
                constraints=constraints,
                question=question,
                demand=demand,
                workspace=workspace,
                sites=loaded.sites,
                baseline=loaded.baseline,
            )
            with publisher.refusing(variant):
                placement = _PLACE[command](instance)
                instance = replace(instance, question=placement.question)
                publisher.publish(variant, instance, placement, latest.figures)
        return publisher.finish()


@dataclass(frozen=True, kw_only=True)
class _Loaded:
    """The rows of a job in their tiles, the table of its sites, and the sites of its baseline."""

    dataset: Dataset
    sites: Sites
    baseline: Sites | None


def _open_input(job: Job, caller: Caller, notes: list[str], warnings: list[str]) -> JobInput:
    """Plan the reading of the input, and tell the user what was found, after these notes and warnings."""
    source = _input_class(job)(job, caller)
    source.notes = notes + source.notes
    source.warnings = warnings + source.warnings
    caller.progress.tell(source.notes, source.warnings)
    return source


def _input_class(job: Job) -> Callable[[Job, Caller], JobInput]:
    """The reader of this job's kind of input. Those of networks and roads are imported only if needed."""
    if job.is_network:
        from fairdask.pipeline.network_input import NetworkInput

        return NetworkInput
    if job.roads:
        from fairdask.pipeline.road_input import RoadInput

        return RoadInput
    return PointInput


def _load(context: Context, source: JobInput, constraints: Constraints) -> _Loaded:
    """Read the rows, and locate the sites and any previous result in their space."""
    dataset = source.load(context, constraints.check)
    sites = site_table(dataset.space, source, constraints.previous)
    constraints.locate(dataset.space, sites)
    context.progress.tell(notes=[], warnings=constraints.warnings)
    return _Loaded(dataset=dataset, sites=sites, baseline=baseline_sites(dataset.space, source, context.job))


def _tell_of_idle_cores(
    command: str, context: Context, dataset: Dataset, questions: Iterable[Question]
) -> None:
    settings = Settings.of(context.job.only(SearchOptions))
    search_width = None
    if command != "evaluate" and settings.method == "refined":
        most_centers = max(question.problem.n_new for question in questions)
        search_width = settings.params.nearest.tasks_at_once(most_centers, sum(dataset.n_live))
    tell_of_idle_cores(context, len(dataset.n_live), search_width)


def _checked_question(
    command: str, context: Context, loaded: _Loaded, variant: Variant, objective: Objective | None
) -> Question:
    """What the solver is asked for one k and cap. It is refused if it plainly has no answer."""
    dataset = loaded.dataset
    job = variant.job(context.job)
    facts = Facts(
        metric=dataset.space.metric,
        total_units=dataset.total_units,
        weight_places=dataset.weight_places,
        has_capacities=job.has_capacities,
        has_costs=job.site_cost is not None,
        has_favored=job.favor is not None,
    )
    options = job.only(QuestionOptions)
    if command == "evaluate":  # Its k only sets the radii, and may be less than the number of sites.
        given = AllowedSites.of(loaded.sites, usual_rules(has_candidates=False))
        ruling = Ruling(variant.k, given, most_opened=None, budget=None, listed=loaded.sites)
    else:
        ruling = apply_rules(options, loaded.sites, None if job.k_follows else variant.k)
    reference_k = reference_k_for(
        options, facts.metric, loaded.sites, ruling, points_before_radii(context, dataset)
    )
    question = ask(options, facts, ruling, reference_k=reference_k)
    if objective is not None:
        question = replace(question, objective=objective)

    n_points = sum(dataset.n_live)
    settings = Settings.of(job.only(SearchOptions))
    if command == "evaluate":
        check_question(replace(question, problem=question.problem.as_it_stands), n_points, settings)
    else:
        check_question(question, n_points, settings)
        if question.problem.ignored_weight == 0:  # Rows that can reach no site may else be ignored.
            dataset.check_problem(question.problem)
    return question
