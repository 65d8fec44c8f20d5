import numpy as np
import pytest
from pyproj import Geod
from shapely import Polygon

from fairdask.report.map_projection import EARTH_RADIUS, STEPS, Projection
from tests.report.folders import town


@pytest.mark.parametrize("middle", [(-72.6, 44.2), (-19, 65), (179.99, 52), (10, 89), (147, -42)])
@pytest.mark.parametrize("spread", [0.001, 0.2])
def test_a_region_keeps_its_distances_and_bearings_from_the_middle(middle, spread):
    x, y = town(200, middle, spread)
    projection = Projection.on_earth(x, y, np.ones(200))
    bearing, _, metres = Geod(a=EARTH_RADIUS, f=0).inv(
        np.full(200, projection.x), np.full(200, projection.y), x, y
    )
    across, down = projection.project(x, y)
    assert (across - STEPS / 2) * projection.step == pytest.approx(
        metres * np.sin(np.radians(bearing)), abs=0.5
    )
    assert (STEPS / 2 - down) * projection.step == pytest.approx(
        metres * np.cos(np.radians(bearing)), abs=0.5
    )
    assert metres.max() < 1e5


def test_centers_all_over_the_earth_get_a_world_map_of_equal_area():
    rng = np.random.default_rng(0)
    projection = Projection.on_earth(rng.uniform(-180, 180, 200), rng.uniform(-60, 70, 200), np.ones(200))
    x, y = np.array([178.0, 179, 179, 178]), np.array([60.0, 60, 61, 61])
    area = Polygon(np.column_stack(projection.project(x, y))).area * projection.step**2
    assert projection.kind == "hammer"
    assert area == pytest.approx(Geod(a=EARTH_RADIUS, f=0).polygon_area_perimeter(x, y)[0], rel=0.001)


def test_an_outlier_at_the_antipode_stays_on_the_square():
    projection = Projection.on_earth(np.array([120.0]), np.array([24.0]), np.ones(1))
    for steps in projection.project(np.array([-60.0, -60.001]), np.array([-24.0, -24.0])):
        assert np.all((steps >= 0) & (steps < STEPS))
