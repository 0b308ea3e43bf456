"""Dispersion, its inversion and depth sensitivity, against simulated waves and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.geodetics import gps2dist_azimuth

from codawatch.config.products.structure import Structure
from codawatch.products.structure.paths import StationPath
from codawatch.science.geography import geodesic_km
from codawatch.science.signal.layers import Layers
from codawatch.science.structure import forward
from codawatch.science.structure.cycles import ReferenceCurve
from codawatch.science.structure.dispersion import Analysis, Criteria, one_side
from codawatch.science.structure.least_squares import Observed, invert
from codawatch.science.structure.sensitivity import band_sensitivity
from validation.surface_waves import correlation, group_km_s, speeds_of


def volcanic(frequencies_hz):
    return 1.1 + 1.4 / (1 + frequencies_hz / 0.6)


def curve_of(samples, periods_s, distance_km=10, rate_hz=20, reference=None):
    side = one_side(samples, -(len(samples) // 2) / rate_hz, rate_hz)
    return Analysis(side, rate_hz, distance_km, Criteria()).curve(list(periods_s), reference)


def column(points, name):
    return np.array([getattr(point, name) for point in points], float)


@pytest.mark.slow
@given(st.floats(0.03, 2), st.floats(0.6, 1.5), st.integers(0, 99))
def test_velocities_come_back_at_any_scale(scale, speed, seed):
    def speeds(frequencies_hz):
        return speed * volcanic(frequencies_hz * scale)

    periods_s = np.array([0.5, 0.8, 1.3]) * scale
    distance_km = 10 * scale * speed
    rate_hz = 10 / scale
    samples = correlation(speeds, distance_km, (0.15 / scale, 2.5 / scale), rate_hz, 80 * scale, 0.01, seed)
    curve = curve_of(samples, periods_s, distance_km, rate_hz)
    assert column(curve, "group_km_s") == pytest.approx(group_km_s(speeds, 1 / periods_s), rel=0.02)
    assert column(curve, "phase_km_s") == pytest.approx(speeds(1 / periods_s), rel=0.005)


def test_the_ridge_does_not_jump_to_a_stronger_wave_in_a_narrow_band():
    rival = correlation(lambda f: 0 * f + 3.2, 10, (1.15, 1.3), 20, 80)
    periods_s = np.geomspace(0.5, 1.3, 15)
    curve = curve_of(correlation(volcanic, 10, (0.15, 2.5), 20, 80, 0.005) + 1.2 * rival, periods_s)
    misses = column(curve, "group_km_s") / group_km_s(volcanic, 1 / periods_s) - 1
    assert np.nanmax(abs(misses)) < 0.01
    assert np.isfinite(misses[[0, -1]]).all()
    assert {point.status for point in curve} == {"ok", "unstable"}


@pytest.mark.slow
def test_noise_alone_gives_no_velocity_with_any_stack():
    days = np.random.default_rng(0).standard_normal((8, 20, 800))
    for stack in ("linear", "phase_weighted", "time_frequency"):
        for sides in days:
            rows, _ = StationPath(sides, np.ones(20), None, 10, 10).measure(
                Structure(stack=stack), [0.4, 0.6, 1, 1.5, 2], None
            )
            assert [row["group_km_s"] for row in rows] == [None] * 5
            assert all(row["reason"] for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("stack", ["phase_weighted", "time_frequency"])
def test_phase_weighting_lowers_the_noise_and_keeps_the_velocity(stack):
    sides = np.array([correlation(volcanic, 10, (0.2, 2.5), 10, 60, 0.15, seed)[600:] for seed in range(40)])
    path = StationPath(sides, np.ones(40), None, 10, 10)
    rows, stacked = path.measure(Structure(stack=stack), [0.6, 1], None)
    assert [row["group_km_s"] for row in rows] == pytest.approx(group_km_s(volcanic, 1 / np.array([0.6, 1])), rel=0.03)
    assert stacked[300:].std() / stacked.max() < 0.3 * sides.mean(axis=0)[300:].std() / sides.mean(axis=0).max()


def test_each_null_has_its_own_reason():
    samples = correlation(volcanic, 10, (0.15, 1.2), 20, 80, 0.01)
    assert [point.status for point in curve_of(samples, [0.05, 0.2, 1, 2.5, 60])] == [
        "out_of_band",
        "no_arrival",
        "ok",
        "too_close",
        "too_close",
    ]
    assert curve_of(correlation(volcanic, 10, (0.15, 1.2), 20, 80, 0.2), [1])[0].status == "low_snr"
    assert curve_of(samples[1600 - 240 : 1600 + 241], [1])[0].status == "short_lags"
    assert curve_of(samples, [1], distance_km=900)[0].status == "short_lags"


def test_a_far_pair_has_no_phase_velocity_until_a_reference_settles_its_cycle():
    samples = correlation(volcanic, 22, (0.9, 2.5), 20, 120, 0.05)
    periods_s = np.array([0.6, 0.8])
    alone = curve_of(samples, periods_s, 22)
    assert {point.status for point in alone} == {"ambiguous_cycle"}
    assert np.isfinite(column(alone, "group_km_s")).all()
    rough = ReferenceCurve(np.array([0.5, 1, 2.0]), 1.01 * volcanic(1 / np.array([0.5, 1, 2.0])))
    assert column(curve_of(samples, periods_s, 22, reference=rough), "phase_km_s") == pytest.approx(
        volcanic(1 / periods_s), rel=0.005
    )


@pytest.mark.slow
def test_errors_cover_the_scatter_and_grow_with_the_seasons():
    def measured(seed, swing):
        """Velocities are higher by `swing` in every other month."""

        def side(day):
            factor = 1 + swing * (day // 30 % 2)
            return correlation(lambda f: volcanic(f) * factor, 10, (0.2, 2.5), 8, 50, 0.15, 1000 * seed + day)[400:]

        days = range(120)
        path = StationPath(np.array([side(day) for day in days]), np.ones(120), [86_400 * day for day in days], 8, 10)
        rows, _ = path.measure(Structure(), [0.6, 0.9, 1.3], None)
        return rows

    rows = [row for seed in range(8) for row in measured(seed, 0)]
    misses = [(row["group_km_s"] - group_km_s(volcanic, 1 / row["period_s"])) / row["group_error_km_s"] for row in rows]
    assert 0.4 < np.sqrt(np.square(misses).mean()) < 1.4
    seasonal = measured(0, 0.02)[0]
    assert seasonal["error_from"] in ("30_day", "month")
    assert seasonal["group_error_km_s"] > 2 * rows[0]["group_error_km_s"]


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0.001, 3), st.floats(-3, 3))
def test_distances_match_obspy(latitude, longitude, north, east):
    places = latitude, longitude, latitude + north, longitude + east
    assert geodesic_km(*places) == pytest.approx(gps2dist_azimuth(*places)[0] / 1000, rel=1e-5, abs=1e-4)


def layers(tops, vs):
    return Layers(np.array(tops, float), np.sqrt(3) * np.array(vs, float), np.array(vs, float), np.full(len(vs), 2.5))


def test_a_half_space_senses_the_depths_of_the_closed_form():
    """To Vs and Vp together, the sensitivity is the strain energy of Rayleigh's solution for Poisson's solid."""
    sensitivity = band_sensitivity(layers([0], [2]), (0.999, 1.001))
    k = 2 * np.pi / (0.9194 * 2)
    z = np.linspace(0, 4, 4001)
    u = np.exp(-0.8475 * k * z) - 0.5773 * np.exp(-0.3933 * k * z)
    w = -0.8475 * np.exp(-0.8475 * k * z) + 1.4679 * np.exp(-0.3933 * k * z)
    du = np.gradient(u, z)
    dw = np.gradient(w, z)
    energy = np.cumsum((k * u - dw) ** 2 + 2 * (k * u) ** 2 + 2 * dw**2 + (du + k * w) ** 2)
    fractions = np.array([0.1, 0.5, 0.9])
    assert sensitivity.depths_km(fractions) == pytest.approx(np.interp(fractions, energy / energy[-1], z), rel=0.04)


def test_a_failed_root_search_costs_only_its_periods_or_its_step(monkeypatch):
    leaking = forward.phase_km_s(layers([0, 1, 3], [1, 3, 1.2]), np.array([0.3, 3]))
    assert leaking[0] == pytest.approx(0.9194, rel=2e-3)
    truth = layers([0, 1, 3], [1.5, 2.2, 3])
    periods_s = np.geomspace(1, 6, 8)
    observed = Observed(periods_s, np.zeros(8, bool), forward.phase_km_s(truth, periods_s), np.full(8, 0.005))
    import disba

    calls = iter(range(10**6))
    solve = disba.PhaseDispersion.__call__

    def unsteady(self, *arguments):
        if next(calls) % 23 in range(5, 14):
            raise disba.DispersionError("failed to find root")
        return solve(self, *arguments)

    monkeypatch.setattr(disba.PhaseDispersion, "__call__", unsteady)
    inversion = invert(observed, truth.as_rock(np.array([1.2, 0.85, 1])), 2, damping=0.1, smoothing=0, iterations=50)
    assert inversion.model.vs_km_s == pytest.approx([1.5, 2.2, 3], rel=0.005)
    assert inversion.resolution == pytest.approx([1, 1], abs=0.01)


def test_slow_steep_ground_gets_the_right_cycle_or_none():
    speeds = speeds_of(np.array([(0.8, 1.8 * vs, vs, 2.3) for vs in (0.9, 0.98, 1.2, 1.58, 2.12, 2.8)]))
    for distance_km in (5, 12.6):
        samples = correlation(speeds, distance_km, (0.15, 2.2), 10, 120, 0.02, 0)
        curve = Analysis(one_side(samples, -120, 10), 10, distance_km, Criteria()).curve([1, 1.5, 2.5])
        assert curve[0].group_km_s
        for point in curve:
            assert point.phase_km_s in (None, pytest.approx(speeds(1 / point.period_s), rel=0.02))
