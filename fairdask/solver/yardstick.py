"""The k of the radii, on which a plan and its baseline are both measured."""

from __future__ import annotations

from fairdask.config import QuestionOptions
from fairdask.solver.question import Facts
from fairdask.solver.site_rules import Ruling, count_spots


def reference_k_for(options: QuestionOptions, facts: Facts, ruling: Ruling) -> int:
    """The k that is asked for, or else the number of sites that exist or that the plan is likely to have."""
    if options.reference_k is not None:
        return options.reference_k
    if options.close is not None:  # Radii that grew as sites closed would make a loss look like a gain.
        return count_spots(facts.sites, facts.sites.exists)
    return ruling.k
