"""The reader and the writer of summaries lose nothing, and report damage only where it matters."""

import json
import math
import re
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairdask import InputError
from fairdask.summary import Changes, PreviousFigures, Summary, TripFigures, plans
from fairdask.summary.record import Record

TESTS = Path(__file__).parents[1]
RELEASED = sorted((TESTS / "released").rglob("summary.json"))
KEYS = [each.name for each in fields(Summary) if each not in fields(Record)]
PLAIN = json.loads((TESTS / "released/0.4.0/results/refined/summary.json").read_text())


def use_every_field(value):
    if isinstance(value, Record):
        value = [getattr(value, each.name) for each in fields(value)]
    if isinstance(value, list):
        for item in value:
            use_every_field(item)


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: file.parent.relative_to(TESTS).as_posix())
def test_a_released_summary_is_understood_and_written_unchanged(file):
    stored = json.loads(file.read_text())
    summary = Summary.from_json(stored)
    use_every_field(summary)
    assert summary.other == {}
    assert json.dumps(summary.to_json()) == json.dumps(stored)


def test_infinity_is_a_float_inside_and_text_in_json():
    stored = PLAIN | {"alpha": "inf", "before": {"max_distance": "inf"}, "credit": "inf"}
    summary = Summary.from_json(stored)
    assert summary.alpha == summary.before.max_distance == math.inf
    assert summary.credit == "inf"
    assert summary.to_json() == stored


def test_keys_without_a_field_are_kept_whole():
    stored = PLAIN | {"footfall": {"within": [1, "inf", None]}, "other": 3, "before": {"later": True}}
    summary = Summary.from_json(stored)
    assert summary.other == {"footfall": {"within": [1, "inf", None]}, "other": 3}
    assert summary.to_json() == stored


def test_a_record_that_is_built_leaves_out_only_what_does_not_apply():
    trips = TripFigures(
        n_centers=2, alpha=1.0, mean_distance=1.0, mean_squared_distance=1.0, max_distance=1.0, load_std=0.0
    )
    assert "n_unreached" not in trips.to_json()
    assert replace(trips, n_unreached=0).to_json()["n_unreached"] == 0

    previous = PreviousFigures(n_points=5, extent=None, alpha=math.inf)
    changes = Changes(previous=previous, alpha_if_unchanged=None, centers_kept=1, centers_moved=0)
    assert changes.to_json() == {
        "previous": {"n_points": 5, "extent": None, "alpha": "inf"},
        "alpha_if_unchanged": None,
        "centers_kept": 1,
        "centers_moved": 0,
        "centers_closed": 0,
        "buildings": [],
    }


def test_damage_is_reported_only_when_the_field_is_used():
    stored = PLAIN | {"alpha": "fair"}
    del stored["n_points"]
    summary = Summary.from_json(stored)
    assert summary.k == PLAIN["k"]
    assert summary.has("k") and not summary.has("alpha")
    with pytest.raises(InputError, match="its 'alpha' is 'fair'"):
        _ = summary.alpha
    with pytest.raises(InputError, match="lacks 'n_points'"):
        _ = summary.n_points


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.sampled_from([0.5, "inf", "text", ""]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from(KEYS), json_values, max_size=6))
def test_any_dictionary_is_written_as_it_was_read(stored):
    assert json.dumps(Summary.from_json(stored).to_json()) == json.dumps(stored)


def test_the_manual_explains_every_key():
    manual = (TESTS.parent / "docs/outputs.md").read_text(encoding="utf-8")
    keys = set(KEYS)
    for record in filter(is_dataclass, vars(plans).values()):
        keys |= {each.name for each in fields(record) if each not in fields(Record)}
    assert keys <= set(re.findall(r"`(\w+)`", manual))
