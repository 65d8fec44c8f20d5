"""The checks that need only the small files."""

from collections.abc import Iterator

import numpy as np

from fairdask.io.tables import column, read_csv
from fairdask.summary import strict
from fairdask.verify.folder import Check, Folder, cell_is, expect, geometry_matches
from fairdask.verify.rule_checks import check_site_rules


def check_centers(folder: Folder) -> Iterator[Check]:
    summary = folder.summary
    count = len(folder.centers)
    yield expect(
        "there are at most k centers",
        0 < count == summary.n_centers and (count <= summary.k or summary.is_evaluation),
        f"centers.parquet has {count}, n_centers is {summary.n_centers} and k is {summary.k}",
    )
    number = np.arange(count)
    n_existing = summary.n_existing
    were_given = summary.options.existing or summary.options.centers
    yield expect(
        "centers are numbered in order, existing ones first",
        np.array_equal(column(folder.centers, "center"), number)
        and np.array_equal(folder.is_existing, number < n_existing)
        and n_existing <= (count if were_given else 0),
        f"centers.parquet does not agree with n_existing, which is {n_existing}, and the options",
    )
    yield from check_site_rules(folder)
    if summary.max_ratio is not None:  # Other checks hold both alphas to the rows.
        alpha = summary.alpha if summary.trimmed_alpha is None else summary.trimmed_alpha
        yield expect("alpha is within --max-ratio", alpha <= summary.max_ratio, f"it is {alpha}")
    if summary.metric == "road":
        astray = np.flatnonzero(~folder.joins_nearest_road(folder.centers)).tolist()
        yield expect("centers join their nearest road", not astray, f"not so for centers {astray[:5]}")
    differing = list(_differing_copies(folder))
    yield expect("the centers files agree", not differing, f"see {' and '.join(differing)}")


def _differing_copies(folder: Folder) -> Iterator[str]:
    names = [name for name in folder.centers.column_names if name != "geometry"]
    records = folder.centers.select(names).to_pylist()
    lines = read_csv(folder.location / "centers.csv")
    if len(lines) != len(records) or not all(
        cell_is(line[name], value)
        for line, record in zip(lines, records, strict=True)
        for name, value in record.items()
    ):
        yield "centers.csv"
    if not folder.has_coordinates:
        return
    if not geometry_matches(folder.centers):
        yield "the geometry of centers.parquet"
    features = (folder.location / "centers.geojson").read_json()["features"]
    found = [(feature["geometry"]["coordinates"], feature["properties"]) for feature in features]
    if found != [([record["x"], record["y"]], strict(record)) for record in records]:
        yield "centers.geojson"
