import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairdask.cli.display import print_results
from fairdask.config import Job
from fairdask.mentions import Spelling
from fairdask.report import headline
from fairdask.report.wording import length, percent, ratio_down, ratio_up
from fairdask.summary import Summary
from tests.results import headline_of

SUMMARY = {
    "k": 100,
    "method": "refined",
    "metric": "earth",
    "distance_unit": "m",
    "n_points": 346_469,
    "total_weight": 346_469,
    "n_centers": 100,
    "n_existing": 0,
    "alpha": 1.0312,
    "lower_bound": 0.9688,
    "mean_distance": 5151.9,
    "mean_squared_distance": 4e7,
    "max_distance": 30_700.0,
    "min_radius": 0,
    "load_std": 1401.4,
    "options": {},
}
WEIGHTED = {"options": {"weight": "population"}, "total_weight": 6e5}
GRAPH = {"metric": "graph", "distance_unit": "units"}
UNREACHED = GRAPH | {"n_unreached": 3, "max_distance": "inf"}


def test_a_plain_run():
    assert headline_of(SUMMARY) == [
        "Nobody travels more than 1.04 times their neighborhood radius, "
        "and no choice of 100 sites at these addresses can get below 0.96.",
        "100 sites serve 346,469 addresses.",
        "The average trip is 5.15 km and the longest is 30.7 km.",
        "A site serves 3,465 addresses on average, with a standard deviation of 1,401.",
    ]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({"lower_bound": None}, "1.04 times their neighborhood radius."),
        ({"lower_bound": 1.0312}, "radius, and no choice of 100 sites at these addresses does better."),
        (
            {"lower_bound": 1.0312, "optimal": True},
            "radius, and no choice of 100 sites at these addresses does",
        ),
        (
            {"optimal": True},
            "reports, with no certificate, that no choice of 100 sites at these addresses does better.",
        ),
        ({"optimal": True, "options": {"max_distance": 4e4}}, "does better within the trip limit."),
        ({"metric": "planar"}, "100 sites at these places can"),
        (GRAPH, "100 sites at these nodes can"),
        (
            WEIGHTED,
            "radius (places of weight 0 aside), and no choice of 100 sites at these places with weight",
        ),
        (WEIGHTED, "the longest is 30.7 km (places of weight 0 aside)."),
        (GRAPH | {"options": {"node_weights": "sums-to-n.csv"}}, "100 sites at these nodes with weight can"),
        ({"alpha": "inf"}, "is infinite: some address has a neighborhood radius of 0 and no site on it,"),
        (UNREACHED | {"alpha": "inf", "min_radius": 2}, "is infinite: some node cannot reach any site,"),
        (UNREACHED | {"alpha": "inf", "min_radius": 0}, "any site or has a neighborhood radius of 0"),
        ({"n_existing": 100, "lower_bound": 1.0312}, "their neighborhood radius. 100 sites"),
        ({"n_existing": 12}, "(12 existing + 88 new)"),
        ({"n_existing": 12}, "no choice of 88 new sites at these addresses (keeping the 12 existing) can"),
        ({"n_existing": 100, "method": "given"}, "100 given sites serve"),
        ({"n_centers": 97}, "up to 100 were allowed"),
        ({"options": {"candidates": "schools.csv"}}, "100 sites among these candidates can"),
        ({"options": {"weight": "population"}, "total_weight": 6e5}, "places (total population 600,000)"),
        (
            {"options": {"max_distance": 4e4}, "lower_bound_within_limit": 1.019},
            "40 km; within it, no choice of 100 sites at these addresses can get the worst ratio below 1.01.",
        ),
        ({"options": {"max_distance": 30_749.0}}, "Every trip is within the limit of about 30.7 km."),
        ({"options": {"max_distance": 4e4, "weight": "people"}}, "of 40 km (places of weight 0 aside)."),
        ({"options": {"max_distance": 2e4}}, "Some trips are longer than the limit of 20 km."),
        (
            {"before": {"n_centers": 12, "alpha": 7.001, "mean_distance": 2e4}},
            "12 existing sites alone, the worst ratio was 7.01 and the average trip 20 km.",
        ),
        (
            {"changes": {"centers_kept": 97, "centers_moved": 3, "alpha_if_unchanged": 1.2}},
            "97 sites stayed and 3 moved or opened; left as they were, the worst ratio would now be 1.20 "
            "on this result's radii.",
        ),
        ({"changes": {"centers_kept": 1, "centers_moved": 99, "alpha_if_unchanged": None}}, "or opened. The"),
        (
            GRAPH | {"before": {"n_centers": 2, "alpha": "inf", "mean_distance": 7, "n_unreached": 5}},
            "was infinite and the average trip of those who reach a site 7.",
        ),
        ({"stopped_early": True}, "The time limit ended the search or the proof early"),
        (GRAPH, "nodes. The average trip is 5,152 and"),
    ],
)
def test_each_kind_of_result_is_told(changed, expected):
    assert expected in " ".join(headline_of(SUMMARY | changed))


def test_the_suggested_cap_is_spelled_for_its_reader():
    estimates = [{"max_ratio": 1.15, "estimated_mean_distance": 4000.0}]
    summary = Summary.from_json(SUMMARY | {"tradeoff": estimates})
    assert "22%: add --max-ratio 1.15." in " ".join(headline(summary))
    assert "22%: add max_ratio=1.15." in " ".join(headline(summary, spelling=Spelling.KEYWORDS))


def test_nodes_that_reach_no_site_are_not_called_served():
    assert headline_of(SUMMARY | UNREACHED | {"lower_bound": None}) == [
        "Nobody who can reach a site travels more than 1.04 times their neighborhood radius.",
        "100 sites serve 346,469 nodes, except for 3 that can reach none.",
        "The average trip of those who reach a site is 5,152.",
        "The loads of the sites have a standard deviation of 1,401.",
    ]


@pytest.mark.parametrize(
    ("changed", "notes"),
    [
        ({}, ["The bound holds for sites at these addresses."]),
        ({"options": {"candidates": "schools.csv"}}, ["The bound holds for sites among these candidates."]),
        ({"lower_bound": None}, []),
        (
            UNREACHED | {"lower_bound": None},
            ["Where the longest trip is infinite, the averages leave out those who reach no site."],
        ),
    ],
)
def test_the_table_for_several_k_says_what_its_figures_cover(changed, notes, capsys):
    print_results(Job.of({"out": "out"}), [SUMMARY | changed | {"k": k} for k in (100, 200)])
    assert capsys.readouterr().out.splitlines()[4:-2] == notes


@given(st.floats(0, 1e300))
def test_shortening_keeps_a_claim_true(value):
    low, high = (float(shorten(value).replace(",", "")) for shorten in (ratio_down, ratio_up))
    assert low <= value <= high
    assert high - low < 0.011 + 1e-15 * value


def test_lengths_and_shares():
    assert [length(value, "km") for value in (0, 12.34, 999.6, 3_946_996)] == [
        "0 m",
        "12.3 m",
        "1 km",
        "3,947 km",
    ]
    assert [length(value, "mi") for value in (30.48, 16_093.44)] == ["100 ft", "10 mi"]
    assert [percent(share) for share in (0, 1e-6, 0.9381, 0.99999, 1)] == [
        "0%",
        "under 0.1%",
        "93.8%",
        "over 99.9%",
        "100%",
    ]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [("fairdask.report", "numpy pyarrow jinja2"), ("fairdask.report.draw", "dask matplotlib pandas")],
)
def test_imports_stay_light(module, unwanted):
    code = f"import sys, {module}; print(*set({unwanted.split()}) & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
