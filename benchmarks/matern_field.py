"""A synthetic Matern field on a global grid, drawn and kriged exactly.

The covariance is circulant in longitude, so each wavenumber is a small problem in latitude.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from sphereshift.curves.geometry import EARTH_RADIUS_KM, Geometry


@dataclass(frozen=True)
class Parameters:
    """An isotropic Matern covariance: 2^(1 - nu) / Gamma(nu) d^nu K_nu(d), d = chord / range."""

    smoothness: float
    range_km: float
    signal: float
    nugget: float


@dataclass(frozen=True)
class Sample:
    """`scores` = `latent` + noise, and the best prediction of `latent`; (location, replicate)."""

    geometry: Geometry
    scores: np.ndarray
    latent: np.ndarray
    kriged: np.ndarray

    def error(self, predicted: np.ndarray) -> float:
        """The root mean square error in predicting the latent field."""
        return float(np.sqrt(np.mean((predicted - self.latent) ** 2)))


def global_grid(n_lon: int, n_lat: int) -> Geometry:
    """The centres of a latitude-longitude grid's cells."""
    lon, lat = np.arange(n_lon) * 360 / n_lon, (np.arange(n_lat) + 0.5) * 180 / n_lat - 90
    return Geometry(np.tile(lon, n_lat), np.repeat(lat, n_lon), True)


def draw(n_lon: int, n_lat: int, replicates: int, truth: Parameters, seed: int = 0) -> Sample:
    """Independent replicates of the field, with noise."""
    geometry = global_grid(n_lon, n_lat)
    chords = cdist(geometry.points[::n_lon], geometry.points).reshape(n_lat, n_lat, n_lon)
    d, nu = np.maximum(chords * EARTH_RADIUS_KM / truth.range_km, 1e-20), truth.smoothness
    covariance = truth.signal * 2 ** (1 - nu) / gamma(nu) * d**nu * kv(nu, d)
    power, modes = np.linalg.eigh(np.fft.rfft(covariance).real.transpose(2, 0, 1))
    power = power.clip(0)[..., None]

    def filtered(field: np.ndarray, gain: np.ndarray) -> np.ndarray:
        waves = np.fft.rfft(field.reshape(n_lat, n_lon, -1), axis=1).swapaxes(0, 1)
        waves = modes @ (gain * (modes.mT @ waves))
        return np.fft.irfft(waves.swapaxes(0, 1), n_lon, axis=1).reshape(field.shape)

    white, noise = np.random.default_rng(seed).standard_normal((2, len(geometry), replicates))
    latent = filtered(white, np.sqrt(power))
    scores = latent + np.sqrt(truth.nugget) * noise
    return Sample(geometry, scores, latent, filtered(scores, power / (power + truth.nugget)))
