"""How much memory a day's correlation takes, and how a network is split to stay within it."""

import math
from collections.abc import Mapping

from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.science.noise.conditioning import Passband, parts_of
from codawatch.times import DAY_S

PROGRAM_MB = 130
_NATIVE_HZ = 200  # the fastest data that is allowed for
_STACK_COPIES = 4  # of a stack, on its way to the database
_FLOAT_BYTES = 4
_COMPLEX_BYTES = 8


def working_bytes(method: CorrelationMethod, components: int) -> int:
    """Return the memory for reading one sensor: its file, its decoded samples, and the copies that filtering makes."""
    raw_bytes = 6 * _NATIVE_HZ * DAY_S
    gridded_day_bytes = _FLOAT_BYTES * method.grid.windows * method.grid.window_samples
    return raw_bytes + (6 + 2 * components) * gridded_day_bytes


def held_bytes(passband: Passband, method: CorrelationMethod, pairs: int) -> int:
    """Return the memory that one channel of a block holds: its spectra, and the stacks of so many pairs."""
    intervals = DAY_S // method.interval_s
    pair_bytes = _STACK_COPIES * _FLOAT_BYTES * (2 * method.lag_samples + 1) * intervals
    if method.pairs != "cross" and method.method == "standard":
        return pairs * pair_bytes  # these spectra are small, and go with their sensor

    grid = passband.grid
    bins = passband.bins.stop - passband.bins.start
    window_bytes: int = _COMPLEX_BYTES * parts_of(method.method) * bins
    window_bytes += grid.window_samples // 8  # a bit for each sample says whether it has data
    if method.method == "ccgn":
        window_bytes += 8 * grid.window_samples  # the power by which each lag is normalised
    return pairs * pair_bytes + grid.windows * window_bytes


def split(bytes_by_sensor: Mapping[str, int], reading_bytes: int, job_mb: int | None) -> list[list[str]]:
    """
    Split the sensors, in order, into blocks that are as large as fits in `job_mb`, and of one sensor at least.

    A block's spectra are held while every later sensor is read past them, so B blocks cost (B + 1) / 2 readings.
    """
    passing_bytes = max(bytes_by_sensor.values())  # of that later sensor
    room_bytes = ((job_mb or math.inf) - PROGRAM_MB) * 1e6 - reading_bytes - passing_bytes
    blocks: list[list[str]] = []
    used_bytes = 0
    for sensor, sensor_bytes in bytes_by_sensor.items():
        if not blocks or used_bytes + sensor_bytes > room_bytes:
            blocks.append([])
            used_bytes = 0
        blocks[-1].append(sensor)
        used_bytes += sensor_bytes
    return blocks
