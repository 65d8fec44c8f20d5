"""What a plan does, in sentences: which sites change, who gains and loses, and who is served worst."""

from __future__ import annotations

import math
from collections.abc import Sequence

from fairdask.report.wording.numbers import (
    Unit,
    counted,
    length,
    length_down,
    listed,
    money,
    percent,
    percent_up,
    ratio_down,
    ratio_up,
    stated_length,
)
from fairdask.report.wording.terms import (
    counted_noun,
    no_choice,
    row_noun,
    rows_with_share,
    weight_with_share,
)
from fairdask.summary import Impact, Summary


def _changed_sites(verb: str, count: int, names: Sequence[str]) -> str | None:
    if count == 0:
        return None
    sentence = f"{counted(count, 'site')} {verb}"
    if count == 1:
        sentence += "s"
    if names:
        sentence += f": {listed(names, count)}"
    return f"{sentence}."


def _longer_trips(impact: Impact, summary: Summary, unit: Unit) -> str:
    """Who is worse off, and by how much."""
    if impact.weight_farther == 0:
        return "Nobody's trip gets longer."
    claim = f"The trip gets longer for {weight_with_share(impact.weight_farther, summary)}"
    mean_loss = length(impact.mean_loss, unit)
    if impact.weight_cut_off == 0:
        return f"{claim}: by {mean_loss} on average, and by {length(impact.max_loss, unit)} at most."
    if impact.weight_cut_off == impact.weight_farther:
        return f"{claim}, who can no longer reach any site."
    cut_off = weight_with_share(impact.weight_cut_off, summary)
    return f"{claim}: {cut_off} can no longer reach any site, and the rest go {mean_loss} farther on average."


def _shorter_trips(impact: Impact, summary: Summary, unit: Unit) -> str | None:
    """Who is better off, and by how much."""
    if impact.weight_nearer == 0:
        return None
    claim = f"The trip gets shorter for {weight_with_share(impact.weight_nearer, summary)}"
    mean_gain = length(impact.mean_gain, unit)
    if impact.weight_newly_reached == 0:
        return f"{claim}: by {mean_gain} on average."
    if impact.weight_newly_reached == impact.weight_nearer:
        return f"{claim}, who could reach no site before."
    newly_reached = weight_with_share(impact.weight_newly_reached, summary)
    return f"{claim}: {newly_reached} could reach no site before, and the rest save {mean_gain} on average."


def gains_and_losses(impact: Impact | None, summary: Summary, unit: Unit) -> list[str]:
    """The sentences on a plan against its baseline, with the losses first. The summary names the rows."""
    if impact is None:
        return []
    sentences = [
        _changed_sites("close", impact.n_closed, impact.closed),
        _changed_sites("open", impact.n_opened, impact.opened),
    ]
    if not any(sentences):
        sentences = ["No site closes, and none opens."]
    sentences.append(_longer_trips(impact, summary, unit))
    sentences.append(_shorter_trips(impact, summary, unit))
    return [sentence for sentence in sentences if sentence]


def spending(summary: Summary) -> str | None:
    if summary.total_cost is None:
        return None
    sentence = f"The new sites cost {money(summary.total_cost)} in all"
    if summary.options.budget is not None:
        sentence += f", of a budget of {money(summary.options.budget)}"
    return f"{sentence}."


def coverage(summary: Summary, unit: Unit) -> str | None:
    within = summary.coverage
    if within is None:
        return None
    sentence = (
        f"A site is within {stated_length(within.standard, unit)} for {percent(within.share)} "
        f"of the {counted_noun(summary)}"
    )
    if within.share_before is not None:
        sentence += f" (before: {percent(within.share_before)})"
    return f"{sentence}, and two or more are for {percent(within.share_twice)}."


def coverage_bound(summary: Summary) -> str | None:
    within = summary.coverage
    if within is None or within.upper_bound is None:
        return None
    if within.upper_bound <= within.share:
        return f"It is proved that {no_choice(summary)} brings more within the standard."
    if within.upper_bound >= 1:  # Such a bound says nothing.
        return None
    most = percent_up(within.upper_bound)
    return f"It is proved that {no_choice(summary)} brings more than {most} within the standard."


def ignored(summary: Summary) -> str | None:
    """Who is ignored."""
    rows = summary.ignored
    if rows is None:
        return None
    if rows.n_rows == 0:
        return f"No {row_noun(summary)} is ignored."
    who = rows_with_share(rows.n_rows, rows.weight, summary)
    sentence = f"{who} is ignored" if rows.n_rows == 1 else f"{who} are ignored"
    if rows.examples:
        sentence += f": {listed(rows.examples, rows.n_rows)}"
    return f"{sentence}."


def trimmed(summary: Summary, unit: Unit) -> str | None:
    """How those fare who are not ignored."""
    if summary.trimmed_alpha is None:
        return None
    sentence = f"For all who are not ignored, the worst ratio is {ratio_up(summary.trimmed_alpha)}"
    if summary.ignored:
        sentence += f" and the longest trip {length(summary.ignored.max_distance_of_others, unit)}"
    if summary.trimmed_lower_bound:
        bound = ratio_down(summary.trimmed_lower_bound)
        sentence += f"; {no_choice(summary)} can get that ratio below {bound}"
    return f"{sentence}."


def bottleneck(summary: Summary, unit: Unit) -> str | None:
    """The place that sets alpha under every allowed plan, and so hides every other gain."""
    place = summary.bottleneck
    if place is None:
        return None
    rows = place.place
    if place.n_rows > 1:
        rows = f"the {counted(place.n_rows, row_noun(summary))} around {place.place}"
    if math.isinf(place.distance):
        cause = f"no allowed site can be reached from {rows}"
    else:
        cause = f"no allowed site is nearer than {length_down(place.distance, unit)} to {rows}"
    claim = f"One place sets the worst ratio: {cause}."
    elsewhere = ratio_up(place.alpha_elsewhere)
    if elsewhere == ratio_up(summary.alpha):  # The search has used that room to shorten the trips.
        return claim
    return f"{claim} Everywhere else, the worst ratio is {elsewhere}."


def worst_off_subgroup(summary: Summary, unit: Unit) -> str | None:
    """The subgroup with the longest mean trip, which the summary lists first."""
    subgroups = (summary.subgroups or [])[:-1]  # The last record is that of everyone.
    if not subgroups or subgroups[0].mean_distance is None:
        return None
    worst = subgroups[0]
    trip = length(subgroups[0].mean_distance, unit)
    if len(subgroups) == 1:
        claim = f"The average trip for {worst.subgroup} is {trip}"
    else:
        claim = f"The worst-off subgroup is {worst.subgroup}, with an average trip of {trip}"
    if worst.mean_distance_before is not None:
        claim += f" (before: {length(worst.mean_distance_before, unit)})"
    return f"{claim}, against {length(summary.mean_distance, unit)} for everyone."
