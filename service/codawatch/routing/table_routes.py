"""A route for each table of a product."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response

from codawatch.routing.parameters import TableFormat
from codawatch.routing.replies import ALSO_CSV, rows_reply

Rows = Callable[[Any], list[dict[str, Any]]]


def add_tables(
    router: APIRouter, root: str, query_of: Callable[..., Any], tables: Mapping[str, tuple[type, Rows, str]]
) -> None:
    """Each table has its row's type, what makes its rows from a query, and its description."""

    def add(name: str, row_type: Any, rows: Rows, description: str) -> None:
        title = f"{root.rpartition('/')[2]}_{name}"

        @router.get(
            f"{root}/{name}", response_model=list[row_type], responses=ALSO_CSV, name=title, description=description
        )
        def table(request: Request, query: Annotated[Any, Depends(query_of)], kind: TableFormat = "json") -> Response:
            return rows_reply(request, kind, row_type, rows(query))

    for name, entry in tables.items():
        add(name, *entry)
