"""The columns of a line file that tell a road's class, speed and direction, as OpenStreetMap's tags."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.read.columns import first_named, listed, resolve
from fairdask.io.roads.rules import PATHS, SPEEDS, TAGS, first_listed, parse_speed

NO_COLUMN = "none"
_SPEED_NAMES = ("maxspeed", "speedlimit", "postedspeed", "speedmph", "speedkph", "speedkmh", "speed")
_ONE_WAY_NAMES = ("oneway", "onewaydir", "dirtravel", "trafdir", "direction")
# The US Census Bureau's feature classes.
_TIGER = {
    "S1100": "motorway",
    "S1200": "secondary",
    "S1400": "residential",
    "S1500": "track",
    "S1630": "motorway_link",
    "S1710": "footway",
    "S1720": "steps",
    "S1810": "track",
    "S1820": "cycleway",
    **{"S1830": "bridleway"} | dict.fromkeys(("S1640", "S1730", "S1740", "S1750", "S1780"), "service"),
}
_DIRECTIONS = (
    dict.fromkeys(("1", "ft", "yes", "y", "true", "forward"), "yes")
    | dict.fromkeys(("-1", "tf", "reverse", "backward"), "-1")
    | dict.fromkeys(("0", "b", "both", "no", "n", "false", "tw", "two-way"), "no")
)
_CLOSED = "closed"


class RoadColumns(NamedTuple):
    """By the tag that each stands for."""

    names: dict[str, str]
    job: Job
    source: object

    @staticmethod
    def choose(columns: list[str], job: Job, source: object) -> RoadColumns:
        names = {"highway": kind} if (kind := first_named(columns, ("highway", "fclass", "mtfcc"))) else {}
        if first_named(columns, ("highway", "fclass")):  # Elsewhere such names may mean anything.
            names |= {tag: tag for tag in TAGS if tag in columns and tag not in ("area", "route")}
        for tag, asked, flag, usual in (
            ("maxspeed", job.road_speed, "--road-speed", _SPEED_NAMES),
            ("oneway", job.road_oneway, "--road-oneway", _ONE_WAY_NAMES),
        ):
            name = first_named(columns, usual) if asked is None else None
            name = resolve(asked, columns, flag, source) if asked and asked != NO_COLUMN else name
            names = {key: value for key, value in names.items() if key != tag} | ({tag: name} if name else {})
        return RoadColumns(names, job, source)

    def translate(self, tag: str, cells: list[str], remarks: list[str], warnings: list[str]) -> list[str]:
        """The tag's value for each distinct cell; empty for none. Clauses are added to the two lists."""
        name, cells = self.names[tag], list(map(first_listed, cells))
        if tag == "maxspeed":
            return self._speeds(name, cells, remarks, warnings)
        if tag == "oneway":
            return self._directions(name, cells, remarks, warnings)
        if tag != "highway":
            return [{"t": "yes", "f": "no"}.get(cell.lower(), cell.lower()) for cell in cells]
        kinds = [_TIGER.get(cell.upper(), cell.lower().removesuffix("_grade" + cell[-1:])) for cell in cells]
        is_known = [kind in SPEEDS or kind in PATHS for kind in kinds]
        if not any(is_known):  # A highway's name, say, or another scheme of classes.
            return [""] * len(cells)
        remarks.append(f"classes are in {name!r}")
        if others := [cell for cell, known in zip(cells, is_known, strict=True) if cell and not known]:
            remarks.append(f"lines of the classes {listed(others, 5)} are no roads, and are left out")
        # In a layer of all of OpenStreetMap's lines, those with no such tag are rivers, fences and the like.
        return [kind or "no" for kind in kinds] if name == "highway" else kinds

    def _refuse(self, name: str, cells: Iterable[str], cause: str, flag: str) -> InputError:
        return InputError(
            f"Column {name!r} of {self.source} holds {listed(map(repr, cells), 3)}, {cause}. Correct or "
            f"blank those cells, name another column with {flag}, or give {flag} {NO_COLUMN}."
        )

    def _speeds(self, name: str, cells: list[str], remarks: list[str], warnings: list[str]) -> list[str]:
        in_name = next((unit for unit in ("mph", "kph", "kmh") if unit in name.lower()), "")
        unit, is_osm = self.job.speed_unit or in_name, name.lower() == "maxspeed" and not self.job.road_speed
        speeds = [parse_speed(cell, unit) for cell in cells]
        # Tables made from OpenStreetMap write 0 for a speed that is not known.
        wrong = [cell for cell, speed in zip(cells, speeds, strict=True) if cell and not (speed or 0) > 0]
        if self.job.travel == "drive" and wrong and not is_osm:
            raise self._refuse(name, wrong, "and a speed must be a number above zero", "--road-speed")
        remarks.append(
            f"speeds are in {name!r}, as {'mph' if unit == 'mph' else 'km/h'} unless a cell says otherwise"
        )
        if self.job.travel == "drive" and not (unit or is_osm) and any(cell[-1:].isdigit() for cell in cells):
            warnings.append(
                f"the speeds in {name!r} are taken as km/h; give --speed-unit mph or km/h to be sure"
            )
        return [f"{speed:f}" if speed and speed > 0 else "" for speed in speeds]

    def _directions(self, name: str, cells: list[str], remarks: list[str], warnings: list[str]) -> list[str]:
        codes, meaning = [cell.lower().removesuffix(".0") for cell in cells], _DIRECTIONS | {"": ""}
        if "b" in codes:  # Then F and T are from and to, not false and true.
            meaning |= {"f": "yes", "t": "-1"}
        if {"ft", "tf"} & set(codes):  # In ArcGIS, N is no travel.
            meaning |= {"n": _CLOSED}
        if unknown := [cell for cell, code in zip(cells, codes, strict=True) if code not in meaning]:
            if self.job.road_oneway:
                raise self._refuse(
                    name, unknown, "which is none of 1, -1, 0, FT, TF, B, yes or no", "--road-oneway"
                )
            warnings += [
                f"{name!r} holds {listed(map(repr, unknown), 3)}, so it is not taken for one-way codes"
            ] * (self.job.travel == "drive")
            return [""] * len(cells)
        remarks.append(f"one-way codes are in {name!r}")
        return [meaning[code] for code in codes]

    def tags_of(self, values: dict[str, str]) -> dict[str, str]:
        """Of one line, from its translated cells."""
        tags = {"highway": "road"}
        if self.names.get("highway", "").lower() != "highway":  # Only OpenStreetMap draws motorways one way.
            tags["oneway"] = "no"
        tags |= {tag: value for tag, value in values.items() if value}
        return tags | ({"motorcar": "no"} if tags.get("oneway") == _CLOSED else {})
