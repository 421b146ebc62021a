"""Vecchia's approximation: one sparse inverse Cholesky factor, shared by all periods."""

from functools import cached_property

import numpy as np
from scipy import sparse

from sphereshift.curves.geometry import Geometry
from sphereshift.model.compiled import LANES, Pairs, fill_conditionals, fill_products
from sphereshift.model.covariance import Family
from sphereshift.model.neighbours import Neighbourhood
from sphereshift.model.optimizer import Evaluation
from sphereshift.model.threads import share as share_work

# The part of the nugget that prediction keeps inside the factor.
NUGGET_KEPT = 0.1
SOLVER_TOLERANCE = 1e-6
SOLVER_STEPS = 500


class Vecchia:
    """Standardized `scores` (location, period), of whose variance a `share` is signal."""

    method = "vecchia"

    def __init__(
        self,
        scores: np.ndarray,
        share: np.ndarray,
        geometry: Geometry,
        family: type[Family],
        neighbourhood: Neighbourhood,
    ) -> None:
        self._scores = np.ascontiguousarray(scores)
        self._share = share
        self._neighbourhood = neighbourhood
        self.n_blocks = len(neighbourhood.slots)
        self.family = family(geometry, neighbourhood.pairs, self._amplitude(share))
        size = neighbourhood.members.shape[1]
        self._factor = np.empty((*neighbourhood.slots.shape[:2], size, LANES))

    def _amplitude(self, share: np.ndarray) -> np.ndarray:
        ends, deviation = self._neighbourhood.pairs, np.sqrt(share)
        amplitude = deviation[ends[:, 0]] * deviation[ends[:, 1]]
        amplitude[self._neighbourhood.starts[:-1]] = 0
        return amplitude

    @cached_property
    def _products(self) -> np.ndarray:
        ends = self._neighbourhood.pairs
        products = np.empty(len(ends))
        share_work(lambda a, b: fill_products(self._scores, ends[a:b], products[a:b]), len(ends))
        products[self._neighbourhood.starts[:-1]] = 0
        return products

    def _run(
        self, pairs: Pairs, coordinates: np.ndarray, products: np.ndarray, blocks: np.ndarray
    ) -> np.ndarray:
        """Fill the factor's `blocks` and, given `products`, return their moments."""
        field, factor = self.family.field(coordinates), self._factor
        starts, slots = self._neighbourhood.starts, self._neighbourhood.slots
        n_rows, size = 1 + len(coordinates), factor.shape[2]
        moments = np.zeros((self.n_blocks, n_rows, n_rows + 1))

        def work(start: int, stop: int) -> None:
            values = np.empty((n_rows, np.diff(starts).max()))
            lower = np.empty((size, size, LANES))
            whitened = np.empty((n_rows if len(products) else 0, size, LANES))
            inputs = (pairs, field, products, starts, slots, blocks[start:stop])
            fill_conditionals(*inputs, values, lower, whitened, factor, moments)

        share_work(work, len(blocks))
        return moments.sum(axis=0)

    def evaluate(self, coordinates: np.ndarray, stride: int = 1) -> Evaluation:
        """The log-likelihood, its gradient and Fisher's information, from every `stride`-th block."""
        n_periods = self._scores.shape[1]
        blocks = np.arange(0, self.n_blocks, stride)
        moments = self._run(self.family.pairs, coordinates, self._products, blocks)
        value = n_periods * np.log(self._factor[::stride, :, -1]).sum() - moments[0, -1] / 2
        gradient = moments[1:, 0] - n_periods * moments[1:, -1] / 2
        lower = moments[1:, 1:-1]
        return Evaluation(float(value), gradient, n_periods * (lower + np.tril(lower, -1).T))

    def _whitener(self, coordinates: np.ndarray, variance: np.ndarray) -> sparse.csr_array:
        """W such that W'W is the precision of the signal plus noise, of total `variance`."""
        pairs = self.family.pairs._replace(amplitude=self._amplitude(self._share / variance))
        self._run(pairs, coordinates, np.empty(0), np.arange(self.n_blocks))
        members = self._neighbourhood.members
        n, size = members.shape
        columns = members.clip(0)  # A missing member's coefficient is zero.
        entries = self._factor.swapaxes(2, 3).reshape(-1, size)[:n] / np.sqrt(variance)[columns]
        return sparse.csr_array((entries.ravel(), columns.ravel(), size * np.arange(n + 1)), (n, n))

    def predict(self, coordinates: np.ndarray) -> np.ndarray:
        """The conditional mean of the signal.

        The factor approximates the signal with a little of the nugget, and the rest of the nugget
        is added exactly. That is more accurate than the likelihood's factor, and it bounds the
        system's condition number by about 1 / NUGGET_KEPT, whatever the number of locations.
        """
        nugget = 1 - self._share
        rest = np.sqrt((1 - NUGGET_KEPT) * nugget)
        whitener = self._whitener(coordinates, self._share + NUGGET_KEPT * nugget)
        whitener.data *= rest[whitener.indices]
        noise = _solve_ridge(whitener, self._scores / rest[:, None])
        return self._scores - (nugget / rest)[:, None] * noise


def _solve_ridge(whitener: sparse.csr_array, scores: np.ndarray) -> np.ndarray:
    """(I + W'W)^-1 W'W `scores` by conjugate gradients, for all columns at once."""
    transposed = whitener.T
    residual = transposed @ (whitener @ scores)
    solution, direction = np.zeros_like(residual), residual.copy()
    size = np.einsum("ik,ik->k", residual, residual)
    goal = SOLVER_TOLERANCE**2 * size
    for step in range(SOLVER_STEPS):
        active = size > goal
        if not active.any():
            return solution
        image = transposed @ (whitener @ direction)
        image += direction
        length = size / np.where(active, np.einsum("ik,ik->k", direction, image), np.inf)
        solution += length * direction
        residual -= length * image
        before, size = size, np.einsum("ik,ik->k", residual, residual)
        direction *= size / np.where(active, before, np.inf)
        direction += residual
    return np.full_like(solution, np.nan)
