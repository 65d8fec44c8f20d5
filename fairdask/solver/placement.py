"""The answer to a question, with its centers numbered as a result has them."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Assign, Service
from fairdask.core.points import Layout, Points, inverse
from fairdask.solver.objectives.objective import Findings
from fairdask.solver.question import Question
from fairdask.solver.search.searcher import Found
from fairdask.solver.sites import site_key


@dataclass(frozen=True)
class Placement:
    """The centers, and what is known of them. The sites of today that stay take the first numbers.

    `question` is the one that was answered. It has the cap or the k that the search was left to find.
    """

    question: Question
    found: Found
    findings: Findings = field(default_factory=Findings)

    @property
    def layout(self) -> Layout:
        return self.found.layout

    @property
    def stopped_early(self) -> bool:
        findings = self.findings
        return (
            self.found.stopped_early
            or any(proof.stopped_early for proof in findings.certificates.values())
            or any(proof.stopped_early for proof in findings.coverage_certificates.values())
        )

    @cached_property
    def order(self) -> Ints:
        """For each center by its number, its place among the fixed sites followed by the layout."""
        sites = self.question.problem.sites
        exists = self._of_each(sites.fixed.exists, sites.optional.exists, on_a_point=False)
        if not sites.optional.exists.any():
            return np.argsort(~exists, kind="stable")
        # The optional sites are sorted by position, but those of today keep the order of their file.
        row = self._of_each(sites.fixed.labels["row"].to_numpy(), sites.optional.labels["row"].to_numpy(), 0)
        return np.lexsort((np.where(exists, row, 0), ~exists))

    @property
    def positions(self) -> Floats:
        """The position of each center."""
        return self.question.problem.with_existing(self.layout.position)[self.order]

    @property
    def n_existing(self) -> int:
        """How many of the centers stand on sites of today."""
        sites = self.question.problem.sites
        return int(self._of_each(sites.fixed.exists, sites.optional.exists, on_a_point=False).sum())

    @property
    def costs(self) -> Floats:
        """What opening each center costs."""
        sites = self.question.problem.sites
        return self._of_each(sites.fixed.cost, sites.optional.cost, on_a_point=0.0)[self.order]

    def assigner(self) -> Assign:
        """The picklable function that gives each row the number of its center."""
        problem = self.question.problem
        centers = problem.with_existing(self.layout.position)
        assign = self.question.assignment.assigner(problem.reaching_everyone, centers, self.found.allocation)
        if np.array_equal(self.order, np.arange(len(centers))):
            return assign
        return partial(_renumbered, assign, np.append(inverse(self.order), -1))

    def _of_each(self, of_fixed: np.ndarray, of_optional: np.ndarray, on_a_point: float) -> np.ndarray:
        """A column of the sites, for the fixed ones and then for the layout, whose centers may be points."""
        key = self.layout.key
        row = np.where(key < 0, site_key(key), len(of_optional))
        return np.concatenate([of_fixed, np.append(of_optional, on_a_point)[row]])


def _renumbered(assign: Assign, number: Ints, points: Points) -> Service:
    """The last item of `number` is for the label -1, which stands for no center."""
    label, distance = assign(points)
    return Service(number[label], distance)
