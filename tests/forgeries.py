"""Ways to tamper with a result folder, and the checks that then fail."""

import json

import pyarrow as pa
import pyarrow.parquet as pq

from fairdask.io.result import write_centers
from fairdask.io.space import CoordinateSpace
from fairdask.io.storage import Location
from fairdask.io.tables import with_geometry
from fairdask.verify import verify


def failures(out, **options):
    return {check.name: check.detail for check in verify(Location.of(out), **options) if not check.holds}


def summary(**values):
    def tamper(out):
        stated = json.loads((out / "summary.json").read_text())
        stated |= {key: value(stated[key]) if callable(value) else value for key, value in values.items()}
        (out / "summary.json").write_text(json.dumps(stated))

    return tamper


def frame(name, change):
    """Edit a table as a careful forger would, keeping its geometry and its other copies in step."""

    def tamper(out):
        table = pq.read_table(out / name)
        spatial = "geometry" in table.column_names
        table = table.drop_columns(["geometry"] if spatial else [])
        table = pa.Table.from_pandas(change(table.to_pandas()), table.schema, preserve_index=False)
        if name == "centers.parquet" and spatial:
            write_centers(Location.of(out), table, CoordinateSpace("earth"))
        else:
            pq.write_table(with_geometry(table, "OGC:CRS84") if spatial else table, out / name)

    return tamper


def cell(name, column, change, at=5):
    def edit(rows):
        rows.loc[at, column] = change(rows.loc[at, column])
        return rows

    return frame(name, edit)


def text(name, old, new):
    return lambda out: (out / name).write_text((out / name).read_text().replace(old, new, 1))


def without(name):
    def tamper(out):
        (out / name).unlink()
        summary(files=lambda names: [other for other in names if other != name])(out)

    return tamper


def nudge(value):
    return value * (1 + 1e-6)
