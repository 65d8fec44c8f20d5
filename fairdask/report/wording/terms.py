"""What a result's rows, weights, sites and trips are called, which depends on what was asked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from fairdask.mentions import mention
from fairdask.report.wording.numbers import Unit, counted, number, percent, plural
from fairdask.summary import MethodFigures, Summary, TripFigures

AREA_CAPTION = "Each service area has one color, and colors repeat."
_TRAVELS = {
    "distance": "distances by road",
    "drive": "minutes by car, with no traffic or turn restrictions",
    "walk": "minutes on foot",
}


def title(summary: Summary) -> str:
    """What was asked, such as "100 sites for 346,469 addresses"."""
    return f"{counted(summary.n_centers, 'site')} for {counted(summary.n_points, row_noun(summary))}"


def unit_of(summary: Summary, *, miles: bool = False) -> Unit:
    """The unit in which trips are shown."""
    if summary.distance_unit == "m":
        return "mi" if miles else "km"
    if summary.distance_unit == "min":
        return "min"
    return ""


def how_measured(summary: Summary) -> str:
    """A sentence on what a trip is."""
    if summary.roads:
        return f"Trips are {_TRAVELS[summary.roads.travel]}, from the nearest point of the nearest road."
    if summary.is_network:
        return "Trips are in the units of the input's own distances."
    if summary.metric == "planar":
        return "Trips are straight lines in the input's own units."
    return "Trips are straight lines, which are shorter than trips by road; --roads measures those."


def own_site(summary: Summary) -> str:
    """What the site that a row goes to is called."""
    return "assigned site" if summary.capacity else "nearest site"


def is_weighted(summary: Summary) -> bool:
    if summary.options.weight or summary.options.node_weights:
        return True
    return summary.total_weight != summary.n_points


def row_noun(summary: Summary) -> str:
    """What one input row is called: a weighted row is seldom a single address."""
    if summary.is_network:
        return "node"
    if is_weighted(summary) or summary.metric == "planar":
        return "place"
    return "address"


def weight_noun(summary: Summary) -> str:
    """What the weights count: the rows, or the weight column by its name."""
    if not is_weighted(summary):
        return plural(row_noun(summary))
    return summary.options.weight or "weight"


def counted_noun(summary: Summary) -> str:
    """What a share within the standard is a share of: the favored column, or else the weights."""
    if summary.coverage and summary.coverage.counted:
        return summary.coverage.counted
    return weight_noun(summary)


def weight_with_share(weight: float, summary: Summary) -> str:
    """A part of the weight, such as "3,420 addresses (18.4%)" or "a total population of 900 (2%)"."""
    if is_weighted(summary):
        who = f"a total {weight_noun(summary)} of {number(weight)}"
    else:
        who = counted(round(weight), row_noun(summary))
    return f"{who} ({percent(weight / summary.total_weight)})"


def rows_with_share(n_rows: int, weight: float, summary: Summary) -> str:
    """Some rows and their share of the weight, such as "12 places (3% of the population)"."""
    share = percent(weight / summary.total_weight)
    if is_weighted(summary):
        share += f" of the {weight_noun(summary)}"
    return f"{counted(n_rows, row_noun(summary))} ({share})"


def seeks_least_alpha(summary: Summary) -> bool:
    """Whether the objective is fairness. Earlier releases name none, and sought that unless given a cap."""
    if summary.objective is None:
        return not summary.max_ratio
    return summary.objective == "fairness"


def is_fairest_by_solver(summary: Summary) -> bool:
    """Whether the exact solver reports that no allowed layout has a lower alpha, over everyone."""
    return bool(summary.optimal) and seeks_least_alpha(summary) and not summary.options.ignore_worst


def may_close_sites(summary: Summary) -> bool:
    """Whether the search chose which of the existing sites stay."""
    return bool(summary.options.close or summary.options.max_moves)


def has_site_rules(summary: Summary) -> bool:
    """Whether more than k, the existing sites and the candidates limited the choice of sites."""
    options = summary.options
    has_numbers = any(value is not None for value in (options.close, options.max_moves, options.budget))
    return has_numbers or bool(options.require or options.forbid)


def k_limits_sites(summary: Summary) -> bool:
    """Whether k is a number of sites that was asked for. Else it only follows from a budget or a share."""
    options = summary.options
    if summary.is_evaluation:
        return False
    if options.k or options.close is not None or options.max_moves is not None:
        return True
    return options.budget is None and options.cover is None


def only_adds_sites(summary: Summary) -> bool:
    """Whether the baseline is the existing sites, all of which the plan has too."""
    closes_some = summary.impact is not None and summary.impact.n_closed > 0
    return not (summary.options.baseline or closes_some or may_close_sites(summary))


def n_kept(summary: Summary) -> int:
    """The sites that the search had to keep. An evaluation is set against layouts that keep none."""
    return 0 if summary.is_evaluation else summary.n_existing


def where_sites_may_stand(summary: Summary) -> str:
    if summary.options.candidates:
        return "among these candidates"
    words = f"at these {plural(row_noun(summary))}"
    if is_weighted(summary):
        words += " with weight"
    return words


def allowed_sites(summary: Summary, count: int | None = None) -> str:
    """The sites that a lower bound covers, such as "100 sites at these addresses". Others may do better.

    `count` includes the existing sites. Without it, the words name no number.
    """
    if has_site_rules(summary):
        return "the plans that the rules allow"
    kept = n_kept(summary)
    noun = "new site" if kept else "site"
    words = plural(noun) if count is None else counted(count - kept, noun)
    words += f" {where_sites_may_stand(summary)}"
    if kept:
        words += f" (keeping the {kept:,} existing)"
    return words


def no_choice(summary: Summary) -> str:
    """The subject of a claim on all that a bound covers, such as "no choice of 9 sites at these nodes"."""
    if has_site_rules(summary):
        return "no plan that the rules allow"
    return f"no choice of {allowed_sites(summary, summary.k)}"


def radii_note(summaries: Sequence[Summary]) -> str:
    """A sentence for a table of results, on whether their alphas can be compared. It may be empty."""
    radius_ks = {summary.radius_k for summary in summaries}
    if len(radius_ks) > 1:
        return (
            "Each k has its own radii, which shrink as k grows, so the alphas of different k cannot be "
            f"compared; add {mention('reference_k', min(radius_ks))} to measure them all on the same radii."
        )
    [radius_k] = radius_ks
    if all(summary.k == radius_k for summary in summaries):
        return ""
    return f"All are measured on the radii of {counted(radius_k, 'site')}, so their alphas can be compared."


def unreached_note(layouts: Iterable[TripFigures | MethodFigures]) -> str:
    """A sentence for a table of layouts. It is empty unless one leaves somebody with no site in reach."""
    if any(math.isinf(layout.max_distance) for layout in layouts):
        return "Where the longest trip is infinite, the averages leave out those who reach no site."
    return ""
