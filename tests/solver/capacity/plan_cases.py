"""Synthetic cases with capacities and rules on sites, and a brute force with no code of the solver."""

from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import combinations, product

import numpy as np
import pyarrow as pa
from scipy.spatial.distance import cdist

from fairdask.api.in_memory import Rows
from fairdask.config import Job, QuestionOptions
from fairdask.core.demand import InMemoryDemand
from fairdask.core.points import inverse
from fairdask.metrics.euclidean import Euclidean
from fairdask.metrics.network.graph import Graph
from fairdask.metrics.network.matrix import Matrix
from fairdask.metrics.network.node_index import as_positions
from fairdask.solver.methods import check_question, place_centers
from fairdask.solver.question import Facts, ask
from fairdask.solver.settings import Settings
from fairdask.solver.site_rules import apply_rules
from fairdask.solver.sites import Sites
from tests import network_oracle

N_TODAY = 4  # The first so many nodes have a site today.
RULES = [
    {"close": 1},
    {"max_moves": 1},
    {"close": 1, "max_moves": 1},
    {"max_moves": 2, "require": ["0", "5"]},
    {"max_moves": 2, "forbid": ["1", "6"]},
    {"budget": 5},
    {"budget": 4, "max_moves": 2},
    {"budget": 6, "max_moves": 1, "k": 6},
    {"k": 5, "require": ["4"], "forbid": ["2"]},
    {"max_moves": 1, "any_point": True},
    {"budget": 7, "n_today": 0},
]


@dataclass(frozen=True, kw_only=True)
class Case:
    """Each node has one row. The first `n_listed` nodes are listed sites, with their numbers as IDs."""

    metric: object
    position: np.ndarray
    trips: np.ndarray
    weight: np.ndarray
    n_today: int
    n_listed: int
    any_point: bool
    own_capacity: np.ndarray  # It is NaN for a node that has the default.
    default_capacity: int
    price: np.ndarray
    rules: dict
    reference_k: int = N_TODAY
    cap: float | None = None
    limit: float = np.inf

    @property
    def capacity(self):
        return np.where(np.isnan(self.own_capacity), self.default_capacity, self.own_capacity)

    @property
    def ratio(self):
        radius = network_oracle.radii(self.trips, self.reference_k, self.weight)
        return network_oracle.ratio(self.trips, radius[:, None])

    def allows(self, nodes):
        """Whether a plan of these nodes keeps the rules, as the manual states them."""
        rules = self.rules
        chosen = set(nodes)
        required = {int(name) for name in rules.get("require", [])}
        forbidden = {int(name) for name in rules.get("forbid", [])}
        closed = set(range(self.n_today)) - chosen
        n_may_close = rules.get("close", 0) + rules.get("max_moves", 0)
        k = rules.get("k", self.n_today - rules.get("close", 0) if n_may_close else np.inf)

        keeps_closures = len(closed) <= n_may_close if n_may_close else closed <= forbidden
        fills_k = len(chosen) == k or ("budget" in rules and len(chosen) < k and closed <= forbidden)
        is_listed = self.any_point or max(chosen) < self.n_listed
        is_affordable = self.price[list(chosen)].sum() <= rules.get("budget", np.inf)
        keeps_names = required <= chosen and not forbidden & chosen
        return keeps_closures and fills_k and is_listed and is_affordable and keeps_names


def _trips_of(kind, n_nodes, rng):
    """The metric, the positions and the table of trips: of points, an asymmetric matrix or a graph."""
    points = rng.normal(size=(n_nodes, 2)) * rng.choice([1, 5], (n_nodes, 1))
    nodes = as_positions(np.arange(n_nodes))
    if kind == 0:
        return Euclidean(), points, cdist(points, points)
    if kind == 1:
        trips = cdist(points, points) * rng.uniform(1, 1.5, (n_nodes, n_nodes))
        return Matrix(trips, range(n_nodes)), nodes, trips
    path = rng.permutation(n_nodes)
    tail = np.r_[path[1:], rng.integers(n_nodes, size=n_nodes // 2)]
    head = np.r_[path[:-1], rng.integers(n_nodes, size=n_nodes // 2)]
    length = rng.integers(1, 30, len(tail)).astype(float)
    trips = network_oracle.all_pairs(np.column_stack([tail, head, length]), n_nodes)
    return Graph(n_nodes, tail, head, length, directed=False), nodes, trips


def random_case(seed, n_nodes=9, n_listed=8):
    """The seeds go through the rules, the metrics and the objectives, in cycles that share no factor."""
    rng = np.random.default_rng(seed)
    rules = dict(RULES[seed % len(RULES)])
    any_point = rules.pop("any_point", False)
    n_today = rules.pop("n_today", N_TODAY)
    n_listed = n_today if any_point else n_listed
    metric, position, trips = _trips_of(seed % 3, n_nodes, rng)
    weight = rng.integers(2, rng.choice([3, 6]), n_nodes)

    usual_size = rules.get("k", N_TODAY - rules.get("close", 0))
    default_capacity = int(np.ceil(weight.sum() / usual_size * rng.uniform(1.1, 1.35)))
    own_capacity = np.full(n_nodes, np.nan)
    if rng.random() < 0.5:
        own_capacity[1:n_listed] = np.ceil(default_capacity * rng.uniform(0.6, 1.4, n_listed - 1))
    price = np.zeros(n_nodes)
    if "budget" in rules:
        price[n_today:] = rng.integers(1, 5, n_nodes - n_today)

    case = Case(
        metric=metric,
        position=position,
        trips=trips,
        weight=weight,
        n_today=n_today,
        n_listed=n_listed,
        any_point=any_point,
        own_capacity=own_capacity,
        default_capacity=default_capacity,
        price=price,
        rules=rules,
        cap=[None, np.inf, None, 3.0][seed % 4],
    )
    if seed % 7 == 6:
        return replace(case, limit=float(np.quantile(trips, 0.8)))
    return case


def question_of(case):
    listed = np.arange(case.n_listed)
    labels = pa.table({"row": listed, "id": listed.astype(str)})
    sites = Sites(
        position=case.position[listed],
        exists=listed < case.n_today,
        capacity=case.own_capacity[listed],
        cost=case.price[listed],
        labels=labels,
    )
    asked = case.rules | {"metric": "planar", "capacity": case.default_capacity}
    if case.n_today:
        asked["existing"] = "array"
    if not case.any_point:
        asked["candidates"] = "array"
    if "budget" in asked:
        asked["site_cost"] = "price"
    if case.limit < np.inf:
        asked["max_distance"] = case.limit
    if case.cap == np.inf:
        asked["objective"] = "travel"
    elif case.cap is not None:
        asked["max_ratio"] = case.cap

    options = Job.of(asked).only(QuestionOptions)
    facts = Facts(
        metric=case.metric,
        total_units=int(case.weight.sum()),
        weight_places=0,
        has_capacities=True,
        has_costs="budget" in asked,
    )
    return ask(options, facts, apply_rules(options, sites, case.rules.get("k")), reference_k=case.reference_k)


def place(case):
    """The placement, and the rows as its assigner takes them."""
    question = question_of(case)
    settings = Settings(effort="quick")
    points, point_of_row = Rows(case.metric, case.position, case.weight).with_radii(case.reference_k)
    rows = points.by_row(point_of_row, case.weight)
    check_question(question, len(case.weight), settings)
    return place_centers(question, InMemoryDemand([points], [rows]), settings), rows


def solve_case(case):
    """The placement, and its alpha and travel by the case's own tables, once every rule is seen to hold."""
    placement, rows = place(case)
    nodes = (placement.positions[:, None] == case.position).all(axis=2).argmax(axis=1)
    node_of_row = nodes[placement.assigner()(rows).label[inverse(rows.key)]]
    every_row = np.arange(len(case.weight))
    trips = case.trips[every_row, node_of_row]
    assert len(set(nodes)) == len(nodes)
    assert case.allows(nodes.tolist())
    assert (np.bincount(node_of_row, case.weight, len(every_row)) <= case.capacity).all()
    assert trips.max() <= case.limit
    return placement, case.ratio[every_row, node_of_row].max(), case.weight @ trips


def allowed_plans(case):
    nodes = range(len(case.weight) if case.any_point else case.n_listed)
    sizes = range(1, len(nodes) + 1)
    return [plan for size in sizes for plan in combinations(nodes, size) if case.allows(plan)]


@cache
def _splits(n_rows):
    """All pairs of disjoint sets of rows, as bit masks, sorted by their union; and where each starts."""
    part = np.array(list(product(range(3), repeat=n_rows)))
    bits = 1 << np.arange(n_rows)
    first = (part == 1) @ bits
    second = (part == 2) @ bits
    order = np.argsort(first | second)
    starts = np.searchsorted((first | second)[order], np.arange(1 << n_rows))
    return first[order], second[order], starts


def _least_over_plans(case, cost, is_allowed, combine):
    """The least of the rows' combined costs, over every plan and every way to share the rows out in it."""
    n_rows = len(case.weight)
    is_member = (np.arange(1 << n_rows)[:, None] >> np.arange(n_rows)) % 2 == 1
    usable = np.where(is_allowed & (case.trips <= case.limit), cost, np.inf)
    of_set = combine.reduce(np.where(is_member[:, :, None], usable, 0), axis=1)
    of_set[(is_member @ case.weight)[:, None] > case.capacity] = np.inf
    first, second, starts = _splits(n_rows)

    def together(of_some, of_others):
        return np.minimum.reduceat(combine(of_some[first], of_others[second]), starts)

    return min((reduce(together, of_set.T[list(plan)])[-1] for plan in allowed_plans(case)), default=np.inf)


def brute_force(case):
    """The least alpha, and the least travel within that or the cap. It is infinite if there is no plan."""
    ratio = case.ratio
    alpha = _least_over_plans(case, ratio, True, np.maximum)
    highest = alpha if case.cap is None else case.cap
    travel = _least_over_plans(
        case, case.weight[:, None] * case.trips, ratio <= highest * (1 + 1e-12), np.add
    )
    return alpha, travel
