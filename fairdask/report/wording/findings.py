"""What a result found, in sentences. Each function gives one, or None where it has nothing to say."""

from __future__ import annotations

import math

from fairdask.mentions import Spelling, mention, spelled
from fairdask.report.wording import aims, effects
from fairdask.report.wording.numbers import (
    Unit,
    counted,
    length,
    number,
    percent,
    plural,
    ratio_down,
    ratio_up,
    stated_length,
)
from fairdask.report.wording.terms import (
    how_measured,
    is_fairest_by_solver,
    is_weighted,
    k_limits_sites,
    may_close_sites,
    n_kept,
    no_choice,
    only_adds_sites,
    row_noun,
    rows_with_share,
    unit_of,
    weight_noun,
    weight_with_share,
)
from fairdask.summary import DistrictTrip, Summary, TripFigures

_LEAST_BOUND_SHOWN = 0.01  # A lower one would read as 0.00.
_LEAST_SAVING_SHOWN = 0.01  # A share of the mean trip.
_MOST_OF_A_SAVING = 0.9  # The cap that is suggested brings this share of the greatest saving.
_FULL_SITES_LISTED = 8


def headline(summary: Summary, *, miles: bool = False, spelling: Spelling = Spelling.FLAGS) -> list[str]:
    """What was found, one sentence an item, with the verdict on fairness first."""
    unit = unit_of(summary, miles=miles)
    sentences = [
        _fairness(summary),
        effects.bottleneck(summary, unit),
        effects.ignored(summary),
        effects.trimmed(summary, unit),
        _trip_limit(summary, unit),
        _sites(summary),
        aims.rules(summary),
        _yardstick(summary),
        _before(summary, unit),
        *effects.gains_and_losses(summary.impact, summary, unit),
        effects.spending(summary),
        _changes(summary),
        _trips(summary, unit),
        effects.worst_off_subgroup(summary, unit),
        effects.coverage(summary, unit),
        effects.coverage_bound(summary),
        _by_road(summary),
        _in_straight_lines(summary, unit="mi" if miles else "km"),
        aims.aim(summary, unit),
        aims.optimality(summary),
        aims.cost_of_the_cap(summary),
        _suggested_cap(summary),
        _load(summary),
        _capacities(summary),
        _detours(summary, unit),
        _districts(summary, unit),
        outside_districts(summary),
        _stopped_early(summary),
    ]
    return [spelled(sentence, spelling) for sentence in sentences if sentence]


def _weightless_aside(summary: Summary) -> str:
    """The words that keep a claim about everybody true, where some rows may have no weight."""
    if is_weighted(summary):
        return f" ({plural(row_noun(summary))} of weight 0 aside)"
    return ""


def _had_a_choice(summary: Summary) -> bool:
    """Whether a site could close, or there was room for a new one. If not, a bound says nothing."""
    return may_close_sites(summary) or n_kept(summary) < summary.k


def _average_trip(layout: TripFigures) -> str:
    return "average trip of those who reach a site" if layout.n_unreached else "average trip"


def _worst_ratio(summary: Summary) -> str:
    """The start of the verdict, without its full stop."""
    if math.isfinite(summary.alpha):
        # With an infinite radius, a node that reaches no site has a ratio of 1.
        who = "Nobody who can reach a site" if summary.n_unreached else "Nobody"
        times = ratio_up(summary.alpha)
        return f"{who} travels more than {times} times their neighborhood radius{_weightless_aside(summary)}"

    possible_causes = []
    if math.isinf(summary.max_distance):
        possible_causes.append("cannot reach any site")
    if summary.min_radius == 0:
        lacking = "no site on it with room" if summary.capacity else "no site on it"
        possible_causes.append(f"has a neighborhood radius of 0 and {lacking}")
    return f"The worst ratio is infinite: some {row_noun(summary)} {' or '.join(possible_causes)}"


def _fairness(summary: Summary) -> str:
    claim = _worst_ratio(summary)
    if not _had_a_choice(summary):
        return f"{claim}."
    bound = summary.lower_bound
    if bound and bound >= summary.alpha:
        return f"{claim}, and {no_choice(summary)} does better."
    if is_fairest_by_solver(summary):
        does_better = "does better within the trip limit" if summary.options.max_distance else "does better"
        return f"{claim}. {aims.EXACT_SOLVER_REPORTS} {no_choice(summary)} {does_better}."
    if bound and bound >= _LEAST_BOUND_SHOWN:
        return f"{claim}, and {no_choice(summary)} can get below {ratio_down(bound)}."
    return f"{claim}."


def _trip_limit(summary: Summary, unit: Unit) -> str | None:
    limit = summary.options.max_distance
    if limit is None:
        return None
    the_limit = f"the limit of {stated_length(limit, unit)}"
    if summary.max_distance > limit:
        if summary.ignored and summary.ignored.max_distance_of_others <= limit:
            return f"Only ignored {plural(row_noun(summary))} have trips longer than {the_limit}."
        return f"Some trips are longer than {the_limit}."
    claim = f"Every trip is within {the_limit}{_weightless_aside(summary)}"
    bound = summary.lower_bound_within_limit
    if bound is None or bound < _LEAST_BOUND_SHOWN or not _had_a_choice(summary):
        return f"{claim}."
    return f"{claim}; within it, {no_choice(summary)} can get the worst ratio below {ratio_down(bound)}."


def _sites(summary: Summary) -> str:
    total = summary.n_centers
    kept = n_kept(summary)
    sentence = counted(total, "given site" if summary.is_evaluation else "site")
    if kept:
        sentence += f" ({kept:,} existing + {total - kept:,} new)"
    verb = "serves" if total == 1 else "serve"
    sentence += f" {verb} {counted(summary.n_points, row_noun(summary))}"
    if is_weighted(summary):
        sentence += f" (total {weight_noun(summary)} {number(summary.total_weight)})"
    if summary.n_unreached:
        which = "with weight that" if is_weighted(summary) else "that"
        sentence += f", except for {summary.n_unreached:,} {which} can reach none"
    if total < summary.k and k_limits_sites(summary):
        sentence += f"; up to {summary.k:,} were allowed"
    return f"{sentence}."


def _yardstick(summary: Summary) -> str | None:
    """Which radii the ratios rest on, where a reader would take them for those of another number of sites."""
    expected_k = summary.k if k_limits_sites(summary) else summary.n_centers
    if summary.radius_k == expected_k:
        return None
    return (
        f"The radii are measured as for {counted(summary.radius_k, 'site')}, not {expected_k:,}, "
        "so compare these ratios only with others on those radii."
    )


def _before(summary: Summary, unit: Unit) -> str | None:
    before = summary.before
    if before is None:
        return None
    if summary.options.baseline:
        condition = f"the baseline's {counted(before.n_centers, 'site')}"
    else:
        condition = f"the {counted(before.n_centers, 'existing site')}"
    if only_adds_sites(summary):
        condition += " alone"
    if summary.capacity:
        condition += " and no capacities"
    return (
        f"With {condition}, the worst ratio was {ratio_up(before.alpha)} "
        f"and the {_average_trip(before)} {length(before.mean_distance, unit)}."
    )


def _changes(summary: Summary) -> str | None:
    changes = summary.changes
    if changes is None:
        return None
    stayed = counted(changes.centers_kept, "chosen site" if n_kept(summary) else "site")
    sentence = f"Since the previous result, {stayed} stayed and {changes.centers_moved:,} moved or opened"
    if changes.centers_closed:
        sentence += f", and {changes.centers_closed:,} closed"
    if changes.alpha_if_unchanged is not None:
        # The previous result may have had another k, and so other radii.
        unchanged = ratio_up(changes.alpha_if_unchanged)
        sentence += f"; left as they were, the worst ratio would now be {unchanged} on this result's radii"
    return f"{sentence}."


def _trips(summary: Summary, unit: Unit) -> str | None:
    average = f"The {_average_trip(summary)} is {length(summary.mean_distance, unit)}"
    if not summary.n_unreached:
        longest = length(summary.max_distance, unit)
        return f"{average} and the longest is {longest}{_weightless_aside(summary)}."
    if summary.mean_distance == 0:  # There may be no trip to average.
        return None
    return f"{average}."


def _by_road(summary: Summary) -> str | None:
    return how_measured(summary) if summary.roads else None


def _in_straight_lines(summary: Summary, unit: Unit) -> str | None:
    straight = summary.in_straight_lines
    if straight is None:
        return None
    return (
        f"In straight lines, these sites had a worst ratio of {ratio_up(straight.alpha)} and an average "
        f"trip of {length(straight.mean_distance, unit)}. That ratio rests on radii in straight lines, and "
        "cannot be compared with the one by road."
    )


def _suggested_cap(summary: Summary) -> str | None:
    """The lowest cap that would bring most of the estimated saving."""
    if summary.max_ratio or not summary.tradeoff:
        return None
    saving_by_cap = {
        estimate.max_ratio: 1 - estimate.estimated_mean_distance / summary.mean_distance
        for estimate in summary.tradeoff
    }
    greatest_saving = max(saving_by_cap.values())
    if greatest_saving < _LEAST_SAVING_SHOWN:
        loosest_cap = max(saving_by_cap)
        return f"A worst ratio of {loosest_cap:g} would save under 1% of the average trip, by an estimate."

    enough = _MOST_OF_A_SAVING * greatest_saving
    cap = min(cap for cap, saving in saving_by_cap.items() if saving >= enough)
    percent_saved = max(round(100 * saving_by_cap[cap]), 1)
    option = mention("max_ratio", int(cap) if cap == int(cap) else cap)
    return (
        f"Allowing a worst ratio of {cap:g} would cut the average trip by an estimated "
        f"{percent_saved}%: add {option}."
    )


def _load(summary: Summary) -> str | None:
    if summary.n_centers < 2:
        return None
    deviation = f"a standard deviation of {number(summary.load_std)}"
    if summary.n_unreached:  # The summary lacks the weight that is served, and so the mean load.
        return f"The loads of the sites have {deviation}."
    mean = number(summary.total_weight / summary.n_centers)
    load = f"a load of {mean}" if is_weighted(summary) else f"{mean} {weight_noun(summary)}"
    return f"A site serves {load} on average, with {deviation}."


def _capacities(summary: Summary) -> str | None:
    capacity = summary.capacity
    if capacity is None:
        return None
    shares_used = [share for share in capacity.use if share is not None]
    if not shares_used:
        return "No site has a limit on its load."
    claim = "No site serves more than its capacity"
    n_full = len(capacity.full)
    if n_full == 0:
        return f"{claim}, and none is full: the busiest uses {percent(max(shares_used))} of it."
    numbers = ", ".join(str(center) for center in capacity.full[:_FULL_SITES_LISTED])
    if n_full > _FULL_SITES_LISTED:
        numbers += " and more"
    are_full = f"is full (number {numbers})" if n_full == 1 else f"are full (numbers {numbers})"
    return f"{claim}; {n_full:,} of {summary.n_centers:,} {are_full}."


def _detours(summary: Summary, unit: Unit) -> str | None:
    capacity = summary.capacity
    if capacity is None or capacity.weight_past_nearest == 0:
        return None
    who = weight_with_share(capacity.weight_past_nearest, summary)
    return (
        f"For lack of room, {who} must go past the nearest site: "
        f"{length(capacity.mean_detour, unit)} farther on average, and at most "
        f"{length(capacity.max_detour, unit)}."
    )


def _districts(summary: Summary, unit: Unit) -> str | None:
    if summary.districts is None:
        return None
    shortest = summary.districts.shortest_trips
    longest = summary.districts.longest_trips
    if shortest is None or longest is None or shortest == longest:
        return None

    def named(district: DistrictTrip) -> str:
        return f"{length(district.mean_distance, unit)} ({district.name})"

    return f"By district, the average trip runs from {named(shortest)} to {named(longest)}."


def outside_districts(summary: Summary) -> str | None:
    districts = summary.districts
    if districts is None or districts.n_rows_outside == 0:
        return None
    rows = rows_with_share(districts.n_rows_outside, districts.weight_outside, summary)
    verb = "lies" if districts.n_rows_outside == 1 else "lie"
    return f"{rows} {verb} in no district."


def _stopped_early(summary: Summary) -> str | None:
    if summary.stopped_early:
        return "The time limit ended the search or the proof early; more time may improve either."
    return None
