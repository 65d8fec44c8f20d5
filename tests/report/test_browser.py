"""The page as a reader meets it, in headless Chromium. No request ever leaves the browser."""

import io
import math
import os
import re
import shutil
from dataclasses import asdict
from types import SimpleNamespace
from unittest.mock import ANY

import geopandas as gpd
import numpy as np
import pypdfium2
import pytest
import shapely
from PIL import Image, ImageColor
from playwright.sync_api import expect, sync_playwright
from pyproj import Geod

import fairdask
from fairdask.io.storage import Location
from fairdask.io.tables import write_csv
from fairdask.report.backdrop import LAND, SEA
from fairdask.report.districts import DISTRICT_COLORS
from fairdask.report.map_projection import Projection
from fairdask.report.scene import AREA_COLORS, DENSITY_COLORS, RATIO_BREAKS, RATIO_COLORS
from tests.report.folders import draw, town, write_comparison, write_result
from tests.report.test_plan_wording import IMPACT
from tests.results import write_points
from tests.road_files import degrees, streets, write_lines

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
NETWORK = re.compile("^https?:")
MARKUP = ["<script>", "</script><script>window.ran=1</script>", "<img src=x onerror='window.ran=1'><!--"]


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Open a report. Afterwards it must have logged no error, and asked for nothing unless it was let to."""
    context, errors, requests = browser.new_context(viewport={"width": 1280, "height": 800}), [], []
    context.route(NETWORK, lambda route: route.abort())

    def visit(folder, *, streets=False):
        page = context.new_page()
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        if not streets:
            page.on(
                "request", lambda request: request.is_navigation_request() or requests.append(request.url)
            )
        page.goto(f"file://{folder.url}/report.html")
        if page.locator("#map").count():
            page.wait_for_selector("#map[data-ready]")
        return page

    yield visit
    context.close()
    assert (errors, requests) == ([], [])


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Nine centers well apart, the first three of them existing, and markup in every kind of text."""
    folder, (x, y) = Location.of(tmp_path_factory.mktemp("result")), town()
    steps = (-0.08, 0, 0.08)
    sites = [np.hypot(x + 72.6 - east, y - 44.2 - north).argmin() for east in steps for north in steps]
    summary, rows = write_result(
        folder,
        x,
        y,
        sites,
        weight=np.random.default_rng(2).integers(1, 40, len(x)),
        names=MARKUP + [f"School {i}" for i in range(3, 9)],
        ids=[f"{MARKUP[1]}{row}" for row in range(len(x))],
        n_existing=3,
        lower_bound=0.9688,
        options={"weight": MARKUP[1], "group_by": MARKUP[2]},
        **dict.fromkeys(("credit", "command_line"), MARKUP[1]),
        **dict.fromkeys(("warnings", "notes"), MARKUP),
    )
    summary["before"] = summary | {"n_centers": 3, "alpha": "inf"}
    figures = dict.fromkeys(("weight", "mean_ratio", "mean_distance", "share_above_1"), 0.5)
    groups = zip((MARKUP[1], "-1", "b"), (9.0, "inf", 10.0), strict=True)
    write_csv(
        folder / "groups.csv", [{"group": name, "worst_ratio": worst} | figures for name, worst in groups]
    )
    (folder / "summary.json").write_json(summary)
    draw(folder, summary)
    load = np.bincount(rows["center"], rows["weight"])
    return SimpleNamespace(folder=folder, rows=rows, load=load, x=x[sites], y=y[sites])


def test_a_closed_site_is_crossed_out_where_it_stood(folder, visit):
    x, y = town(200)
    summary, _ = write_result(folder, x, y, [0, 1], impact=IMPACT | {"weight_farther": 9})
    site = {"id": None, "name": MARKUP[1], "x": (x[0] + x[1]) / 2, "y": (y[0] + y[1]) / 2}
    write_csv(folder / "site_changes.csv", [site | {"status": "closed", "load_before": 70, "load": 0}])
    draw(folder, summary)
    page = visit(folder)
    cross = page.locator("#map .closed")
    assert middle_of(cross) == pytest.approx((dot(page, 0) + dot(page, 1)) / 2, abs=2)
    cross.click()
    expect(page.locator(".card")).to_contain_text(MARKUP[1])
    page.uncheck("#show-closed")
    expect(cross).to_have_count(0)


def middle_of(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def dot(page, center):
    return middle_of(page.locator(f".center-{center}"))


def raster_color(page, place, canvas="raster"):
    return tuple(
        page.evaluate(
            """([x, y, name]) => {
                const canvas = document.querySelector(`canvas.${name}`), box = canvas.getBoundingClientRect();
                const pixel = new OffscreenCanvas(1, 1).getContext("2d"), scale = canvas.width / box.width;
                pixel.drawImage(canvas, -Math.floor((x - box.x) * scale), -Math.floor((y - box.y) * scale));
                return [...pixel.getImageData(0, 0, 1, 1).data.slice(0, 3)];
            }""",
            [*place, canvas],
        )
    )


def test_the_figures_are_those_of_the_summary(visit, result):
    page, summary = visit(result.folder), (result.folder / "summary.json").read_json()

    def shown(key):
        figure = page.locator(f"[data-figure={key}]")
        assert float(figure.get_attribute("data-value")) == summary[key]
        return figure.inner_text()

    assert summary["alpha"] <= float(shown("alpha")) < summary["alpha"] + 0.01
    assert shown("lower_bound") == "0.96"
    for key in ("mean_distance", "max_distance"):
        assert shown(key) == f"{summary[key] / 1000:.3g} km"
    assert "3 existing + 6 new" in page.inner_text(".findings")
    assert "infinite" in page.inner_text("#before")
    page.check("input[value=mi]")
    assert shown("max_distance") == f"{summary['max_distance'] / 1609.344:.3g} mi"


def test_zoom_spreads_the_centers_and_the_scale_bar_stays_true(visit, result):
    page = visit(result.folder)
    metres = Geod(ellps="WGS84").inv(result.x[3], result.y[3], result.x[5], result.y[5])[2]

    def gap():
        bar, pixels = page.locator(".leaflet-control-scale-line"), math.dist(dot(page, 3), dot(page, 5))
        bar_metres = 1000 * float(bar.inner_text().removesuffix(" km"))
        assert pixels * bar_metres / bar.bounding_box()["width"] == pytest.approx(metres, rel=0.03)
        return pixels

    before, zoom = gap(), page.evaluate("map.getZoom()")
    page.evaluate("map.once('moveend', () => { document.body.dataset.moved = true; }), null")
    page.click(".leaflet-control-zoom-in")
    page.wait_for_selector("body[data-moved]")
    assert page.evaluate("map.getZoom()") == pytest.approx(zoom + 1)
    assert gap() == pytest.approx(2 * before, rel=0.02)
    page.click("#fit-frame")
    assert gap() == pytest.approx(before, rel=0.02)


def test_a_click_on_a_center_shows_its_true_load_and_its_name_as_text(visit, result):
    page = visit(result.folder)
    for center, name in [*enumerate(MARKUP), (7, "School 7")]:
        page.click(f".center-{center}")
        expect(page.locator(".card strong")).to_have_text(name)
        own = result.rows["center"] == center
        distance, weight = result.rows["distance"][own] / 1000, result.rows["weight"][own]
        assert page.locator(".card dd").all_inner_texts() == [
            "Existing" if center < 3 else "New",
            str(center),
            ANY,  # The town that it is near.
            f"{result.load[center]:,.0f}",
            f"{np.average(distance, weights=weight):.3g} km",
            f"{distance.max():.3g} km",
        ]
        page.evaluate(
            "map.closePopup(), map.stop(), fit(scene.frame), null"
        )  # A card may have moved the map.
    page.locator("#worst button").first.click()
    expect(page.locator(".card strong")).to_have_text(f"{MARKUP[1]}{result.rows['ratio'].argmax()}")
    assert page.locator("#data-notes .alert").all_inner_texts() == MARKUP
    assert page.evaluate("window.ran") is None
    assert page.locator("img").count() == 0


def test_each_layer_colors_the_raster_by_its_rows(visit, result):
    page = visit(result.folder)
    page.check("#show-worst")
    worst = middle_of(page.locator("#map .worst").first)
    expected = RATIO_COLORS[np.searchsorted(RATIO_BREAKS, result.rows["ratio"].max())]
    assert raster_color(page, worst) == ImageColor.getrgb(expected)
    page.check("input[value=areas]")
    middle, *around = (raster_color(page, dot(page, center)) for center in (4, 1, 3, 5, 7))
    assert middle not in around and {middle, *around} <= set(map(ImageColor.getrgb, AREA_COLORS))
    page.check("input[value=density]")
    ramp = [ImageColor.getrgb(color) for color in DENSITY_COLORS]
    assert ramp.index(raster_color(page, dot(page, 4))) > ramp.index(raster_color(page, worst))


def test_tables_sort(visit, result):
    page = visit(result.folder)
    for expected in (sorted(result.load, reverse=True), sorted(result.load)):
        page.click("#centers th[data-key=load] button")
        assert page.locator("#centers td:nth-child(4)").all_inner_texts() == [f"{n:,.0f}" for n in expected]
    names = page.locator("#groups td:first-child")
    assert names.all_inner_texts() == ["-1", "b", MARKUP[1]]
    page.click("#groups th[aria-sort] button")
    assert names.all_inner_texts() == [MARKUP[1], "b", "-1"]


@pytest.mark.parametrize("middle", [(-72.6, 44.2), (180, 64)])
def test_streets_line_up_with_the_layers(visit, tmp_path, middle):
    folder, (x, y), tile = Location.of(tmp_path), town(400, middle, 3), io.BytesIO()
    # Centers far apart, so that no cell beside one belongs to another.
    x[:6] = (middle[0] + np.tile([-4.1, 0.3, 4.1], 2) + 180) % 360 - 180
    y[:6] = middle[1] + np.repeat([-2.1, 2.1], 3)
    draw(folder, write_result(folder, x, y, range(6))[0])
    Image.new("RGB", (256, 256), "white").save(tile, "png")
    page, asked = visit(folder, streets=True), []
    page.route(NETWORK, lambda route: (asked.append(route), route.fulfill(body=tile.getvalue())))
    page.check("input[value=areas]")
    colors = [raster_color(page, dot(page, center)) for center in range(6)]
    assert not asked

    page.check("#show-streets")
    page.wait_for_selector(".leaflet-tile-loaded")
    zoom = int(page.locator(".leaflet-tile").first.get_attribute("src").split("/")[-3])
    for center in range(6):
        column = (x[center] + 180) / 360 * 2**zoom
        row = (1 - math.log(math.tan(math.radians(45 + y[center] / 2))) / math.pi) / 2 * 2**zoom
        box = page.locator(f'img[src$="/{zoom}/{int(column)}/{int(row)}.png"]').bounding_box()
        place = [box["x"] + column % 1 * box["width"], box["y"] + row % 1 * box["height"]]
        assert dot(page, center) == pytest.approx(place, abs=2)
        assert raster_color(page, place) == colors[center]


def test_the_page_projects_as_pyproj_does(visit, result):
    page, rng = visit(result.folder), np.random.default_rng(0)
    x, y = rng.uniform(-180, 180, 100), rng.uniform(-89, 89, 100)
    projections = [
        Projection.on_earth(np.array([lon]), np.array([lat]), np.ones(1))
        for lon, lat in ((179, 52), (0, -90))
    ]
    projections += [Projection.on_earth(x, y, np.ones(100)), Projection.flat(x, y, [0, 0, 1, 1])]
    assert [projection.kind for projection in projections] == ["laea", "laea", "hammer", "planar"]
    script = "([projection, way, points]) => points.map((point) => transforms(projection)[way](...point))"
    for projection in projections:
        places, steps = np.column_stack([x, y]), np.column_stack(projection.project(x, y))
        forward = np.array(page.evaluate(script, [asdict(projection), "forward", places.tolist()]))
        inverse = np.array(page.evaluate(script, [asdict(projection), "inverse", steps.tolist()]))
        assert forward == pytest.approx(steps, abs=0.01)
        assert (inverse + 180) % 360 - 180 == pytest.approx(places, abs=1e-6)


def test_a_phone_shows_the_verdict_and_the_map_with_nothing_off_to_the_side(visit, result):
    page = visit(result.folder)
    page.set_viewport_size({"width": 360, "height": 740})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    expect(page.locator(".verdict")).to_be_in_viewport(ratio=1)
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)


def test_printing_lists_every_center_and_leaves_the_view_as_it_was(visit, tmp_path):
    folder = Location.of(tmp_path)
    draw(folder, write_result(folder, *town(400), range(30), metric="planar")[0])
    page = visit(folder)
    before, rows = dot(page, 0), page.locator("#centers tbody tr")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert rows.count() == 30
    assert page.evaluate("centerMarks.every((mark) => map.getBounds().contains(mark.getLatLng()))")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert rows.count() == 12
    assert dot(page, 0) == pytest.approx(before, abs=2)


def test_a_network_has_a_working_page(visit, folder):
    ids, names = [f"n{i}" for i in range(40)], [None, "Depot", None]
    summary, _ = write_result(folder, *town(40), range(3), metric="matrix", ids=ids, names=names)
    write_comparison(folder, summary, {"row": range(6), "id": ids[:6]})
    draw(folder, summary)
    page = visit(folder)
    assert page.locator("#centers td:nth-child(2)").all_inner_texts() == ["n0", "Depot", "n2"]
    assert page.locator("#comparison img").evaluate("image => image.naturalWidth") > 0


def test_roads_are_drawn_and_trips_are_in_minutes(visit, tmp_path):
    homes = np.random.default_rng(0).uniform(0, 600, (150, 2))
    roads, out = write_lines(tmp_path / "roads.gpkg", streets(7)), tmp_path / "out"
    fairdask.run(
        write_points(tmp_path / "in.csv", degrees(homes)), 4, out, roads=roads, travel="walk", method="paper"
    )
    page = visit(Location.of(out))
    painted = "document.querySelector('canvas.linework').toDataURL()"
    with_roads = page.evaluate(painted)
    page.uncheck("#show-roads")
    assert page.evaluate(painted) != with_roads
    expect(page.locator("#centers tbody td").last).to_contain_text(" min")
    expect(page.locator(".leaflet-control-scale-line")).to_have_text(re.compile(r"^\d+ m$"))


def test_the_table_of_sites_shows_which_are_full(visit, tmp_path):
    homes = degrees(np.random.default_rng(0).uniform(0, 600, (60, 2)))
    sites = write_points(tmp_path / "sites.csv", homes[:3], seats=[2, None, 500])
    file, out = write_points(tmp_path / "in.csv", homes), tmp_path / "out"
    load = fairdask.evaluate(file, sites, out, capacity_column="seats").centers["load"]
    page = visit(Location.of(out))
    cells = [page.locator(f"#centers td:nth-child({column})").all_inner_texts() for column in (4, 5)]
    assert cells == [["2", "No limit", "500"], ["Full, 100%", "\N{EN DASH}", f"{round(load[2] / 5)}%"]]
    page.locator("#centers td button").first.click()
    expect(page.locator(".leaflet-popup-content")).to_contain_text("Full, 100%")
    expect(page.locator(".findings .in-km").last).to_contain_text("must go past the nearest site")


@pytest.fixture(scope="module")
def by_the_lake(tmp_path_factory):
    """Synthetic homes east of Lake Champlain, thinner in the south, and three districts with one empty."""
    folder, rng = tmp_path_factory.mktemp("lake"), np.random.default_rng(0)
    homes = np.vstack(
        [rng.uniform((-73.2, south), (-72.9, south + 0.15), (500, 2)) for south in (44.25, 44.4)]
    )
    sites = gpd.points_from_xy([-73.05, -73.12, -72.98], [44.3, 44.47, 44.47], crs=4326)
    shapes = [shapely.box(-73.21, south, -72.95, south + 0.16) for south in (44.24, 44.4, 44.56)]
    districts = gpd.GeoDataFrame({"name": ["South", MARKUP[2], "Empty"]}, geometry=shapes, crs=4326)
    file = write_points(folder / "in.csv", homes)
    return fairdask.evaluate(file, gpd.GeoSeries(sites), folder / "out", districts=districts)


def pixel_of(page, x, y):
    script = "([x, y]) => Object.values(map.latLngToContainerPoint(view.place(x, y)))"
    box = page.locator("#map").bounding_box()
    return np.array(page.evaluate(script, [x, y])) + np.array([box["x"], box["y"]])


def test_land_water_and_towns_are_where_they_belong_with_the_network_off(visit, by_the_lake):
    page = visit(Location.of(by_the_lake.out))
    assert raster_color(page, pixel_of(page, -73.3, 44.45), "ground") == ImageColor.getrgb(SEA)
    assert raster_color(page, pixel_of(page, -73.0, 44.35), "ground") == ImageColor.getrgb(LAND)
    name = page.locator("#map .town").get_by_text("Burlington", exact=True)
    assert math.dist(middle_of(name), pixel_of(page, -73.212, 44.476)) < 60
    assert all(source in page.inner_text("figcaption") for source in ("GSHHG", "GeoNames"))
    page.uncheck("#show-towns")
    assert page.locator("#map .town").count() == 0


def test_sites_have_the_same_numbers_on_the_map_and_in_the_table(visit, by_the_lake):
    page = visit(Location.of(by_the_lake.out))
    assert page.locator("#centers td:first-child").all_inner_texts() == ["0", "1", "2"]
    for center in by_the_lake.centers.itertuples():
        number = page.locator("#map .number").get_by_text(str(center.center))
        assert middle_of(number) == pytest.approx(pixel_of(page, center.x, center.y), abs=2.5)
    assert page.locator("#centers .near").nth(1).inner_text() == " near Essex Junction"


def test_service_areas_are_filled_in_the_colors_of_their_cells(visit, by_the_lake):
    page = visit(Location.of(by_the_lake.out))
    page.check("input[value=areas]")
    classes = page.evaluate("scene.areas.classes")
    for center, inside in enumerate(by_the_lake.service_areas.representative_point()):
        tint = 0.4 * np.array(ImageColor.getrgb(AREA_COLORS[classes[center]])) + 0.6 * 255
        assert raster_color(page, pixel_of(page, inside.x, inside.y), "ground") == pytest.approx(tint, abs=2)


def test_districts_are_ranked_mapped_and_found(visit, by_the_lake):
    page, districts = visit(Location.of(by_the_lake.out)), by_the_lake.districts
    ranked = districts.sort_values("worst_ratio", ascending=False)
    assert page.locator("#district-table td:nth-child(2)").all_inner_texts() == ranked["name"].tolist()
    assert page.locator("#district-table td:nth-child(3)").all_inner_texts() == [
        f"{n:.0f}" for n in ranked["weight"]
    ]
    outside = by_the_lake.summary["districts"]["n_rows_outside"]
    assert f"{outside} addresses" in page.inner_text("#districts") and outside > 100

    page.check("input[value=districts]")
    south, north = (pixel_of(page, -73.15, y) for y in (44.35, 44.53))
    assert districts["mean_distance"][0] > districts["mean_distance"][1]
    colors = [raster_color(page, place, "ground") for place in (south, north)]
    assert colors == [ImageColor.getrgb(DISTRICT_COLORS[at]) for at in (-1, 0)]
    page.mouse.click(*south)
    expect(page.locator(".card strong")).to_have_text("South")
    page.select_option("#district-figure", "worst_ratio")
    expect(page.locator(".for-districts:visible b")).to_have_text("Worst ratio in each district")
    page.locator("#district-table td button").get_by_text(MARKUP[2]).click()
    expect(page.locator(".card strong").last).to_have_text(MARKUP[2])
    assert page.evaluate("window.ran") is None


def test_districts_fit_a_phone_and_every_layer_reaches_paper(visit, by_the_lake):
    page = visit(Location.of(by_the_lake.out))
    printed = np.array(pypdfium2.PdfDocument(page.pdf(page_ranges="1"))[0].render().to_pil().convert("RGB"))
    for color in (SEA, RATIO_COLORS[0]):
        assert (np.abs(printed - np.array(ImageColor.getrgb(color))).max(axis=2) <= 2).sum() > 2000
    page.set_viewport_size({"width": 360, "height": 740})
    page.reload()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
