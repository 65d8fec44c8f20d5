"""What the terminal and the page say of a plan. The summaries and the tables are made up."""

import pytest

from fairdask.cli.display import print_results
from fairdask.config import Job
from fairdask.io.tables import write_csv
from fairdask.report.wording.numbers import length_down, listed, percent_up
from tests.report.folders import draw, text_of, town, write_result
from tests.report.test_wording import SUMMARY
from tests.results import headline_of

IMPACT = {
    "weight_nearer": 0,
    "weight_farther": 3420,
    "mean_gain": 0,
    "mean_loss": 2100,
    "max_loss": 8000,
    "n_kept": 100,
    "n_opened": 0,
    "n_closed": 4,
    "closed": ["Ash", "Birch"],
}
BEFORE = {"n_centers": 104, "alpha": 1.2, "mean_distance": 5000.0}
CLOSING = {"options": {"close": 4}, "reference_k": 104, "n_existing": 100, "impact": IMPACT, "before": BEFORE}
COVERAGE = {"standard": 5000, "weight": 9, "share": 0.68, "share_twice": 0.1, "share_before": 0.5}
COVERING = {"objective": "coverage", "options": {"standard": 5000}, "coverage": COVERAGE}
BUDGET = {"k": 130, "reference_k": 100, "total_cost": 1234.5, "options": {"budget": 1250, "site_cost": "c"}}
IGNORING = {
    "options": {"ignore_worst": 0.001, "max_distance": 25_000},
    "trimmed_alpha": 1.011,
    "trimmed_lower_bound": 0.959,
    "ignored": {"n_rows": 10, "weight": 10, "max_distance_of_others": 24_000, "examples": ["Far 1"]},
}
BOTTLENECK = {"n_rows": 340, "weight": 340, "distance": 9129, "place": "Hill 3", "alpha_elsewhere": 0.9}
SUBGROUP = {"weight": 50, "p90_distance": 9000, "mean_ratio": 0.5, "worst_ratio": 1.0}
SUBGROUPS = [
    SUBGROUP | {"subgroup": name, "mean_distance": trip}
    for name, trip in {"no_car": 7000, "over65": 6000, "everyone": 5151.9}.items()
]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (CLOSING, "and no plan that the rules allow can get below 0.96."),
        (CLOSING, "The rules were to have 4 sites fewer than today."),
        (CLOSING, "The radii are measured as for 104 sites, not 100,"),
        (CLOSING, "With the 104 existing sites, the worst ratio was 1.20"),
        (CLOSING, "4 sites close: Ash, Birch and 2 more."),
        (CLOSING, "longer for 3,420 addresses (1%): by 2.1 km on average, and by 8 km at most."),
        ({"options": {"baseline": "old"}, "before": BEFORE}, "With the baseline's 104 sites, the worst"),
        (BUDGET, "The new sites cost 1,234.5 in all, of a budget of 1,250."),
        (BUDGET | {"options": {"budget": 1250, "k": [130]}}, "up to 130 were allowed"),
        (COVERING, "within 5 km for 68% of the addresses (before: 50%), and two or more are for 10%."),
        (COVERING | {"coverage": COVERAGE | {"counted": "no_car"}}, "for 68% of the no_car"),
        (COVERING | {"coverage": COVERAGE | {"upper_bound": 0.70001}}, "brings more than 70.1% within"),
        (COVERING | {"max_ratio": 1.2}, "the addresses within 5 km, with a worst ratio of at most 1.2."),
        (COVERING | {"optimal": True}, "100 sites at these addresses brings more within the standard."),
        (COVERING | {"optimal": False}, "The exact solver did not finish"),
        (
            COVERING | {"without_cap": {"share": 0.7, "alpha": 2.5, "n_centers": 100}},
            "with 70% within the standard, against 68% here, and a worst ratio of 2.50.",
        ),
        (
            COVERING | {"options": {"standard": 5000, "cover": 0.68}, "optimal": True},
            "no smaller set of new sites reaches that share.",
        ),
        (COVERING | {"without_cap": {"share": 0.68, "alpha": 1, "n_centers": 100}}, "The cap costs nothing"),
        ({"objective": "travel"}, "placed for the shortest trips with no cap on the worst ratio."),
        (
            {"objective": "travel", "max_ratio": 1.08271, "options": {"max_ratio": "+5%"}, "optimal": True},
            "at most 1.083 (5% above the least found). The exact solver reports, with no certificate, that "
            "no choice of 100 sites at these addresses has a shorter average trip, given the cap.",
        ),
        (IGNORING, "10 addresses (under 0.1%) are ignored: Far 1 and 9 more."),
        (IGNORING, "the worst ratio is 1.02 and the longest trip 24 km; no choice of"),
        (IGNORING, "can get that ratio below 0.95. Only ignored addresses have trips longer than"),
        ({"bottleneck": BOTTLENECK}, "is nearer than 9.12 km to the 340 addresses around Hill 3."),
        ({"subgroups": SUBGROUPS}, "subgroup is no_car, with an average trip of 7 km, against 5.15 km"),
    ],
)
def test_each_figure_of_a_plan_is_told(changed, expected):
    assert expected in " ".join(headline_of(SUMMARY | changed))


@pytest.mark.parametrize(
    ("changed", "untrue"),
    [
        (CLOSING, "alone"),
        (CLOSING, "keeping the"),
        (BUDGET, "were allowed"),
        (BUDGET, "The radii are measured"),
        (COVERING | {"max_ratio": 1.2}, "shortest trips"),
        (COVERING | {"optimal": True}, "does better"),
        (IGNORING | {"optimal": True}, "does better"),
    ],
)
def test_no_sentence_outlives_its_truth(changed, untrue):
    assert untrue not in " ".join(headline_of(SUMMARY | changed))


def test_shortening_keeps_bounds_true_and_lists_clear():
    assert [percent_up(share) for share in (0.7, 0.70001, 0.99999)] == ["70%", "70.1%", "100%"]
    assert [length_down(trip, "km") for trip in (9129, 998.9, 123_999)] == ["9.12 km", "998 m", "123 km"]
    assert listed(["1.5, 2", "3, 4"], 3) == "1.5, 2; 3, 4; and 1 more"


def test_the_terminal_lists_the_subgroups_and_the_files_of_a_plan(capsys):
    files = ["centers.csv", "site_changes.csv", "subgroups.csv", "rollout.csv", "ignored.csv"]
    summary = SUMMARY | {"subgroups": SUBGROUPS, "files": files, "n_rejected": 0, "n_filtered": 0}
    print_results(Job.of({"out": "out"}), [summary])
    printed = " ".join(capsys.readouterr().out.split())
    assert "no_car 50 7 km 9 km 0.500 1.000 over65 50 6 km" in printed
    assert all(f"out/{name}" in printed for name in files)


@pytest.mark.parametrize(
    ("changed", "note"),
    [
        ({}, "the alphas of different k cannot be compared; add --reference-k 100 to measure"),
        ({"reference_k": 50}, "on the radii of 50 sites, so their alphas can be compared."),
    ],
)
def test_a_sweep_says_whether_its_alphas_can_be_compared(changed, note, capsys):
    print_results(Job.of({"out": "out"}), [SUMMARY | changed | {"k": k} for k in (100, 200)])
    assert note in capsys.readouterr().out


def test_the_page_lists_a_bounded_part_of_a_plans_tables(folder):
    plan = {
        "options": {"max_moves": 3, "site_cost": "cost"},
        "reference_k": 8,
        "lower_bound": 0.1,
        "total_cost": 7000.0,
        "impact": IMPACT | {"weight_farther": 4, "n_closed": 700},
        "coverage": COVERAGE,
    }
    summary, _ = write_result(folder, *town(40), range(4), metric="planar", **plan)
    sites = [{"id": f"s{number}", "name": None, "x": -72.6, "y": 44.2} for number in range(700)]
    closed = {"status": "closed", "load_before": 3.0, "load": 0.0}
    write_csv(folder / "site_changes.csv", [site | closed for site in sites])
    figures = {"cost": 10, "alpha": 1.5, "mean_distance": 2.0, "max_distance": 4.0, "share_within": 0.25}
    steps = [{"step": at, "total_cost": 10 * at} | site | figures for at, site in enumerate(sites)]
    steps[0] |= {"alpha": "inf", "mean_distance": None}
    write_csv(folder / "rollout.csv", steps)
    draw(folder, summary)

    text = text_of(folder)
    assert "s499 Closed 3 0" in text
    assert "499 s499 10 4,990 25% 1.500 2 4" in text
    assert "s500" not in text
    assert "These are the first 500 of 700." in text
    assert text.count("Money spent") == 3
    assert "With 8 sites, one site's fair share is 5 " in text
    assert "It is proved that no plan that the rules allow has a worst ratio below 0.10." in text
