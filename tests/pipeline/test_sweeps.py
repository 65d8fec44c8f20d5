"""A sweep keeps the results that can be had. All the data is synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fairdask

pytestmark = pytest.mark.usefixtures("client")
QUICK = {"metric": "planar", "effort": "quick", "report": False}
HOMES = pd.DataFrame(np.random.default_rng(0).random((60, 2)) * 1000, columns=["x", "y"])


@pytest.mark.parametrize("constraint", [{"max_distance": 300}, {"capacity": 8}], ids=list)
def test_a_k_that_cannot_be_done_costs_the_others_nothing(tmp_path, constraint):
    with pytest.raises(fairdask.InfeasibleError, match=r"no result for k=2\..*other 2 result"):
        fairdask.run(HOMES, [2, 12, 20], tmp_path, **QUICK, **constraint)

    assert sorted(path.name for path in tmp_path.iterdir()) == ["k=12", "k=20", "sweep.csv"]
    assert pd.read_csv(tmp_path / "sweep.csv")["k"].tolist() == [12, 20]


def test_a_cause_that_every_k_shares_is_given_once(tmp_path):
    lots = pd.DataFrame({"x": [0, 10, 20], "y": [0, 0, 0]})
    with pytest.raises(fairdask.InfeasibleError, match="no result for k=1 and k=2") as refusal:
        fairdask.run(HOMES, [1, 2], tmp_path / "out", candidates=lots, max_distance=300, **QUICK)

    assert str(refusal.value).count("out of reach") == 1
    assert not (tmp_path / "out").exists()


def test_a_sweep_with_a_rising_cap_is_found_again(tmp_path):
    options = {"max_ratio": "+5%", "reference_k": 4, "standard": 200, **QUICK}
    results = fairdask.run(HOMES, [3, 5], tmp_path, **options)
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert [Path(result.out).name for result in results] == ["k=3", "k=5"]
    assert table["reference_k"].tolist() == [4, 4]
    assert table["max_ratio"].tolist() == pytest.approx([each.summary["max_ratio"] for each in results])
    shares = [result.summary["coverage"]["share"] for result in results]
    assert table["share_within"].tolist() == pytest.approx(shares)

    fairdask.run(HOMES, 3, tmp_path, overwrite=True, **QUICK)
    assert not list(tmp_path.glob("k=*"))
