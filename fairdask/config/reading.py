"""The options that say what the input is, and how it is read."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fairdask import values
from fairdask.config import kinds
from fairdask.config.declaration import (
    FIRST_RELEASE,
    JOB_COMMANDS,
    READING_COMMANDS,
    SECOND_RELEASE,
    Effect,
    OptionGroup,
    option,
)
from fairdask.config.kinds import Kind
from fairdask.mentions import mention

POINT_METRICS = ("earth", "utm", "planar")
NETWORK_METRICS = ("matrix", "graph")


@dataclass(frozen=True, kw_only=True)
class SourceOptions(OptionGroup):
    """Where the input is, and whether it holds points, a matrix or a graph."""

    help_section = "Input"
    usual_commands = READING_COMMANDS

    # The command takes these as its arguments, and the library as `source`.
    inputs: tuple[str, ...] = option(
        Kind(parse=values.path, metavar="INPUT", accepts="Table | Sequence[Path]"),
        default=(),
        help="The addresses: files, folders, globs or URLs.",
        repeated=True,
        in_signature=True,
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=0,
    )
    metric: str = option(
        kinds.one_of(POINT_METRICS + NETWORK_METRICS),
        default="earth",
        help="How distance is measured. Default: earth.",
        section="Problem",
        since=FIRST_RELEASE,
        recorded_after="district_layer",
    )

    @property
    def is_network(self) -> bool:
        return self.metric in NETWORK_METRICS


@dataclass(frozen=True, kw_only=True)
class InputOptions(OptionGroup):
    """How to read a file of points, and which of its rows to keep."""

    help_section = "Input"
    usual_commands = READING_COMMANDS

    x: str | None = option(
        kinds.COLUMN,
        help="The longitude or easting column, where it is not detected.",
        metrics=POINT_METRICS,
        since=FIRST_RELEASE,
    )
    y: str | None = option(
        kinds.COLUMN,
        help="The latitude or northing column.",
        metrics=POINT_METRICS,
        since=FIRST_RELEASE,
    )
    crs: str | None = option(
        kinds.CRS,
        help="The input's coordinate system, such as EPSG:26943, where it does not say.",
        metrics=POINT_METRICS,
        since=FIRST_RELEASE,
    )
    weight: str | None = option(
        kinds.COLUMN,
        help="How many people each row stands for. Default: 1.",
        doc="The column of how many people each row stands for. Without it, each counts once.",
        since=FIRST_RELEASE,
    )
    id: str | None = option(
        kinds.COLUMN,
        help="A column to carry into the result.",
        since=FIRST_RELEASE,
    )
    site_name: str | None = option(
        kinds.COLUMN,
        help="The column of names in a file of sites, where it is not detected.",
        changes_reading=False,
        since=SECOND_RELEASE,
    )
    capacity_column: str | None = option(
        kinds.COLUMN,
        help=f"The sites' own capacities. A site with none takes {mention('capacity')}, or has no limit.",
        doc="The column of the sites' own capacities. A site with none takes `capacity`, or has no limit.",
        section="Problem",
        listed_after="capacity",
        commands=("run", "evaluate"),
        methods=("refined",),
        changes_reading=False,
        since=SECOND_RELEASE,
    )
    group_by: str | None = option(
        kinds.COLUMN,
        help="Write figures per value of this column to groups.csv.",
        since=FIRST_RELEASE,
    )
    site_cost: str | None = option(
        kinds.COLUMN,
        help="The column of the candidates that says what opening each would cost.",
        section="Site rules",
        listed_after="forbid",
        commands=("run",),
        needs="candidates",
        changes_reading=False,
    )
    favor: str | None = option(
        kinds.COLUMN,
        help="Count this column's people in travel and coverage. The radii and the cap stay on everyone.",
        section="Objective",
        listed_after="ignore_worst",
        commands=("run",),
        methods=("refined", "exact"),
    )
    subgroups: tuple[str, ...] = option(
        Kind(parse=values.columns, metavar="COLUMNS", accepts="str | Sequence[str]", names_data=True),
        default=(),
        help="Write figures for the people of each of these columns, as in over65,no_car, to subgroups.csv.",
        section="Gains and losses",
        listed_after="baseline",
    )
    layer: str | None = option(
        kinds.text("NAME"),
        help="The layer, sheet or archive member to read.",
        since=FIRST_RELEASE,
    )
    encoding: str | None = option(
        kinds.text("NAME"),
        help="The text encoding, such as cp1252.",
        since=FIRST_RELEASE,
    )
    separator: str | None = option(
        kinds.text("CHARACTER"),
        help="The field separator of a text file.",
        since=FIRST_RELEASE,
    )
    decimal: str | None = option(
        kinds.text("CHARACTER"),
        help="The decimal mark: . or ,",
        since=FIRST_RELEASE,
    )
    max_rejected: float = option(
        kinds.SHARE,
        default=0.05,
        help="Stop if more rows than this are bad. Default: 5%.",
        changes_reading=False,
        since=FIRST_RELEASE,
    )
    # The values of one column are alternatives, and all the columns must match.
    where: tuple[str, ...] = option(
        Kind(parse=values.text, metavar="COLUMN=VALUE", accepts="str | Sequence[str]"),
        default=(),
        help="Keep the rows that match.",
        doc='Keep the rows that match "column=value".',
        repeated=True,
        since=FIRST_RELEASE,
    )
    bbox: tuple[float, float, float, float] | None = option(
        Kind(parse=values.bbox, metavar="W,S,E,N", accepts="Sequence[float] | str"),
        help="Keep the rows in this box.",
        doc="Keep the rows in the box (west, south, east, north).",
        metrics=POINT_METRICS,
        since=FIRST_RELEASE,
    )
    within: str | None = option(
        replace(kinds.POLYGONS, accepts="Table | shapely.Geometry"),
        help="Keep the rows inside the polygons of this file.",
        doc="Keep the rows inside these polygons, and cut the service areas to them.",
        metrics=POINT_METRICS,
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=6,
    )
    anonymous: bool = option(
        kinds.SWITCH,
        default=False,
        help="Read the input from a public bucket, without credentials.",
        effect=Effect.FETCHING,
        since=FIRST_RELEASE,
    )
    endpoint_url: str | None = option(
        kinds.text("URL"),
        help="An S3 service other than AWS's.",
        commands=(*READING_COMMANDS, "verify", "report", "export"),
        effect=Effect.FETCHING,
        since=FIRST_RELEASE,
    )

    @property
    def count_columns(self) -> tuple[str, ...]:
        """The distinct columns of counts that are read beside the weight. A favored one comes first."""
        favored = () if self.favor is None else (self.favor,)
        return tuple(dict.fromkeys([*favored, *self.subgroups]))


@dataclass(frozen=True, kw_only=True)
class NetworkOptions(OptionGroup):
    """How to read a matrix or a graph."""

    help_section = "Input"
    usual_commands = READING_COMMANDS

    node_weights: str | None = option(
        kinds.TABLE,
        help="For a matrix or graph: the demand at each node.",
        metrics=NETWORK_METRICS,
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=7,
    )
    cost: str | None = option(
        kinds.COLUMN,
        help="For a table of pairs: the column of costs, where there are several.",
        metrics=NETWORK_METRICS,
        since=FIRST_RELEASE,
    )
    directed: bool = option(
        kinds.SWITCH,
        default=False,
        help="For a graph: edges run one way.",
        metrics=NETWORK_METRICS,
        since=FIRST_RELEASE,
    )


@dataclass(frozen=True, kw_only=True)
class DistrictOptions(OptionGroup):
    """The polygons that get figures of their own."""

    help_section = "Districts"
    usual_commands = JOB_COMMANDS

    districts: str | None = option(
        kinds.POLYGONS,
        help="Write figures for each ward, tract or county to districts.parquet.",
        doc="Polygons such as wards, tracts or counties, each of which gets its own figures.",
        metrics=POINT_METRICS,
        effect=Effect.FILE,
        since=SECOND_RELEASE,
    )
    district_name: str | None = option(
        kinds.COLUMN,
        help="Their column of names, where it is not detected.",
        doc="The districts' column of names, where it is not detected.",
        needs="districts",
        since=SECOND_RELEASE,
    )
    district_layer: str | None = option(
        kinds.text("NAME"),
        help="Their layer, where there are several of polygons.",
        doc="The districts' layer, where there are several of polygons.",
        needs="districts",
        since=SECOND_RELEASE,
    )
