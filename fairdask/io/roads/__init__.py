"""Road files: extracts of OpenStreetMap, layers of lines and OSMnx's GraphML, all read into one network."""

from __future__ import annotations

from typing import Any, NamedTuple

from fairdask.config import InputOptions, Job
from fairdask.errors import InputError
from fairdask.io.read.columns import listed
from fairdask.io.read.crs import normalized
from fairdask.io.read.formats.osm import CREDIT, has_root, osm_format
from fairdask.io.read.listing import list_side_file
from fairdask.io.read.plan import sentences
from fairdask.io.read.sources import FrameSource, InputFile, Source, naming_file
from fairdask.io.roads.gaps import TOLERANCE, close_gaps
from fairdask.io.roads.graphml import read_graphml
from fairdask.io.roads.lines import read_lines
from fairdask.io.roads.network import RoadNetwork, build_network
from fairdask.io.roads.osm import read_osm
from fairdask.io.roads.segments import Ways, check_size, segments_of

_MOST_BYTES = {"pbf": 1 << 30}  # Larger files would pass the limit on segments, but only after long reading.
_MOST_OTHER_BYTES = 16 << 30
_MANY_LEFT_OUT = 0.1  # A share of the length.
_WHO = {"distance": "cars", "drive": "cars", "walk": "people on foot"}


class Description(NamedTuple):
    figures: dict[str, Any]  # The summary's `roads`.
    notes: list[str]
    warnings: list[str]


class _Reading(NamedTuple):
    parts: list[Ways]
    remarks: list[tuple[str, list[str]]]  # Clauses, by file.
    warnings: list[tuple[str, list[str]]]
    is_from_osm: bool


def kind_of(source: Source) -> tuple[Source, str]:
    """The source with its packing known, and "pbf", "osm", "graphml" or else "lines"."""
    if source.suffix == ".gdb" or isinstance(source, FrameSource):
        return source, "lines"
    start = (source := source.with_codec()).start(4096)
    return source, osm_format(start) or ("graphml" if has_root(start, b"graphml") else "lines")


class RoadFiles:
    """What --roads names. Making one lists the files, and refuses what can be refused unread."""

    def __init__(self, job: Job) -> None:
        self._job, self._patterns, self.travel = job, job.roads or (), job.travel or "distance"
        self._options = InputOptions(anonymous=job.anonymous, endpoint_url=job.endpoint_url)
        listings = [list_side_file(pattern, self._options) for pattern in self._patterns]
        self.files: list[InputFile] = [file for listing in listings for file in listing.files]
        self._kinds: dict[Source, str] = {}
        for source in (source for listing in listings for source in listing.sources):
            with naming_file(source):
                self._kinds.update([kind_of(source)])
        self.name = listed((source.short for source in self._kinds), 3)
        self._check()

    def _check(self) -> None:
        job, kinds = self._job, list(self._kinds.values())
        if len({kind.replace("pbf", "osm") for kind in kinds}) > 1 or kinds.count("graphml") > 1:
            raise InputError(
                f"The roads in {self.name} cannot be joined to each other. Give layers of lines, or extracts "
                "of OpenStreetMap, or one GraphML file."
            )
        if kinds[0] != "lines" and (job.road_speed or job.road_oneway or job.speed_unit or job.road_layer):
            raise InputError(
                f"--road-speed, --road-oneway, --speed-unit and --road-layer are for layers of lines, and "
                f"{self.name} has its own tags; drop them."
            )
        size, most = (
            sum(source.content_size for source in self._kinds),
            _MOST_BYTES.get(kinds[0], _MOST_OTHER_BYTES),
        )
        if size > most:
            raise InputError(
                f"The roads in {self.name} take {size / 2**30:,.1f} GiB, and the limit for such files is "
                f"{most >> 30} GiB. Cut them to the region and a margin around it, or run region by region."
            )

    def _read_lines(self) -> _Reading:
        layers = [
            layer
            for pattern in self._patterns
            for layer in read_lines(pattern, self._options, self._job, self.travel)
        ]
        if not any(layer.n_lines for layer in layers):
            raise InputError(f"{self.name} (--roads) holds no lines. Give a file of road centerlines.")
        return _Reading(
            [layer.ways for layer in layers],
            [(layer.name, layer.remarks) for layer in layers],
            [(layer.name, layer.warnings) for layer in layers],
            any(layer.is_from_osm for layer in layers),
        )

    def _read_osm(self) -> _Reading:
        found, crs = _Reading([], [], [], True), self._job.road_crs
        for source, kind in self._kinds.items():
            with naming_file(source):
                if kind == "graphml":
                    found.parts.append(
                        read_graphml(source, self.travel, normalized(crs, "--road-crs") if crs else None)
                    )
                else:
                    ways, remarks = read_osm(source, kind, self.travel)
                    found.parts.append(ways)
                    found.remarks.append((source.short, remarks))
        return found

    def read(self) -> tuple[RoadNetwork, Description]:
        are_lines = "lines" in self._kinds.values()
        parts, remarks, doubts, is_from_osm = self._read_lines() if are_lines else self._read_osm()
        check_size(sum(len(part.way) - len(part.use) for part in parts), self.name)
        vertices, segments = segments_of(Ways.join(parts))
        del parts
        if not len(segments.start):
            raise InputError(
                f"{self.name} (--roads) holds no road that is open to {_WHO[self.travel]}. Check that the "
                "file is whole, or choose another --travel."
            )
        segments, n_gaps = close_gaps(vertices, segments) if are_lines else (segments, 0)
        network, figures = build_network(vertices, segments, self.travel, self.name)
        figures |= {"n_gaps_closed": n_gaps, "credit": CREDIT if is_from_osm else None}
        notes, warnings = sentences(remarks), sentences(doubts)
        notes.append(
            "The roads have {length_km:,.0f} km in {n_pieces:,} piece(s); {left_out_km:,.0f} km in "
            "fragments are left out".format(**figures)
            + f", and {n_gaps:,} gap(s) of up to {TOLERANCE:g} m were closed" * (n_gaps > 0)
            + "."
        )
        if self.travel == "drive":
            notes.append(
                "{one_way_share:.0%} of their length is one-way, and {posted_speed_share:.0%} has a posted "
                "speed; the rest has the speed of its class.".format(**figures)
            )
        if figures["left_out_km"] > _MANY_LEFT_OUT * (figures["length_km"] + figures["left_out_km"]):
            warnings.append(
                "{left_out_km:,.0f} km of road lie in fragments, whose addresses join the other "
                "{length_km:,.0f} km. Check that the lines meet at their junctions.".format(**figures)
            )
        return network, Description(figures, notes, warnings)
