import numpy as np
import pytest
from pyproj import Proj

from fairdask.report.plane import EARTH_RADIUS, STEPS, Plane
from tests.report.folders import town


@pytest.mark.parametrize("middle", [(-72.6, 44.2), (-19, 65), (179.99, 52), (10, 89), (147, -42)])
@pytest.mark.parametrize("spread", [0.001, 0.2])
def test_a_region_is_projected_as_proj_does(middle, spread):
    x, y = town(200, middle, spread)
    plane = Plane.on_earth(x, y, np.ones(200))
    east, north = Proj(proj="laea", lon_0=plane.x, lat_0=plane.y, R=EARTH_RADIUS)(x, y)
    across, down = plane.project(x, y)
    assert (across - STEPS / 2) * plane.step == pytest.approx(east, abs=0.2)
    assert (STEPS / 2 - down) * plane.step == pytest.approx(north, abs=0.2)
    assert np.ptp(east) < 2e5


def test_centers_all_over_the_earth_get_a_world_map():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(-180, 180, 200), rng.uniform(-60, 70, 200)
    plane = Plane.on_earth(x, y, np.ones(200))
    east, north = Proj(proj="hammer", R=EARTH_RADIUS)(x, y)
    across, down = plane.project(x, y)
    assert (across - STEPS / 2) * plane.step == pytest.approx(east, abs=20)
    assert (STEPS / 2 - down) * plane.step == pytest.approx(north, abs=20)


def test_a_stray_at_the_antipode_stays_on_the_square():
    plane = Plane.on_earth(np.array([120.0]), np.array([24.0]), np.ones(1))
    for steps in plane.project(np.array([-60.0, -60.001]), np.array([-24.0, -24.0])):
        assert np.all((steps >= 0) & (steps < STEPS))
