"""Tensors, rays and Green's functions against closed forms and ObsPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.imaging.beachball import aux_plane

from codawatch.products.tensors.greens.computing import ComputedGreens
from codawatch.science.signal.layers import Layers
from codawatch.science.source.misfit import Cut, Misfit
from codawatch.science.source.rays import first_arrival
from codawatch.science.source.tensors import Mechanism, axes_of, eigenvalues_at, kagan_degrees, tensors_of
from validation import sources

PLANES = st.tuples(st.floats(1, 359), st.floats(5, 85), st.floats(5, 175) | st.floats(-175, -5))


def six(matrix):
    return matrix[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]


@given(PLANES, PLANES)
def test_planes_and_their_angles_agree_with_aki_and_richards_and_obspy(plane, other):
    tensor = six(sources.double_couple(*plane))
    assert tensors_of(axes_of(*plane), eigenvalues_at(0, 0)) == pytest.approx(tensor, abs=1e-9)
    nodal_planes = Mechanism.of(tensor).planes
    for nodal_plane in nodal_planes:
        assert six(sources.double_couple(*nodal_plane)) == pytest.approx(tensor, abs=1e-6)
    _, dip, _ = plane
    _, auxiliary_dip, _ = aux_plane(*plane)
    assert sorted(nodal_plane.dip for nodal_plane in nodal_planes) == pytest.approx(sorted([dip, auxiliary_dip]))
    expected = sources.kagan_degrees(dict(zip(("strike", "dip", "rake"), plane, strict=True)), *other)
    assert kagan_degrees(axes_of(*plane), axes_of(*other)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("eigenvalues", "lune", "shares"),
    [
        ((1, 0, -1), (0, 0), (0, 0, 100)),
        ((-1, -1, -1), (0, -90), (-100, 0, 0)),
        ((2, -1, -1), (-30, 0), (0, 100, 0)),
        ((3, 1, 1), (-30, 60.5), (55.6, 44.4, 0)),
    ],
)
def test_pure_types_lie_where_the_papers_put_them(eigenvalues, lune, shares):
    mechanism = Mechanism.of(np.array([*eigenvalues, 0, 0, 0], float))
    assert (mechanism.gamma, mechanism.delta, *mechanism.shares) == pytest.approx((*lune, *shares), abs=0.1)


def test_a_head_wave_comes_first_beyond_the_crossover():
    arrival = first_arrival(np.array([0, 10.0]), np.array([4, 8.0]), 4, 100)
    assert arrival == pytest.approx((100 / 8 + 16 * np.cos(np.pi / 6) / 4, 30))


def test_a_half_space_gives_the_far_field_of_the_closed_form_and_is_cached(tmp_path, monkeypatch):
    source = ComputedGreens(Layers(*np.c_[[0, 6, 3.5, 2.7, 1e5, 1e5]]), tmp_path)
    (greens,) = source.at(40, [8], 2, 16)
    r = np.hypot(40e3, 8e3)
    # A step of moment gives a pulse of known area, which the free surface doubles.
    for letter, tensor, speed, pattern, arrival_s in (
        ("Z", [1, 1, 1, 0, 0, 0], 6e3, 40e3 / r, greens.p_s),
        ("T", [0, 0, 0, 1, 0, 0], 3.5e3, 8e3 / r, greens.s_s),
    ):
        displacement = np.cumsum(np.array(tensor) @ greens.elements(letter, 0)) / greens.rate_hz
        is_near = abs(greens.first_s + np.arange(len(displacement)) / greens.rate_hz - arrival_s) < 0.3
        area = displacement[is_near].sum() / greens.rate_hz
        assert area == pytest.approx(2 * pattern / (4 * np.pi * 2700 * speed**3 * r), rel=0.15)
    monkeypatch.setattr("subprocess.run", None)
    assert np.array_equal(source.at(40, [8.001], 2, 16)[0].samples, greens.samples)


@given(st.integers(0, 10**6), st.integers(-4, 4))
def test_l1_shrugs_off_a_window_with_a_wrong_gain_and_shifts_come_back(seed, shift):
    tensor = six(sources.double_couple(10, 50, 70))
    cuts = []
    for group, elements in enumerate(np.random.default_rng(seed).standard_normal((7, 6, 108))):
        gain = 4 if group == 0 else 1
        data = 3 * (tensor @ elements)[4 + shift :][:100] * gain
        cuts.append(Cut(group, data, np.ones(100), elements, 1))
    robust, plain = (Misfit(cuts, norm)(tensor[None]) for norm in ("l1", "l2"))
    assert set(robust.shifts.ravel()) == {4 + shift}
    assert robust.moment[0] == pytest.approx(3, rel=0.02)
    assert plain.moment[0] > 3.5
