"""What stands beside the pairs' dv/v: network and station series, clock errors, and RSAM."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from typing_extensions import TypedDict

from codawatch import times
from codawatch.config import Volcano
from codawatch.config.channels import clean_selector, matches
from codawatch.errors import UsageError
from codawatch.presenting.query import Query
from codawatch.products.dvv.methods import DvvMethod
from codawatch.products.dvv.queries import combined, correlations
from codawatch.products.dvv.queries.dvv_series import DvvSet
from codawatch.products.dvv.rows.selection import select_sets
from codawatch.store import Store

Per = Literal["interval", "window"]


class CombinedRow(TypedDict):
    time: str
    volcano: str
    band: str
    station: Annotated[str | None, Field(description="NET.STA; null for the network")]
    dvv_percent: float | None
    error_percent: float | None
    cc: Annotated[float | None, Field(description="The mean of the pairs'")]
    status: str
    pairs: Annotated[int, Field(description="In the mean")]
    provisional: bool
    clock_s: Annotated[float | None, Field(description="Of the station against the median one; positive is ahead")]
    clock_error_s: float | None


class AmplitudeRow(TypedDict):
    time: str
    volcano: str
    band: str
    channel: Annotated[str | None, Field(description="Null if combined")]
    rsam: Annotated[float | None, Field(description="Mean absolute amplitude in the band")]
    energy: Annotated[float | None, Field(description="Mean square amplitude in the band, in `unit` squared")]
    unit: Annotated[str, Field(description="`m/s`, or `counts` if responses are not removed")]
    coverage: Annotated[float, Field(description="Share of the time with usable data, 0 to 1")]


def combined_rows(
    store: Store, volcano: Volcano, query: Query, station: str | None, limit: int | None = None
) -> list[CombinedRow]:
    """Sorted by time, band and station. `station` is `combined.NETWORK`, one station, or None for each."""
    rows: list[CombinedRow] = [
        {
            "time": times.iso(row.time),
            "volcano": volcano.name,
            "band": one.band,
            "station": row.station or None,
            "dvv_percent": row.dvv_percent,
            "error_percent": row.error_percent,
            "cc": row.cc,
            "status": row.status,
            "pairs": row.pairs,
            "provisional": row.provisional,
            "clock_s": row.clock_s,
            "clock_error_s": row.clock_error_s,
        }
        for one in select_sets(store, volcano, query)
        for row in combined.load_combined(store, one.id, station and station.strip().upper(), query.period, limit)
    ]
    return sorted(rows, key=lambda row: row["time"])


def amplitude_rows(
    store: Store, volcano: Volcano, query: Query, channel: str | None, per: Per, *, combines: bool = False
) -> Iterator[AmplitudeRow]:
    """Sorted by time. An interval's value is the median of its windows, which an earthquake does not move."""
    try:
        selector = clean_selector(channel or "*")
    except ValueError as error:
        raise UsageError(f"channel: {error}") from None
    each = (
        _amplitudes(store, one, query.period, selector, per, combines) for one in select_sets(store, volcano, query)
    )
    return heapq.merge(*each, key=lambda row: row["time"])


def _amplitudes(
    store: Store, one: DvvSet, period: range, selector: str, per: Per, combines: bool
) -> Iterator[AmplitudeRow]:
    method = DvvMethod.from_stored(one.settings).correlation
    step_s = method.window_s if per == "window" else method.interval_s
    unit = "m/s" if method.remove_response else "counts"
    stored = correlations.channel_days(
        store, one.correlation_set_id, times.day_of(period.start), period.stop, amplitudes=True
    )
    is_chosen = cache(lambda name: matches(name, [selector]))
    days: dict[int, dict[str, correlations.ChannelDay]] = defaultdict(dict)
    for row in stored:
        if row.rsam is not None and row.energy is not None and is_chosen(row.channel):
            days[row.day][row.channel] = row
    channels = sorted({name for found in days.values() for name in found})
    now = times.now()
    for day in range(min(days, default=0), max(days, default=-1) + 1, times.DAY_S):
        windows = np.full((2, times.DAY_S // method.window_s, len(channels)), np.nan)
        for name, row in days[day].items():
            windows[:, :, channels.index(name)] = row.rsam, row.energy
        by_step = windows.reshape(2, times.DAY_S // step_s, -1, len(channels)).transpose(0, 1, 3, 2)
        values = _medians(by_step)
        coverage = np.isfinite(by_step[0]).mean(axis=-1)
        if step_s == times.DAY_S:
            coverage[0] = [(days[day][name].coverage or 0) if name in days[day] else 0 for name in channels]
        if combines:
            values = _medians(values)[..., None]
            coverage = coverage.mean(axis=-1, keepdims=True)
        for step, time in enumerate(range(day, min(day + times.DAY_S, now), step_s)):
            for column, channel in enumerate([None] if combines else channels) if time in period else ():
                rsam, energy = (None if np.isnan(value) else float(f"{value:.5g}") for value in values[:, step, column])
                yield {
                    "time": times.iso(time),
                    "volcano": one.volcano,
                    "band": one.band,
                    "channel": channel,
                    "rsam": rsam,
                    "energy": energy,
                    "unit": unit,
                    "coverage": round(float(coverage[step, column]), 4),
                }


def _medians(windows: np.ndarray) -> np.ndarray:
    """Along the last axis, leaving out NaN, and with no warning where that is all there is."""
    ordered = np.sort(windows)
    counts = np.isfinite(windows).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, np.maximum(middle, 0), -1) for middle in ((counts - 1) // 2, counts // 2))
    return np.asarray((low + high)[..., 0] / 2)
