"""
From one sensor's files to the spectra of its components, decoding each file once for all bands.

The recorded channels are decoded and placed on the day's grid of samples. A component is their weighted sum, filtered
to the band and freed of the response. Its windows are then whitened smoothly, normalised in time, transformed, and
whitened, each as far as the settings ask.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from codawatch import statuses, times
from codawatch.products.dvv.methods import CorrelationMethod
from codawatch.science.arrays import Booleans, Complexes, Floats, Span, common_spans
from codawatch.science.instruments import digitiser_noise
from codawatch.science.noise import conditioning
from codawatch.science.noise.amplitudes import window_amplitudes
from codawatch.science.noise.conditioning import Passband, WindowSpectra
from codawatch.science.noise.whitening import whiten_smoothly
from codawatch.science.signal.gridding import Grid, Gridded, place_on_grid
from codawatch.science.signal.records import join_records
from codawatch.sources.archive import read_day
from codawatch.statuses import Problem
from codawatch.waveforms.holdings import Recorded
from codawatch.waveforms.orientation import Part, Recipe, Term


@dataclass(frozen=True)
class ChannelResult:
    """One channel's day, ready to be correlated, or the reason why it is not."""

    spectra: WindowSpectra | None
    problem: Problem | None  # why there are no spectra
    coverage: float  # the share of the day that has usable data
    best_window_coverage: float  # the same for its fullest window
    notes: list[str]  # of data that was left out
    amplitudes: Floats | None = None  # two rows: the RSAM and the energy of each window
    is_damaged: bool = False  # some of its records could not be read
    is_white: bool = False  # most of its windows hold white noise with no echoes
    faint_windows: Booleans | None = None  # those that hold only a few counts of that; None if there are none
    name: str = ""  # of the recorded channels

    def dead_sensor(self, windows: slice, is_used: Booleans) -> Problem | None:
        """Say so if most of the used ones of these windows look like a digitiser's own noise."""
        if self.faint_windows is None or 2 * self.faint_windows[windows][is_used].sum() <= is_used.sum():
            return None
        reason = f"{self.name} gives only a few counts of white noise, as a dead or unplugged sensor does"
        return Problem(statuses.DIGITISER_NOISE, reason)


@dataclass(frozen=True)
class _Normalized:
    """A channel's spectra before whitening, from its first window with data to its last."""

    amplitudes: Floats  # of all windows of the day
    spectra: Complexes | WindowSpectra  # the second if nothing is left to do
    live: Booleans  # which samples of each window have data
    passband: Passband
    windows_before: int  # the empty windows that were left out
    windows_after: int
    finished: dict[tuple[str, bool], WindowSpectra] = field(default_factory=dict)  # by method, and whether whitened


class _Motion(NamedTuple):
    """A component in the band, with a row for each window."""

    ground: Floats
    whitened: Floats  # the same, if there is no smooth whitening
    live_spans: list[Span]  # of the samples that have data


class _NormalizedKey(NamedTuple):
    """Sets of one volcano that agree in all of this share a `_Normalized`."""

    channel: str
    frequency_hz: tuple[float, float]
    normalization: str
    phase_power: int | None


class SensorDay:
    """One sensor's day. It remembers what its components and bands share, so drop it before the next sensor."""

    def __init__(self, day: int, recorded: Mapping[str, Recorded], grid: Grid) -> None:
        self._day = day
        self._recorded = recorded
        self._grid = grid
        self._gridded: dict[str, Gridded] = {}  # by recorded channel, as are the next three
        self._white: dict[str, digitiser_noise.WhiteWindows] = {}
        self._notes: dict[str, list[str]] = {}
        self._damaged: set[str] = set()
        self._latest: dict[_NormalizedKey, _Normalized | Problem] = {}  # one at most, since each is large

    def spectra(self, channel: str, recipe: Recipe, method: CorrelationMethod) -> ChannelResult:
        """
        Return the spectra of a channel's windows, or why there are none. Raises `OSError` if a file cannot be opened.

        Ask for equal frequency bands one after another, so that they are filtered only once.
        """
        normalized = self._shared_normalized(channel, recipe, method)
        notes = [note for source in recipe.channels for note in self._notes[source]]
        is_damaged = not self._damaged.isdisjoint(recipe.channels)
        if isinstance(normalized, Problem):
            return ChannelResult(
                spectra=None,
                problem=normalized,
                coverage=0.0,
                best_window_coverage=0.0,
                notes=notes,
                is_damaged=is_damaged,
            )
        notes += [f"for part of the day, {problem.reason}" for problem in recipe.problems]
        finishing = (method.method, method.whiten)
        if finishing not in normalized.finished:
            normalized.finished[finishing] = _finished_spectra(normalized, method)
        spectra = normalized.finished[finishing]
        window_coverage = np.bitwise_count(spectra.live).sum(axis=1) / self._grid.window_samples
        is_white = np.all([self._white[source].is_white for source in recipe.channels], axis=0)
        is_faint = np.all([self._white[source].is_faint for source in recipe.channels], axis=0)
        return ChannelResult(
            spectra=spectra,
            problem=None,
            coverage=float(window_coverage.mean()),
            best_window_coverage=float(window_coverage.max()),
            notes=notes,
            amplitudes=normalized.amplitudes,
            is_damaged=is_damaged,
            is_white=bool(2 * is_white.sum() > np.count_nonzero(window_coverage)),
            faint_windows=is_faint if is_faint.any() else None,
            name=" with ".join(recipe.channels),
        )

    def _shared_normalized(self, channel: str, recipe: Recipe, method: CorrelationMethod) -> _Normalized | Problem:
        phase_power = conditioning.PHASE_POWERS.get(method.method)
        key = _NormalizedKey(channel, method.frequency_hz, method.normalization, phase_power)
        if key not in self._latest:
            self._latest.clear()  # first, so that the two are never in memory together
            self._latest[key] = self._normalized(recipe, method)
        return self._latest[key]

    def _normalized(self, recipe: Recipe, method: CorrelationMethod) -> _Normalized | Problem:
        passband = method.passband
        motion = self._ground_motion(recipe, method, passband)
        if motion is None:
            return self._why_nothing(recipe, method)
        live_spans = motion.live_spans

        # The running day is mostly empty, and is worked through again as each interval ends.
        first_sample, _ = min(live_spans)
        _, end_sample = max(live_spans)
        first_window = first_sample // self._grid.window_samples
        end_window = (end_sample - 1) // self._grid.window_samples + 1
        whitened = motion.whitened[first_window:end_window]
        live = conditioning.span_mask(live_spans, self._grid)[first_window:end_window]

        spectra: Complexes | WindowSpectra
        if method.method in conditioning.PHASE_POWERS:
            spectra = conditioning.phase_spectra(whitened, live, passband, method.method)
        elif method.antialias_one_bit:
            spectra = conditioning.band_spectra(conditioning.antialiased_one_bit(whitened, live), passband)
        else:
            normalized = conditioning.normalize(whitened, live, method.normalization, passband)
            spectra = conditioning.band_spectra(normalized, passband)
        windows_after = self._grid.windows - end_window
        padding = ((0, 0), (first_window, windows_after))
        amplitudes = window_amplitudes(motion.ground[first_window:end_window], live)
        amplitudes = np.pad(amplitudes, padding, constant_values=np.nan)
        return _Normalized(amplitudes, spectra, live, passband, first_window, windows_after)

    def _ground_motion(self, recipe: Recipe, method: CorrelationMethod, passband: Passband) -> _Motion | None:
        """Return a component's motion in the band, or None if it has no usable sample."""
        ground = whitened = None
        live_spans = []
        for part in recipe.parts:  # the metadata may change within a day
            spans = self._usable_spans(part, method, passband)
            if not spans:
                continue
            live_spans += spans
            windows = conditioning.SpanWindows(spans, passband)
            term_spectra = (self._term_spectra(term, windows, passband) for term in part.terms)
            if method.smooth_whitening_hz is None:
                for spectra in term_spectra:
                    ground = _added(ground, windows.samples(spectra))
                continue
            rotated = reduce(np.add, term_spectra)
            ground = _added(ground, windows.samples(rotated))
            whiten_smoothly(rotated, passband, method.smooth_whitening_hz, flattens_lines=method.flatten_lines)
            whitened = _added(whitened, windows.samples(rotated))
        if ground is None:
            return None
        return _Motion(ground, ground if whitened is None else whitened, live_spans)

    def _term_spectra(self, term: Term, windows: conditioning.SpanWindows, passband: Passband) -> Complexes:
        """Return the spectra of a recorded channel's share in a component: in the band, and freed of the response."""
        transfer: np.ndarray = passband.gain
        if term.response is not None:
            transfer = conditioning.inverse_filter(passband, term.response.at(passband.frequencies_hz))
        return windows.spectra(self._on_grid(term.channel).samples, transfer * np.float32(term.weight))

    def _usable_spans(self, part: Part, method: CorrelationMethod, passband: Passband) -> list[Span]:
        """Return the spans in which all of a part's recorded channels have data, if long enough to filter."""
        rate_hz = self._grid.rate_hz
        spans = [(round(part.start_s * rate_hz), round(part.end_s * rate_hz))]
        for term in part.terms:
            spans = common_spans(spans, self._fast_enough(term.channel, method))
        return conditioning.long_enough(spans, passband)

    def _fast_enough(self, channel: str, method: CorrelationMethod) -> list[Span]:
        """Return the spans of a recorded channel whose Nyquist frequency lies above the band."""
        gridded = self._on_grid(channel)
        spans_with_rates = zip(gridded.spans, gridded.native_rates_hz, strict=True)
        return [span for span, rate_hz in spans_with_rates if method.can_use_rate(rate_hz)]

    def _on_grid(self, channel: str) -> Gridded:
        """Return a recorded channel's samples on the day's grid. Its files are read the first time."""
        if channel in self._gridded:
            return self._gridded[channel]
        records, notes = read_day(channel, self._day, self._recorded[channel].parts)
        if notes.show_damage:
            self._damaged.add(channel)
        runs, conflicts = join_records(records, self._day * times.SECOND_NS)
        del records  # resampling needs their memory
        gridded = place_on_grid(runs, self._grid)
        if conflicts:
            notes.append(f"{channel}: left out {conflicts} x overlap whose records disagree")
        if gridded.flat_s:
            notes.append(f"{channel}: left out {gridded.flat_s:.0f} s that is flat or not a number")
        in_counts = all(digitiser_noise.is_in_counts(run.samples) for run in runs)
        self._white[channel] = digitiser_noise.white_windows(gridded, self._grid.rate_hz, in_counts=in_counts)
        self._gridded[channel] = gridded
        self._notes[channel] = notes
        return gridded

    def _why_nothing(self, recipe: Recipe, method: CorrelationMethod) -> Problem:
        """Say why a component has no usable sample on this day."""
        low_hz, high_hz = method.frequency_hz
        for channel in recipe.channels:
            gridded = self._on_grid(channel)
            notes = self._notes[channel]
            if not self._recorded[channel].parts:
                reason = f"raw files of {channel} are gone, so those days cannot be computed"
                return Problem(statuses.FILES_GONE, reason)
            if gridded.spans and not self._fast_enough(channel, method):
                rate_hz = max(gridded.native_rates_hz)
                reason = f"{channel} is sampled at {rate_hz:g} Hz, too slowly for a band up to {high_hz:g} Hz"
                return Problem(statuses.RATE_TOO_LOW, reason)
            if not gridded.spans and gridded.flat_s:
                return Problem(statuses.FLAT, f"{channel} is flat, or not a number")
            if not gridded.spans and notes:
                return Problem(statuses.UNREADABLE, "; ".join(notes))
        if recipe.problems:
            return recipe.problems[0]
        shortest_s = conditioning.TAPER_PERIODS / low_hz
        reason = f"{' with '.join(recipe.channels)} has no unbroken {shortest_s:.3g} s of data"
        return Problem(statuses.LOW_COVERAGE, reason)


def _added(total: Floats | None, samples: Floats) -> Floats:
    return samples if total is None else total + samples


def _finished_spectra(normalized: _Normalized, method: CorrelationMethod) -> WindowSpectra:
    """Whiten the spectra if the method asks for that, and put the day's empty windows back."""
    spectra = normalized.spectra
    if not isinstance(spectra, WindowSpectra):
        spectra = conditioning.shape_spectra(spectra, normalized.live, normalized.passband, whiten=method.whiten)
    if method.method == "ccgn":
        spectra = conditioning.with_power(spectra, normalized.live, normalized.passband)
    if normalized.windows_before or normalized.windows_after:
        spectra = spectra.padded(normalized.windows_before, normalized.windows_after)
    return spectra
