"""Lag-1 dependence between periods: detected for the field, estimated region by region.

A change looks like persistence, so each series loses its best-fitting window first. That makes
the correlation too small, by an amount that is simulated for the record at hand and put back.
"""

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from sphereshift.curves.geometry import Geometry
from sphereshift.inference.calibrated.nuisance import Nuisance

DETECTION_LEVEL = 0.025
# Shorter records say nothing about persistence once a window has been fitted.
FEWEST_DEGREES = 7
REGIONS = 200
REGION_SHARE_OF_DIAMETER = 1 / 8
_CORRELATIONS = np.linspace(0, 0.9, 10)
_BLOCK_VALUES = 2**21


def _lag_products(series: np.ndarray, nuisance: Nuisance) -> np.ndarray:
    """Terms (series, period - 1) of each lag-1 correlation, less their value under independence."""
    tau1, tau2, variance = nuisance.windows("epidemic")
    sums = nuisance.projector.cumsum(axis=0)
    products = np.empty((len(series), series.shape[1] - 1))
    size = max(1, _BLOCK_VALUES // len(tau1))
    for start in range(0, len(series), size):
        block = series[start : start + size]
        process = np.cumsum(block, axis=1)
        contrast = (process[:, tau2 - 1] - process[:, tau1 - 1]) / np.sqrt(variance)
        best = np.abs(contrast).argmax(axis=1)
        window = (sums[tau2[best] - 1] - sums[tau1[best] - 1]) / np.sqrt(variance[best, None])
        left = block - window * contrast[np.arange(len(block)), best, None]
        left /= np.linalg.norm(left, axis=1, keepdims=True) + np.finfo(float).tiny
        expected = np.diag(nuisance.projector, 1) - window[:, 1:] * window[:, :-1]
        products[start : start + size] = left[:, 1:] * left[:, :-1] - expected / (
            nuisance.degrees - 1
        )
    return products


def _expected_estimates(nuisance: Nuisance) -> np.ndarray:
    """The estimator's mean for Gaussian AR(1) series with each of `_CORRELATIONS`."""
    n_periods = len(nuisance.regressors)
    noise = np.random.default_rng(0).standard_normal((max(100, 40_000 // n_periods), n_periods))
    lags = np.abs(np.subtract.outer(np.arange(n_periods), np.arange(n_periods)))
    means = [
        _lag_products(noise @ (nuisance.projector @ np.linalg.cholesky(rho**lags)).T, nuisance)
        .sum(axis=1)
        .mean()
        for rho in _CORRELATIONS
    ]
    return np.maximum.accumulate(means)


def _total(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sum over the last axis and its standard error, which holds under spatial dependence."""
    return products.sum(axis=-1), np.sqrt(products.shape[-1]) * products.std(axis=-1, ddof=1)


def _regions(geometry: Geometry) -> tuple[np.ndarray, sparse.csr_array]:
    """Each location's region, and weights (region, location) that average around each region."""
    n = len(geometry)
    centres = geometry.points[np.random.default_rng(0).permutation(n)[:REGIONS]]
    region = KDTree(centres).query(geometry.points)[1]
    chords = cdist(centres, centres)
    reach = REGION_SHARE_OF_DIAMETER * chords.max() or 1.0
    near = np.maximum(1 - (chords / reach) ** 2, 0)
    near /= (near @ np.bincount(region, minlength=len(centres)))[:, None]
    members = sparse.csr_array((np.ones(n), (region, np.arange(n))), shape=(len(centres), n))
    return region, sparse.csr_array(near) @ members


def serial_correlation(
    scores: np.ndarray, nuisance: Nuisance, geometry: Geometry, always: bool
) -> np.ndarray | None:
    """Lag-1 correlations (location, component) to allow for, or None if none is detected.

    Regional estimates are shrunk toward the field's as far as their spread is only noise, and
    raised by one standard error, since too small a value costs more than too large a one.
    """
    if nuisance.degrees < FEWEST_DEGREES:
        return None
    _, n_periods, count = scores.shape
    region, weights = _regions(geometry)
    field = np.empty((count, n_periods - 1))
    regional = np.empty((weights.shape[0], count, n_periods - 1))
    for q in range(count):
        products = _lag_products(scores[:, :, q], nuisance)
        field[q], regional[:, q] = products.mean(axis=0), weights @ products

    # Persistence may sit in one component or be spread thinly over all of them.
    evidence, error = _total(np.vstack([field, field.mean(axis=0)]))
    critical = special.stdtrit(n_periods - 2, 1 - DETECTION_LEVEL / (count + (count > 1)))
    if not always and not (evidence > critical * error).any():
        return None

    overall, overall_error = _total(field)
    departure, error = _total(regional - field)
    spread = np.maximum(np.mean(departure**2 - error**2, axis=0), 0)
    trust = spread / (spread + error**2 + np.finfo(float).tiny)
    upper = overall + trust * departure + np.sqrt(overall_error**2 + trust * error**2)
    return np.interp(upper, _expected_estimates(nuisance), _CORRELATIONS)[region]


def innovations(scores: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """x_k - rho x_(k-1) for k = 2..N."""
    return scores[:, 1:] - correlation[:, None, :] * scores[:, :-1]
