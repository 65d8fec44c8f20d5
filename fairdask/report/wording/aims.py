"""What a search was asked, in sentences: its rules, its objective, and whether nothing does better."""

from __future__ import annotations

from fairdask.report.wording.numbers import Unit, counted, listed, money, percent, ratio_up, stated_length
from fairdask.report.wording.terms import (
    counted_noun,
    is_fairest_by_solver,
    no_choice,
    seeks_least_alpha,
    where_sites_may_stand,
)
from fairdask.summary import Summary

EXACT_SOLVER_REPORTS = "The exact solver reports, with no certificate, that"


def rules(summary: Summary) -> str | None:
    """The rules on sites, to which the claims on "the plans that the rules allow" refer."""
    options = summary.options
    duties = []
    if options.close is not None:
        duties.append(f"have {counted(options.close, 'site')} fewer than today")
    if options.max_moves is not None:
        duties.append(f"move at most {counted(options.max_moves, 'existing site')}")
    if options.budget is not None:
        duties.append(f"spend at most {money(options.budget)}")
    if options.require:
        duties.append(f"include {listed(options.require)}")
    if options.forbid:
        duties.append(f"leave out {listed(options.forbid)}")
    if not duties:
        return None
    only_closes = options.close is not None and not options.max_moves
    if not only_closes:
        duties.append(f"choose new sites {where_sites_may_stand(summary)}")
    return f"The rules were to {'; to '.join(duties)}."


def aim(summary: Summary, unit: Unit) -> str | None:
    """What the sites were placed for, unless that is the least alpha."""
    cap = _stated_cap(summary)
    if summary.objective == "coverage":
        goal = _coverage_goal(summary, unit)
        return f"{goal}, with {cap}." if cap else f"{goal}."
    if summary.objective != "travel" and (seeks_least_alpha(summary) or not cap):
        return None
    goal = "The sites were placed for the shortest trips"
    if summary.options.favor:
        goal += f" of {summary.options.favor}"
    return f"{goal} with {cap or 'no cap on the worst ratio'}."


def _stated_cap(summary: Summary) -> str | None:
    cap = summary.max_ratio
    if not cap:
        return None
    asked = summary.options.other.get("max_ratio")
    if isinstance(asked, str):  # The cap was given as a rise, such as "+5%".
        words = f"a worst ratio of at most {ratio_up(cap, places=3)} ({asked[1:]} above the least found)"
    else:
        words = f"a worst ratio of at most {cap:g}"
    if summary.options.ignore_worst:
        words += " for all who are not ignored"
    return words


def _coverage_goal(summary: Summary, unit: Unit) -> str:
    options = summary.options
    within = "within the standard"
    if options.standard is not None:
        within = f"within {stated_length(options.standard, unit)}"
    who = counted_noun(summary)
    if options.cover is None:
        return f"The sites were placed to bring the greatest share of the {who} {within}"
    best = "cheapest" if options.site_cost else "fewest"
    return f"The search sought the {best} new sites that bring {100 * options.cover:g}% of the {who} {within}"


def cost_of_the_cap(summary: Summary) -> str | None:
    """What the search for coverage found with no cap on alpha."""
    uncapped = summary.without_cap
    if uncapped is None or summary.coverage is None:
        return None
    finds_the_same = (
        uncapped.share == summary.coverage.share
        and uncapped.n_centers == summary.n_centers
        and uncapped.total_cost == summary.total_cost
    )
    if finds_the_same:
        return "The cap costs nothing: without it, the search brings the same share within the standard."
    sites = counted(uncapped.n_centers, "site")
    if uncapped.total_cost is not None:
        sites += f" at a cost of {money(uncapped.total_cost)}"
    return (
        f"Without the cap, the search finds {sites} with {percent(uncapped.share)} within the standard, "
        f"against {percent(summary.coverage.share)} here, and a worst ratio of {ratio_up(uncapped.alpha)}."
    )


def optimality(summary: Summary) -> str | None:
    """The exact solver's word on the objective. The verdict on fairness gives its word on the least alpha."""
    if summary.optimal is None:
        return None
    if not summary.optimal:
        if _meets_its_bound(summary):
            return None
        return "The exact solver did not finish, so a better plan may exist."
    if is_fairest_by_solver(summary):
        return None

    options = summary.options
    limits = []
    if summary.max_ratio:
        limits.append("the cap")
    if options.max_distance:
        limits.append("the trip limit")
    if summary.capacity:
        limits.append("the capacities")
    given_limits = f", given {listed(limits)}" if limits else ""
    if options.cover is not None:
        best = "cheaper" if options.site_cost else "smaller"
        return f"{EXACT_SOLVER_REPORTS} no {best} set of new sites reaches that share{given_limits}."
    return f"{EXACT_SOLVER_REPORTS} {no_choice(summary)} {_would_do_better(summary)}{given_limits}."


def _meets_its_bound(summary: Summary) -> bool:
    """Whether the certificate shows by itself that the least alpha was found."""
    bound = summary.lower_bound
    return seeks_least_alpha(summary) and bound is not None and bound >= summary.alpha


def _would_do_better(summary: Summary) -> str:
    if summary.objective == "coverage":
        return "brings more within the standard"
    if seeks_least_alpha(summary):
        return "has a lower worst ratio for those who are not ignored"
    if summary.options.favor:
        return f"has a shorter average trip for {summary.options.favor}"
    return "has a shorter average trip"
