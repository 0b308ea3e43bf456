"""The pieces of what `status` and `check` print."""

from collections.abc import Sequence
from typing import NamedTuple


class Listing(NamedTuple):
    """Lines under a title. With no lines, the title is not printed either."""

    title: str
    lines: Sequence[str]


class TextTable(NamedTuple):
    """Cells that are printed in aligned columns."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
