"""Small invented road files. Places are given in metres east and north of a spot on the equator."""

import geopandas as gpd
import numpy as np
import shapely

METRES_PER_DEGREE = np.array([111_319.49, 110_574.27])


def degrees(points):
    return np.asarray(points, float) / METRES_PER_DEGREE + (10, 0)


def write_osm(path, nodes, ways, node_tags=None, more=""):
    """`nodes` are places by id, and `ways` pairs of node ids and tags. It is unsorted."""

    def tags(given):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in given.items())

    lines = [
        f'<way id="{number + 1}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tags(given)}</way>"
        for number, (refs, given) in enumerate(ways)
    ]
    for ref, place in nodes.items():
        lon, lat = degrees(place)
        lines.append(
            f'<node id="{ref}" lon="{lon:.7f}" lat="{lat:.7f}">{tags((node_tags or {}).get(ref, {}))}</node>'
        )
    path.write_text('<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(lines) + more + "\n</osm>\n")
    return path


def line_frame(lines, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(degrees(line)) for line in lines], crs=4326)


def write_lines(path, lines, **columns):
    line_frame(lines, **columns).to_file(path)
    return path


def streets(side, block=200.0, east=0.0):
    """A grid, as lines that cross at shared vertices."""
    steps = np.arange(side) * block
    across = [[(east + x, y) for x in steps] for y in steps]
    return across + [[(east + x, y) for y in steps] for x in steps]
