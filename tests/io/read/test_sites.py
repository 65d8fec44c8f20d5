import pytest

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.read import read_sites
from tests.io.read.helpers import addresses, as_geo, written

STATE_PLANE = InputOptions(x="e", y="n", crs="EPSG:32145", weight="people", where=("zip=1",), layer="homes")


def test_the_main_options_apply_only_where_they_fit(tmp_path):
    geo = as_geo(addresses(3))
    plane = geo.to_crs(32145).geometry
    geo.to_crs(3857).to_file(tmp_path / "own.gpkg")
    for path in (
        tmp_path / "own.gpkg",
        written(tmp_path, addresses(3).to_csv(), "lonlat.csv"),
        written(tmp_path, addresses(3).rename(columns={"lon": "x", "lat": "y"}).to_csv(), "xy.csv"),
        written(tmp_path, geo[["id"]].assign(e=plane.x, n=plane.y).to_csv(), "plane.csv"),
    ):
        sites = read_sites(str(path), STATE_PLANE, planar=False)
        assert sites.x == pytest.approx(geo.geometry.x.values, abs=1e-9)
        assert (sites.id, sites.name, sites.warnings) == (["00000", "00001", "00002"], [None] * 3, [])
    with pytest.raises(InputError, match="cannot mix"):
        read_sites(str(tmp_path / "own.gpkg"), STATE_PLANE, planar=True)


def test_a_bad_site_stops_the_run_but_a_blank_row_does_not(tmp_path):
    text = "Name,lon,lat\n'=Depot,-72,44\n,,\n,-71,43\n"
    sites = read_sites(str(written(tmp_path, text)), InputOptions(), planar=False)
    assert (sites.name, sites.row.tolist()) == (["=Depot", None], [0, 2])
    with pytest.raises(InputError, match=r"Site 4 of .*empty coordinates"):
        read_sites(str(written(tmp_path, text + "School,,\n")), InputOptions(), planar=False)


@pytest.mark.parametrize(
    ("header", "asked", "used"),
    [
        ("City Name,School Name", None, "School Name"),
        ("address,FACNAME", None, "FACNAME"),
        ("street_name,Library", None, "Library"),
        ("ville,Nom", None, "Nom"),
        ("name,Branch", "branch", "Branch"),
        ("city,name", "branch", "name"),
        ("city,owner_name", "branch", None),
    ],
)
def test_the_column_of_names(header, asked, used, tmp_path):
    path = written(tmp_path, f"{header},lon,lat\nOther,Elm Hill,-72,44\n")
    sites = read_sites(str(path), InputOptions(site_name=asked), planar=False)
    assert sites.name == ["Elm Hill" if used else None]
    assert sites.columns == [*header.split(","), "lon", "lat"]
