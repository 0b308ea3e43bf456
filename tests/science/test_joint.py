"""Receiver functions, the compiled forward problem and the sampler, against other programs and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from codawatch.config.products.joint import Joint
from codawatch.formats.models import ak135
from codawatch.products.joint.posterior import posterior_of
from codawatch.products.joint.problem import Problem, data_of, new_chains
from codawatch.science.joint.convergence import diagnose
from codawatch.science.joint.predictions import ReceiverPredictor, rayleigh_waves
from codawatch.science.joint.receiver_functions import Corrector, coherence, deconvolve
from codawatch.science.joint.sampling import Chain, Target, advance
from codawatch.science.signal.layers import Layers
from validation import observables

LAGS = np.arange(-50, 301)


def prior(**settings):
    return Problem.of(Joint(**settings), None, data_of(Joint(), None, []))


def as_table(model):
    return np.c_[model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3, model.qs]


@pytest.mark.slow
@given(st.integers(0, 10_000))
def test_predictions_match_disba_and_propagator_matrices(seed):
    space = prior(preset="uturuncu", vs_percent=25).space
    periods_s = np.array([6.0, 10, 16, 24, 50, 100])
    model = space.layers(np.random.default_rng(seed).uniform(0.05, 0.95, 22))
    phase, hv = rayleigh_waves(model, periods_s)
    their_phase, their_hv = observables.rayleigh(as_table(model), periods_s, is_round=True)
    assert phase == pytest.approx(their_phase, rel=1e-4)
    assert hv[3:] == pytest.approx(their_hv[3:], rel=1e-3)
    times_s, amplitude = observables.receiver_function(as_table(model), 2.5).T
    assert ReceiverPredictor(times_s, 2.5, 0.06)(model) == pytest.approx(amplitude, abs=0.003)


@pytest.mark.slow
def test_a_half_space_gives_its_closed_forms():
    rock = Layers(np.zeros(1), np.array([3 * 3**0.5]), np.array([3.0]), np.array([2.7]))
    phase, hv = rayleigh_waves(rock, np.array([1.0, 100]), flat_earth=True)
    assert phase == pytest.approx([2.75821] * 2, rel=1e-4)
    assert hv == pytest.approx([0.68125] * 2, rel=1e-4)
    lossy = replace(rock, qp=np.array([100.0]), qs=np.array([100.0]))
    lossy_phase, _ = rayleigh_waves(lossy, np.array([1.0, 100]), flat_earth=True)
    assert lossy_phase == pytest.approx(phase * [1, 1 - np.log(100) / np.pi / 100])
    receiver_function = ReceiverPredictor(np.array([0.0, 9]), 2, 0.06)(rock)
    assert receiver_function == pytest.approx([np.tan(2 * np.arcsin(0.18)), 0], abs=1e-3)


@pytest.mark.parametrize("method", ["iterative", "water_level"])
def test_deconvolution_finds_the_spikes(method):
    vertical = np.zeros(1000)
    vertical[250:350] = np.random.default_rng(1).standard_normal(100) * np.exp(-np.arange(100) / 15)
    spikes = {0: 0.4, 43: 0.15, 140: -0.1}
    radial = sum(size * np.roll(vertical, lag) for lag, size in spikes.items())
    expected = sum(size * np.exp(-((0.25 * (LAGS - lag)) ** 2)) for lag, size in spikes.items())
    receiver_function, _ = deconvolve(radial * 1e-8, vertical * 1e-8, 10, LAGS, 2.5, method, 1e-4)
    assert receiver_function == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("slowness", [0.042, 0.079])
def test_moveout_and_amplitude_are_corrected_to_the_reference(slowness):
    crust = np.array([(35, 6.1, 3.6, 2.7, 0), (0, 8, 4.5, 3.3, 0)])
    times_s, recorded = observables.receiver_function(crust, 2.5, slowness)[:141].T
    _, usual = observables.receiver_function(crust, 2.5, 0.06)[:141].T
    assert np.abs(recorded - usual).max() > 0.1
    assert Corrector(ak135(), times_s)(recorded, slowness) == pytest.approx(usual, abs=0.12 * usual[80:].max())


def test_coherence_is_judged_among_like_directions_and_other_events():
    east, west, wrong = np.random.default_rng(0).standard_normal((3, 200))
    traces = np.array([east] * 6 + [west] * 3 + [wrong] * 4)
    back_azimuths = np.r_[[355, 5, 0] * 2, [270] * 3, [2] * 4]
    events = np.r_[0:9, [9] * 4]  # the wrong traces are all of one event
    cc = coherence(traces, back_azimuths, events, 20, 0.6)
    assert (cc[:9] > 0.99).all()
    assert (cc[9:] < 0.3).all()


def finished(chains, target):
    return [advance(chain, target, chain.steps) for chain in chains]


@pytest.mark.slow
def test_with_no_data_the_sampler_returns_its_prior():
    problem = prior(preset="uturuncu")
    chains = finished(new_chains(Joint(steps=60_000)), Target(22, lambda point: np.zeros(0), problem.space.excess))
    draws = np.concatenate([chain.trail for chain in chains])
    uniform = np.random.default_rng(0).random((20_000, 22))
    direct = uniform[1.3 + uniform[:, 1] <= 2 + uniform[:, 2]]  # where the sediment's Vs rises
    assert max(stats.ks_2samp(ours, theirs).statistic for ours, theirs in zip(draws.T, direct.T, strict=True)) < 0.1
    assert draws.std(axis=0) == pytest.approx(direct.std(axis=0), rel=0.1)
    assert posterior_of(problem, chains)["summary"]["status"] == "prior"


@pytest.mark.slow
def test_a_narrow_gaussian_is_sampled_alike_however_the_run_is_cut():
    root = np.array([[0.05, 0, 0], [0.049, 0.002, 0], [0, 0.01, 0.01]])
    target = Target(3, lambda point: np.linalg.solve(root, point - 0.5), lambda point: 0)
    whole = finished([Chain((1, n), 10_000) for n in range(3)], target)
    white = np.linalg.solve(root, np.concatenate([chain.trail for chain in whole]).T - 0.5)
    assert np.cov(white) == pytest.approx(np.eye(3), abs=0.15)
    assert np.abs(white.mean(axis=1)).max() < 0.12
    cut = Chain((1, 0), 10_000)
    while cut.done < cut.steps:
        cut = Chain.from_lists(advance(cut, target, 1500).as_lists())
    assert (cut.trail == whole[0].trail).all()


def test_diagnostics_know_slow_and_stuck_chains():
    noise = np.random.default_rng(0).standard_normal((4, 4000))
    assert diagnose(signal.lfilter([1], [1, -0.9], noise)).effective_samples == pytest.approx(16_000 / 19, rel=0.25)
    assert diagnose(noise + np.c_[[0, 0, 0, 1.5]]).r_hat > 1.1
    assert diagnose(noise * [[1], [1], [1], [6]]).r_hat > 1.1


def test_the_preset_is_the_papers_table():
    space = prior(preset="uturuncu").space
    bounds = {name: [least, most] for name, least, most in space.parameters}
    assert len(bounds) == 22 and bounds["lid thickness_km"] == [0, 14]
    assert bounds["sediment vp_vs"] == [1.7, 2.3]
    assert bounds["crust vs_km_s 4"][1] / bounds["crust vs_km_s 4"][0] == pytest.approx(1.1 / 0.9)
    point = np.full(22, 0.5)
    point[list(bounds).index("crust upper density_g_cm3")] = 1
    model = space.layers(point)
    assert model.density_g_cm3[model.index_at(np.array([8.9, 9.1, 18.9, 19.1, 58.9, 59.1]))] == pytest.approx(
        [2.7, 3, 3, 2.7, 2.7, 3.38]
    )
    assert np.abs(np.diff(model.vs_km_s[4:])).max() < 0.06
    assert model.top_km[-1] == 200
    assert space.penalty(point) == pytest.approx(10 * 0.3**2)
