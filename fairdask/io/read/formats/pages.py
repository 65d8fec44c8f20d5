"""The marks by which a web service says that its answer is only a part of the data."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from fairdask.errors import InputError
from fairdask.io.read.formats.base import Page

_TOTALS = ("numberMatched", "totalFeatures", "total_count", "totalCount", "nhits")
_MORE = ("exceededTransferLimit", "next", "next_page_token", "nextPageToken", "@odata.nextLink", "has_more")
_END_BYTES = 1 << 18


def page_of(members: dict[str, Any], rows: int) -> Page:
    """What the members beside a list of so many rows say of it."""
    for nested in ("properties", "meta", "metadata", "pagination"):  # ArcGIS puts it in the first.
        members = (members[nested] if isinstance(members.get(nested), dict) else {}) | members
    for key in (*_TOTALS, *["total"] * ("records" in members)):  # The last is CKAN's.
        if type(total := members.get(key)) is int:
            return Page(rows, f"{key} is {total:,}, and it holds {rows:,}" if total > rows else "", total)
    links = members["links"] if isinstance(members.get("links"), list) else []
    if any(isinstance(link, dict) and link.get("rel") == "next" for link in links):
        return Page(rows, "it links to a next page")
    return Page(rows, next((f"it has {key}" for key in _MORE if members.get(key)), ""))


def collection_members(path: Path) -> dict[str, Any]:
    """The members before and after the features of a collection, from the two ends of its file."""
    with path.open("rb") as file:
        head = file.read(_END_BYTES)
        file.seek(max(0, path.stat().st_size - _END_BYTES))
        tail = file.read()
    before = [head[: found.start()] + b'"":0}' for found in re.finditer(rb'"features"\s*:', head)][:3]
    after = (b'{"":0' + tail[found.end() :] for found in re.finditer(rb"[}\[]\s*\]", tail))
    members: dict[str, Any] = {}
    for texts in (before, after):
        for text in texts:
            with suppress(ValueError, RecursionError):  # Only the true end of the list leaves valid JSON.
                members |= json.loads(text)
                break
    return members


def check_pages(pages: Sequence[tuple[object, Page]]) -> list[str]:
    """Refuse pages that are surely not all of their layer, and warn where that cannot be told."""
    partial = [(source, page) for source, page in pages if page.mark]
    rows = sum(page.rows for _, page in pages)
    for source, page in partial:
        if len(partial) == len(pages) if page.total is None else rows < page.total:
            raise InputError(
                f"{source} is one page of a larger layer ({page.mark}), and the rest is missing. Download "
                "the whole layer, or give all its pages together. To use this part alone, delete that mark."
            )
    return [
        f"{source} is one page of a larger layer ({page.mark}). Check that the input has all the pages."
        for source, page in partial
        if page.total is None
    ][:1]
