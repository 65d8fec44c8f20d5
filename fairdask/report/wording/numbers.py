"""Counts, ratios, lengths and shares as people read them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Literal, NamedTuple

Unit = Literal["km", "mi", "min", ""]  # The empty unit is the input's own.

METRES_PER_MILE = 1609.344
METRES_PER_FOOT = 0.3048
_METRES_ROUNDED_TO_A_KM = 999.5
_METRES_SHOWN_IN_MILES = METRES_PER_MILE / 10
_WHOLE_NUMBERS_FROM = 100
_WHOLE_NUMBERS_BELOW = 1e15  # Beyond this, the last digits of a float mean nothing.
_SMALLEST_SHARE = 0.001
_SIGNIFICANT_DIGITS = 3
_DECIMAL_DIGITS = 400  # Enough for the largest float.


class DisplayUnit(NamedTuple):
    """A unit's name, and its size in the unit in which trips are measured."""

    name: str
    size: float


def plural(noun: str) -> str:
    return f"{noun}es" if noun.endswith("s") else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 site" or "1,200 addresses"."""
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def listed(names: Sequence[str], count: int = 0) -> str:
    """Names in a sentence, such as "A, B and C"; or "A, B and 5 more", if they are the first of `count`."""
    items = list(names)
    if count > len(items):
        items.append(f"{count - len(items):,} more")
    if len(items) < 2:
        return "".join(items)
    if any("," in item for item in names):  # Commas between such names would blur where each ends.
        return f"{'; '.join(items[:-1])}; and {items[-1]}"
    return f"{', '.join(items[:-1])} and {items[-1]}"


def money(amount: float) -> str:
    """An amount in full, since a rounded one could seem to pass the budget."""
    return f"{amount:,.12g}" if amount < 1e12 else f"{amount:,.0f}"


def ratio_up(value: float, places: int = 2) -> str:
    """Shorten a worst ratio so that "at most" stays true."""
    return _rounded(value, places, ROUND_CEILING)


def ratio_down(value: float, places: int = 2) -> str:
    """Shorten a lower bound so that "at least" stays true."""
    return _rounded(value, places, ROUND_FLOOR)


def _rounded(value: float, places: int, rounding: str) -> str:
    if math.isinf(value):
        return "infinite"
    as_written = Decimal(repr(float(value)))
    last_place = Decimal(10) ** -places
    rounded = as_written.quantize(last_place, context=Context(prec=_DECIMAL_DIGITS, rounding=rounding))
    return f"{rounded:,}"


def number(value: float) -> str:
    """Three significant digits, or the whole number where that has more."""
    if math.isinf(value):
        return "infinite"
    if _WHOLE_NUMBERS_FROM <= abs(value) < _WHOLE_NUMBERS_BELOW:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def length(value: float, unit: Unit) -> str:
    """A trip that is given in metres, in minutes or in the input's own unit, in the unit that suits it."""
    shown = display_unit(value, unit)
    return f"{number(value / shown.size)} {shown.name}".strip()


def length_down(value: float, unit: Unit) -> str:
    """A finite length, shortened so that "no nearer than" stays true."""
    shown = display_unit(value, unit)
    amount = value / shown.size
    if amount >= _WHOLE_NUMBERS_FROM:
        amount = math.floor(amount)
    else:
        amount = float(Context(prec=_SIGNIFICANT_DIGITS, rounding=ROUND_FLOOR).create_decimal(str(amount)))
    return f"{number(amount)} {shown.name}".strip()


def stated_length(limit: float, unit: Unit) -> str:
    """A limit or a standard, with "about" if showing it has rounded it."""
    amount = limit / display_unit(limit, unit).size
    shown_amount = float(number(amount).replace(",", ""))
    if math.isclose(shown_amount, amount):
        return length(limit, unit)
    return f"about {length(limit, unit)}"


def display_unit(distance: float, unit: Unit) -> DisplayUnit:
    """The unit that suits a distance: a short one is shown in metres or in feet."""
    if not unit or math.isinf(distance):
        return DisplayUnit("", 1.0)
    if unit == "min":
        return DisplayUnit("min", 1.0)
    if unit == "km":
        if distance < _METRES_ROUNDED_TO_A_KM:
            return DisplayUnit("m", 1.0)
        return DisplayUnit("km", 1000.0)
    if distance < _METRES_SHOWN_IN_MILES:
        return DisplayUnit("ft", METRES_PER_FOOT)
    return DisplayUnit("mi", METRES_PER_MILE)


def map_unit(unit: Unit) -> Unit:
    """A map measures in lengths, even where trips are in minutes."""
    return "km" if unit == "min" else unit


def percent(share: float) -> str:
    """A share that never rounds to none or to all."""
    if 0 < share < _SMALLEST_SHARE:
        return "under 0.1%"
    if 1 - _SMALLEST_SHARE < share < 1:
        return "over 99.9%"
    return f"{round(100 * float(share), 1):g}%"


def percent_up(share: float) -> str:
    """Shorten an upper bound on a share so that "at most" stays true."""
    thousandths = math.ceil(1000 * Decimal(repr(float(share))))
    return f"{thousandths / 10:g}%"
