"""A look at the first cells of columns whose use is not yet decided."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa

from fairdask.io.read.cells import bare
from fairdask.io.read.formats.base import Head
from fairdask.io.read.rows import Recipe


def sample_columns(head: Head, columns: Iterable[str], filters: Recipe | None = None) -> dict[str, pa.Array]:
    """The same first rows of each column. Those whose text cannot be decoded are left out."""
    names = list(dict.fromkeys(columns))
    if not names:
        return {}
    try:
        table = head.sample(replace(filters or Recipe(names[0]), labels=tuple((n, n) for n in names)))
    except UnicodeError:
        if not (half := len(names) // 2):
            return {}
        return sample_columns(head, names[:half], filters) | sample_columns(head, names[half:], filters)
    return {name: bare(table.column(table.schema.get_all_field_indices(name)[0])) for name in names}
