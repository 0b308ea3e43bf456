"""A route for each table of a product."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response

from codawatch.presenting.rows import ProductQuery, ResultTable
from codawatch.routing.parameters import TableFormat
from codawatch.routing.replies import ALSO_CSV, rows_reply


def add_tables(
    router: APIRouter,
    root: str,
    query_of: Callable[..., Awaitable[ProductQuery]],
    tables: Mapping[str, ResultTable[ProductQuery]],
) -> None:
    """Serve each table at `root/NAME`. `query_of` is the FastAPI dependency that reads the request's parameters."""

    def add(name: str, table: ResultTable[ProductQuery]) -> None:
        row_type: Any = table.row_type

        @router.get(
            f"{root}/{name}",
            response_model=list[row_type],
            responses=ALSO_CSV,
            name=f"{root.rpartition('/')[2]}_{name}",
            description=table.description,
        )
        def reply(request: Request, query: Annotated[Any, Depends(query_of)], kind: TableFormat = "json") -> Response:
            return rows_reply(request, kind, table.row_type, table.rows(query))

    for name, table in tables.items():
        add(name, table)
