"""Parsers of option values.

Each takes the subject of its error, which is a mention of the option, and a value as someone wrote it.
"""

from __future__ import annotations

import logging
import math
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

from fairdask.errors import InputError
from fairdask.mentions import mention

Parser = Callable[[str, Any], Any]

_METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344}
_MINUTES = {"s": 1 / 60, "min": 1.0, "h": 60.0}
_SECONDS = {"": 1.0, "s": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
_BYTES = {"": 1.0, "b": 1.0} | {
    prefix + suffix: float(base ** (power + 1))
    for power, prefix in enumerate("kmgt")
    for suffix, base in (("", 1000), ("b", 1000), ("ib", 1024))
}
_LEAST_MEMORY = 512 * 2**20  # Python, Arrow and the compiler take about 400 MiB before any data.


def _refuse(subject: str, value: Any, expected: str) -> NoReturn:
    raise InputError(f"{subject} is {value!r}, but must be {expected}.")


def _quantity(value: Any, units: Mapping[str, float]) -> float:
    """A number, or text such as "25 km"; NaN, which fails every range check, for anything else."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z%]*)", str(value).strip().lower())
    return float(match[1]) * units[match[2]] if match and match[2] in units else math.nan


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(",")
    return list(value) if isinstance(value, Iterable) else [value]


def text(subject: str, value: Any) -> str:
    return value if isinstance(value, str) and value else _refuse(subject, value, "some text")


def code(subject: str, value: Any) -> str:
    """A value of a column, as text. A job file or a program may give a numeric code as a number."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    return text(subject, value)


def path(subject: str, value: Any) -> str:
    if not (isinstance(value, str | os.PathLike) and value):
        _refuse(subject, value, "a path")
    name = os.fspath(value)
    if os.name == "nt" and re.search(r"[\x00-\x1f]", name):  # What "C:\temp" becomes in TOML and in Python.
        _refuse(subject, value, "a path with no tab or line break; write it with forward slashes")
    return name


def switch(subject: str, value: Any) -> bool:
    return value if isinstance(value, bool) else _refuse(subject, value, "true or false")


def crs(subject: str, value: Any) -> str:
    if isinstance(value, int) or (isinstance(value, str) and value.isdigit()):
        return f"EPSG:{value}"
    return value.to_wkt() if hasattr(value, "to_wkt") else text(subject, value)


def choice(choices: Sequence[str]) -> Parser:
    def parse(subject: str, value: Any) -> str:
        if value not in choices:
            _refuse(subject, value, f"one of {', '.join(choices)}")
        return value

    return parse


def whole(least: int, most: float = math.inf) -> Parser:
    def parse(subject: str, value: Any) -> int:
        number = _quantity(value, {"": 1})
        if not (number.is_integer() and least <= number <= most):
            span = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
            _refuse(subject, int(number) if number.is_integer() else value, f"a whole number {span}")
        return int(number)

    return parse


def numbers_of_centers(most: int) -> Parser:
    """A parser of one k or of several, which it sorts."""
    parse_one = whole(1, most)

    def parse(subject: str, value: Any) -> tuple[int, ...]:
        typed = value.strip() if isinstance(value, str) else ""
        # "1,000" is no list, and "2,500" may be none.
        if re.fullmatch(r"\d,\d{3}|.*,0\d+", typed):
            expected = "written with no thousands separator; for a list, put a space after the comma"
            _refuse(subject, value, expected)
        parsed = tuple(sorted({parse_one(subject, item) for item in _items(value)}))
        if re.fullmatch(r"\d+,\d{3}", typed):
            as_one = int(typed.replace(",", ""))
            if as_one <= most:
                logging.getLogger("fairdask").warning(
                    f"{mention('k', value)} is read as two runs, k = {value.replace(',', ' and k = ')}. "
                    f"For one run, write {mention('k', as_one)}."
                )
        return parsed

    return parse


def ratios(subject: str, value: Any) -> tuple[float, ...]:
    # "1,15" is more likely 1.15 than two caps.
    if isinstance(value, str) and re.fullmatch(r"\d,\d+", value.strip()):
        _refuse(
            subject,
            value,
            "written with a decimal point, such as 1.15; for a list, put a space after the comma",
        )
    parsed = sorted({_quantity(item, {"": 1}) for item in _items(value)})
    if not parsed or not all(0 < ratio < math.inf for ratio in parsed):
        _refuse(subject, value, "a positive number such as 1.15, or several such as 1.1,1.15,1.25")
    return tuple(parsed)


def caps(subject: str, value: Any) -> tuple[float, ...] | str:
    """Caps on alpha; or, as text such as "+5%", one cap that lies so far above the least alpha found."""
    if not (isinstance(value, str) and "%" in value):
        return ratios(subject, value)
    percent = _quantity(value, {"%": 1})
    if not (value.strip().startswith("+") and 0 <= percent < math.inf):
        _refuse(subject, value, "a number such as 1.15, or one rise above the least alpha such as +5%")
    return f"+{percent:.15g}%"


def capacity(subject: str, value: Any) -> str:
    """As text, in which "%" marks a share."""
    amount = _quantity(value, {"": 1, "%": 1})
    if not amount >= 0:
        _refuse(
            subject, value, "a weight of at least 0, such as 5000, or a share of an even load, such as 125%"
        )
    number = repr(amount + 0.0).removesuffix(".0")  # Adding zero turns -0.0 into 0.0.
    return f"{number}%" if "%" in str(value) else number


def non_negative(subject: str, value: Any) -> float:
    number = _quantity(value, {"": 1})
    return number if 0 <= number < math.inf else _refuse(subject, value, "a number of at least 0")


def share(subject: str, value: Any) -> float:
    number = _quantity(value, {"": 1, "%": 0.01})
    return number if 0 <= number <= 1 else _refuse(subject, value, "a share from 0 to 1, or one such as 5%")


def share_to_reach(subject: str, value: Any) -> float:
    number = _exact_share(value)
    return number if 0 < number <= 1 else _refuse(subject, value, "a share up to 100%, such as 90% or 0.9")


def share_to_spare(subject: str, value: Any) -> float:
    number = _exact_share(value)
    return number if 0 <= number < 1 else _refuse(subject, value, "a share below 100%, such as 0.1% or 0.001")


def _exact_share(value: Any) -> float:
    """The float nearest to the share that was typed. The product of 57 and 0.01 is not that of 0.57."""
    return float(f"{_quantity(value, {'': 1, '%': 0.01}):.15g}")


def money(subject: str, value: Any) -> float:
    amount = _quantity(value, {"": 1})
    if not 0 <= amount < math.inf:
        _refuse(subject, value, "a number of at least 0 with no currency or separators, such as 1200")
    return amount


def columns(subject: str, value: Any) -> tuple[str, ...]:
    """The distinct names of columns, from a list or from one text with commas between them."""
    names = [text(subject, item).strip() for item in _items(value)]
    if not all(names):
        _refuse(subject, value, "names of columns with commas between them")
    return tuple(dict.fromkeys(names))


def duration(subject: str, value: Any) -> float:
    seconds = _quantity(value, _SECONDS)
    return seconds if 0 < seconds < math.inf else _refuse(subject, value, "a time such as 90s, 5m or 1h")


def memory(subject: str, value: Any) -> int:
    size = _quantity(value, _BYTES)
    if not _LEAST_MEMORY <= size < math.inf:
        _refuse(subject, value, "a size of at least 512MiB, such as 4GiB")
    return int(size)


def trip(unit: str) -> Parser:
    """Of a trip in metres ("m"), in minutes ("min"), or in the input's own unit ("")."""
    sizes, expected = {
        "m": (_METRES, "a positive distance with its unit, such as 25km, 800m or 15mi"),
        "min": (_MINUTES, "a positive time with its unit, such as 15min or 1h, as trips are in minutes"),
        "": ({"": 1.0}, "a positive number in the input's own units"),
    }[unit]

    def parse(subject: str, value: Any) -> float:
        length = _quantity(value, sizes)
        if 0 < length < math.inf:
            return length
        if unit == "m" and _quantity(value, _MINUTES) > 0:
            by_road = f"{mention('roads', metavar='FILE')} and {mention('travel', 'drive')}"
            _refuse(subject, value, f"{expected}. For trips in minutes, add {by_road} or walk")
        _refuse(subject, value, expected)

    return parse


def bbox(subject: str, value: Any) -> tuple[float, ...]:
    corners = tuple(_quantity(item, {"": 1}) for item in _items(value))
    if len(corners) != 4 or not all(map(math.isfinite, corners)) or corners[1] > corners[3]:
        _refuse(subject, value, "west,south,east,north, such as -73.5,42.7,-71.4,45.1")
    return corners
