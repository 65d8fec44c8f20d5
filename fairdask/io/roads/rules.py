"""Who may use a way, in which direction and how fast, from its OpenStreetMap tags.

Other sources translate their columns into those tags. docs/roads.md lists the classes and their speeds.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

KM_PER_MILE = 1.609344
TAGS = (
    *("highway", "route", "junction", "tunnel", "motorroad", "area", "oneway"),
    *("access", "vehicle", "motor_vehicle", "motorcar", "foot"),
    *("maxspeed", "maxspeed:forward", "maxspeed:backward"),
)
# In km/h, where none is posted.
SPEEDS = {
    "motorway": 100,
    "trunk": 85,
    "primary": 65,
    "secondary": 55,
    "tertiary": 45,
    "motorway_link": 60,
    "trunk_link": 50,
    "primary_link": 45,
    "secondary_link": 40,
    "tertiary_link": 35,
    "unclassified": 40,
    "road": 40,
    "residential": 30,
    "service": 15,
    "living_street": 10,
}
PATHS = {"track", "path", "footway", "pedestrian", "steps", "cycleway", "bridleway", "corridor", "platform"}
_WALKING, _FERRY, _PATH = 5.0, 15.0, 15.0
_CLOSED = {
    "no",
    "private",
    "permit",
    "agricultural",
    "forestry",
    "delivery",
    "emergency",
    "military",
    "bus",
    "psv",
}
_NAMED_SPEEDS = {"walk": 7.0, "living_street": 7.0, "urban": 50.0}
_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": KM_PER_MILE, "knots": 1.852}


class Use(NamedTuple):
    forward: float  # In km/h; 0 where closed.
    backward: float
    joinable: bool  # Addresses and sites may join it.
    is_posted: bool  # The speed is the file's.


def first_listed(text: str) -> str:
    """Where OSMnx merged ways, a value is a list, whose first item stands for all."""
    return re.sub(r"^\[\W*([^'\",\]]*).*", r"\1", text)


def parse_speed(text: str, unit: str = "") -> float | None:
    """In km/h, of text such as "50", "30 mph" or "DE:urban". `unit` is that of a bare number."""
    text = text.split(";")[0].strip().lower()
    if match := re.fullmatch(r"(?:\w\w:zone:?)?(-?\d+(?:[.,]\d*)?(?:e[-+]?\d\d?)?)\s*([a-z/]*)", text):
        return (
            float(match[1].replace(",", ".")) * _UNITS[given]
            if (given := match[2] or unit) in _UNITS
            else None
        )
    return _NAMED_SPEEDS.get(text.rpartition(":")[2])


def _permission(tags: Mapping[str, str], *keys: str) -> bool | None:
    """By the most specific of these tags that the way has; None if it has none."""
    said = next((tags[key] for key in keys if tags.get(key)), None)
    return None if said is None else not _CLOSED.issuperset(said.split(";"))


def _is_set(tags: Mapping[str, str], key: str) -> bool:
    return tags.get(key, "no") not in ("no", "false", "0", "")


def _directions(tags: Mapping[str, str]) -> tuple[bool, bool]:
    is_implied = tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")
    one_way = tags.get("oneway") or ("yes" if is_implied else "no")
    return one_way not in ("-1", "reverse"), one_way not in ("yes", "true", "1")


def use_of(tags: Mapping[str, str], travel: str) -> Use | None:
    """None for a way that this kind of travel may not take."""
    kind, is_ferry = tags.get("highway", ""), tags.get("route") == "ferry"
    if kind not in SPEEDS and kind not in PATHS and not is_ferry:
        return None
    is_motorway = kind.startswith("motorway") or _is_set(tags, "motorroad")
    joinable = not (is_motorway or is_ferry or kind.endswith("_link") or _is_set(tags, "tunnel"))
    if travel == "walk":
        may_walk = _permission(tags, "foot") or (
            not is_motorway and _permission(tags, "foot", "access") is not False
        )
        speed = _FERRY if is_ferry else _WALKING
        return Use(speed, speed, joinable, False) if may_walk else None

    cars = ("motorcar", "motor_vehicle", "vehicle")
    may_drive = (
        _permission(tags, *cars, "access") is not False if kind in SPEEDS else _permission(tags, *cars)
    )
    if not may_drive or _is_set(tags, "area"):
        return None
    usual = _FERRY if is_ferry else SPEEDS.get(kind, _PATH)
    posted = [
        parse_speed(tags.get(f"maxspeed:{way}") or tags.get("maxspeed", ""))
        for way in ("forward", "backward")
    ]
    forward, backward = (speed if speed and speed > 0 else usual for speed in posted)
    is_posted = any(speed and speed > 0 for speed in posted)
    if travel == "distance":  # Speeds would only cut its edges short.
        forward = backward = usual
    may_go, may_return = _directions(tags)
    return Use(forward * may_go, backward * may_return, joinable, is_posted)
