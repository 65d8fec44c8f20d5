"""The paper's greedy selection, and nets by the same rule, in a finite space."""

import numpy as np

from fairdask.algorithms.finite.instance import Instance
from fairdask.algorithms.finite.space import Service
from fairdask.algorithms.greedy import TWO_FAIR, bisect_alpha
from fairdask.algorithms.jit import Ints
from fairdask.algorithms.sweep import Rule

_LOOKAHEAD = 256
_ROUNDING = 1 + 1e-14
_DOUBLINGS = 40


def sweep(instance: Instance, nodes: Ints, rule: Rule, limit: int, *, rough: bool = False) -> Ints:
    """The nodes, in their order, that no earlier center covers; at most `limit` of them.

    A `rough` sweep is much faster, as a center covers no node whose radius is far above its own.
    """
    space, radius, limit = instance.space, instance.radius, min(limit, len(nodes))
    service, head_start = Service.of_nobody(space.size), np.zeros(limit)
    own, centers, at = rule.own * radius[nodes], list[int](), 0
    while at < len(nodes) and len(centers) < limit:
        ahead = slice(at, at + _LOOKAHEAD)
        covered = service.distance[nodes[ahead]] <= own[ahead] + head_start[service.label[nodes[ahead]]]
        if centers and covered.all():
            at = ahead.stop
            continue
        at += int(covered.argmin())
        center = int(nodes[at])
        if radius[center] < np.inf:
            head_start[len(centers)] = rule.center * radius[center]
        space.claim(service, center, len(centers), head_start, 2 * float(own[at]) if rough else np.inf)
        centers.append(center)
        at += 1
    return np.array(centers, np.int64)


def _at_most_k(instance: Instance, rule: Rule) -> Ints:
    """In a metric the rule needs at most k centers. Elsewhere it is stretched until it does."""

    def centers(stretch: float) -> Ints:
        return sweep(
            instance, instance.people, Rule(rule.own * stretch, rule.center * stretch), instance.k + 1
        )

    for stretch in (1.0, _ROUNDING):
        if len(found := centers(stretch)) <= instance.k:
            return found
    for low in (2.0**power for power in range(_DOUBLINGS)):
        if len(centers(2 * low)) <= instance.k:
            return centers(low * bisect_alpha(lambda share: len(centers(low * share)) <= instance.k))  # noqa: B023
    return found[: instance.k]


def select_two_fair(instance: Instance) -> Ints:
    """Algorithm 2."""
    return _at_most_k(instance, TWO_FAIR)


def select_paper(instance: Instance) -> Ints:
    """Algorithm 4."""
    k = instance.k
    alpha = bisect_alpha(lambda alpha: len(sweep(instance, instance.people, Rule(alpha), k + 1)) <= k)
    return _at_most_k(instance, Rule(alpha))


def thin(instance: Instance, nodes: Ints, most: int) -> Ints:
    """About the finest net of at most `most` of these nodes, which are in radius order."""
    spacing = 0.05
    while len(nodes) > most:
        net = sweep(instance, nodes, Rule(spacing), most + 1, rough=True)
        if len(net) <= most or spacing > 2:
            return net
        spacing *= 1.4
    return nodes
