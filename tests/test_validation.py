"""The comparisons of `make validate`."""

import pytest

from validation.comparisons import COMPARISONS


@pytest.mark.parametrize("name", [name for name, one in COMPARISONS.items() if not one.is_slow])
def test_figures_meet_their_expected_values(name, public_data, tmp_path):
    comparison = COMPARISONS[name]
    figures = list(comparison.compare(comparison.data and public_data(comparison.data), tmp_path))
    assert figures
    assert [figure for figure in figures if not figure.passed] == []
