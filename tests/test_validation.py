"""The comparisons of `make validate`, and what its table may call `ok`."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from validation import series_alerts, tensors
from validation.__main__ import main
from validation.comparisons import COMPARISONS, Comparison
from validation.dispersion import within
from validation.figures import MISS, OK, REPORTED, Figure

PAGE = Path(__file__).resolve().parents[1] / "docs" / "validation.md"
# The manual reports each of these. Any other miss fails, and so does one of these once it is mended.
KNOWN_MISSES = {
    "tohoku": ["H/V"],
    "uturuncu-tensor": ["`utu1D`: variance reduction", "Half-space: variance reduction"],
}


def documented_rows(name):
    """The Figure, Measured, Expected and Result cells of a comparison's rows in the manual."""
    lines = re.findall(rf"^\| `{name}` \| (.*) \|$", PAGE.read_text(encoding="utf-8"), re.MULTILINE)
    rows = [line.split(" | ") for line in lines]
    return [cells for cells in rows if len(cells) == 4]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, comparison in COMPARISONS.items() if not comparison.is_slow])
def test_figures_meet_their_expected_values(name, public_data, tmp_path):
    comparison = COMPARISONS[name]
    figures = list(comparison.compare(comparison.data and public_data(comparison.data), tmp_path))
    assert figures
    misses = [figure for figure in figures if figure.result == MISS]
    assert [figure.what for figure in misses] == KNOWN_MISSES.get(name, []), misses
    assert [figure.cells()[2:] for figure in figures] == [cells[2:] for cells in documented_rows(name)]


@pytest.mark.parametrize("name", COMPARISONS)
def test_the_manual_reports_each_miss_and_passes_nothing_without_a_target(name):
    rows = documented_rows(name)
    assert rows
    assert [what for what, _, _, result in rows if result == MISS] == KNOWN_MISSES.get(name, [])
    for _, _, expected, result in rows:
        assert result in ((REPORTED,) if expected == "no target" else (OK, MISS))


@pytest.mark.parametrize(
    ("figures", "ending", "status"),
    [
        ([Figure("a", "1", "under 2", True)], "| a | 1 | under 2 | ok |", 0),
        ([Figure("a", "3", "under 2", np.False_)], "| a | 3 | under 2 | MISS |", 1),
        ([Figure("a", "3")], "| a | 3 | no target | reported |", 0),
        ([], "| MISS |", 1),
    ],
)
def test_only_a_target_that_is_met_prints_ok(figures, ending, status, monkeypatch, capsys):
    monkeypatch.setitem(COMPARISONS, "trial", Comparison(None, lambda data, work: iter(figures)))
    assert main(["trial"]) == status
    assert capsys.readouterr().out.rstrip().endswith(ending)


def test_a_check_and_its_target_come_together():
    with pytest.raises(ValueError, match="needs a target"):
        Figure("a", "1", passed=True)
    with pytest.raises(ValueError, match="needs a check"):
        Figure("a", "1", "under 2")


def test_a_value_that_is_missing_is_a_miss():
    assert within("a", np.array([1, math.nan]), np.ones(2), 5).result == MISS


def test_variance_reductions_in_the_right_order_are_not_thereby_near_the_published_ones():
    assert [figure.result for figure in tensors.variance_reductions(90, 2)] == [MISS, MISS, OK]
    assert [figure.result for figure in tensors.variance_reductions(47, 22)] == [OK, OK, OK]


def test_an_added_drop_is_spread_over_the_whole_stack():
    drop_percent = series_alerts.stacked_drop_percent()
    assert drop_percent[8] == pytest.approx((0.1 + 0.2 + 0.3 + 0.4 + 4 * 0.5) / 61)
    assert drop_percent[64] < 0.4999
    assert drop_percent[65:] == pytest.approx(0.5)
