"""Print the tables of docs/comparison.md: `fairdask compare` at k = 100 on two real data sets."""

import argparse
import sys
import tempfile
from pathlib import Path

import fairdask

DATA = {
    "Allegheny County's census blocks": ("allegheny_blocks_2020.parquet", "population"),
    "Vermont's addresses": ("vermont_addresses.parquet", None),
}
COLUMNS = {
    "alpha": ("Alpha", "{:.3f}"),
    "mean_squared_distance": ("Mean squared (m²)", "{:,.0f}"),
    "mean_distance": ("Mean (m)", "{:,.0f}"),
    "max_distance": ("Longest (m)", "{:,.0f}"),
    "load_std": ("Load deviation", "{:,.0f}"),
    "n_centers": ("Centers", "{:.0f}"),
    "seconds": ("Seconds", "{:.1f}"),
}


def print_table(records: list[dict]) -> None:
    print("| Method | " + " | ".join(title for title, _ in COLUMNS.values()) + " |")
    print("|---|" + "--:|" * len(COLUMNS))
    for record in records:
        cells = (form.format(float(record[name])) for name, (_, form) in COLUMNS.items())
        print(f"| {record['method']} | " + " | ".join(cells) + " |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    data, fairest = parser.parse_args().data, []
    for title, (file, weight) in DATA.items():
        with tempfile.TemporaryDirectory() as out:
            result = fairdask.compare(data / file, 100, out, weight=weight, report=False)
        records = result.summary["comparison"]
        print(f"### {title}\n")
        print_table(records)
        print(f"\nNo 100 of these points reach an alpha below {int(result.lower_bound * 1000) / 1000:.3f}.\n")
        fairest.append(min(records, key=lambda record: float(record["alpha"]))["method"])
    return 0 if set(fairest) == {"refined"} else 1


if __name__ == "__main__":
    sys.exit(main())
