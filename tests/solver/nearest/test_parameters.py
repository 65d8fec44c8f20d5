"""Each parameter class of this search explains its fields, and refuses a value that makes no sense."""

import math
import re
from dataclasses import fields, is_dataclass, replace

import pytest

from fairdask.solver.nearest.parameters import NORMAL

EXAMPLES = [
    NORMAL,
    NORMAL.threshold,
    NORMAL.threshold.targets,
    NORMAL.shortening,
    NORMAL.annealing,
    NORMAL.regions,
    NORMAL.regions.trading,
    NORMAL.regions.trading.giving_level,
    NORMAL.coreset,
]
each_class = pytest.mark.parametrize("params", EXAMPLES, ids=lambda params: type(params).__name__)


def assert_refused(params, name, value):
    message = f"{type(params).__name__}.{name} is {value!r}, but must be"
    with pytest.raises(ValueError, match=re.escape(message)):
        replace(params, **{name: value})


@each_class
@pytest.mark.parametrize("bad", [-1, math.nan])
def test_no_number_may_be_negative_or_missing(params, bad):
    for field in fields(params):
        value = getattr(params, field.name)
        if isinstance(value, tuple) and is_dataclass(value[0]):
            continue  # Its items check themselves.
        if isinstance(value, tuple):
            assert_refused(params, field.name, (*value[:-1], bad))
        elif not is_dataclass(value) and not isinstance(value, bool):
            assert_refused(params, field.name, bad)


@pytest.mark.parametrize(
    ("params", "name", "value"),
    [
        (NORMAL, "searches", (2, 0)),
        (NORMAL, "depths", (1.5, 0.0)),
        (NORMAL.threshold, "burst_work", 0),
        (NORMAL.threshold.targets, "least_step", 0),
        (NORMAL.shortening, "least_saving", 2),
        (NORMAL.annealing, "cold_temperature", 0),
        (NORMAL.annealing, "penalty_growth", 0.5),
        (NORMAL.regions.trading, "size", 0),
        (NORMAL.coreset, "spacings", (0.0, 0.3)),
    ],
)
def test_a_value_beyond_its_range_is_named(params, name, value):
    assert_refused(params, name, value)


@each_class
def test_every_field_is_explained(params):
    explained = re.findall(r"\w+", params.__doc__.split("Attributes")[1])
    assert {field.name for field in fields(params)} <= set(explained)
