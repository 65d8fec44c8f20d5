"""What the options allow of a small table of sites, and which options are refused together."""

import numpy as np
import pyarrow as pa
import pytest

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.solver.site_rules import apply_rules
from fairdask.solver.sites import Sites

NAMES = ["North", "South", "Mill, Old", "School", "School", "Barn", "Hall"]
IDS = ["1", "2", "3", "11", "12", "13", "14"]


def ruling(k=None, **options):
    """Three sites exist, and the four candidates cost 0.1, 0.2, 0.3 and 5."""
    position = np.arange(7.0)[:, None]
    labels = pa.table({"row": np.arange(7), "id": IDS, "name": NAMES})
    today = Sites.at(position[:3], exist=True, labels=labels[:3])
    offered = Sites.at(position[3:], cost=np.array([0.1, 0.2, 0.3, 5]), labels=labels[3:])
    files = {"existing": "today.csv", "candidates": "offered.csv", "site_cost": "cost"}
    return apply_rules(Job.of(files | options), Sites.join([today, offered]), k)


def described(found):
    fixed = found.sites.fixed.labels["id"].to_pylist()
    optional = found.sites.optional.labels["id"].to_pylist()
    return found.k, " ".join(fixed), " ".join(optional), found.most_opened


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"k": 4}, (4, "1 2 3", "11 12 13 14", None)),
        ({"close": 1}, (2, "", "1 2 3", None)),
        ({"close": 1, "forbid": "south"}, (2, "1 3", "", None)),
        ({"close": 1, "require": "Mill, Old"}, (2, "3", "1 2", None)),
        ({"max_moves": 0}, (3, "1 2 3", "", None)),
        ({"max_moves": 1}, (3, "", "1 2 3 11 12 13 14", 1)),
        ({"max_moves": 1, "k": 5}, (5, "", "1 2 3 11 12 13 14", 3)),
        ({"max_moves": 2, "require": 13, "forbid": "11, 12"}, (3, "13", "1 2 3 14", 1)),
        ({"max_moves": 9}, (3, "", "1 2 3 11 12 13 14", None)),
        ({"k": 3, "forbid": ["North", "Hall"]}, (3, "2 3", "11 12 13", None)),
        ({"budget": 0.3}, (5, "1 2 3", "11 12 13", None)),
        ({"budget": 0.3, "require": "11"}, (5, "1 2 3 11", "12", None)),
    ],
    ids=str,
)
def test_the_rules_leave_these_sites(options, expected):
    assert described(ruling(**options)) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"close": 3}, r"--close is 3, but --existing has only 3 site.*--close 2 or less"),
        ({"close": -1}, "--close is -1, but must be a whole number"),
        ({"close": 1, "k": 3}, "-k is 3, but --close 1 leaves 2"),
        ({"max_moves": 1, "k": 2}, "use --close 1 in place of -k"),
        ({"close": 1, "forbid": "1,2"}, "--forbid closes 2 existing site.*--close 2 or more"),
        ({"close": 1, "require": "1,2,3"}, "--require names 3 sites, but --close 1 leaves only 2"),
        ({"close": 1, "require": "Barn"}, "--require opens 1 new site.*--max-moves 1 or more"),
        ({"k": 3, "require": "Barn"}, "-k is 3, but 4 sites must stay or are required"),
        ({"k": 4, "require": "Barn", "forbid": "13"}, "both name the candidate 'Barn'"),
        ({"k": 4, "require": "Bran"}, "'Bran', which is no listed site's ID or name; did you mean 'Barn'"),
        ({"k": 4, "forbid": "School"}, "'School', which fits 2 sites.*ID '11'.*ID '12'"),
        ({"budget": 0.05}, "buys no site, since the cheapest costs 0.1"),
        ({"budget": 1, "require": "Hall"}, "cost 5 in all, and --budget is 1"),
        ({"budget": "$1,200"}, r"'\$1,200', but must be a number .* such as 1200"),
        ({"budget": 1, "site_cost": None}, "add --site-cost COLUMN"),
        ({"budget": 1, "close": 1}, "--close alone opens no site"),
        ({"cover": "110%", "standard": "5km"}, "'110%', but must be a share up to 100%"),
        ({"cover": "90%"}, "--cover counts the people within a standard.*--standard 5km"),
        ({"cover": 0.9, "standard": 5, "objective": "travel"}, "contradicts --objective travel"),
        ({"k": 4, "standard": "8min"}, "For trips in minutes, add --roads FILE and --travel drive"),
        ({"k": 4, "max_ratio": "5%"}, r"such as \+5%"),
        ({"k": 4, "ignore_worst": "1%", "capacity": 9}, "--capacity cannot be combined with --ignore-worst"),
        ({"close": 1, "previous": "before"}, "--previous cannot be combined with --close"),
    ],
    ids=str,
)
def test_a_contradiction_is_refused_with_its_remedy(options, message):
    with pytest.raises(InputError, match=message):
        ruling(**options)
