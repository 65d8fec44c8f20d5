"""Print the tables of docs/comparison.md: `fairdask compare` at k = 100, on two data sets."""

from benchmarks.bench import Bench, benchmark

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


@benchmark
def main(bench: Bench) -> None:
    for name in ("allegheny", "vermont"):
        run = bench.run(
            f"{name}-compared", bench.data.points(name), "-k", 100, "--no-report", command="compare"
        )
        print_table(records := run.summary["comparison"])
        fairest = min(records, key=lambda record: float(record["alpha"]))["method"]
        bench.targets.holds(f"the fairest method is {fairest}", fairest == "refined")


if __name__ == "__main__":
    main()
