"""Telling the user that a job cannot keep the cores that it was given busy, before it has cost much."""

from __future__ import annotations

from fairdask.pipeline.runtime.context import Context

_FEW_IDLE = 2  # Up to so many cores for each task are not worth a word.


def tell_of_idle_cores(context: Context, n_tiles: int, search_width: int | None) -> None:
    """Warn if over half of the cores will idle throughout, or else note it if they will in the search.

    `search_width` is the number of tasks that the search runs at once, or None if there is no search.
    """
    cluster = context.cluster
    if not (cluster.is_shared or context.job.workers):  # Nobody asked for the cores that this machine has.
        return
    width = max(n_tiles, search_width or 0)
    if cluster.threads > _FEW_IDLE * width:
        warning = (
            f"This job runs about {width:,} task(s) at a time, so most of the {cluster.threads:,} cores will "
            f"stay idle; {width:,} would be about as fast."
        )
        context.progress.tell(notes=[], warnings=[warning])
    elif search_width is not None and cluster.threads > _FEW_IDLE * search_width:
        note = (
            f"The search runs about {search_width:,} task(s) at a time, so most of the {cluster.threads:,} "
            "cores will be idle during it."
        )
        context.progress.tell(notes=[note], warnings=[])
