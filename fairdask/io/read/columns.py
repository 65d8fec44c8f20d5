"""Which columns hold the coordinates, and which column a name from the user means."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from fairdask.errors import InputError

_LONGITUDES = {"lon", "lng", "long", "longitude", "longitud", "longitudine", "langengrad", "intptlon"}
_LONGITUDES |= {"intptlong", "經度", "经度", "経度", "경도", "долгота"}
_LATITUDES = {"lat", "latitude", "latitud", "latitudine", "breitengrad", "intptlat"}
_LATITUDES |= {"緯度", "纬度", "위도", "широта"}
_EASTINGS = {"x", "pointx", "xcoord", "xcoordinate", "coordx", "easting", "rechtswert", "ostwert"}
_NORTHINGS = {"y", "pointy", "ycoord", "ycoordinate", "coordy", "northing", "hochwert", "nordwert"}
GEOMETRY_NAMES = {"geometry", "geom", "thegeom", "wkt", "wkb", "wktgeom", "wkbgeometry", "shape"}
_POPULATION = re.compile(
    r"(tot(al)?)?(pop(ulation)?|residents|inhabitants|persons|people|weight)(tot(al)?)?\d*"
)
_SHOWN = 40


class NoCoordinatesError(InputError):
    """A table without places: an error if it was asked for, but archives hold such tables too."""


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced))
    return tuple(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", bare).casefold()))


def plain(name: str) -> str:
    """A name without case, accents, spaces and punctuation."""
    return "".join(words(name))


def listed(names: Iterable[str], limit: int = _SHOWN) -> str:
    shown = [name if len(name) <= 200 else name[:200] + "..." for name in names]
    return ", ".join(shown[:limit]) + (f" and {len(shown) - limit:,} more" if len(shown) > limit else "")


def matching(name: str, columns: Sequence[str]) -> list[str]:
    """The columns of this name, or failing that of this name in another letter case."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).strip().casefold()

    return [c for c in columns if c == name] or [c for c in columns if folded(c) == folded(name)]


def resolve(name: str, columns: Sequence[str], flag: str, source: object) -> str:
    found = matching(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{source} has {len(found)} columns named {name!r} ({flag}). Rename all but one.")
    close = difflib.get_close_matches(name, columns, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"{source} has no column {name!r} ({flag}); its columns are {listed(columns)}.{hint}")


def named_as_degrees(x: str, y: str) -> bool:
    return bool(_LONGITUDES.intersection(words(x)) and _LATITUDES.intersection(words(y)))


def coordinate_pairs(columns: Sequence[str], *, planar: bool = False) -> list[tuple[str, str]]:
    """The likeliest (x, y) pairs. More than one means that the names do not settle it."""
    kinds = [(_LONGITUDES, _LATITUDES), (_EASTINGS, _NORTHINGS)]
    for find in (_whole_names, _qualified_names):
        for xs, ys in reversed(kinds) if planar else kinds:
            if pairs := find(columns, xs, ys):
                return pairs
    return []


def _whole_names(columns: Sequence[str], xs: set[str], ys: set[str]) -> list[tuple[str, str]]:
    return [(x, y) for x in columns if plain(x) in xs for y in columns if plain(y) in ys]


def _qualified_names(columns: Sequence[str], xs: set[str], ys: set[str]) -> list[tuple[str, str]]:
    """Pairs like `site_lon` and `site_lat`: alike but for the word of the axis."""

    def qualified(axis: set[str]) -> list[tuple[str, list[str]]]:
        split = [(name, words(name)) for name in columns]
        return [(name, [w for w in parts if w not in axis]) for name, parts in split if axis & set(parts)]

    return [(x, y) for x, rest in qualified(xs) for y, other in qualified(ys) if rest == other]


def likely_population(columns: Sequence[str]) -> str | None:
    return next((name for name in columns if _POPULATION.fullmatch(plain(name))), None)


def first_named(columns: Sequence[str], names: Sequence[str]) -> str | None:
    """The column that bears the earliest of these plain names."""
    return next((c for name in names for c in columns if plain(c) == name and columns.count(c) == 1), None)
