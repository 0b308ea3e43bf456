"""Simulated codas as sums of sinusoids, so that stretching them is exact and needs no interpolation."""

from collections.abc import Callable

import numpy as np

from codawatch.science.noise import Stretcher

RATE_HZ = 25.0
LAGS_S = np.arange(-1500, 1501) / RATE_HZ


def coda(
    random: np.random.Generator, band_hz: tuple[float, float], decay_s: float, *, symmetric: bool = False
) -> Callable[[np.ndarray], np.ndarray]:
    """A function of lag with unit variance at zero lag."""
    angular = 2 * np.pi * random.uniform(*band_hz, 200)
    phase = random.uniform(0, 2 * np.pi, 200)

    def at(lags_s: np.ndarray) -> np.ndarray:
        times = np.abs(lags_s) if symmetric else lags_s
        return np.exp(-np.abs(lags_s) / decay_s) * np.cos(np.outer(times, angular) + phase).sum(axis=1) / 10

    return at


def band_noise(random: np.random.Generator, band_hz: tuple[float, float], rows: int) -> np.ndarray:
    frequencies = np.fft.rfftfreq(len(LAGS_S), 1 / RATE_HZ)
    inside = (frequencies >= band_hz[0]) & (frequencies <= band_hz[1])
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal((rows, len(LAGS_S)))) * inside, len(LAGS_S))
    return noise / noise.std()


def worst_noise_free_error(band_hz: tuple[float, float], coda_s: tuple[float, float], seed: int = 1) -> float:
    """The largest error in dv/v, as a fraction, over 25 changes within +-2 %."""
    random = np.random.default_rng(seed)
    wave = coda(random, band_hz, decay_s=20)
    changes = random.uniform(-0.02, 0.02, 25)
    currents = np.array([wave(LAGS_S * (1 + change)) for change in changes])
    measured = Stretcher(wave(LAGS_S), RATE_HZ, coda_s).measure(currents).dvv_percent / 100
    return float(np.abs(measured - changes).max())


def one_sigma_coverage(
    kind: str,
    band_hz: tuple[float, float],
    coda_s: tuple[float, float],
    *,
    noise_level: float = 0.4,
    noise_decays: bool = False,
    reference_noise_level: float = 0.0,
    codas: int = 12,
    seed: int = 2,
) -> float:
    """The share of noisy trials, 100 for each coda, whose stated error covers the truth."""
    random = np.random.default_rng(seed)
    decay_s = coda_s[1] / 2
    envelope = np.exp(-(np.abs(LAGS_S) if noise_decays else np.mean(coda_s)) / decay_s)
    covered = []
    for _ in range(codas):
        wave = coda(random, band_hz, decay_s, symmetric=kind == "autocorrelation")
        change = random.uniform(-0.003, 0.003)
        noise = band_noise(random, band_hz, 101) * envelope
        if kind == "autocorrelation":
            noise = np.where(LAGS_S < 0, noise[:, ::-1], noise)
        reference = wave(LAGS_S) + reference_noise_level * noise[0]
        stretcher = Stretcher(reference, RATE_HZ, coda_s, sides="positive" if kind == "one-sided" else "both")
        result = stretcher.measure(wave(LAGS_S * (1 + change)) + noise_level * noise[1:])
        covered.append(np.abs(result.dvv_percent - 100 * change) <= result.error_percent)
    return float(np.mean(covered))
