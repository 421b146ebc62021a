"""The calibrated statistic: a Hotelling CUSUM whose covariance is pooled over neighbours.

For a window with indicator c and v = c'Rc, the contrast is b = X'c / sqrt(v). Each location takes
the window that maximizes sqrt(v) b' (X'X - b b')^-1 b. The statistic is sqrt(v) b' W^-1 b, where
W averages X'X - b b' over neighbours, each at its own best window. The weight sqrt(v) lies halfway
between the likelihood ratio (1), which spends its power on the shortest windows, and the plain
CUSUM (v), which hardly sees them.
"""

import numpy as np
from scipy import sparse

from sphereshift.inference.calibrated.kernels import LANES, RIDGE, best_contrasts, studentize
from sphereshift.inference.calibrated.nuisance import Nuisance

_BLOCK_VALUES = 2**18


def average(weights: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Weighted averages over locations, the first axis of `values`."""
    return (weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def with_ridge(squares: np.ndarray) -> np.ndarray:
    """Make (location, component, component) sums of squares safely positive definite."""
    count = squares.shape[1]
    size = np.trace(squares, axis1=1, axis2=2) / count
    return squares + (RIDGE * size + 1e-30)[:, None, None] * np.eye(count)


class Scan:
    """The statistic at every location, for any resampling of residual `scores`."""

    def __init__(
        self, scores: np.ndarray, nuisance: Nuisance, shape: str, weights: sparse.csr_array
    ) -> None:
        by_component = scores.transpose(0, 2, 1)
        own = with_ridge(by_component @ scores)
        total, root = average(weights, own), np.linalg.cholesky(own)
        self._white = np.linalg.solve(root, by_component).astype("f4")
        self._root, self._total = root.astype("f4"), total.astype("f4")
        tau1, tau2, variance = nuisance.windows(shape)
        self._first, self._last = tau1 - 1, tau2 - 1
        self._scale = (variance**-0.5).astype("f4")
        self._pooling = (
            weights.indptr.astype("i8"),
            weights.indices.astype("i4", copy=False),
            weights.data.astype("f4"),
        )
        self._degrees = nuisance.degrees

    def __call__(self, resamplings: np.ndarray) -> np.ndarray:
        """Statistics (resample, location) for up to `LANES` (period, period) matrices."""
        n_locations, count, n_periods = self._white.shape
        summing = np.zeros((n_periods, n_periods, LANES), "f4")
        summing[:, :, : len(resamplings)] = resamplings.cumsum(axis=1).transpose(2, 1, 0)
        contrasts = np.empty((n_locations, count, LANES), "f4")
        chosen = np.empty((n_locations, LANES), "i4")
        size = max(1, _BLOCK_VALUES // (count * n_periods * LANES))
        for start in range(0, n_locations, size):
            rows = slice(start, start + size)
            process = self._white[rows].reshape(-1, n_periods) @ summing.reshape(n_periods, -1)
            best_contrasts(
                process.reshape(-1, count, n_periods, LANES),
                self._first,
                self._last,
                self._scale,
                self._root[rows],
                contrasts[rows],
                chosen[rows],
            )
        statistic = studentize(contrasts, self._total, *self._pooling) / self._scale[chosen]
        return np.ascontiguousarray(statistic.T[: len(resamplings)] * (self._degrees - 1))
