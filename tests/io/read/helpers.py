import pickle
import zipfile
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from fairdask.config import InputOptions
from fairdask.io.read import InputPlan, RowSummary, plan_input, read_piece
from fairdask.mentions import spelled


def addresses(n=60, seed=0):
    """Synthetic addresses in Vermont, with text that is easy to damage."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": [f"{number:05d}" for number in range(n)],
            "street": np.resize(["Rue de l'Église", "Main St, rear", 'The "Elms"', "Öl; Weg"], n),
            "lon": random.uniform(-73, -72, n).round(7),
            "lat": random.uniform(43, 45, n).round(7),
            "people": random.integers(0, 5000, n),
            "zip": np.resize(["05401", "05602", "05753"], n),
        }
    )


def as_geo(frame):
    points = gpd.points_from_xy(frame.lon, frame.lat)
    return gpd.GeoDataFrame(frame.drop(columns=["lon", "lat"]), geometry=points, crs=4326)


def save_sites(frame, path):
    """In the format of the path's suffix. Text has semicolons, so that a comma may be a decimal mark."""
    if path.suffix == ".csv":
        frame.to_csv(path, index=False, sep=";")
    elif path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    elif path.suffix == ".geojson":
        as_geo(frame).to_file(path)
    else:
        frame.to_parquet(path)


@dataclass
class Read:
    plan: InputPlan
    accepted: pd.DataFrame
    rejected: pd.DataFrame
    summary: RowSummary

    @property
    def said(self):
        return spelled(" ".join(self.plan.notes + self.plan.warnings))

    @property
    def points(self):
        return self.accepted[["x", "y"]].values.tolist()


def read(*sources, planar=False, piece_rows=1_000_000, check=True, **options):
    """Read as the pipeline does: pickled pieces, whose offsets add up to row numbers."""
    options = InputOptions(**options)
    plan = plan_input(list(map(str, sources)), options, planar=planar, piece_rows=piece_rows)
    accepted, rejected, summary, first_row = [], [], RowSummary(), 0
    for piece in plan.pieces:
        batches = list(read_piece(pickle.loads(pickle.dumps(piece))))
        for batch in batches:
            for tables, table in ((accepted, batch.accepted), (rejected, batch.rejected)):
                tables.append(table.append_column("row", pa.array(table["offset"].to_numpy() + first_row)))
            summary += RowSummary.of(batch)
        first_row += sum(batch.n_rows for batch in batches)
    if check:
        summary.check(options)
    return Read(plan, pa.concat_tables(accepted).to_pandas(), pa.concat_tables(rejected).to_pandas(), summary)


def written(folder, text, name="points.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def zip_of(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def assert_same(result, frame, tolerance=0.0):
    """The result holds exactly these rows, in order, as far as it carries their columns."""
    np.testing.assert_allclose(result.accepted[["x", "y"]], frame[["lon", "lat"]], rtol=0, atol=tolerance)
    if "id" in result.accepted:
        assert result.accepted.id.tolist() == frame.id.tolist()
