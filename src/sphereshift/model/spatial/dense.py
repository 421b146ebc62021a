"""The exact Gaussian likelihood and kriging, for a few hundred locations."""

from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from sphereshift.model.jit import compiled
from sphereshift.model.spatial.compiled import Field, fill_covariances, row_count
from sphereshift.model.spatial.covariance import Family
from sphereshift.model.spatial.optimizer import Evaluation

INFORMATION_SCORES = 10_000


@lru_cache(maxsize=1)
def _triangle(n: int) -> np.ndarray:
    """The pairs of a lower triangle, in LAPACK's packed order."""
    return np.column_stack(np.triu_indices(n)).astype(np.uint32)


@compiled()
def _unpack(packed: np.ndarray, out: np.ndarray) -> None:
    """Fill the upper triangles of `out` (matrix, n, n): to LAPACK, the lower of the transposes."""
    for matrix in range(len(out)):
        start = 0
        for row in range(out.shape[1]):
            source, target = packed[matrix, start:], out[matrix, row, row:]
            for k in range(len(target)):
                target[k] = source[k]
            start += len(target)


def _invert_triangle(lower: np.ndarray) -> None:
    """In place, by halves: at these sizes LAPACK's own routine takes twice as long."""
    half = len(lower) // 2
    if half < 40:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    first, second = lower[:half, :half], lower[half:, half:]
    _invert_triangle(first)
    _invert_triangle(second)
    corner = blas.dtrmm(-1.0, first, lower[half:, :half], side=1, lower=True)
    lower[half:, :half] = blas.dtrmm(1.0, second, corner, lower=True, overwrite_b=True)


class Dense:
    """Standardized `scores` (location, period), of whose variance a `share` is signal."""

    method = "exact"

    def __init__(self, scores: np.ndarray, share: np.ndarray, family: Family) -> None:
        ends = _triangle(len(scores))
        self._scores = np.asfortranarray(scores)
        self._share = share
        deviation = np.sqrt(share)
        products = np.outer(deviation, deviation)
        self.family = family
        self._pairs = family.pairs(ends, lapack.dtrttp(products.T, uplo="L")[0])
        self._values: np.ndarray = np.empty(0)
        self._matrices: np.ndarray = np.empty(0)

    def _factor(self, field: Field) -> np.ndarray:
        """The covariance's lower Cholesky factor; NaN if it has none."""
        n, n_rows = len(self._scores), row_count(len(self.family.names), field)
        if len(self._values) != n_rows:
            self._values = np.empty((n_rows, len(self._pairs.ends)))
            self._matrices = np.zeros((n_rows, n, n))
        values = self._values
        fill_covariances(self._pairs, field, 0, values.shape[1], values)
        _unpack(values, self._matrices)
        matrix = self._matrices[0].T
        if not len(field.variances):
            np.fill_diagonal(matrix, 1.0)
            for derivative in self._matrices[1:]:
                np.fill_diagonal(derivative, 0.0)
        lower, failed = lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        return np.full_like(lower, np.nan) if failed else lower

    def evaluate(self, coordinates: np.ndarray) -> Evaluation:
        """`evaluate_field` for the family's correlation at `coordinates`."""
        return self.evaluate_field(self.family.field(coordinates))

    def evaluate_field(self, field: Field) -> Evaluation:
        """The log-likelihood, its gradient and the average information."""
        n, n_periods = self._scores.shape
        lower = self._factor(field)
        log_determinant = 2 * np.log(lower.diagonal()).sum()
        _invert_triangle(lower)
        inverse, _ = lapack.dlauum(lower, lower=True, overwrite_c=True)
        solved = blas.dsymm(1.0, inverse, self._scores, lower=True)
        value = -(n_periods * log_determinant + np.sum(solved * self._scores)) / 2
        slopes = self._values[1:]
        # The information only steers the search, so a long record gives it from some periods.
        some = solved[:, :: -(-n_periods // max(16, INFORMATION_SCORES // n))]
        pushed = np.array([blas.dsymm(1.0, m.T, some, lower=True).T for m in self._matrices[1:]])
        pulled = blas.dsymm(1.0, inverse, pushed.reshape(-1, n).T, lower=True).T
        pushed, pulled = pushed.reshape(len(slopes), -1), pulled.reshape(len(slopes), -1)
        information = pushed @ pulled.T * (n_periods / some.shape[1] / 2)
        excess = blas.dsyrk(1.0, solved, beta=-n_periods, c=inverse, lower=True, overwrite_c=True)
        np.fill_diagonal(excess, excess.diagonal() / 2 if len(field.variances) else 0.0)
        gradient = slopes @ lapack.dtrttp(excess, uplo="L")[0]
        return Evaluation(float(value), gradient, information)

    def predict(self, coordinates: np.ndarray) -> np.ndarray:
        """The conditional mean of the signal."""
        lower = self._factor(self.family.field(coordinates))
        solved, _ = lapack.dpotrs(lower, self._scores, lower=True)
        return self._scores - (1 - self._share[:, None]) * solved
