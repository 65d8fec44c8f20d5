"""Seeded synthetic plans on each metric in memory, and a brute force that shares no code with the solver."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

import fairdask
from tests import network_oracle

RULES = (
    "add",
    "close",
    "moves",
    "close and moves",
    "add and moves",
    "budget",
    "budget and moves",
    "anywhere",
)
GOALS = ("fairness", "travel", "capped travel", "coverage", "capped coverage", "cover", "ignoring")


@dataclass
class Outcome:
    """What brute force says of one set of sites."""

    alpha: float
    trimmed_alpha: float
    keeps_limit: bool
    mean_trip: float
    share: float
    outlay: float


class PlanCase:
    """Nodes with weights, of which some exist and some are candidates, under one rule and one goal."""

    rounding = 1e-9  # The share by which a trip here may differ from the solver's.

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.rule = RULES[seed % len(RULES)]
        self.goal = GOALS[seed % len(GOALS)]
        is_anywhere = self.rule == "anywhere"
        n = int(rng.integers(14, 18) if is_anywhere else rng.integers(30, 70))
        self._choose_metric(rng, n, kind=seed % 3)
        self.weight = rng.integers(1, 9, n)
        nodes = rng.permutation(n)
        self.existing = nodes[: rng.integers(3, 6)]
        n_today = len(self.existing)
        self.candidates = nodes[n_today:] if is_anywhere else nodes[n_today : n_today + 8]
        self.cost = np.zeros(n)
        self.options = {"reference_k": n_today, **self._rule_options(rng, n_today)}
        self.radius = network_oracle.radii(self.trip, n_today, self.weight)
        self.counted = self.weight
        self._choose_goal(rng)

    def _choose_metric(self, rng, n, kind):
        self.points = rng.normal(size=(n, 2)) * rng.choice([1, 6], (n, 1)) + 12 * rng.integers(3, size=(n, 1))
        self.trip = cdist(self.points, self.points)
        self._solve = fairdask.solve
        self._input = self.points
        if kind == 1:
            self.trip = self.trip * rng.uniform(1, 1.4, self.trip.shape)
            self._solve = fairdask.solve_matrix
            self._input = self.trip
        elif kind == 2:
            chain = np.column_stack([np.arange(1, n), np.arange(n - 1)])
            ends = np.r_[chain, rng.integers(n, size=(n, 2))]
            self._input = np.column_stack([ends, rng.integers(1, 30, len(ends))])
            self.trip = network_oracle.all_pairs(self._input, n, False)
            self._solve = fairdask.solve_graph

    def _rule_options(self, rng, n_today):
        options = {}
        if self.rule.startswith("add"):
            options["k"] = n_today + 2
        if self.rule.startswith("close"):
            options["close"] = int(rng.integers(1, n_today - 1))
        if "moves" in self.rule or self.rule == "anywhere":
            options["max_moves"] = int(rng.integers(1, 3))
        if self.rule.startswith("budget"):
            self.cost[self.candidates] = rng.integers(1, 6, len(self.candidates))
            options["candidate_costs"] = self.cost[self.candidates]
            options["budget"] = int(rng.integers(5, 9))
        return options

    def _choose_goal(self, rng):
        options = self.options
        if self.goal == "cover" and self.rule == "close":  # Closing alone leaves no number to find.
            self.goal = "coverage"
        if self.goal == "ignoring" or rng.random() < 0.15:
            options["ignore_worst"] = 0.06
        if rng.random() < 0.25:
            self.counted = rng.integers(0, 5, len(self.weight))
            options["favor"] = self.counted
        if "cover" in self.goal:
            options["standard"] = float(np.quantile(self.trip, 0.15))
        if "travel" in self.goal:
            options["objective"] = "travel"
        if "coverage" in self.goal:
            options["objective"] = "coverage"

        # Limits are set a little inside what some plan achieves, so that they bind and can be kept.
        if rng.random() < 0.3:
            ignored = self._ignored_weight()
            longest = min(self._quantile(self.trips(sites), ignored) for sites in self.allowed())
            options["max_distance"] = 1.1 * longest
        feasible = [outcome for outcome in map(self.judge, self.allowed()) if outcome.keeps_limit]
        if self.goal.startswith("capped"):
            options["max_ratio"] = 1.08 * min(outcome.trimmed_alpha for outcome in feasible)
        if self.goal == "cover":
            options["cover"] = round(0.9 * max(outcome.share for outcome in feasible), 3)

    def allowed(self):
        """Every set of sites that the rules allow."""
        options = self.options
        n_today = len(self.existing)
        n_after = n_today - options.get("close", 0)
        has_free_number = "budget" in options and "max_moves" not in options
        k = options.get("k", math.inf if has_free_number else n_after)
        for n_kept in range(max(n_after - options.get("max_moves", 0), 0), min(n_today, k) + 1):
            most_opened = 0 if self.rule == "close" else min(k - n_kept, len(self.candidates))
            for kept in combinations(self.existing, n_kept):
                for n_opened in range(0 if n_kept else 1, most_opened + 1):
                    for opened in combinations(self.candidates, n_opened):
                        if self.cost[list(opened)].sum() <= options.get("budget", math.inf):
                            yield frozenset(kept + opened)

    def trips(self, sites):
        return self.trip[:, list(sites)].min(axis=1)

    def judge(self, sites):
        options = self.options
        trip = self.trips(sites)
        ratio = np.where(trip == self.radius, 1.0, trip / np.maximum(self.radius, 1e-300))
        is_too_far = trip > options.get("max_distance", math.inf)
        opened = list(sites - set(self.existing))
        return Outcome(
            alpha=ratio.max(),
            trimmed_alpha=self._quantile(np.where(is_too_far, np.inf, ratio), self._ignored_weight()),
            keeps_limit=self.weight[is_too_far].sum() <= self._ignored_weight(),
            mean_trip=np.average(trip, weights=self.counted),
            share=self.counted[trip <= options.get("standard", 0)].sum() / self.counted.sum(),
            outlay=self.cost[opened].sum() if "candidate_costs" in options else len(opened),
        )

    def is_feasible(self, outcome):
        keeps_cap = outcome.trimmed_alpha <= self.options.get("max_ratio", math.inf)
        return outcome.keeps_limit and keeps_cap and outcome.share >= self.options.get("cover", 0)

    def cost_of(self, outcome):
        """The objective, of which less is better."""
        if self.goal == "cover":
            return outcome.outlay
        if "coverage" in self.goal:
            return -outcome.share
        return outcome.mean_trip if "travel" in self.goal else outcome.trimmed_alpha

    def solve(self, **more):
        """The solution, and its sites as nodes."""
        listed = None if self.rule == "anywhere" else self.candidates
        sites = {"existing": self.existing, "candidates": listed}
        if self._solve is fairdask.solve:
            sites = {name: None if nodes is None else self.points[nodes] for name, nodes in sites.items()}
        solution = self._solve(self._input, weights=self.weight, **sites, **{"k": None} | self.options | more)
        opened = solution.centers
        if self._solve is fairdask.solve and listed is not None:
            opened = listed[opened]
        return solution, frozenset([*np.delete(self.existing, solution.closed), *opened])

    def _ignored_weight(self):
        return math.floor(Fraction(str(self.options.get("ignore_worst", 0))) * int(self.weight.sum()))

    def _quantile(self, values, ignored):
        """The least value that no more than the ignored weight exceeds."""
        return min(value for value in np.unique(values) if self.weight[values > value].sum() <= ignored)


def is_best(case, **more):
    """Whether the solver's plan is the optimum. It must keep every rule, and no bound may be wrong."""
    solution, sites = case.solve(**more)
    outcomes = {allowed: case.judge(allowed) for allowed in case.allowed()}
    assert sites in outcomes, "the plan breaks a site rule"
    found = outcomes[sites]
    assert case.is_feasible(found)
    assert np.isclose(solution.alpha, found.alpha)
    assert np.allclose(solution.distances, case.trips(sites))

    # The bounds of a search for few sites are for plans of no more sites than it found.
    rivals = [
        each for allowed, each in outcomes.items() if case.goal != "cover" or len(allowed) <= len(sites)
    ]
    assert solution.lower_bound <= min(each.alpha for each in rivals) * (1 + case.rounding)
    if solution.trimmed_lower_bound is not None:
        assert np.isclose(solution.trimmed_alpha, found.trimmed_alpha)
        assert solution.trimmed_lower_bound <= min(each.trimmed_alpha for each in rivals) * (
            1 + case.rounding
        )
    if "cover" in case.goal:
        assert np.isclose(solution.coverage, found.share)
        assert solution.coverage_upper_bound >= max(each.share for each in rivals) - 1e-12

    best = min(case.cost_of(each) for each in outcomes.values() if case.is_feasible(each))
    is_optimum = bool(np.isclose(case.cost_of(found), best, rtol=case.rounding))
    assert is_optimum or not solution.optimal
    return is_optimum
