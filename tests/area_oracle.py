"""What must hold of service areas and districts, checked with Shapely and GeoPandas alone."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from tests.results import assignments


def share_in_own_area(areas, x, y, center):
    assert shapely.is_valid(areas).all()
    assert set(shapely.get_type_id(areas)) <= {
        shapely.GeometryType.POLYGON,
        shapely.GeometryType.MULTIPOLYGON,
    }
    assert shapely.union_all(areas).area == pytest.approx(shapely.area(areas).sum(), rel=1e-9)
    shapely.prepare(areas)
    return shapely.contains_xy(areas[center], x, y).mean()


def share_in_own_area_of(out):
    areas, rows = gpd.read_parquet(f"{out}/service_areas.parquet"), assignments(out)
    assert areas["center"].tolist() == list(range(len(areas)))
    return share_in_own_area(
        np.array(areas.geometry), *(rows[name].to_numpy() for name in ("x", "y", "center"))
    )


def assert_agrees_with_plain_join(result, districts):
    """Returns the result's districts."""
    found, rows = (
        gpd.read_parquet(f"{result.out}/districts.parquet"),
        gpd.read_parquet(f"{result.out}/assignments"),
    )
    shapes = districts[["geometry"]].reset_index(drop=True).to_crs(rows.crs)
    joined = rows.reset_index(drop=True).sjoin(shapes)
    for number, row in found.iterrows():
        own = joined[(joined["index_right"] == number) & (joined["weight"] > 0)]
        weight = own["weight"].sum()
        expected = {
            "weight": weight,
            "worst_ratio": own["ratio"].max(),
            "mean_ratio": own["ratio"] @ own["weight"] / (weight or np.nan),
            "mean_distance": own["distance"] @ own["weight"] / (weight or np.nan),
            "share_above_1": (own["ratio"] > 1) @ own["weight"] / (weight or np.nan),
            "n_centers": shapely.intersects(shapes.geometry[number], np.array(result.centers.geometry)).sum(),
        }
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-9, nan_ok=True)
    outside = rows[~rows["row"].isin(joined["row"])]
    stated = result.summary["districts"]
    assert (stated["n_rows_outside"], stated["weight_outside"]) == (len(outside), outside["weight"].sum())
    assert len(found) == len(districts)
    return found.set_crs(4326, allow_override=True)
