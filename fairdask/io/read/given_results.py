"""A result folder that is given in place of a file of sites."""

from __future__ import annotations

from contextlib import suppress

from fairdask.config.reading import NETWORK_METRICS
from fairdask.errors import InputError
from fairdask.io.read.sources import GivenFrame
from fairdask.io.result import SWEEP, is_result, read_summary_json
from fairdask.io.storage import Location
from fairdask.mentions import mention


def centers_of_result(path: str, endpoint_url: str | None, *, on_network: bool) -> str | None:
    """The file of centers of the result that the path names, or None if it names no result.

    `on_network` says whether the centers are wanted as nodes, rather than as coordinates.
    """
    if isinstance(path, GivenFrame):
        return None
    folder = Location.of(path, endpoint_url)
    if not is_result(folder):
        if folder.is_local and (folder / SWEEP).exists():
            raise InputError(f"{folder} holds several results; name the folder of one of them.")
        return None
    metric = None
    with suppress(InputError):  # The centers serve even if the summary beside them cannot be read.
        metric = read_summary_json(folder).get("metric")
    if metric is not None and (metric in NETWORK_METRICS) != on_network:
        wanted = "nodes" if on_network else "coordinates"
        raise InputError(
            f"{folder} was run with {mention('metric', metric)}, so its centers have no {wanted}. Give a "
            "result of this input, or a file of sites."
        )
    return (folder / "centers.parquet").url
