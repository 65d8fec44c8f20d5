"""What marks a header of pairs or of nodes, and which columns hold the two ends and the cost."""

from __future__ import annotations

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.network.raw_table import RawTable, is_figure
from fairdask.io.read.columns import (
    DESTINATIONS,
    ORIGINS,
    first_named,
    listed,
    matching,
    plain,
    resolve,
    words,
)
from fairdask.mentions import mention

_MAX_COLUMNS = 2000  # A wider row belongs to a square matrix, and is slow to search.
NODE_NAMES = ("node", "nodeid", "id", "osmid", "vertex", "zone", "zoneid", "geoid", "name")
_ORIGINS = ORIGINS | {"tail", "init", "1"}
_DESTINATIONS = DESTINATIONS | {"head", "term", "2"}
_NODE_WORDS = {"id", "name", "node", "zone", "vertex", "code", "vid", "index"}
_COSTS = {"cost", "distance", "dist", "length", "len", "time", "duration", "weight"}
_COSTS |= {"minutes", "seconds", "km", "metres", "meters", "miles", "traveltime"}
# These count only where no column has one of the words above.
_RARER_COSTS = {"impedance", "fare", "price", "min", "mins", "minute", "sec", "secs", "hours", "hrs", "leng"}
_RARER_COSTS |= {"kilometers", "kilometres", "meter", "feet", "ft", "mi", "drivetime", "walktime", "tt"}
_RARER_COSTS |= {"costs", "distances", "durations", "times", "weights", "kosten", "distanz", "entfernung"}
_RARER_COSTS |= {"lange", "dauer", "zeit", "fahrzeit", "minuten", "cout", "duree", "temps", "longueur"}
_RARER_COSTS |= {"costo", "coste", "custo", "distancia", "distanza", "tiempo", "tempo", "minutos", "afstand"}
_COST_SYMBOLS = {"value", "w", "c", "d", "t", "m", "dij", "cij", "wij", "tij"}
# With one of these, as in max_weight or time_limit, a column is not taken for the cost unasked.
_QUALIFIERS = {"max", "per", "departure", "arrival", "stamp", "limit", "rank", "type", "id"}
_ONE_WAY = {"oneway", "reversecost"}
_ATTRIBUTES = {"id", "key", "edgeid", "linkid", "fid", "osmid", "objectid", "name", "rank", "limit", "speed"}
_ATTRIBUTES |= {"maxspeed", "mph", "kph", "kmh", "lanes", "capacity", "width", "class", "type", "year", "ref"}


def _named(header: list[str], role: set[str]) -> list[int]:
    cores = ([word for word in words(name) if word not in _NODE_WORDS] for name in header)
    return [
        at
        for at, core in enumerate(cores)
        if len(core) == 1 and core[0] in role and not is_figure(header[at])
        if not core[0].isdigit() or plain(header[at]).startswith("node")
    ]


def _ends(header: list[str]) -> tuple[int, int] | None:
    origins, destinations = _named(header, _ORIGINS), _named(header, _DESTINATIONS)
    if bool(origins) != bool(destinations):  # As in name, DestinationName.
        bare = [at for at, name in enumerate(header) if plain(name) in ("name", "id")]
        origins, destinations = origins or bare, destinations or bare
    pairs = [(origin, destination) for origin in origins for destination in destinations]
    kinds = [_NODE_WORDS.intersection(words(name)) for name in header]
    ids = [(a, b) for a, b in pairs if all(kinds[at] & {"id", "vid"} for at in (a, b))]
    # Of from_id and from_name, the ids are sure to be distinct. Failing that, ends are named alike.
    choices = (pairs, ids, [(a, b) for a, b in pairs if kinds[a] == kinds[b]])
    return next((found[0] for found in choices if len(found) == 1), None)


def names_links(header: list[str]) -> bool:
    """Whether a row is the header of a table of pairs, and not data or a row of node names."""
    if len(header) > _MAX_COLUMNS or any(map(is_figure, header)) or (ends := _ends(header)) is None:
        return False
    is_wordy = any(_COSTS.intersection(words(name)) or _is_attribute(name) for name in header if name)
    return is_wordy or all(len(header[at]) > 1 for at in ends) or header == ["u", "v"]


def names_nodes(header: list[str], options: InputOptions) -> bool:
    asked = (options.id, options.site_name, options.capacity_column, options.site_cost)
    if any(name and matching(name, header) for name in asked):
        return True
    return not any(map(is_figure, header)) and first_named(header, NODE_NAMES) is not None


def _is_attribute(name: str) -> bool:
    """Whether a column is known to be no cost."""
    parts = set(words(name))
    return plain(name) in ("", *_ONE_WAY) or bool(parts & _ATTRIBUTES and not parts & {"time", "cost"})


def _costs(header: list[str], others: list[int]) -> list[int]:
    if totals := [at for at in others if words(header[at])[0] == "total"]:
        # Beside ArcGIS's Total_ columns, Shape_Length measures the straight line that it drew.
        others = [
            at for at in others if at in totals or plain(header[at]) not in ("shapelength", "shapeleng")
        ]
    named = {at: set(words(header[at])) for at in others if not _QUALIFIERS.intersection(words(header[at]))}
    choices = (
        *([at for at in named if plain(header[at]) == name] for name in ("totalcost", "cost")),
        *([at for at in named if named[at] & usual] for usual in (_COSTS, _RARER_COSTS)),
        [at for at in named if plain(header[at]) in _COST_SYMBOLS],
    )
    return next(filter(None, choices), [])


def choose_columns(table: RawTable, cost: str | None, *, needs_cost: bool) -> tuple[bool, list[int]]:
    """Whether there is a header, and the columns of the origin, the destination and any cost."""
    header, ends = table.top, _ends(table.top)
    has_words = table.has_schema or (len(header) == 3 and not is_figure(header[2]))
    if cost and (ends or (has_words and header[2:] == [cost])):
        return True, [*(ends or (0, 1)), header.index(resolve(cost, header, mention("cost"), table.source))]
    if cost or not ends or any(map(is_figure, header)):
        if cost or table.width != 3:
            raise InputError(
                f"{table.source} starts with {listed(header, 8)}, and its columns are not clear. "
                "Give it a header with origin, destination and cost."
            )
        if not has_words or not _is_attribute(header[2]):
            return has_words, [0, 1, 2]
        ends = (0, 1)
    rest = [at for at in range(len(header)) if at not in ends]
    others = [at for at in rest if not _is_attribute(header[at])]
    if len(costs := _costs(header, others)) > 1:
        raise InputError(
            f"{table.source} has several columns that may be the cost: {listed(header[at] for at in costs)}. "
            f"Name the one to use with {mention('cost')}."
        )
    numeric = [at for at in others if not costs and any(map(is_figure, table.sample([at])))]
    if numeric or (not costs and needs_cost and rest):
        raise InputError(
            f"{table.source} has no column that is named like a cost, among "
            f"{listed(header[at] for at in numeric or rest)}. Name the cost with {mention('cost')}, or keep "
            "only the two ends if every edge costs 1."
        )
    if not costs and rest:
        table.warnings.append(
            f"no column is named like a cost ({listed(header[at] for at in rest)}), so every edge costs 1; "
            f"{mention('cost')} names one"
        )
    return True, [*ends, *costs]


def one_way_column(table: RawTable) -> str | None:
    return next((name for name in table.top if plain(name) in _ONE_WAY), None)
