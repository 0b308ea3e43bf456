"""`python -m validation [NAME ...]` prints the table of `docs/validation.md`, and exits with 1 on a miss."""

import sys
import tempfile
from pathlib import Path

from validation.comparisons import COMPARISONS
from validation.figures import DATA_VARIABLE, Figure, data_folder


def figures_of(name: str) -> list[Figure]:
    comparison = COMPARISONS[name]
    data = data_folder() / (comparison.data or "")
    if comparison.data and not data.is_dir():
        return [Figure(f"Not run: {data} is missing; set {DATA_VARIABLE}", "", "", False)]
    with tempfile.TemporaryDirectory() as work:
        return list(comparison.compare(data, Path(work)))


def main(asked: list[str]) -> int:
    by_folder = {comparison.data: name for name, comparison in COMPARISONS.items()}
    names = [name if name in COMPARISONS else by_folder.get(name, name) for name in asked] or list(COMPARISONS)
    if unknown := [name for name in names if name not in COMPARISONS]:
        print(f"no comparison {', '.join(unknown)}; there are {', '.join(COMPARISONS)}", file=sys.stderr)
        return 2
    print("| Name | Figure | Measured | Expected | Result |\n|---|---|---|---|---|")
    misses = 0
    for name in names:
        for what, measured, expected, passed in figures_of(name):
            print(f"| `{name}` | {what} | {measured} | {expected} | {'ok' if passed else 'MISS'} |", flush=True)
            misses += not passed
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
