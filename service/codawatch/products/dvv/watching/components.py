"""One reading of each station pair, or of each station, from the readings of its components."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import NamedTuple

from codawatch import statuses
from codawatch.alerting.rules.readings import Reading
from codawatch.science.noise.network import ComponentMean, LevelledMean


class Combination(NamedTuple):
    """What the components give together in one interval."""

    reading: Reading
    status: str
    components: int  # that count in its value


@dataclass(slots=True)
class Combiner:
    """The running means of one combination. They are part of the saved memory."""

    dvv: ComponentMean = field(default_factory=ComponentMean)
    cc: LevelledMean = field(default_factory=LevelledMean)

    def add(self, readings: Mapping[str, Reading], step_s: int, max_error_percent: float | None) -> Combination:
        """Take in the next interval's readings by pair, of which there is at least one, and combine them."""
        common = self._common_quality(readings, step_s)
        usable = {pair: reading for pair, reading in readings.items() if reading.is_usable}
        bounds = _agreeing_bounds(readings)
        if len(bounds) > len(usable):
            return Combination(_middle(common, bounds)._replace(is_bound=True), statuses.AT_EDGE, len(bounds))
        if not usable:  # it keeps a value, as each of its components does, and its cc tells of decorrelation
            return Combination(_middle(common, list(readings.values())), statuses.LOW_CC, len(readings))

        values = {pair: (reading.dvv_percent, reading.error_percent or 0) for pair, reading in usable.items()}
        mean = self.dvv.add(values, step_s)
        status = status_by_error(mean.error_percent, max_error_percent) if _is_sound(usable) else statuses.LOW_CC
        reading = common._replace(
            dvv_percent=rounded(mean.dvv_percent),
            error_percent=rounded(mean.error_percent),
            is_ok=status == statuses.OK,
            is_imprecise=status == statuses.IMPRECISE,
        )
        return Combination(reading, status, mean.pairs)

    def _common_quality(self, readings: Mapping[str, Reading], step_s: int) -> Reading:
        """Return a reading that has the components' cc, coverage and clock shift, and as yet no dv/v."""
        # The poor ones count too, or a loss of coherence would take its own evidence away.
        telling = {pair: reading for pair, reading in readings.items() if not reading.is_own_reference}
        ccs = {pair: (reading.cc or 0, reading.error_percent or 0) for pair, reading in (telling or readings).items()}
        coverages = [reading.coverage for reading in readings.values() if reading.coverage is not None]
        return Reading(
            dvv_percent=0.0,
            cc=rounded(min(self.cc.add(ccs, step_s).dvv_percent, 1.0)),
            is_ok=False,
            coverage=fmean(coverages) if coverages else None,
            shift_s=median(reading.shift_s or 0 for reading in readings.values()) or None,
            is_own_reference=not telling,
        )


def status_by_error(error_percent: float, max_error_percent: float | None) -> str:
    """Return the status of a mean of sound values: `ok`, or `imprecise` if its error is over a limit."""
    if max_error_percent is not None and error_percent > max_error_percent:
        return statuses.IMPRECISE
    return statuses.OK


def rounded(value: float) -> float:
    """Round a value as it is stored."""
    return round(value, 6) + 0.0  # the sum turns -0.0 into 0.0


def _is_sound(usable: Mapping[str, Reading]) -> bool:
    """Tell whether the components that match well have at least half of the weight."""
    balance = 0.0
    for reading in usable.values():
        weight = 1 / (reading.error_percent or 1.0) ** 2
        balance += weight if reading.is_sound else -weight
    return balance >= 0


def _agreeing_bounds(readings: Mapping[str, Reading]) -> list[Reading]:
    """Return the good matches at the edge of the search, on the side that has most."""
    bounds = [reading for reading in readings.values() if reading.is_bound]
    drops = [reading for reading in bounds if reading.dvv_percent < 0]
    rises = [reading for reading in bounds if reading.dvv_percent >= 0]
    return max(drops, rises, key=len)


def _middle(common: Reading, readings: list[Reading]) -> Reading:
    """Return the median of readings that cannot be averaged, marked so that it enters no mean."""
    errors = [reading.error_percent for reading in readings if reading.error_percent is not None]
    return common._replace(
        dvv_percent=rounded(median(reading.dvv_percent for reading in readings)),
        error_percent=rounded(median(errors)) if errors else None,
        is_ambiguous=True,
    )
