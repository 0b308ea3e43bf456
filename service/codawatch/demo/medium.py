"""Simulated ground motion: noise sources heard through a medium of point scatterers, and Rayleigh waves."""

import numpy as np
from scipy import fft, special

from codawatch.science.arrays import Complexes, Floats

RATE_HZ = 10.0
BLOCK_S = 600
VELOCITY_KM_S = 1.5
ATTENUATION_S = 25.0
SOURCES = 8
SCATTERERS = 400
SURFACE_WAVES = 1.6  # that come straight from all sides, relative to the scattered waves
_FINE = 10  # arrivals are placed on a time axis this much finer than the record's
_BLOCK = round(BLOCK_S * RATE_HZ)
FREQUENCIES_HZ = fft.rfftfreq(_BLOCK, 1 / RATE_HZ)


def phase_km_s(frequencies_hz: Floats) -> Floats:
    """Return the phase velocity of the Rayleigh waves, as in ash and lava over firmer rock."""
    return np.asarray(1.35 + 1.25 / (1 + (frequencies_hz / 0.7) ** 1.5))


class Medium:
    """
    Scatterers and noise sources, placed at random round stations that are given as (east, north) in km.

    Each wave goes from a source to one scatterer to a station. A change of velocity scales every travel time.
    """

    def __init__(self, stations_km: Floats, seed: int) -> None:
        self._seed = seed
        random = np.random.default_rng(seed)
        stations = stations_km[:, 0] + 1j * stations_km[:, 1]
        self._apart_km = np.abs(stations[:, None] - stations)
        sources = 12 * np.exp(2j * np.pi * (np.arange(SOURCES) + random.random(SOURCES)) / SOURCES)
        scatterers = 25 * np.sqrt(random.random(SCATTERERS)) * np.exp(2j * np.pi * random.random(SCATTERERS))
        inward = np.abs(sources[None, :, None] - scatterers)
        outward = np.abs(stations[:, None, None] - scatterers)
        self._travel_s = (inward + outward) / VELOCITY_KM_S  # (station, source, scatterer)
        spreading = np.sqrt((inward + 2) * (outward + 2))
        amplitude = random.standard_normal(SCATTERERS) * np.exp(-self._travel_s / ATTENUATION_S) / spreading
        self._amplitude = amplitude / np.sqrt((amplitude**2).sum(axis=(1, 2), keepdims=True))

    def day_spectra(self, day_number: int, dvv_percent: float) -> Complexes:
        """
        Simulate one day's ground motion, as spectra by (station, block, frequency).

        Each day has fresh white noise, from sources whose strength varies by the day.
        """
        random = np.random.default_rng([self._seed, day_number + 1])

        def white(count: int) -> Complexes:
            shape = (count, 86_400 // BLOCK_S, 2 * len(FREQUENCIES_HZ))
            return random.standard_normal(shape, np.float32).view(np.complex64)

        strength = random.lognormal(0, 0.06, SOURCES).astype(np.float32)
        paths = self._paths(dvv_percent) * strength[:, None]
        spectra = np.einsum("fij,jbf->ibf", self._surface_waves(dvv_percent), white(len(paths)))
        for source, noise in enumerate(white(SOURCES)):
            spectra += paths[:, source, None, :] * noise
        return np.asarray(spectra)

    def _surface_waves(self, dvv_percent: float) -> Floats:
        """Return the matrices, by frequency, that mix independent noises so that their coherence is J0(k r)."""
        frequencies_hz = FREQUENCIES_HZ / (1 + dvv_percent / 100)
        wavenumbers = 2 * np.pi * frequencies_hz / phase_km_s(frequencies_hz)
        coherence = special.j0(wavenumbers[:, None, None] * self._apart_km) + 1e-6 * np.eye(len(self._apart_km))
        return np.asarray(SURFACE_WAVES * np.linalg.cholesky(coherence), np.float32)

    def _paths(self, dvv_percent: float) -> Complexes:
        """Return the transfer function from each source to each station, as (station, source, frequency)."""
        position = self._travel_s / (1 + dvv_percent / 100) * RATE_HZ * _FINE
        early = position.astype(int)
        share = position % 1
        stations, sources, _ = np.indices(position.shape)
        arrivals = np.zeros((*position.shape[:2], _BLOCK * _FINE), np.float32)
        np.add.at(arrivals, (stations, sources, early), self._amplitude * (1 - share))
        np.add.at(arrivals, (stations, sources, early + 1), self._amplitude * share)
        return np.asarray(fft.rfft(arrivals)[..., : len(FREQUENCIES_HZ)])
