"""`python -m validation [NAME ...]` prints the table of `docs/validation.md`, and exits with 1 on a miss."""

import sys
import tempfile
from pathlib import Path

from validation.comparisons import COMPARISONS
from validation.figures import DATA_VARIABLE, MISS, Figure, data_folder


def figures_of(name: str) -> list[Figure]:
    """Run one comparison. One that lacks its data, or gives nothing, is a miss."""
    comparison = COMPARISONS[name]
    data = data_folder() / (comparison.data or "")
    if comparison.data and not data.is_dir():
        return [Figure(f"Not run: {data} is missing; set {DATA_VARIABLE}", "nothing", "the data", False)]
    with tempfile.TemporaryDirectory() as work:
        figures = list(comparison.compare(data, Path(work)))
    return figures or [Figure("It gave no figure", "nothing", "a figure", False)]


def main(asked: list[str]) -> int:
    """Print the rows of the comparisons asked for, or of all. Returns the exit status."""
    by_folder = {comparison.data: name for name, comparison in COMPARISONS.items()}
    names = [name if name in COMPARISONS else by_folder.get(name, name) for name in asked] or list(COMPARISONS)
    if unknown := [name for name in names if name not in COMPARISONS]:
        print(f"no comparison {', '.join(unknown)}; there are {', '.join(COMPARISONS)}", file=sys.stderr)
        return 2
    print("| Name | Figure | Measured | Expected | Result |\n|---|---|---|---|---|")
    misses = 0
    for name in names:
        for figure in figures_of(name):
            print(f"| `{name}` | {' | '.join(figure.cells())} |", flush=True)
            if figure.result == MISS:
                misses += 1
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
