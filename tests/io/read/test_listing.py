"""Which files of an input are read, and which of them count twice."""

import json
import os
import signal
import threading

import pytest

from fairdask.errors import InputError
from fairdask.io.read import selection
from fairdask.io.storage import concurrently
from tests.io.read.helpers import addresses, as_geo, assert_same, read, written, zip_of
from tests.io.read.spellings import feature_lines


@pytest.mark.parametrize("compared", [1 << 20, 100])
def test_identical_files_are_pointed_out(compared, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "COMPARED_BYTES", compared)
    text = addresses().to_csv()
    written(tmp_path, text, "a.csv")
    written(tmp_path, text.replace("05401", "05402"), "b.csv")
    written(tmp_path, "lon,lat\n", "empty 1.csv")
    written(tmp_path, "lon,lat\n", "empty 2.csv")
    assert not read(tmp_path).plan.warnings
    written(tmp_path, text, "a (1).csv")
    (warning,) = read(tmp_path).plan.warnings
    assert f"a (1).csv, {tmp_path}/a.csv are identical" in warning
    zip_of(tmp_path / "c.zip", {"c.csv": text})
    assert "count 3 times" in read(tmp_path).plan.warnings[0]


@pytest.mark.parametrize("zipped", [False, True])
def test_of_an_openaddresses_collection_the_addresses_are_read(zipped, tmp_path):
    frame = addresses()
    files = {
        f"us/vt/{county}-{layer}-county.geojson": feature_lines(rows.assign(id=layer))
        for county, rows in (("a", frame[:20]), ("b", frame[20:]))
        for layer in ("addresses", "parcels", "buildings")
    }
    for name, text in files.items():
        written(tmp_path / "openaddresses", text, name)
    source = zip_of(tmp_path / "openaddresses.zip", files) if zipped else tmp_path / "openaddresses"
    result = read(source, id="id")
    assert_same(result, frame.assign(id="addresses"))
    assert "a-buildings-county.geojson" in result.plan.notes[-1]
    for layer in ("parcels", "addresses"):
        assert_same(read(source, id="id", layer=f"*{layer}*"), frame.assign(id=layer))
    assert len(read(source, layer="vt/a-*").points) == 60
    with pytest.raises(InputError, match="No layer or file"):
        read(source, layer="*roads*")


def test_points_beside_polygons_in_a_folder_get_a_warning(tmp_path):
    homes = as_geo(addresses())
    homes.to_file(tmp_path / "homes.geojson")
    homes.to_crs(32145).buffer(9).to_file(tmp_path / "lots.gpkg")
    assert "homes.geojson holds points and lots.gpkg polygons" in read(tmp_path).plan.warnings[0]


def test_exports_beside_a_table_do_not_count_again(tmp_path):
    frame = addresses()
    written(tmp_path, frame.to_csv(), "homes.csv")
    written(tmp_path, frame[:5].to_json(orient="records"), "homes.json")
    as_geo(frame[:7]).to_file(tmp_path / "map.kml", driver="KML")
    result = read(tmp_path)
    assert_same(result, frame)
    assert "homes.json" in result.said and "map.kml" in result.said
    assert [len(read(tmp_path, layer=name).points) for name in ("homes.json", "map.kml")] == [5, 7]


@pytest.mark.parametrize("pattern", ["data [2024]/*.csv", "data [2024]/[ab].csv", "data [[]2024]/**"])
def test_a_pattern_below_a_folder_with_brackets(pattern, tmp_path):
    written(tmp_path, addresses().to_csv(), "data [2024]/a.csv")
    written(tmp_path, addresses(5).to_csv(), "data 2/a.csv")
    assert_same(read(tmp_path / pattern), addresses())


def page(rows, before=None, after=None):
    features = json.loads(as_geo(rows.assign(totalCount=999)).to_json())["features"]
    return json.dumps({"type": "FeatureCollection", **(before or {}), "features": features, **(after or {})})


@pytest.mark.parametrize(
    "mark",
    [
        {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}},
        {"numberMatched": 60, "numberReturned": 40},
        {"totalFeatures": 60},
        {"links": [{"rel": "self"}, {"rel": "next"}]},
    ],
)
@pytest.mark.parametrize("side", ["before", "after"])
def test_one_page_is_refused_and_all_pages_are_read(mark, side, tmp_path):
    frame = addresses()
    written(tmp_path, page(frame[:40], **{side: mark}), "1.geojson")
    with pytest.raises(InputError, match=r"1\.geojson is one page"):
        read(tmp_path)
    written(tmp_path, page(frame[40:]), "2.geojson")
    assert_same(read(tmp_path), frame)


def test_a_whole_answer_is_no_page(tmp_path):
    for mark in ({"numberMatched": 60}, {"exceededTransferLimit": False}, {"totalFeatures": "unknown"}):
        assert not read(written(tmp_path, page(addresses(), after=mark), "a.json")).plan.warnings


def test_requests_keep_their_order_and_raise_the_first_failure():
    assert concurrently(int, list(map(str, range(50)))) == list(range(50))
    with pytest.raises(ValueError, match="'a'"):
        concurrently(int, ["1", "a", "b"])


def test_a_signal_does_not_wait_for_requests():
    release, finished = threading.Event(), []

    def request(number):
        if number == 1:
            os.kill(os.getpid(), signal.SIGUSR1)
        release.wait(30)
        finished.append(number)

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            concurrently(request, range(40))
        assert not finished
    finally:
        release.set()
        signal.signal(signal.SIGUSR1, before)
