"""What lies behind one pair's dv/v."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from codawatch import times
from codawatch.errors import UsageError
from codawatch.products.dvv.measuring.comparers import coda_of, coda_weight
from codawatch.products.dvv.routes.polling import results_state
from codawatch.products.dvv.rows import coverage, matrices, overview
from codawatch.products.dvv.rows.selection import select_one, select_series
from codawatch.routing.parameters import TableFormat, TheQuery, TheStore, TheVolcano
from codawatch.routing.polling import polled
from codawatch.routing.replies import ALSO_CSV, CSV, content_reply, json_reply, table_reply
from codawatch.science.arrays import Floats

MAX_MATRIX_VALUES = 5_000_000
MAX_COVERAGE_ROWS = 50_000
router = APIRouter(tags=["pairs"])


# A matrix of one pair. A docstring would be shown in the API's schema.
class MatrixReply(BaseModel):
    time: list[str]
    step_s: int
    lag_s: Annotated[list[float] | None, Field(description="The columns of a correlation or residual matrix")] = None
    dvv_percent: Annotated[list[float] | None, Field(description="The columns of a similarity matrix")] = None
    values: Annotated[list[list[float] | None], Field(description="A row for each time; null where there is no data")]


# One pair's newest trailing stack, with its reference.
class StackReply(BaseModel):
    time: Annotated[str, Field(description="Of the newest interval in the stack")]
    lag_s: list[float]
    stack: list[float]
    reference: list[float] | None
    reference_start: str | None
    reference_end: Annotated[str | None, Field(description="Exclusive")]
    coda_s: Annotated[tuple[float, float], Field(description="That which is measured against this reference")]
    sides: str
    coda_weight: Annotated[list[float] | None, Field(description="Of each lag, 0 to 1; null if it has none")] = None


def _matrix_route(kind: matrices.MatrixKind) -> Callable[..., Response]:
    """Return the route that serves one kind of matrix."""

    def route(
        request: Request,
        store: TheStore,
        volcano: TheVolcano,
        query: TheQuery,
        form: TableFormat = "json",
        points: Annotated[
            int | None, Query(ge=1, le=10_000, description="Averages neighbours down to so many rows")
        ] = None,
        max_lag_s: Annotated[float | None, Query(gt=0, le=1e6, description="Leaves out later lags")] = None,
    ) -> Response:
        def make() -> Response:
            max_loaded = matrices.MAX_VALUES if points else MAX_MATRIX_VALUES
            matrix = matrices.load_matrix(store, select_one(store, volcano, query), kind, query.period, max_loaded)
            matrix = matrices.reduced(matrix, points, max_lag_s, MAX_MATRIX_VALUES)
            if form == "csv":
                return content_reply(request, "".join(matrices.matrix_csv(matrix)).encode(), CSV)
            reply = {
                "time": [times.iso(time) for time in matrix.times],
                matrix.axis_name: matrix.axis.round(6).tolist(),
                "step_s": matrix.times.step,
                "values": [None if np.isnan(row[0]) else _as_list(row) for row in matrix.values],
            }
            return json_reply(request, reply)

        return polled(request, results_state(request, store, volcano, query.period), make)

    return route


def _as_list(samples: Floats) -> list[float]:
    rounded: list[float] = samples.astype(float).round(8).tolist()
    return rounded


@router.get("/volcanoes/{name:path}/stack", response_model=StackReply | None)
def newest_stack(request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery) -> Response:
    """One pair's newest trailing stack before `end`, and the reference in force then. Null if it has none."""
    selected = select_one(store, volcano, query)
    newest = matrices.newest_stack(store, selected, query.period)
    if newest is None:
        return json_reply(request, None)
    trailing, reference = newest
    method = selected.method.for_pair(selected.series.pair)
    weight = coda_weight(method, reference)
    reply = StackReply(
        time=times.iso(trailing.time),
        lag_s=selected.method.correlation.lags_s.round(6).tolist(),
        stack=_as_list(trailing.samples),
        reference=_as_list(reference.samples) if reference else None,
        reference_start=times.iso(reference.start) if reference else None,
        reference_end=times.iso(reference.end) if reference else None,
        coda_s=coda_of(method, reference),
        sides=method.sides,
        coda_weight=None if weight is None else weight.round(3).tolist(),
    )
    return json_reply(request, reply)


# The end of the path, the kind of matrix and the description of each route.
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
    add_route = router.get(
        f"/volcanoes/{{name:path}}/{path}",
        name=f"{matrix_kind}_matrix",
        description=description,
        response_model=MatrixReply,
        responses=ALSO_CSV,
    )
    add_route(_matrix_route(matrix_kind))


@router.get("/volcanoes/{name:path}/references", response_model=list[overview.ReferenceSummary])
def reference_versions(request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery) -> Response:
    """One pair's reference, and the complete ones that it has replaced."""
    return json_reply(request, overview.references(store, select_one(store, volcano, query)))


@router.get("/volcanoes/{name:path}/coverage", response_model=list[coverage.PairRow], responses=ALSO_CSV)
def pair_coverage(
    request: Request, store: TheStore, volcano: TheVolcano, query: TheQuery, kind: TableFormat = "json"
) -> Response:
    """For each pair and interval, the windows used and why others were not."""
    selection = select_series(store, volcano, query)
    if sum(len(selected.span(query.period)) for selected in selection) > MAX_COVERAGE_ROWS:
        raise UsageError(f"over the limit of {MAX_COVERAGE_ROWS} rows; narrow it with pair, start and end")
    rows = sorted(coverage.pair_rows(store, selection, query.period), key=lambda row: row["time"])
    return table_reply(request, kind, tuple(coverage.PairRow.__annotations__), rows)
