"""The exact Gaussian likelihood and kriging, for a few hundred locations."""

from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from sphereshift.curves.geometry import Geometry
from sphereshift.model.compiled import fill_covariances
from sphereshift.model.covariance import Family
from sphereshift.model.optimizer import Evaluation


@lru_cache(maxsize=1)
def _triangle(n: int) -> np.ndarray:
    """The pairs of a lower triangle, in LAPACK's packed order."""
    return np.column_stack(np.triu_indices(n)).astype(np.uint32)


class Dense:
    """Standardized `scores` (location, period), of whose variance a `share` is signal."""

    method = "exact"

    def __init__(
        self, scores: np.ndarray, share: np.ndarray, geometry: Geometry, family: type[Family]
    ) -> None:
        ends = _triangle(len(scores))
        self._scores = np.asfortranarray(scores)
        self._share = share
        amplitude = np.sqrt(share[ends[:, 0]] * share[ends[:, 1]]) * (ends[:, 0] != ends[:, 1])
        self.family = family(geometry, ends, amplitude)
        self._values = np.empty((1 + len(family.names), len(ends)))

    def _factor(self, coordinates: np.ndarray) -> np.ndarray:
        """The covariance's lower Cholesky factor; NaN if it has none."""
        values, field = self._values, self.family.field(coordinates)
        fill_covariances(self.family.pairs, field, 0, values.shape[1], values)
        matrix, _ = lapack.dtpttr(len(self._scores), values[0], uplo="L")
        np.fill_diagonal(matrix, 1.0)
        lower, failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        return np.full_like(lower, np.nan) if failed else lower

    def evaluate(self, coordinates: np.ndarray) -> Evaluation:
        """The log-likelihood, its gradient and the average information."""
        n, n_periods = self._scores.shape
        lower = self._factor(coordinates)
        log_determinant = 2 * np.log(lower.diagonal()).sum()
        inverse, _ = lapack.dpotri(lower, lower=True, overwrite_c=True)
        solved = blas.dsymm(1.0, inverse, self._scores, lower=True)
        value = -(n_periods * log_determinant + np.sum(solved * self._scores)) / 2
        slopes = self._values[1:]
        matrices = (lapack.dtpttr(n, slope, uplo="L")[0] for slope in slopes)
        pushed = np.array([blas.dsymm(1.0, matrix, solved, lower=True).T for matrix in matrices])
        pulled = blas.dsymm(1.0, inverse, pushed.reshape(-1, n).T, lower=True).T
        pushed, pulled = pushed.reshape(len(slopes), -1), pulled.reshape(len(slopes), -1)
        traces = slopes @ lapack.dtrttp(inverse, uplo="L")[0]
        gradient = pushed @ solved.T.ravel() / 2 - n_periods * traces
        return Evaluation(float(value), gradient, pushed @ pulled.T / 2)

    def predict(self, coordinates: np.ndarray) -> np.ndarray:
        """The conditional mean of the signal."""
        solved, _ = lapack.dpotrs(self._factor(coordinates), self._scores, lower=True)
        return self._scores - (1 - self._share[:, None]) * solved
