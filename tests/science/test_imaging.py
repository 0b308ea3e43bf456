"""The steps of imaging against closed forms and an independent propagator."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.taup import TauPyModel

from codawatch.earthquakes.travel_times import first_arrivals
from codawatch.formats.models import ak135
from codawatch.science.imaging import deconvolution, quality
from codawatch.science.imaging.autocorrelation import autocorrelate
from codawatch.science.imaging.gathers import Gather, at_vertical_incidence
from codawatch.science.imaging.reflectors import depth_error_km, find_peaks
from codawatch.science.imaging.stacking import stack
from codawatch.science.imaging.wavefields import p_and_sv
from codawatch.science.signal.phase_stacks import analytic, phase_weighted_stack, s_transform, time_frequency_stack
from codawatch.science.signal.velocity_model import Column
from validation import layered

RATE_HZ = 20.0
BAND = (0.5, 3.0)
UNIFORM = Column(np.linspace(0, 1000, 201), np.full(200, 6.0))


def spikes(*arrivals, seconds=200):
    trace = np.zeros(round(seconds * RATE_HZ))
    for time_s, size in arrivals:
        trace[round((10 + time_s) * RATE_HZ)] += size
    return trace


def envelope_at(trace, first_s, last_s):
    return np.abs(analytic(trace))[round(first_s * RATE_HZ) : round(last_s * RATE_HZ) + 1].max()


@given(st.floats(0.01, 0.12), st.sampled_from([0, 1]))
def test_the_free_surface_transform_separates_p_from_sv(p, incident):
    up, radial = layered.p_sv_response(layered.HALF_SPACE, p, np.zeros(1), incident)
    waves = np.abs(p_and_sv(up.real, radial.real, p, 6.2, 3.6)).ravel()
    assert waves == pytest.approx(np.eye(2)[incident], abs=1e-9)
    assert min(abs(up[0]), abs(radial[0])) > 0.01  # so neither component would do


def test_source_deconvolution_takes_out_a_ringing_source_and_keeps_the_echo():
    time_s = np.arange(0, 12, 1 / RATE_HZ)
    record = np.convolve(spikes((0, 1), (25, -0.3)), np.exp(-time_s / 1.2) * np.sin(2 * np.pi * 1.2 * time_s))
    before = autocorrelate(record, RATE_HZ, BAND)
    after = deconvolution.without_source(before, RATE_HZ, BAND)
    assert envelope_at(before, 26, 28) > 0.4 * envelope_at(before, 25, 25)
    assert envelope_at(after, 26, 28) < 0.15 * envelope_at(after, 25, 25)
    assert after[round(25 * RATE_HZ)] == pytest.approx(-0.3 / 1.09, abs=0.03)


def test_muting_takes_out_the_central_lobe_only():
    before = autocorrelate(spikes((0, 1), (14, -0.3)), RATE_HZ, BAND)
    after = deconvolution.muted(before, RATE_HZ, BAND)
    late = slice(round(13 * RATE_HZ), None)
    assert np.abs(after[: round(5 * RATE_HZ)]).max() < 0.02
    assert after[late] == pytest.approx(before[late], abs=1e-3)


def test_predictive_deconvolution_takes_out_multiples_and_keeps_primaries():
    record = spikes(*((11 * n, (-0.45) ** n) for n in range(12)), (60, -0.1))
    before = deconvolution.muted(autocorrelate(record, RATE_HZ, BAND), RATE_HZ, BAND)
    after = deconvolution.without_multiples(before, RATE_HZ)
    kept = {lag: envelope_at(after, lag, lag) / envelope_at(before, lag, lag) for lag in (11, 22, 33, 60)}
    assert kept[11] > 0.9
    assert kept[22] < 0.4
    assert kept[33] < 0.4
    assert kept[60] > 0.7


def test_whitening_takes_out_the_sources_colour():
    record = np.convolve(spikes((0, 1), (8, -0.3)), np.exp(-np.arange(100) / 8) * np.arange(100))
    plain, white = (autocorrelate(record, RATE_HZ, BAND, width) for width in (None, 0.5))
    assert envelope_at(white, 8.5, 9) < 0.4 * envelope_at(plain, 8.5, 9)


@given(st.floats(0, 0.08), st.floats(10, 150))
def test_moveout_puts_an_oblique_echo_at_the_vertical_time(p, depth_km):
    lags_s = np.arange(1200) / RATE_HZ
    echo = np.exp(-(((lags_s - 2 * depth_km * np.sqrt(6.0**-2 - p**2)) / 0.3) ** 2))
    moved = at_vertical_incidence([echo], [p], [0], UNIFORM, RATE_HZ, 1200, flat=True).traces[0]
    assert np.average(lags_s, weights=moved**2) == pytest.approx(depth_km / 3, abs=0.005)


def test_times_to_the_mantles_steps_equal_taups():
    taup = TauPyModel("ak135")
    for wave, depth_km in (("P", 410), ("S", 660)):
        time_s = taup.get_travel_times(0, 0, [f"{wave}v{depth_km}{wave.lower()}"])[0].time
        assert ak135().below(0, wave).depth_km(np.array([time_s])) == pytest.approx([depth_km], abs=0.2)


@pytest.mark.parametrize(
    ("depth_km", "degrees"), [(-2, 5), (0, 35), (120, 0.3), (600, 20), (33, 101), (300, 125), (10, 179)]
)
def test_first_arrivals_equal_taups(depth_km, degrees):
    ours = first_arrivals(depth_km, degrees).p
    theirs = TauPyModel("ak135").get_travel_times(max(depth_km, 0), degrees, ["p", "P", "PKP", "PKIKP", ours.phase])[0]
    assert ours.time_s == pytest.approx(theirs.time, abs=0.15)
    assert ours.ray_parameter_s_km == pytest.approx(theirs.ray_param / 6371, abs=0.001)


def test_the_s_transform_of_a_cosine_is_half_its_amplitude():
    spectrum = np.fft.fft(3 * np.cos(2 * np.pi * 20 * np.arange(256) / 256))
    expected = 1.5 * np.exp(-2 * np.pi**2 * np.array([[0], [0.2]]) ** 2) * np.ones(256)
    assert np.abs(s_transform(spectrum, np.array([20, 25]))) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("weighted", [phase_weighted_stack, time_frequency_stack])
def test_phase_weighting_keeps_what_is_common_and_quiets_the_rest(weighted):
    common = autocorrelate(spikes((0, 1), (10, -0.5)), RATE_HZ, BAND)[:600]
    noise = np.array(
        [quality.band_passed(row, RATE_HZ, BAND) for row in np.random.default_rng(0).normal(0, 0.1, (12, 600))]
    )
    assert weighted(np.tile(common, (12, 1)), np.full(600, 12)) == pytest.approx(common, abs=0.005)
    stacked = weighted(common + noise, np.full(600, 12))
    assert stacked[200] < 0.8 * common[200]
    assert stacked[300:].std() < 0.35 * noise.mean(axis=0)[300:].std()


@pytest.mark.slow
@given(st.sampled_from([(0.5, 1.0), (0.3, 0.8), (0.8, 3.0)]), st.integers(16, 40), st.sampled_from([-0.3, 0.2]))
def test_an_echo_is_one_reflector_and_side_lobes_are_none(band, time_s, size):
    """With no noise, every side lobe is significant."""
    traces = np.tile(autocorrelate(spikes((0, 1), (time_s, size)), RATE_HZ, band)[:1200], (10, 1))
    (peak,) = find_peaks(stack([Gather(traces, np.full(10, 1200), np.arange(10))], "linear"), RATE_HZ, band)
    assert peak.time_s == pytest.approx(time_s, abs=0.02)
    assert peak.polarity == np.sign(size)
    assert peak.doubt == ""
    assert peak.recurrence == 1
    assert 1.1 < (peak.last_s - peak.first_s) * (band[1] - band[0]) < 1.7


def test_the_depth_error_of_one_layer_is_half_the_perturbation():
    assert depth_error_km(UNIFORM, np.array([5.0])) == pytest.approx([0.025 * 15], rel=0.2)


@given(st.integers(0, 99), st.integers(-160, 160))
def test_the_pick_finds_an_onset_and_none_in_noise(seed, offset):
    samples = np.random.default_rng(seed).normal(size=2000)
    assert quality.pick_onset(samples, RATE_HZ, 1000) is None
    samples[1000 + offset :] *= 10
    assert quality.pick_onset(samples, RATE_HZ, 1000) == pytest.approx(1000 + offset, abs=6)


def noise_gather(seed, events, echoes=(), band=(0.5, 1.0)):
    random = np.random.default_rng(seed)
    response = spikes((0, 1), *echoes, seconds=40)
    traces = [
        autocorrelate(np.convolve(random.normal(size=3000), response), RATE_HZ, band)[:1200] for _ in range(events)
    ]
    return Gather(np.array(traces, np.float32), np.full(events, 1200), np.arange(events))


def reflectors(gathers, band=(0.5, 1.0)):
    peaks = find_peaks(stack(gathers, "linear"), RATE_HZ, band)
    return [(round(peak.time_s), peak.polarity) for peak in peaks if not peak.doubt]


@pytest.mark.slow
@pytest.mark.parametrize("events", [1, 2, 10])
def test_a_station_with_few_events_brings_no_reflector_to_the_array(events):
    assert [reflectors([noise_gather(seed, 40), noise_gather(seed + 9, events)]) for seed in range(4)] == [[]] * 4


@pytest.mark.parametrize("time_s", [5, 6, 7])
def test_a_shallow_echo_is_found_and_its_multiple_is_not(time_s):
    assert reflectors([noise_gather(0, 60, [(n * time_s, (-0.25) ** n) for n in (1, 2, 3)])]) == [(time_s, -1)]


def test_a_weaker_reflector_beside_a_stronger_one_recurs():
    assert reflectors([noise_gather(0, 150, [(12, -0.25), (17, -0.15)])])[-2:] == [(12, -1), (17, -1)]
