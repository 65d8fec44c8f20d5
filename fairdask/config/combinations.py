"""The options of a plan that need another option, that contradict one, or that are not built together."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fairdask.errors import InputError
from fairdask.mentions import mention

if TYPE_CHECKING:
    from fairdask.config.job import Job


def check_combinations(job: Job) -> None:
    """Refuse a job whose options cannot all be honoured. No file needs to be read for that."""
    _check_needs(job)
    _check_cover(job)
    _check_capacities(job)
    _check_previous(job)


def _check_needs(job: Job) -> None:
    if job.objective_name == "coverage" and job.standard is None:
        asker = mention("objective", "coverage") if job.cover is None else mention("cover")
        raise InputError(
            f"{asker} counts the people within a standard, and none is given; "
            f"add one such as {mention('standard', '5km')}."
        )
    if job.budget is not None and job.site_cost is None:
        raise InputError(
            f"{mention('budget')} needs to know what each site costs; "
            f"add {mention('site_cost', metavar='COLUMN')}, or drop it."
        )
    if (job.require or job.forbid) and not (job.existing or job.candidates):
        asker = mention("require" if job.require else "forbid")
        raise InputError(
            f"{asker} names listed sites, and none are given; add {mention('existing', metavar='FILE')} or "
            f"{mention('candidates', metavar='FILE')}."
        )
    only_closes = job.close is not None and not job.max_moves
    if only_closes and (job.budget is not None or job.cover is not None):
        other = mention("budget" if job.cover is None else "cover")
        raise InputError(
            f"{mention('close')} alone opens no site, which leaves {other} nothing to decide; "
            f"add {mention('max_moves', metavar='N')}, or drop one of the two."
        )


def _check_cover(job: Job) -> None:
    if job.cover is None:
        return
    if job.objective_name != "coverage":
        raise InputError(
            f"{mention('cover')} seeks the fewest sites for a share within the standard, which contradicts "
            f"{mention('objective', job.objective)}; drop one of the two."
        )
    if len(job.k) > 1 or len(job.caps) > 1:
        listed = mention("k" if len(job.k) > 1 else "max_ratio")
        raise InputError(
            f"{mention('cover')} gives one result; give {listed} one value, and run once for each."
        )


def _check_capacities(job: Job) -> None:
    if not job.has_capacities:
        return
    unbuilt = {
        mention("cover"): job.cover is not None,
        mention("objective", "coverage"): job.objective == "coverage",
        mention("ignore_worst"): job.ignore_worst is not None,
        mention("favor"): job.favor is not None,
    }
    _refuse_together(mention("capacity" if job.capacity is not None else "capacity_column"), unbuilt)


def _check_previous(job: Job) -> None:
    if job.previous is None:
        return
    unbuilt = {
        mention("close"): job.close is not None,
        mention("max_moves"): job.max_moves is not None,
        mention("budget"): job.budget is not None,
        mention("cover"): job.cover is not None,
        mention("objective", "coverage"): job.objective == "coverage",
        f"{mention('objective', 'travel')} with no cap": job.objective == "travel" and job.max_ratio is None,
        mention("ignore_worst"): job.ignore_worst is not None,
        mention("favor"): job.favor is not None,
    }
    _refuse_together(mention("previous"), unbuilt)


def _refuse_together(subject: str, others: dict[str, bool]) -> None:
    """`others` says of each option, by its mention, whether it is given."""
    for other, is_given in others.items():
        if is_given:
            raise InputError(f"{subject} cannot be combined with {other}; drop one of the two.")
