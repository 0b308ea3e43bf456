"""Flat rows, as exports and routes give them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar, cast

Rows = Sequence[Mapping[str, object]]
Document = TypeVar("Document", bound=Mapping[str, object])
ProductQuery = TypeVar("ProductQuery")


class ResultTable(NamedTuple, Generic[ProductQuery]):
    """One table of a product. It is both a route and a choice of that product's `codawatch export`."""

    row_type: type  # a TypedDict
    rows: Callable[[ProductQuery], Rows]
    description: str  # as the API's documentation shows it

    @property
    def columns(self) -> tuple[str, ...]:
        """The fields of a row, in order."""
        return tuple(self.row_type.__annotations__)


def with_six_digits(document: Document) -> Document:
    """Return a copy with each float rounded by `six_digits`. Lists and documents within it stay as they are."""
    rounded = {name: six_digits(value) if isinstance(value, float) else value for name, value in document.items()}
    return cast(Document, rounded)


def six_digits(value: float) -> float | None:
    """Round to six significant digits. What is not a finite number becomes None."""
    return float(f"{value:.6g}") if math.isfinite(value) else None


def fields(row_type: type, values: Mapping[str, object]) -> dict[str, object]:
    """Pick the fields of `row_type` from `values`, in its order. One that is missing is null."""
    return {name: values.get(name) for name in row_type.__annotations__}
