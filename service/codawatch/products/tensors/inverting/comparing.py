"""Two models on the same events: how the amplitudes that they predict stand to those recorded."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from codawatch.presenting.rows import with_six_digits
from codawatch.products.tensors.solution import Solution

ALL = "all"  # stands in for a station's name


class InModel(NamedTuple):
    """An event's solution in one of the models that are compared."""

    model: str
    solution: Solution


class RatioRow(TypedDict):
    """The statistics of ln(observed / synthetic) over the events' windows of one kind."""

    station: Annotated[str, Field(description="Or `all`")]
    wave: str
    component: str
    model: str
    count: int
    median: float
    mean: float
    deviation: float | None


class _Group(NamedTuple):
    station: str
    wave: str
    component: str
    model: str


def amplitude_statistics(solutions: Sequence[InModel]) -> list[RatioRow]:
    """Sum up ln(observed / synthetic) for each model, wave and component: over all stations, and then at each."""
    ratios: dict[_Group, list[float]] = defaultdict(list)
    for model, solution in solutions:
        for window in solution["windows"]:
            for station in (ALL, window["station"]):
                group = _Group(station, window["wave"], window["component"], model)
                ratios[group].append(window["log_amplitude_ratio"])
    groups = sorted(ratios, key=lambda group: (group.station != ALL, group))
    return [_statistics(group, ratios[group]) for group in groups]


def _statistics(group: _Group, ratios: Sequence[float]) -> RatioRow:
    row = RatioRow(
        station=group.station,
        wave=group.wave,
        component=group.component,
        model=group.model,
        count=len(ratios),
        median=float(np.median(ratios)),
        mean=float(np.mean(ratios)),
        deviation=float(np.std(ratios, ddof=1)) if len(ratios) > 1 else None,
    )
    return with_six_digits(row)
