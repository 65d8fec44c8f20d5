"""Judge from a sample what coordinate reference system a table is in, and whether its axes are swapped."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from fairdask.config import InputOptions
from fairdask.core.jit import Floats
from fairdask.errors import InputError
from fairdask.io.read import crs as crs_
from fairdask.io.read.columns import named_as_degrees, words
from fairdask.io.read.crs import WGS84, fits_degrees, is_geographic, label
from fairdask.io.read.rows import Recipe, is_faulty

ANTARCTICA = -60  # The latitude below which nobody has an address.


@dataclass
class Settled:
    crs: str | None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def settle_crs(
    recipe: Recipe,
    sample: pa.Table,
    declared: str | None,
    options: InputOptions,
    source: object,
    *,
    as_asked: bool,
    hint_only: bool,
) -> Settled:
    given = crs_.normalized(options.crs) if options.crs else None
    x, y = _places(recipe, sample)
    share_beyond = (~fits_degrees(x, y)).mean() if len(x) else 0.0
    beyond = share_beyond > 0.5
    named = recipe.y is not None and named_as_degrees(recipe.x, recipe.y)
    projected = given is not None and not is_geographic(given)

    settled = Settled(declared or given)
    if declared and given and declared != given:
        if is_geographic(declared) and beyond:
            settled.crs = given
            settled.notes.append(f"its numbers cannot be in {label(declared)} as it says, so --crs applies")
        elif not hint_only:
            settled.warnings.append(f"it declares {label(declared)}, which is used rather than --crs")
    elif projected and not declared and len(x) and not beyond:
        if named or (hint_only and not recipe.planar):
            settled.crs = WGS84
            settled.notes += [] if hint_only else ["its numbers are degrees, so --crs does not apply"]
        else:
            settled.warnings.append("its numbers look like degrees; if they are, leave out --crs")

    if recipe.planar:
        in_degrees = is_geographic(settled.crs) if settled.crs else named
        if in_degrees and not beyond and not hint_only:
            settled.warnings.append("--metric planar takes its degrees for lengths, which distorts distances")
        settled.notes.append(f"coordinates are used as given, with {label(settled.crs)}")
        return settled

    if settled.crs is None or is_geographic(settled.crs):
        if beyond and share_beyond > options.max_rejected:
            raise _not_degrees(recipe, x, y, settled.crs, source)
        if not as_asked and not hint_only:
            _check_axes(recipe, x, y, settled, source)
    if settled.crs is None:
        settled.crs = WGS84
        settled.notes.append("coordinates are taken as longitude and latitude (WGS 84)")
    elif settled.crs == WGS84:
        settled.notes.append("coordinates are longitude and latitude (WGS 84)")
    else:
        settled.notes.append(f"coordinates are converted from {label(settled.crs)}")
        _check_area(recipe, (x, y), settled, source, as_asked)
    return settled


def _check_area(
    recipe: Recipe, places: tuple[Floats, Floats], settled: Settled, source: object, as_asked: bool
) -> None:
    assert settled.crs
    (x, y), (swap, confirm), name = places, axis_flags(recipe), label(settled.crs)
    if not crs_.lies_outside_area(x, y, settled.crs):
        if recipe.y and "x" in words(recipe.x) and not as_asked and crs_.is_northing_first(settled.crs):
            settled.notes.append(f"{recipe.x!r} is taken as the easting (if it is the northing, give {swap})")
    elif crs_.lies_outside_area(y, x, settled.crs):
        settled.warnings.append(f"its points lie far outside the area of {name}; check the CRS")
    elif as_asked:
        settled.warnings.append(f"its points lie far outside the area of {name}, but inside it with {swap}")
    else:
        raise InputError(
            f"The axes of {source} look swapped: {x[0]:.10g}, {y[0]:.10g} lies far outside the area of "
            f"{name}, and the reverse inside it. Give {swap} to swap them, or {confirm} if they are right."
        )


def _places(recipe: Recipe, sample: pa.Table) -> tuple[Floats, Floats]:
    """The sample's coordinates, without those that stand for none."""
    if not len(sample):
        return np.empty(0), np.empty(0)
    x, y = recipe.points(sample)[:2]
    real = np.isfinite(x) & np.isfinite(y) & ~crs_.is_no_data(x, y) & ((x != 0) | (y != 0))
    real &= ~is_faulty(sample)
    return x[real], y[real]


def axis_flags(recipe: Recipe) -> tuple[str, str]:
    """The flags that swap the axes, and those that confirm them."""
    x, y = (recipe.x, recipe.y) if recipe.y else (f"{recipe.x}.x", f"{recipe.x}.y")
    x, y = (y, x) if recipe.swap else (x, y)
    x, y = (repr(name) if " " in name else name for name in (x, y))
    return f"--x {y} --y {x}", f"--x {x} --y {y}"


def _not_degrees(recipe: Recipe, x: Floats, y: Floats, crs: str | None, source: object) -> InputError:
    first = np.argmin(fits_degrees(x, y))
    example = f"{x[first]:.10g}, {y[first]:.10g}"
    if fits_degrees(y, x).mean() > 0.9:
        return InputError(
            f"The axes of {source} look swapped: {example} is not a longitude and a latitude, but the "
            f"reverse is. Give {axis_flags(recipe)[0]}, or, if they are not degrees, --crs or "
            "--metric planar."
        )
    known = f"though it is said to be in {label(crs)}" if crs else "and no CRS is known"
    return InputError(
        f"{source} has coordinates such as {example}, which cannot be degrees, {known}. Name their CRS with "
        "--crs (for example --crs EPSG:26918), or use them as they are with --metric planar."
    )


def _check_axes(recipe: Recipe, x: Floats, y: Floats, settled: Settled, source: object) -> None:
    """Swapped, the eastern Americas fall in Antarctica and India in the Arctic, all within range."""
    if not len(x) or np.mean((x > -56) & (x < 62)) < 0.95:
        return
    swap, confirm = axis_flags(recipe)
    if np.mean(y < ANTARCTICA) > 0.9:
        raise InputError(
            f"The axes of {source} look swapped: longitude {np.median(x):.6g}, latitude {np.median(y):.6g} "
            f"is in Antarctica. Give {swap} to swap them, or {confirm} if they are right."
        )
    if np.mean(y > 72) > 0.9:
        settled.warnings.append(f"its points lie in the high Arctic; if the axes are swapped, give {swap}")
