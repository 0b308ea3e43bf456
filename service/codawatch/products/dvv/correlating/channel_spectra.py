"""From one sensor's files to the spectra of its components, decoding each file once for all bands."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from codawatch import statuses, times
from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.science.arrays import Booleans, Complexes, Floats, Span, common_spans
from codawatch.science.noise import conditioning
from codawatch.science.noise.amplitudes import window_amplitudes
from codawatch.science.noise.conditioning import Passband, WindowSpectra
from codawatch.science.signal.gridding import Grid, Gridded, place_on_grid
from codawatch.science.signal.records import join_records
from codawatch.sources.archive import read_day, shows_damage
from codawatch.statuses import Problem
from codawatch.waveforms.holdings import Recorded
from codawatch.waveforms.orientation import Recipe


@dataclass(frozen=True)
class ChannelResult:
    spectra: WindowSpectra | None
    problem: Problem | None  # why there are no spectra
    coverage: float
    best_window_coverage: float
    notes: list[str]
    amplitudes: Floats | None = None  # RSAM and energy of each window
    is_damaged: bool = False  # some of its records could not be read


@dataclass(frozen=True)
class _Normalized:
    amplitudes: Floats
    spectra: Complexes | WindowSpectra  # the second if nothing is left to do
    live: Booleans
    passband: Passband
    empty: tuple[int, int]  # windows before and after those of `spectra` and `live`


class SensorDay:
    """Remembers what its components and bands share. Drop it before the next sensor, to free the memory."""

    def __init__(self, day: int, recorded: Mapping[str, Recorded], grid: Grid) -> None:
        self._day = day
        self._recorded = recorded
        self._grid = grid
        self._gridded: dict[str, Gridded] = {}
        self._notes: dict[str, list[str]] = {}
        self._damaged: set[str] = set()
        self._last: tuple[object, _Normalized | Problem] | None = None

    def spectra(self, channel: str, recipe: Recipe, method: CorrelationMethod) -> ChannelResult:
        """Raises `OSError` if a file cannot be opened. Ask for equal frequency bands one after another."""
        key = (channel, method.frequency_hz, method.normalization, conditioning.PHASE_POWERS.get(method.method))
        if self._last is None or self._last[0] != key:
            self._last = None
            self._last = key, self._normalized(recipe, method)
        normalized = self._last[1]
        notes = [note for source in recipe.channels for note in self._notes[source]]
        is_damaged = not self._damaged.isdisjoint(recipe.channels)
        if isinstance(normalized, Problem):
            return ChannelResult(None, normalized, 0.0, 0.0, notes, is_damaged=is_damaged)
        spectra = normalized.spectra
        live = normalized.live
        passband = normalized.passband
        if not isinstance(spectra, WindowSpectra):
            spectra = conditioning.shape_spectra(spectra, live, passband, whiten=method.whiten)
        if method.method == "ccgn":
            spectra = conditioning.with_power(spectra, live, passband)
        if any(normalized.empty):
            spectra = spectra.padded(*normalized.empty)
        notes += [f"for part of the day, {problem.reason}" for problem in recipe.problems]
        coverage = np.bitwise_count(spectra.live).sum(axis=1) / self._grid.window_samples
        mean = float(coverage.mean())
        best = float(coverage.max())
        return ChannelResult(spectra, None, mean, best, notes, normalized.amplitudes, is_damaged)

    def _normalized(self, recipe: Recipe, method: CorrelationMethod) -> _Normalized | Problem:
        passband = method.passband
        rate_hz = self._grid.rate_hz
        motion = None
        live_spans = []
        for part in recipe.parts:
            spans = [(round(part.start_s * rate_hz), round(part.end_s * rate_hz))]
            for term in part.terms:
                spans = common_spans(spans, self._fast_enough(term.channel, method))
            spans = conditioning.long_enough(spans, passband)
            live_spans += spans
            for term in part.terms if spans else ():
                transfer: np.ndarray = passband.gain
                if term.response is not None:
                    transfer = conditioning.inverse_filter(passband, term.response.at(passband.frequencies_hz))
                samples = self._grid_of(term.channel).samples
                filtered = conditioning.filter_spans(samples, spans, transfer * np.float32(term.weight), passband)
                motion = filtered if motion is None else motion + filtered
        if motion is None:
            return self._why_nothing(recipe, method)
        live = conditioning.span_mask(live_spans, self._grid)
        # The running day is mostly empty, and is worked through again as each interval ends.
        held = slice(min(live_spans)[0] // live.shape[1], (max(live_spans)[1] - 1) // live.shape[1] + 1)
        motion = motion[held]
        live = live[held]
        spectra = (
            conditioning.phase_spectra(motion, live, passband, method.method)
            if method.method in conditioning.PHASE_POWERS
            else conditioning.band_spectra(
                conditioning.normalize(motion, live, method.normalization, passband), passband
            )
        )
        empty = held.start, self._grid.windows - held.stop
        amplitudes = np.pad(window_amplitudes(motion, live), ((0, 0), empty), constant_values=np.nan)
        return _Normalized(amplitudes, spectra, live, passband, empty)

    def _fast_enough(self, channel: str, method: CorrelationMethod) -> list[Span]:
        gridded = self._grid_of(channel)
        rates = zip(gridded.spans, gridded.native_rates_hz, strict=True)
        return [span for span, rate_hz in rates if rate_hz / 2 > method.frequency_hz[1]]

    def _grid_of(self, channel: str) -> Gridded:
        if channel not in self._gridded:
            records, notes = read_day(channel, self._day, self._recorded[channel].parts)
            if shows_damage(notes):
                self._damaged.add(channel)
            runs, conflicts = join_records(records, self._day * times.SECOND_NS)
            del records
            gridded = self._gridded[channel] = place_on_grid(runs, self._grid)
            if conflicts:
                notes.append(f"{channel}: left out {conflicts} x overlap whose records disagree")
            if gridded.flat_s:
                notes.append(f"{channel}: left out {gridded.flat_s:.0f} s that is flat or not a number")
            self._notes[channel] = notes
        return self._gridded[channel]

    def _why_nothing(self, recipe: Recipe, method: CorrelationMethod) -> Problem:
        for channel in recipe.channels:
            gridded = self._grid_of(channel)
            notes = self._notes[channel]
            if not self._recorded[channel].parts:
                return Problem(
                    statuses.FILES_GONE, f"raw files of {channel} are gone, so those days cannot be computed"
                )
            if gridded.spans and not self._fast_enough(channel, method):
                rate_hz = max(gridded.native_rates_hz)
                high_hz = method.frequency_hz[1]
                reason = f"{channel} is sampled at {rate_hz:g} Hz, too slowly for a band up to {high_hz:g} Hz"
                return Problem(statuses.RATE_TOO_LOW, reason)
            if not gridded.spans and gridded.flat_s:
                return Problem(statuses.FLAT, f"{channel} is flat, or not a number")
            if not gridded.spans and notes:
                return Problem(statuses.UNREADABLE, "; ".join(notes))
        if recipe.problems:
            return recipe.problems[0]
        shortest_s = conditioning.TAPER_PERIODS / method.frequency_hz[0]
        reason = f"{' with '.join(recipe.channels)} has no unbroken {shortest_s:.3g} s of data"
        return Problem(statuses.LOW_COVERAGE, reason)
