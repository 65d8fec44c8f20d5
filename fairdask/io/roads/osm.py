"""The roads of an OpenStreetMap extract. Ways join at the nodes that they share."""

from __future__ import annotations

from array import array

import numpy as np

from fairdask.io.read.formats.osm import Extract
from fairdask.io.read.sources import Source
from fairdask.io.roads.rules import TAGS, Use, parse_speed, use_of
from fairdask.io.roads.segments import Ways, check_size


def read_osm(source: Source, format: str, travel: str) -> tuple[Ways, list[str]]:
    """Also clauses on what was passed over."""
    nodes, sizes, uses, n_zero = array("q"), array("q"), list[Use](), 0
    known: dict[tuple[str | None, ...], Use | None] = {}
    with source.on_disk() as path:
        extract = Extract(path, format)
        for way in extract.objects("WAY", ("highway", "route")):
            if (values := tuple(map(way.tags.get, TAGS))) not in known:
                known[values] = use_of(
                    {key: text for key, text in zip(TAGS, values, strict=True) if text}, travel
                )
            if use := known[values]:
                nodes.extend([node.ref for node in way.nodes])
                sizes.append(len(way.nodes))
                uses.append(use)
                n_zero += (
                    travel == "drive" and not use.is_posted and parse_speed(way.tags.get("maxspeed", "")) == 0
                )
                check_size(len(nodes) - len(sizes), source)
        lon, lat = extract.locate(ids := np.array(nodes))
    n_missing = len(np.unique(ids[np.isnan(lon)]))
    remarks = [f"{n_missing:,} node(s) of its roads lie outside the extract, so those end there"] * (
        n_missing > 0
    )
    remarks += [f"{n_zero:,} way(s) have a maxspeed of 0, and get their class's speed"] * (n_zero > 0)
    return Ways(np.repeat(np.arange(len(sizes)), sizes), ids, lon, lat, Ways.uses(uses)), remarks
