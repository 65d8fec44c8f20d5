"""The page: one file that holds its styles, scripts, data and pictures."""

from __future__ import annotations

import base64
import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket
from markupsafe import Markup, escape

from fairdask.io.storage import cache_folder
from fairdask.report import charts, wording
from fairdask.report.backdrop import Backdrop
from fairdask.report.districts import MAPPED_FIGURES, DistrictTable
from fairdask.report.page_data import page_units
from fairdask.report.picture import marked_existing, outside_note, ratio_classes
from fairdask.report.plan_tables import PlanTables, plan_columns
from fairdask.report.rollout_curve import rollout_curves
from fairdask.report.row_statistics import RATIO_BINS_PER_UNIT
from fairdask.report.scan import ScannedRows
from fairdask.report.small_tables import Comparison, method_name
from fairdask.report.tradeoff import tradeoff_chart
from fairdask.summary import Summary
from fairdask.version import __version__

_MOST_LISTED = 500  # The lines of one table. This bounds the page, however many groups or sites there are.


@dataclass(frozen=True, kw_only=True)
class DrawnReport:
    """All that the page shows beside the summary."""

    scanned: ScannedRows
    backdrop: Backdrop
    groups: list[dict[str, Any]]
    districts: DistrictTable | None
    comparison: Comparison | None
    plan: PlanTables
    data: dict[str, Any]  # For the page's scripts.
    pictures: dict[str, bytes]  # By the names of their files.
    inset: bytes | None  # This picture is only in the page.


def render_page(summary: Summary, drawn: DrawnReport) -> str:
    units = page_units(summary)
    scanned = drawn.scanned
    ratio_weights = scanned.statistics.ratio_weights
    return render_template(
        "report.html",
        summary=summary,
        units=units,
        data=drawn.data,
        statistics=scanned.statistics,
        share_within=ratio_weights[:RATIO_BINS_PER_UNIT].sum() / ratio_weights.sum(),
        centers=scanned.centers,
        tells_existing=marked_existing(scanned.centers).any(),
        scene=scanned.scene,
        backdrop=drawn.backdrop,
        districts=drawn.districts,
        district_figures=MAPPED_FIGURES,
        outside=outside_note(scanned.scene, summary) if scanned.scene else "",
        ratio_classes=ratio_classes(summary),
        worst=scanned.worst,
        groups=drawn.groups[:_MOST_LISTED],
        n_groups=len(drawn.groups),
        comparison=drawn.comparison,
        tradeoffs={unit: tradeoff_chart(summary, drawn.comparison, unit) for unit in units},
        plan=drawn.plan,
        plan_columns=plan_columns(summary),
        rollout_curves={unit: rollout_curves(drawn.plan.rollout, unit) for unit in units},
        most_listed=_MOST_LISTED,
        pictures=drawn.pictures,
        inset=drawn.inset,
    )


def render_template(name: str, **context: Any) -> str:
    return _environment().get_template(name).render(**context)


def load_templates() -> None:
    """Compile the templates, or read them from the cache, so that rendering the page need not."""
    environment = _environment()
    for name in environment.list_templates(extensions=["html", "svg"]):
        environment.get_template(name)


class _CompiledTemplates(FileSystemBytecodeCache):
    """Compiling them takes longer than a small job. Where the cache cannot be used, they do without."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            os.makedirs(self.directory, exist_ok=True)
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("fairdask.report", "assets"),
        bytecode_cache=_CompiledTemplates((cache_folder() / f"templates-{__version__}").url),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals.update(
        wording=wording, charts=charts, method_name=method_name, asset=_asset, leaflet=_leaflet
    )
    environment.filters.update(
        base64=lambda content: base64.b64encode(content).decode(),
        count="{:,}".format,
        unbroken=lambda text: re.sub(r"(?<=\d) (?=(k?m|min?|ft)\b)", "\N{NO-BREAK SPACE}", text),
        whole_flags=_whole_flags,
    )
    environment.tests["infinite"] = math.isinf
    return environment


def _whole_flags(text: str) -> Markup:
    """A browser would break a line at any of a flag's hyphens."""
    return Markup(re.sub(r"(?<!\S)--[a-z][a-z-]*", r'<span class="flag">\g<0></span>', str(escape(text))))


def _asset(name: str) -> Markup:
    return Markup((files("fairdask.report") / "assets" / name).read_text(encoding="utf-8"))


def _leaflet(name: str) -> Markup:
    """A file of Leaflet, with its copyright notice but no link to a source map that is not there."""
    text = (files("xstatic.pkg.leaflet") / "data" / name).read_text(encoding="utf-8")
    return Markup(re.sub(r"//# sourceMappingURL=\S+", "", text))
