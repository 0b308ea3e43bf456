"""What a band's pairs tell of the stations' instruments, an interval at a time."""

import math
from collections.abc import Mapping

from codawatch.alerting.rules.agreement import stations_of
from codawatch.products.dvv.queries.dvv_values import StoredValue
from codawatch.science.noise.clock import station_clocks

LEAST_CLOCK_CC = 0.6

Clocks = dict[str, tuple[float, float]]  # each station's clock error and its uncertainty, in seconds


def clocks_of(rows: Mapping[str, StoredValue]) -> Clocks:
    """
    Return each station's clock error in one interval, from the shifts of its pairs.

    Of two stations alone, nobody can tell whose clock is wrong, so they appear as "A or B".
    """
    shifts: dict[tuple[str, str], tuple[float, float]] = {}  # with their errors, by the two stations
    for pair, stored in rows.items():
        value = stored.value
        if value.shift_s is None or value.shift_error_s is None or (value.cc or 0) < LEAST_CLOCK_CC:
            continue
        first, second = stations_of(pair)
        # Two stations may have several pairs of components. The most precise one speaks for them.
        _, best_error_s = shifts.get((first, second), (0.0, math.inf))
        if value.shift_error_s < best_error_s:
            shifts[first, second] = (value.shift_s, value.shift_error_s)
    if len(shifts) > 1:
        return station_clocks(shifts)
    return {" or ".join(stations): shift for stations, shift in shifts.items()}
