"""The few parts of Matplotlib that the pictures are drawn with: its Agg renderer, paths and FreeType.

Matplotlib's figures, and even its public wrapper of the renderer, load the font manager. That doubles the
time of the import, and scans the machine's fonts wherever their list is not cached. So this module calls the
compiled renderer itself, and it is the only one that depends on a private interface of Matplotlib.

The pictures read none of Matplotlib's settings, and Matplotlib is imported only when one is drawn.
"""

from __future__ import annotations

import importlib
import logging
import os
import sys
import threading
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.ft2font import FT2Font
    from matplotlib.path import Path

Rgba = tuple[float, float, float, float]  # Each part runs from 0 to 1.

POINTS_PER_INCH = 72  # At this resolution, Matplotlib's points are pixels.
MOVE_TO = 1  # This code of a path's vertex starts a line.
LINE_TO = 2  # This code of a path's vertex continues a line.

_IMPORT_LOCK = threading.Lock()


class Pen:
    """How an outline is drawn. The renderer reads these members, which are those of a graphics context.

    The width is in pixels, and a width of 0 draws no outline. `is_smooth` turns on antialiasing, for the
    outline and the filling alike.
    """

    _alpha = 1.0
    _forced_alpha = False
    _cliprect = None

    def __init__(self, color: Rgba, width: float, *, is_smooth: bool = True) -> None:
        self._rgb = color
        self._linewidth = width
        self._antialiased = is_smooth
        self._capstyle, self._joinstyle = _line_styles()

    def get_dashes(self) -> tuple[int, None]:
        return 0, None

    def get_clip_path(self) -> tuple[None, None]:
        return None, None

    def get_snap(self) -> bool:
        return False

    def get_hatch_path(self) -> None:
        return None

    def get_hatch_color(self) -> Rgba:
        return self._rgb

    def get_hatch_linewidth(self) -> float:
        return 0.0

    def get_sketch_params(self) -> None:
        return None


def load_renderer() -> None:
    """Import all the parts of Matplotlib that this module uses, which would else wait for a picture."""
    _import_matplotlib()
    for name in ("backends._backend_agg", "ft2font", "path"):
        importlib.import_module(f"matplotlib.{name}")


def new_renderer(width: int, height: int) -> Any:
    """Return a renderer of so many pixels, whose buffer NumPy reads as RGBA bytes (height, width, 4)."""
    _import_matplotlib()
    from matplotlib.backends import _backend_agg

    return _backend_agg.RendererAgg(width, height, POINTS_PER_INCH)  # type: ignore[attr-defined]


def new_path(vertices: np.ndarray, codes: np.ndarray) -> Path:
    """Return the path through `vertices` (n, 2), each of which has one of Matplotlib's `codes` (n,)."""
    _import_matplotlib()
    from matplotlib.path import Path

    path = Path(vertices, codes)
    path.should_simplify = False  # The default comes from the user's settings.
    return path


@cache
def unit_circle() -> Path:
    """Return the circle of radius 1 around the origin."""
    _import_matplotlib()
    from matplotlib.path import Path

    circle = Path.unit_circle()
    return new_path(np.asarray(circle.vertices), np.asarray(circle.codes))


def open_font(file: str) -> FT2Font:
    """Return the font in a TrueType file. Only one thread at a time may use it."""
    _import_matplotlib()
    from matplotlib.ft2font import FT2Font

    return FT2Font(file)


@cache
def _line_styles() -> tuple[Any, Any]:
    """Return Matplotlib's styles for the ends of a line and for its corners."""
    _import_matplotlib()
    from matplotlib._enums import CapStyle, JoinStyle

    return CapStyle("butt"), JoinStyle("round")


@cache
def _import_matplotlib() -> None:
    """Import Matplotlib so that settings which the pictures do not use can neither stop nor clutter a job.

    The import logs warnings if the home is read-only or a `matplotlibrc` is out of date. It fails if
    MPLBACKEND names a backend that is not installed, as it does in a command started from a notebook whose
    kernel has another environment.
    """
    with _IMPORT_LOCK:
        if "matplotlib" in sys.modules:
            return
        logger = logging.getLogger("matplotlib")
        level = logger.level
        logger.setLevel(logging.ERROR)
        backend = os.environ.pop("MPLBACKEND", None)
        try:
            import matplotlib
        finally:
            logger.setLevel(level)
            if backend is not None:
                os.environ["MPLBACKEND"] = backend
        if backend:
            # The caller's own figures still get the backend that was asked for.
            with suppress(ValueError):
                matplotlib.rcParams["backend"] = backend
