"""Telling the user that a job cannot keep the cores of its cluster busy, before it has cost much."""

from __future__ import annotations

from fairdask.pipeline.runtime.context import Context

_FEW_IDLE = 2  # Up to so many cores for each task are not worth a word.


def tell_of_idle_cores(context: Context, n_tiles: int, search_width: int | None) -> None:
    """`search_width` is the number of tasks that the search runs at once, or None if there is no search.

    Cores that someone asked for get a warning, and those that this machine merely has get a note.
    """
    cluster = context.cluster
    message = idle_cores_message(cluster.threads, n_tiles, search_width)
    if message is None:
        return
    if cluster.is_shared or context.job.workers:
        context.progress.tell(notes=[], warnings=[message])
    else:
        context.progress.tell(notes=[message], warnings=[])


def idle_cores_message(n_cores: int, n_tiles: int, search_width: int | None) -> str | None:
    """What to say if over half of the cores will stay idle, in the whole job or in its search."""
    width = max(n_tiles, search_width or 0)
    if n_cores > _FEW_IDLE * width:
        return (
            f"This job runs about {width:,} task(s) at a time, so most of the {n_cores:,} cores will stay "
            f"idle; {width:,} would be about as fast."
        )
    if search_width is not None and n_cores > _FEW_IDLE * search_width:
        return (
            f"The search runs about {search_width:,} task(s) at a time, so most of the {n_cores:,} cores "
            "will be idle during it; a cluster that adapts its size would release them."
        )
    return None
