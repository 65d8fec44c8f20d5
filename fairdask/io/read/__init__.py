"""One reading path for points, sites and polygons, in the formats that people have them in.

`plan_input` looks at listings, footers and heads, and cuts the input into pieces. `read_piece` turns one
piece into batches of accepted and rejected rows, and a `RowSummary` adds up what the batches held.
"""

from fairdask.io.read.crs import fits_degrees
from fairdask.io.read.districts import Districts, read_districts
from fairdask.io.read.frames import frame_batches, plan_frame
from fairdask.io.read.inspection import describe_inspection, inspect_input
from fairdask.io.read.latest import resolve_latest
from fairdask.io.read.plan import InputPlan, Piece, plan_input, plan_region, read_piece
from fairdask.io.read.row_summary import RowSummary
from fairdask.io.read.rows import Batch
from fairdask.io.read.sites import Sites, check_site_columns, read_sites
from fairdask.io.read.sources import InputFile

__all__ = [
    "Batch",
    "Districts",
    "InputFile",
    "InputPlan",
    "Piece",
    "RowSummary",
    "Sites",
    "check_site_columns",
    "describe_inspection",
    "fits_degrees",
    "frame_batches",
    "inspect_input",
    "plan_frame",
    "plan_input",
    "plan_region",
    "read_districts",
    "read_piece",
    "read_sites",
    "resolve_latest",
]
