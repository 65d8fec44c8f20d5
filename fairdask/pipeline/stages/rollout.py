"""The order in which to open a plan's new sites, with the figures after each step."""

from __future__ import annotations

from fairdask.pipeline.instance import Instance
from fairdask.solver.placement import Placement


def write_rollout(instance: Instance, placement: Placement) -> None:
    """Write rollout.csv into the staged result, which has its centers already."""
