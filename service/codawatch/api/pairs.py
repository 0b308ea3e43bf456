"""What lies behind one pair's dv/v."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from codawatch import times
from codawatch.api.parameters import TableFormat, TheQuery, TheStore, TheVolcano
from codawatch.api.replies import ALSO_CSV, CSV, content_reply, json_reply, table_reply
from codawatch.errors import UsageError
from codawatch.report import coverage, matrices, overview
from codawatch.report.selection import select_one, select_series

MAX_MATRIX_VALUES = 5_000_000
MAX_COVERAGE_ROWS = 50_000
router = APIRouter(tags=["pairs"])


class MatrixReply(BaseModel):
    time: list[str]
    lag_s: Annotated[list[float] | None, Field(description="The columns of a correlation or residual matrix")] = None
    dvv_percent: Annotated[list[float] | None, Field(description="The columns of a similarity matrix")] = None
    values: Annotated[list[list[float] | None], Field(description="A row for each time; null where there is no data")]


def _matrix_route(kind: matrices.MatrixKind) -> Callable[..., Response]:
    def route(
        request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery, form: TableFormat = "json"
    ) -> Response:
        matrix = matrices.load_matrix(store, select_one(store, volcano, query), kind, query.period, MAX_MATRIX_VALUES)
        if form == "csv":
            return content_reply(request, "".join(matrices.matrix_csv(matrix)).encode(), CSV)
        rows = [None if np.isnan(row[0]) else row.astype(float).round(8).tolist() for row in matrix.values]
        axis = matrix.axis.round(6).tolist()
        return json_reply(request, {"time": list(map(times.iso, matrix.times)), matrix.axis_name: axis, "values": rows})

    return route


_MATRICES: tuple[tuple[str, matrices.MatrixKind, str], ...] = (
    ("correlations", "correlation", "One pair's correlation for each interval."),
    ("residuals", "residual", "Each of one pair's correlations less their mean over the times asked for."),
    (
        "similarity",
        "similarity",
        "The cc of each of one pair's trailing stacks with the reference, at each trial dv/v.",
    ),
)
for path, matrix_kind, description in _MATRICES:
    router.get(
        f"/volcanoes/{{name:path}}/{path}",
        name=f"{matrix_kind}_matrix",
        description=description,
        response_model=MatrixReply,
        responses=ALSO_CSV,
    )(_matrix_route(matrix_kind))


@router.get("/volcanoes/{name:path}/references", response_model=list[overview.ReferenceSummary])
def reference_versions(request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery) -> Response:
    """One pair's reference, and the complete ones that it has replaced."""
    return json_reply(request, overview.references(store, select_one(store, volcano, query)))


@router.get("/volcanoes/{name:path}/coverage", response_model=list[coverage.PairRow], responses=ALSO_CSV)
def pair_coverage(
    request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery, kind: TableFormat = "json"
) -> Response:
    """For each pair and interval, the windows used and why others were not."""
    selected = select_series(store, volcano, query)
    if sum(len(one.span(query.period)) for one in selected) > MAX_COVERAGE_ROWS:
        raise UsageError(f"over the limit of {MAX_COVERAGE_ROWS} rows; narrow it with pair, start and end")
    rows = sorted(coverage.pair_rows(store, selected, query.period), key=lambda row: row["time"])
    return table_reply(request, kind, tuple(coverage.PairRow.__annotations__), rows)
