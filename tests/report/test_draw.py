import io
import math
import os
import pickle
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from fairdask.errors import InputError
from fairdask.io.storage import Location
from fairdask.report import charts, row_statistics
from fairdask.report.curve import curve_picture
from fairdask.report.fonts import Font
from fairdask.report.marks import BADGE, lay_out_marks
from fairdask.report.png import encode_png
from fairdask.report.row_statistics import read_worst, scan_assignments
from fairdask.report.scene import DARK, RATIO_COLORS, _trimmed_range, build_scene, choose_projection
from fairdask.report.small_tables import read_centers
from fairdask.report.surface import Surface
from fairdask.summary import Summary
from tests.report.folders import draw, town, write_comparison, write_result


def page_of(folder):
    return (folder / "report.html").read_bytes().decode()


def pixels_of(png):
    return np.rint(255 * imread(io.BytesIO(png))).astype(np.uint8)


def has_color(pixels, color):
    return (pixels[:, :, :3] == np.rint(255 * np.array(to_rgb(color)))).all(axis=2)


def written(text):
    surface = Surface(40, 30)
    surface.text((5, 5), text, Font(17))
    return surface.rgba.tobytes()


def scene_of(folder, stored):
    summary = Summary.from_json(stored)
    centers = read_centers(folder)
    projection = choose_projection(summary, centers)
    return build_scene(projection, scan_assignments(folder, projection, summary.n_points, map).grids, centers)


def test_the_statistics_agree_with_the_rows(folder):
    weight = np.random.default_rng(1).integers(0, 5, 900)
    _, rows = write_result(folder, *town(900), range(14), weight=weight, parts=4)
    statistics = scan_assignments(folder, None, 900, map)

    for limit in (0.5, 1, 1.5):
        assert statistics.ratio_weights[: int(20 * limit)].sum() == weight[rows["ratio"] <= limit].sum()
    median = np.quantile(np.repeat(rows["distance"], weight), 0.5, method="inverted_cdf")
    assert statistics.distance_at(0.5) == pytest.approx(median, rel=0.001)

    ratio = np.where(weight > 0, rows["ratio"], -1)
    worst_of_each = [np.where(rows["center"] == center, ratio, -1).argmax() for center in range(14)]
    expected = sorted(worst_of_each, key=lambda row: -ratio[row])[:10]
    found = [read_worst(worst) for worst in statistics.worst]
    assert [row["row"] for row in found] == expected
    assert [row["radius"] for row in found] == rows["radius"][expected].tolist()


@pytest.mark.parametrize("weight", [200, 0.3])
def test_trips_add_up_over_files(folder, weight):
    write_result(folder, *town(40), range(40), weight=np.full(40, weight), parts=40)
    statistics = scan_assignments(folder, None, 40, map)
    assert statistics.distances.tolist() == [0]
    assert statistics.distance_weights.tolist() == [pytest.approx(40 * weight)]


def test_any_row_of_a_file_can_be_read_as_the_worst(folder, monkeypatch):
    monkeypatch.setattr(row_statistics, "_BATCH_ROWS", 64)
    x, y = town(450)
    write_result(folder, x, y, range(3), parts=1)
    worst = scan_assignments(folder, None, 450, map).worst[0]
    positions = [0, 63, 64, 199, 200, 264, 449]  # A row group has 200 rows.
    found = [read_worst(worst._replace(position=position))["row"] for position in positions]
    assert found == np.argsort(x)[positions].tolist()


@pytest.mark.parametrize("trimmed", [0.05, 1, 2.5, 10, 60])
@pytest.mark.parametrize("heaviest", [1, 7])
def test_the_core_is_what_remains_of_the_sorted_rows(trimmed, heaviest):
    rng = np.random.default_rng(0)
    values = rng.integers(0, 150, 200).astype(float)
    mass = rng.integers(1, heaviest + 1, 200)
    rows = np.sort(np.repeat(values, mass))
    expected = [rows[math.ceil(trimmed) - 1], rows[math.ceil(len(rows) - trimmed) - 1]]
    assert _trimmed_range(values, mass.astype(float), trimmed).tolist() == expected


def test_bars_hold_the_shares_that_they_name(folder):
    _, rows = write_result(folder, *town(900), range(14))
    chart = charts.distance_chart(scan_assignments(folder, None, 900, map), "km")
    for bar in chart.bars[:-1]:
        low, high, share = map(float, re.fullmatch(r"(\S+) to (\S+) km: (\S+)%", bar.label).groups())
        inside = (rows["distance"] >= 1000 * low) & (rows["distance"] < 1000 * high)
        assert share == pytest.approx(100 * inside.mean(), abs=0.4)
    labels = [bar.label for bar in charts.load_chart(np.array([0.0, 2, 2])).bars]
    assert labels == ["0: 1", "1: 0", "2: 2"]


def test_outliers_do_not_widen_the_frame(folder):
    x, y = town(900)
    clean = scene_of(folder / "clean", write_result(folder / "clean", x, y, range(9))[0])
    summary, _ = write_result(folder, np.r_[x, 0, 44.2, 107], np.r_[y, 0, -72.6, -44], range(9))
    scene = scene_of(folder, summary)
    assert (clean.rows_outside, scene.rows_outside) == (0, 3)
    assert scene.frame.size == pytest.approx(clean.frame.size, rel=0.05)
    draw(folder, summary)
    assert "The frame ignores 3 addresses" in page_of(folder)
    assert "The longest trip starts outside the map's frame" in page_of(folder)


def test_a_remote_row_of_great_weight_is_no_outlier(folder):
    x, y = town(900)
    summary, _ = write_result(folder, np.r_[x, -70], np.r_[y, 44], range(9), weight=np.r_[np.ones(900), 90])
    assert scene_of(folder, summary).rows_outside == 0


def test_the_antimeridian_does_not_split_the_frame(folder):
    scene = scene_of(folder, write_result(folder, *town(600, (180, 52), 0.3), range(6))[0])
    assert scene.rows_outside == 0
    assert scene.frame.size * scene.projection.step < 250_000


def test_crowded_centers_get_an_inset(folder):
    x, y = np.hstack([town(300, spread=0.01), town(300, spread=1)])
    summary, _ = write_result(folder, x, y, range(290, 310))
    scene = scene_of(folder, summary)
    assert scene.inset().holds(*scene.projection.project(x[290:300], y[290:300])).sum() >= 7
    spread = scene.projection.project(np.linspace(-75, -70, 20), np.linspace(43, 45, 20))
    assert replace(scene, sites=np.column_stack(spread)).inset() is None
    assert "map.png" in draw(folder, summary)


def test_areas_that_touch_differ_in_color(folder):
    scene = scene_of(folder, write_result(folder, *town(1200), range(60))[0])
    centers = read_centers(folder)
    sites = np.column_stack(scene.projection.project(centers["x"], centers["y"]))
    places = np.random.default_rng(0).uniform(scene.frame[:2], scene.frame[2:], (3000, 2))
    nearest, second = np.argsort(np.linalg.norm(places[:, None] - sites, axis=2), axis=1)[:, :2].T
    assert np.all(scene.area_colors[nearest] != scene.area_colors[second])


def test_the_page_lists_only_the_centers_and_the_worst_served(folder):
    x, y = town(900)
    summary, _ = write_result(folder, x, y, range(20), ids=[f"house-{row}" for row in range(900)])
    draw(folder, summary)
    page = page_of(folder)
    assert 20 < len(set(re.findall(r"house-\d+", page))) <= 30
    assert sum(repr(value) in page for value in x.tolist()) <= 30


def test_workers_give_the_same_report(folder):
    summary, _ = write_result(folder, *town(600), range(6))
    names = draw(folder, summary)
    alone = [(folder / name).read_bytes() for name in names]

    def elsewhere(task, files):
        for file in files:
            yield pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(task))(file)))

    assert draw(folder, summary, map_parts=elsewhere) == ["report.html", "map.png"]
    assert [(folder / name).read_bytes() for name in names] == alone


def test_a_folder_on_s3(s3_endpoint):
    folder = Location.of("s3://reports/out", s3_endpoint)
    folder.fs.mkdir("reports")
    summary, _ = write_result(folder, *town(300), range(3))
    assert set(draw(folder, summary)) < set(folder.files())
    assert "3 sites for 300 addresses" in page_of(folder)


@pytest.mark.parametrize(
    ("x", "y", "metric"),
    [
        ([5], [5], "earth"),
        ([5, 5, 5], [5, 5, 5], "planar"),
        ([0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 1, 1], "earth"),
        ([0, 1, 2, 3], [0, 0, 0, 0], "planar"),
        ([0, 0, 0, 0], [0, 1e-9, 2e-9, 4e-9], "planar"),
        ([0, 1e15, 3e15], [0, 1e15, 0], "planar"),
        ([0, 180, 90, -90], [90, -90, 0, 0], "earth"),
    ],
)
def test_degenerate_points_are_still_mapped(folder, tmp_path, x, y, metric):
    summary, _ = write_result(folder, x, y, range(min(2, len(x))), metric=metric)
    draw(folder, summary)
    pixels = pixels_of((tmp_path / "map.png").read_bytes())
    assert any(has_color(pixels, color).any() for color in RATIO_COLORS)
    assert not re.search(r"\bnan\b", page_of(folder).split("<script")[0])


def test_a_comparison_adds_its_table_and_figures(folder):
    x, y = town(600)
    summary, _ = write_result(folder, x, y, range(6), command="compare")
    write_comparison(folder, summary, {"x": x[:12], "y": y[:12]})

    assert draw(folder, summary) == ["report.html", "map.png", "comparison.png", "curve.png"]
    assert "k-means<small>fitted on a sample" in page_of(folder)
    assert page_of(folder).count('src="data:image/png') == 2


@pytest.mark.parametrize("counts", [(1, 1), (3, 1), (9000, 800)])
def test_the_curve_falls_with_the_counts_and_meets_the_line_of_k(counts):
    picture = pixels_of(curve_picture([(1.0, counts[0]), (2.0, counts[1])], counts[1]))
    rows, columns = np.nonzero(has_color(picture, "#2c6aa0"))
    line_of_k = has_color(picture, "#b84a0e").sum(axis=1).argmax()
    axis = has_color(picture, DARK).sum(axis=1).argmax()
    first, last = rows[columns.argmin()], rows[columns.argmax()]
    if counts[0] == counts[1]:
        assert abs(first - last) <= 2
    else:
        assert abs(last - line_of_k) <= 6
        assert (axis - first) / (axis - line_of_k) == pytest.approx(counts[0] / counts[1], rel=0.05)


def test_the_font_has_the_letters_of_europe():
    missing = written("\uffff")
    assert [letter for letter in "ðáłğжλ\N{EN DASH}" if written(letter) in (missing, written(""))] == []


@pytest.mark.filterwarnings("error")
def test_a_letter_that_the_font_lacks_is_drawn_without_a_warning():
    assert written("\u81fa") == written("\uffff")


def test_an_accent_that_follows_its_letter_is_joined_to_it():
    assert written("e\N{COMBINING ACUTE ACCENT}") == written("é") != written("e")


def test_a_png_holds_the_pixels_of_its_bands():
    pixels = np.random.default_rng(0).integers(0, 256, (9, 7, 4), np.uint8)
    assert np.array_equal(pixels_of(encode_png([pixels[:2], pixels[2:]])), pixels[:, :, :3])


def test_a_shape_is_filled_around_its_hole_with_y_downward():
    outside = [(2, 1), (9, 1), (9, 6), (2, 6), (2, 1)]
    hole = [(4, 2), (4, 4), (6, 4), (6, 2), (4, 2)]
    surface = Surface(12, 10)
    surface.fill([outside, hole], DARK)
    expected = np.zeros((10, 12), bool)
    expected[1:6, 2:9] = True
    expected[2:4, 4:6] = False
    assert np.array_equal(has_color(surface.rgba, DARK), expected)


def test_marks_number_the_sites_in_view_and_name_the_towns_that_have_room():
    marks = lay_out_marks(
        size=(400, 300),
        sites=np.array([(-5.0, 50), (100, 100), (300, 200), (303, 200)]),
        is_existing=np.array([False, True, False, False]),
        dot_diameter=9,
        towns=np.array([(100.0, 100), (130, 100), (200, 250), (500, 100)]),
        town_names=["City", "Suburb", "Village", "Beyond"],
    )
    assert marks.symbols == {1: (BADGE, True, "1"), 2: (9, False, ""), 3: (9, False, "")}
    assert [label.text for label in marks.numbers] == ["2", "3"]
    assert [(label.text, label.has_square) for label in marks.towns] == [("City", False), ("Village", True)]


def test_threads_draw_the_same_picture():
    def picture(_):
        return curve_picture([(1.0, 30), (2.0, 10)], 20)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(picture, range(8))) == {picture(None)}


def test_a_picture_needs_no_home_and_ignores_the_settings_of_matplotlib(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "matplotlibrc").write_text("path.simplify_threshold: 1\ntext.hinting: none\nno.such.key: 1\n")
    unwritable = str(tmp_path / "file" / "home")
    variables = os.environ | {"HOME": unwritable, "MPLCONFIGDIR": unwritable, "MPLBACKEND": "not-installed"}
    curve = [(1 + step / 200, 300 - step - step % 2) for step in range(200)]
    code = (
        "import sys; from fairdask.report.curve import curve_picture;"
        f"sys.stdout.buffer.write(curve_picture({curve}, 20));"
        "assert not {'matplotlib.pyplot', 'matplotlib.font_manager'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=variables, capture_output=True)
    assert done.stderr == b""
    assert done.stdout == curve_picture(curve, 20)


@pytest.mark.parametrize("lost", ["assignments", "centers.parquet"])
def test_a_damaged_folder_is_named(folder, lost):
    summary, _ = write_result(folder, *town(40), range(4))
    (folder / lost).remove()
    with pytest.raises(InputError, match=lost):
        draw(folder, summary)
