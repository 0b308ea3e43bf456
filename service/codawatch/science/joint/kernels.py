"""
P-SV waves in flat layers, compiled, for sampling: Rayleigh waves with their ellipticity, and the response to a P wave.

Depth is in units of 1 / k. With g = 2 mu, r = rho c^2 and t = g - r, the potentials give the motion and stress

    U = phi - psi'    N = t phi - g psi'    W = phi' - psi    T = g phi' - t psi

and within a layer each potential obeys its own wave equation. Import this late: numba takes a second.
"""

import math
from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

from codawatch.science.arrays import Complexes, Floats

Function = TypeVar("Function", bound=Callable[..., object])
Vector = tuple[float, float, float, float]  # U, W, N, T
Turn = tuple[float, float, float]  # cosh(v h), sinh(v h) / v, and v sinh(v h)
_DEEPEST_DECAY = 9.0  # of the S wave, in e-folds: what lies deeper changes c by under 1e-7
_LARGEST_GROWTH = 10.0  # in one step, after which the two solutions are told apart again
_SCAN = 0.012  # of c; two modes that are closer are both missed


def _compiled(function: Function) -> Function:
    return cast("Function", numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})(function))


@_compiled
def _turn(squared: float, h: float) -> Turn:
    """Return what carries a potential across a thickness h, where `squared` is its vertical wavenumber's square."""
    v = max(math.sqrt(abs(squared)), 1e-7)
    if squared < 0:
        sine = math.sin(v * h)
        return math.cos(v * h), sine / v, -sine * v
    growth = math.exp(v * h)
    sine = (growth - 1 / growth) / 2
    return growth - sine, sine / v, sine * v


@_compiled
def _turned(potential: float, slope: float, turn: Turn) -> tuple[float, float]:
    cosh, sinh_over_v, v_sinh = turn
    return cosh * potential + sinh_over_v * slope, v_sinh * potential + cosh * slope


@_compiled
def _across(vector: Vector, g: float, r: float, p: Turn, s: Turn) -> Vector:
    """Carry motion and stress across a layer. The result is also multiplied by r, which changes no ratio."""
    u, w, normal, shear = vector
    t = g - r
    phi = g * u - normal
    psi_slope = t * u - normal
    phi_slope = shear - t * w
    psi = shear - g * w
    phi, phi_slope = _turned(phi, phi_slope, p)
    psi, psi_slope = _turned(psi, psi_slope, s)
    return phi - psi_slope, phi_slope - psi, t * phi - g * psi_slope, g * phi_slope - t * psi


@_compiled
def _orthonormal(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Make two solutions orthonormal, so that the one that grows faster does not swamp the other."""
    scale = 1 / math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2] + a[3] * a[3])
    a = a[0] * scale, a[1] * scale, a[2] * scale, a[3] * scale
    along = a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
    b = b[0] - along * a[0], b[1] - along * a[1], b[2] - along * a[2], b[3] - along * a[3]
    scale = 1 / math.sqrt(b[0] * b[0] + b[1] * b[1] + b[2] * b[2] + b[3] * b[3])
    return a, (b[0] * scale, b[1] * scale, b[2] * scale, b[3] * scale)


@_compiled
def _surface(c: float, omega: float, h: Floats, vp: Floats, vs: Floats, density: Floats) -> tuple[float, float]:
    """
    Carry the two waves that die away downwards up to the surface, at a trial phase velocity c.

    Returns the determinant of their stresses there, which is zero for a Rayleigh wave, and H/V.
    """
    k = omega / c
    deepest = 0
    decay = 0.0
    while deepest < len(h) - 1:
        decay = decay + k * h[deepest] * math.sqrt(1 - (c / vs[deepest]) ** 2) if c < vs[deepest] else 0.0
        if decay > _DEEPEST_DECAY:
            break
        deepest += 1
    unit = 1 / (density[0] * c * c)  # stresses as large as motions
    g = 2 * density[deepest] * vs[deepest] ** 2 * unit
    r = density[deepest] / density[0]
    vertical_p = math.sqrt(1 - (c / vp[deepest]) ** 2)
    vertical_s = math.sqrt(1 - (c / vs[deepest]) ** 2)
    a = (1.0, -vertical_p, g - r, -g * vertical_p)
    b = (vertical_s, -1.0, g * vertical_s, r - g)
    for n in range(deepest - 1, -1, -1):
        steps = int(k * h[n] / _LARGEST_GROWTH) + 1
        p = _turn(1 - (c / vp[n]) ** 2, -k * h[n] / steps)
        s = _turn(1 - (c / vs[n]) ** 2, -k * h[n] / steps)
        g = 2 * density[n] * vs[n] ** 2 * unit
        r = density[n] / density[0]
        for _ in range(steps):
            a, b = _orthonormal(_across(a, g, r, p, s), _across(b, g, r, p, s))
    return a[2] * b[3] - a[3] * b[2], abs((a[0] * b[3] - a[3] * b[0]) / (a[1] * b[3] - a[3] * b[1]))


@_compiled
def rayleigh(periods_s: Floats, h: Floats, vp: Floats, vs: Floats, density: Floats) -> tuple[Floats, Floats]:
    """
    Find the fundamental mode's phase velocity and H/V. They are NaN from the first period that has none.

    The periods rise, and `vp` and `vs` have a row for each. The first root is sought from below, and each next from the
    last; the determinant is positive below the lowest root.
    """
    speeds = np.full(len(periods_s), np.nan)
    ratios = np.full(len(periods_s), np.nan)
    c = 0.8 * vs[0].min()
    for n in range(len(periods_s)):
        model = (2 * np.pi / periods_s[n], h, vp[n], vs[n], density)
        top = 0.99999 * vs[n, -1]
        c = min(c, top)
        value, ratio = _surface(c, *model)
        other = c
        other_value = value
        factor = 1 + _SCAN if value > 0 else 1 - _SCAN
        while value * other_value > 0:
            if (c >= top and factor > 1) or c < 0.01:
                return speeds, ratios
            other = c
            other_value = value
            c = min(c * factor, top)
            value, ratio = _surface(c, *model)
        for _ in range(40):  # regula falsi, as modified by Anderson and Björck
            trial = c - value * (c - other) / (value - other_value)
            if not abs(trial - c) > 2e-6 * c:
                break
            trial_value, ratio = _surface(trial, *model)
            if trial_value * value < 0:
                other = c
                other_value = value
            else:
                other_value *= 1 - trial_value / value if trial_value / value < 1 else 0.5
            c = trial
            value = trial_value
        speeds[n] = c
        ratios[n] = ratio
    return speeds, ratios


@_compiled
def radial_over_vertical(
    step: float, count: int, p: float, h: Floats, vp: Floats, vs: Floats, density: Floats
) -> Complexes:
    """
    Return the spectrum of radial over vertical motion at the surface, for a P wave from below.

    It is given at `count` angular frequencies, `step` apart from zero. `p` is the ray parameter. No S wave comes up
    with the P wave.
    """
    state = np.zeros((8, count))  # two vectors: of unit horizontal motion at the surface, and of unit vertical motion
    state[0] = 1
    state[5] = 1
    for n in range(len(h) - 1):
        g = 2 * density[n] * (vs[n] * p) ** 2
        r = density[n]
        vertical_p = math.sqrt((vp[n] * p) ** -2 - 1)
        vertical_s = math.sqrt((vs[n] * p) ** -2 - 1)
        spin_p = np.exp(1j * step * p * h[n] * vertical_p)
        spin_s = np.exp(1j * step * p * h[n] * vertical_s)
        phase_p = phase_s = complex(1 / r)
        for m in range(count):
            turn_p = phase_p.real, phase_p.imag / vertical_p, -phase_p.imag * vertical_p
            turn_s = phase_s.real, phase_s.imag / vertical_s, -phase_s.imag * vertical_s
            for at in (0, 4):
                vector = state[at, m], state[at + 1, m], state[at + 2, m], state[at + 3, m]
                moved = _across(vector, g, r, turn_p, turn_s)
                state[at, m], state[at + 1, m], state[at + 2, m], state[at + 3, m] = moved
            phase_p = phase_p * spin_p
            phase_s = phase_s * spin_s
    g = 2 * density[-1] * (vs[-1] * p) ** 2
    vertical_s = math.sqrt((vs[-1] * p) ** -2 - 1)
    t = g - density[-1]
    of_u = t * state[0] - state[2] + 1j * vertical_s * (state[3] - g * state[1])
    of_w = t * state[4] - state[6] + 1j * vertical_s * (state[7] - g * state[5])
    ratio: Complexes = -1j * of_w / of_u
    return ratio
