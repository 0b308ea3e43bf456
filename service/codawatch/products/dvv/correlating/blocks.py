"""How much memory a day's correlation takes, and how a network is split to stay within it."""

from collections.abc import Iterator, Mapping, Sequence

from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.science.noise.conditioning import Passband, parts_of

PROGRAM_MB = 130
_NATIVE_HZ = 200  # the fastest data that is allowed for
_COPIES = 4  # of a stack, on its way to the database


def working_bytes(method: CorrelationMethod, components: int) -> int:
    """For one sensor: its file, its decoded samples, and the copies that filtering makes."""
    day_bytes = 4 * method.grid.windows * method.grid.window_samples
    return 6 * _NATIVE_HZ * 86_400 + (6 + 2 * components) * day_bytes


def held_bytes(passband: Passband, method: CorrelationMethod, pairs: int) -> int:
    """For one channel of a block: its spectra, and the stacks of so many pairs."""
    bins = passband.bins
    grid = passband.grid
    stack_bytes = 4 * (2 * method.lag_samples + 1) * (86_400 // method.interval_s)
    beside = grid.window_samples // 8 + 8 * grid.window_samples * (method.method == "ccgn")
    spectra_bytes: int = grid.windows * (8 * parts_of(method.method) * (bins.stop - bins.start) + beside)
    is_held = method.pairs == "cross" or method.method != "standard"  # others are small, and go with their sensor
    return spectra_bytes * is_held + _COPIES * pairs * stack_bytes


def blocks_of(sensors: Sequence[str], sizes: Mapping[str, int], room_bytes: float) -> Iterator[list[str]]:
    """
    In order, each as large as fits, and of one sensor at least.

    A block's spectra are held while every later sensor is read past them, so B blocks cost (B + 1) / 2 readings.
    """
    block: list[str] = []
    used = 0
    for sensor in sensors:
        if block and used + sizes[sensor] > room_bytes:
            yield block
            block = []
            used = 0
        block.append(sensor)
        used += sizes[sensor]
    if block:
        yield block
