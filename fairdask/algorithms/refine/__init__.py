"""Refinement: from the paper's centers to a much lower alpha, then to shorter trips."""

from fairdask.algorithms.refine.plan import Refinement, refine
from fairdask.algorithms.refine.trips import TooFarError

__all__ = ["Refinement", "TooFarError", "refine"]
