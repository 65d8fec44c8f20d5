"""Bounds on the weight that any allowed plan can reach, with prices that prove them. See docs/proof.md.

Formulation (the Lagrangian dual of maximal covering)
    Each point has a *reach*, and a site *reaches* the point if their trip is at most that.
    Variables: a price for each point that no fixed site reaches, from 0 up to the point's weight. The points
    with a positive price are the *witnesses*, and a site *collects* the prices of those that it reaches.
    Objective: the greatest *loss*, which is the sum of the prices less the most that the sites of an allowed
    layout can collect.

Every allowed plan leaves at least the loss out of reach. With the standard as the reach, that bounds the
coverage. With a reach just below b times the radius, a loss above the ignored weight shows that no plan has a
trimmed alpha below b.

`prover` has the steps. `witnesses` chooses the points that may have a price. `class_program` finds the prices
where the sites are few, and `net_program` where they are many. `collection` tries them at every allowed site.
"""

from fairdask.solver.coverage_bound.certificate import CoverageCertificate
from fairdask.solver.coverage_bound.parameters import CoverageBoundParams
from fairdask.solver.coverage_bound.prover import prove_coverage, prove_trimmed_alpha

__all__ = ["CoverageBoundParams", "CoverageCertificate", "prove_coverage", "prove_trimmed_alpha"]
