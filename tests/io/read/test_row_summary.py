import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read import RowSummary, describe_inspection, frame_batches, inspect_input
from tests.io.read.helpers import addresses, read, written


def survey_of(frame, planar=False):
    options = InputOptions(x="lon", y="lat", max_rejected=1)
    return sum(map(RowSummary.of, frame_batches(frame, options, planar=planar)), RowSummary())


def with_rows(frame, *places):
    return pd.concat([frame, pd.DataFrame(places, columns=["lon", "lat"])])


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats()), min_size=2, max_size=20), st.randoms())
def test_neither_order_nor_split_changes_a_summary(rows, random):
    frame = pd.DataFrame(rows, columns=["lon", "lat"])
    shuffled, cut = frame.iloc[random.sample(range(len(rows)), len(rows))], random.randrange(1, len(rows))
    assert survey_of(shuffled[cut:], True) + survey_of(shuffled[:cut], True) == survey_of(frame, True)


def test_far_strays_are_kept_with_a_warning():
    assert survey_of(addresses(500)).warnings() == []
    summary = survey_of(with_rows(addresses(500), (72.5, 44), (-72.5, 4.4)))
    assert summary.n_accepted == 502
    assert "2 rows lie far" in summary.warnings()[0]


def test_outlying_states_are_no_strays():
    random = np.random.default_rng(0)
    states = pd.DataFrame({"lon": random.uniform(-123, -70, 5000), "lat": random.uniform(26, 48, 5000)})
    attu, barrow, honolulu, guam, samoa = (173, 53), (-157, 71), (-158, 21), (145, 13), (-171, -14)
    assert survey_of(with_rows(states, attu, barrow, honolulu, guam, samoa)).warnings() == []


def test_weights_of_zero_alone_are_refused(tmp_path):
    with pytest.raises(InputError, match="Every row has weight 0"):
        read(written(tmp_path, "lon,lat,w\n-72,44,0\n"), weight="w")


def test_an_inspection_shows_what_a_run_would_meet(tmp_path):
    frame = with_rows(addresses(), *[(-72.5, 44)] * 20, *[(-72.25, 44)] * 2, *[(0, 0)] * 9)
    path = written(tmp_path, frame.to_csv(sep=";"))
    report = json.loads(
        json.dumps(inspect_input([str(path)], InputOptions(), planar=False, k=5), allow_nan=False)
    )
    assert [report[key] for key in ("n_rows", "n_points", "n_places", "total_weight")] == [91, 82, 62, 82]
    assert [(stack["x"], stack["rows"]) for stack in report["stacks"]] == [(-72.5, 20), (-72.25, 2)]
    assert [row["position"] for row in report["rejected"][0]["examples"]] == [82, 83, 84]
    assert len(report["warnings"]) == 1
    text = describe_inspection(report)
    for expected in ("CSV", "semicolons", "9: at or beside 0,0", "force a center", "--max-rejected"):
        assert expected in text


def test_a_tiny_negative_coordinate_keeps_its_cell():
    frame = pd.DataFrame({"x": [0.0, 0.0], "y": [2.0**49, -2.2e-311]})
    (batch,) = frame_batches(frame, InputOptions(), planar=True)
    assert RowSummary.of(batch).cells == {(0, -1): 1, (0, 32): 1}
