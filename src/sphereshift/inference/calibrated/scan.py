"""The calibrated statistic: a Hotelling CUSUM whose covariance is pooled over neighbours.

For a window with indicator c and v = c'Rc, the contrast is b = X'c / sqrt(v), and it explains the
share h_q = b_q^2 / (X'X)_qq of component q. Each location takes the window that maximizes
sqrt(v) sum_q (h_q + 4 h_q^3), where h + 4 h^3 stands in for the F ratio h / (1 - h). The
statistic is sqrt(v) b' W^-1 b, where W averages X'X - b b' over neighbours, each at its own best
window. The weight sqrt(v) lies halfway between the likelihood ratio (1), which spends its power
on the shortest windows, and the plain CUSUM (v), which hardly sees them.

Under serial dependence X holds the innovations x_k - rho x_(k-1), and c is filtered alike.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from sphereshift.inference.calibrated.loops import RIDGE, pooled_roots, search_windows
from sphereshift.inference.calibrated.nuisance import Nuisance
from sphereshift.inference.calibrated.simd import LANES, aligned_zeros
from sphereshift.inference.shapes import shape_named
from sphereshift.model.threads import distribute

_BLOCK_VALUES = 2**18
# A variance beyond this multiple of the robust one belongs to a few periods, and this share of the
# excess is a ridge: see `_outlier_ridge`.
OUTLYING_RATIO, OUTLYING_SHARE = 25.0, 0.1
_MAD_TO_DEVIATION = 1.4826


def average(weights: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    """Weighted averages over locations, the first axis of `values`."""
    return (weights @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


def with_ridge(squares: np.ndarray) -> np.ndarray:
    """Make (location, component, component) sums of squares safely positive definite."""
    count = squares.shape[1]
    size = np.trace(squares, axis1=1, axis2=2) / count
    return squares + (RIDGE * size + 1e-30)[:, None, None] * np.eye(count)


def _outlier_ridge(coordinates: np.ndarray) -> np.ndarray:
    """What to add (location, component) to the sums of squares where a few periods dwarf the rest.

    The fine detail of so large a change then stands above the noise in the lesser components, and
    sets single periods apart. Those do as well in every order, and would hide the change itself.
    The ridge mutes them. It is the same for every order of `coordinates` (location, period,
    component), so permutation stays exact.
    """
    squares = np.einsum("ikq,ikq->iq", coordinates, coordinates)
    places, largest = np.arange(len(squares)), squares.argmax(axis=1)
    series = coordinates[places, :, largest]
    deviation = np.median(np.abs(series - np.median(series, axis=1, keepdims=True)), axis=1)
    robust = series.shape[1] * (_MAD_TO_DEVIATION * deviation) ** 2
    excess = np.maximum(squares[places, largest] - OUTLYING_RATIO * robust, 0)
    return OUTLYING_SHARE * excess[:, None] * (np.arange(squares.shape[1]) != largest[:, None])


def lane_array(*shape: int) -> np.ndarray:
    """Zeros of this shape, with a last axis of `LANES`, as the compiled loops want them."""
    return aligned_zeros(int(np.prod(shape))).reshape(*shape, LANES)


def _by_block(values: np.ndarray) -> np.ndarray:
    """(location, ...) as (block, ..., lane), with zeros after the last location."""
    blocks = lane_array(-(-len(values) // LANES), *values.shape[1:])
    for lane in range(LANES):
        blocks[: len(values[lane::LANES]), ..., lane] = values[lane::LANES]
    return blocks


def _filtered_variances(lagged: Nuisance, edges: np.ndarray) -> np.ndarray:
    """The coefficients of 1, rho and rho^2 in c'Rc, for each window's filtered indicator c."""
    now, before = edges - 1, np.minimum(edges, len(lagged.regressors))
    product = lagged.window_product
    return np.column_stack([product(now, now), -2 * product(now, before), product(before, before)])


class Scan:
    """The statistic at every location, for any resampling of residual `scores`.

    Several shapes can share one scan, and so can several `counts` of leading components.
    With a `correlation` (location), `scores` are innovations, of one period fewer than `nuisance`.
    The attribute `nuisance` is that of the scores, which their resampling must respect.
    `mute_outliers` adds `_outlier_ridge`, which is for permutations alone.
    """

    def __init__(
        self,
        scores: np.ndarray,
        nuisance: Nuisance,
        shape: str | Sequence[str],
        weights: sparse.csr_array,
        correlation: np.ndarray | None = None,
        counts: Sequence[int] = (),
        mute_outliers: bool = False,
    ) -> None:
        self.n_locations, n_periods, self.n_components = scores.shape
        self.counts = np.unique(np.minimum([*counts, self.n_components], self.n_components))
        self.nuisance = nuisance if correlation is None else nuisance.with_lags()
        self.weights = weights
        self._set_windows(nuisance, [shape] if isinstance(shape, str) else shape)
        self._correlation = _by_block(np.empty(0) if correlation is None else correlation)

        own = np.empty((self.n_locations, self.n_components, self.n_components))
        self._norms = np.empty((self.n_locations, self.n_components), "f4")
        self._values = lane_array(-(-self.n_locations // LANES), n_periods, self.n_components)
        size, theil = LANES * max(1, _BLOCK_VALUES // (LANES * scores[0].size)), self.nuisance.theil
        for start in range(0, self.n_locations, size):
            rows = slice(start, start + size)
            block = self.nuisance.residuals(scores[rows].astype(float))
            own[rows] = with_ridge(block.transpose(0, 2, 1) @ block)
            block, diagonal = theil.coordinates(block), np.einsum("iqq->iq", own[rows])
            if mute_outliers:
                diagonal += _outlier_ridge(block[:, theil.kept])
            self._norms[rows] = np.sqrt(diagonal)
            block /= self._norms[rows, None]
            self._values[start // LANES : (start + size) // LANES] = _by_block(block)
        self._pooling = (
            average(weights, own).astype("f4"),
            weights.indptr.astype("i8"),
            weights.indices.astype("i4"),
            np.sqrt(weights.data).astype("f4"),
        )

    def _set_windows(self, nuisance: Nuisance, shapes: Sequence[str]) -> None:
        """Steps come first, so that each shape's windows are the first few of one list."""
        widest = max(shapes, key=lambda shape: shape_named(shape).ends)
        tau1, tau2, variance = nuisance.windows(widest, multiscale=True)
        is_step = tau2 == len(nuisance.regressors)
        order = np.argsort(~is_step, kind="stable")
        edges = np.array([tau1, tau2])[:, order]
        sizes = [len(order) if shape_named(shape).ends else is_step.sum() for shape in shapes]
        self._stops, self.set_of_shape = np.unique(sizes, return_inverse=True)
        self.n_sets, self._edges = len(self._stops), np.ascontiguousarray(edges.T - 1)
        variances = variance[order, None] * [1, 0, 0]
        if self.nuisance is not nuisance:
            variances = _filtered_variances(self.nuisance, edges)
        self._variances = variances.astype("f4")

    def workspace(self) -> np.ndarray:
        """Room for `fill` to work in. Scans of one size can share it."""
        return lane_array(self.n_sets, self.n_locations, self.n_components + 1)

    def fill(self, draws: np.ndarray, workspace: np.ndarray, roots: Sequence[np.ndarray]) -> None:
        """Write fourth roots of the statistic, for up to `LANES` permutations or matrices.

        `roots` holds an array (location, count, resample) for each set of windows.
        """
        theil, n_periods = self.nuisance.theil, draws.shape[1]
        rows, loadings, lift = draws, theil.loadings, theil.lift.cumsum(axis=0)
        mixing, size = None, len(self._values)
        if draws.ndim == 3:
            mixing = (draws @ theil.basis).reshape(-1, n_periods).astype("f4")
            rows, loadings, lift = np.arange(len(mixing)).reshape(-1, n_periods), *[lift[:, :0]] * 2
            size = max(1, _BLOCK_VALUES // (len(draws) * self._values[0].size))
        resamples = (rows, *(np.ascontiguousarray(each, "f4") for each in (loadings, lift)))
        windows = (self._correlation, self._edges, self._variances, self._stops, self._norms)

        def search(first: int, last: int) -> None:
            for start in range(first, last, size):
                values = self._values[start : min(start + size, last)]
                if mixing is not None:
                    mixed = mixing @ values.reshape(len(values), n_periods, -1)
                    values = mixed.reshape(len(values), len(mixing), -1, LANES)
                search_windows(values, *resamples, *windows, start * LANES, workspace)

        def pool(start: int, stop: int) -> None:
            for contrasts, target in zip(workspace, roots, strict=True):
                pooled_roots(contrasts, *self._pooling, self.counts, start, stop, target)

        distribute(search, len(self._values), least=1 + 2000 // len(self._edges))
        distribute(pool, self.n_locations, least=512)

    def statistic(self, root: np.ndarray) -> np.ndarray:
        """The statistic whose fourth root `fill` wrote."""
        return root.astype(float) ** 4 * (self.nuisance.degrees - 1)

    def __call__(self, resamplings: np.ndarray) -> np.ndarray:
        """The first shape's statistics (resample, location), with all components."""
        roots = lane_array(self.n_sets, self.n_locations, len(self.counts))
        workspace, parts = self.workspace(), []
        for start in range(0, len(resamplings), LANES):
            draws = resamplings[start : start + LANES]
            self.fill(draws, workspace, list(roots))
            parts.append(self.statistic(roots[self.set_of_shape[0], :, -1, : len(draws)].T))
        return np.concatenate(parts)
