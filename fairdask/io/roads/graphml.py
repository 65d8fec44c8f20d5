"""A street network as OSMnx saves it. Edges join at their nodes, and nowhere along their geometries."""

from __future__ import annotations

from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np
import shapely

from fairdask.errors import InputError
from fairdask.io.read.crs import normalized
from fairdask.io.read.sources import Source
from fairdask.io.roads.lines import in_degrees
from fairdask.io.roads.rules import first_listed, use_of
from fairdask.io.roads.segments import Ways, check_size, place_ids


def _elements(source: Source) -> Iterator[tuple[str, dict[str, str], dict[str, str]]]:
    """Each node and edge, and then the graph: its kind, its XML attributes, and its data by name."""
    names: dict[str, str] = {}
    with source.open() as stream:
        try:
            for _, element in ElementTree.iterparse(stream):
                if (kind := element.tag.rpartition("}")[2]) == "key":
                    names[element.get("id", "")] = element.get("attr.name", "")
                elif kind in ("node", "edge", "graph"):
                    data = {
                        names.get(each.get("key", ""), ""): each.text or ""
                        for each in element
                        if each.get("key")
                    }
                    yield kind, dict(element.attrib), data
                    element.clear()
        except ElementTree.ParseError as error:
            raise EOFError(str(error)) from error


def _tags(data: dict[str, str], is_directed: bool) -> dict[str, str]:
    tags = {key: first_listed(text) for key, text in data.items() if key != "geometry"}
    tags = {"highway": "road"} | {key: text for key, text in tags.items() if text.lower() not in ("", "nan")}
    tags["oneway"] = "yes" if is_directed else "no"  # A two-way street is then two edges.
    return tags | ({"maxspeed": tags["speed_kph"]} if "speed_kph" in tags else {})


def read_graphml(source: Source, travel: str, crs: str | None) -> Ways:
    nodes, edges, graph, settings = {}, [], dict[str, str](), dict[str, str]()
    for kind, attributes, data in _elements(source):
        if kind == "node":
            nodes[attributes.get("id")] = data.get("x"), data.get("y")
        elif kind == "edge":
            edges.append((attributes.get("source"), attributes.get("target"), data))
            check_size(len(edges), source)
        else:
            graph, settings = data, attributes
    is_directed, number = (
        settings.get("edgedefault") == "directed",
        {name: at for at, name in enumerate(nodes)},
    )
    kept = [(u, v, data, use) for u, v, data in edges if (use := use_of(_tags(data, is_directed), travel))]
    try:
        place = np.array([[float(axis or "") for axis in node] for node in nodes.values()]).reshape(-1, 2)
        ends = np.array([(number[u], number[v]) for u, v, _, _ in kept], np.int64).reshape(-1, 2)
        lines = shapely.from_wkt(np.array([data.get("geometry") for _, _, data, _ in kept], np.object_))
    except (ValueError, KeyError, shapely.errors.GEOSException) as error:
        raise InputError(
            f"{source} is no street network as OSMnx saves it ({type(error).__name__}: {error}). Every node "
            "needs an x and a y, every edge two of the nodes, and any geometry must be WKT."
        ) from None
    lines = np.where(shapely.is_missing(lines), shapely.linestrings(place[ends]), lines)
    first = shapely.get_coordinates(shapely.get_point(lines, 0))
    is_turned = np.hypot(*(first - place[ends[:, 1]]).T) < np.hypot(*(first - place[ends[:, 0]]).T)
    xy, way = shapely.get_coordinates(np.where(is_turned, shapely.reverse(lines), lines), return_index=True)
    lon, lat = in_degrees(xy, normalized(graph["crs"], str(source)) if graph.get("crs") else crs, source)

    # The two edges of a two-way street share their inner vertices, and no other edge does.
    inner = np.column_stack([np.sort(ends, axis=1)[way], place_ids(lon, lat)])
    ids = len(nodes) + np.unique(inner, axis=0, return_inverse=True)[1].ravel()
    ids[np.diff(way, prepend=-1) > 0], ids[np.diff(way, append=len(ends)) > 0] = ends.T
    return Ways(way, ids, lon, lat, Ways.uses([use for _, _, _, use in kept]))
