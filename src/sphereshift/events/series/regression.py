"""Generalized least squares under every noise at once, averaged by restricted likelihood.

For series y with regressors X and a noise of covariance S, up to a factor, the restricted
likelihood is

    L = det(S) ** -1/2 * det(X' inv(S) X) ** -1/2 * RSS ** -(n - k) / 2.

A noise's weight is its prior weight times L, or in a long record times a root of L. A further
regressor has a t-test under each noise, and its p-value is their weighted mean, with L taken at the
RSS that the regressor leaves.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtr

from sphereshift.events.series import kalman
from sphereshift.events.series.courses import Bank
from sphereshift.events.series.kalman import LANES
from sphereshift.events.series.noises import Noises

# A regressor that the others explain but for this share of its squared norm cannot be tested.
COLLINEAR = 1e-7
# No series is fitted more closely than single precision stores it.
ROUNDING = 1e-13
# A scan gives p-values to this many courses.
MOST_SCANNED = 256
# With more values than this, L is narrower than the noises are apart, and one of them would take
# all the weight by luck. So L is tempered, as if there were only so many.
MOST_TRUSTED = 480
# From so many rows on, it pays to rearrange arrays for a wide matrix product.
MANY_ROWS = 128


def _largest(logs: np.ndarray) -> np.ndarray:
    """The maximum along the last axis. Where that is short, `argmax` is far quicker than `max`."""
    return np.take_along_axis(logs, logs.argmax(axis=-1)[..., None], axis=-1)[..., 0]


def softmax(logs: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 along the last axis, from their logarithms."""
    weights = np.exp(logs - _largest(logs)[..., None])
    return weights / weights.sum(axis=-1, keepdims=True)


def log_sum(logs: np.ndarray) -> np.ndarray:
    """log(sum(exp(logs))) along the last axis."""
    top = _largest(logs)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


@dataclass(frozen=True)
class Estimate:
    """A quantity's `values` and standard `errors` under each noise, along the last axis."""

    values: np.ndarray
    errors: np.ndarray
    weights: np.ndarray
    dof: float

    def __getitem__(self, index: int | tuple[int | slice, ...]) -> "Estimate":
        weights = np.broadcast_to(self.weights, self.values.shape)
        return Estimate(self.values[index], self.errors[index], weights[index], self.dof)

    @cached_property
    def mean(self) -> np.ndarray:
        """The weighted mean over the noises."""
        return np.sum(self.weights * self.values, axis=-1)

    @property
    def error(self) -> np.ndarray:
        """The standard error, with the spread between the noises."""
        between = (self.values - self.mean[..., None]) ** 2
        return np.sqrt(np.sum(self.weights * (self.errors**2 + between), axis=-1))

    @property
    def log_p(self) -> np.ndarray:
        """The log of the weighted mean of the two-sided t-tests' p-values."""
        logs = log_t_test(np.log1p((self.values / self.errors) ** 2 / self.dof), self.dof)
        return np.minimum(log_sum(np.log(self.weights + 1e-300) + logs), 0)

    def interval(self, chance: float = 0.95) -> tuple[float, float]:
        """The central interval of the weighted mixture of t laws, for a single quantity."""
        grid = self.mean + self.error * np.sinh(np.linspace(-3.5, 3.5, 141))
        used = self.weights > 1e-5
        scores = (grid[:, None] - self.values[used]) / self.errors[used]
        levels = stdtr(self.dof, scores) @ self.weights[used]
        low, high = np.interp([(1 - chance) / 2, (1 + chance) / 2], levels, grid)
        return float(low), float(high)


def log_t_test(drop: np.ndarray, dof: float) -> np.ndarray:
    """The log p-value of a regressor that lowers log RSS by `drop`, and leaves `dof`.

    The root of (dof - 1/2) * drop is all but normal, and the normal tail is taken from its bound
    2 exp(-x * x) / (sqrt(pi) (x + sqrt(x * x + 4 / pi))), which is at most 6% too large.
    """
    square = (dof - 0.5) / 2 * drop
    return -square - np.log(np.sqrt(np.pi) / 2 * (np.sqrt(square) + np.sqrt(square + 4 / np.pi)))


@dataclass(frozen=True)
class Trials:
    """Regressors that are each added alone, as arrays (..., noise).

    `drop` is the fall of log RSS, and `log_null` the log weight of each noise without them. With
    some `doubt`, the t-test has only 1 / (1 / dof + doubt) degrees of freedom. `trust` is the power
    of L in the weights.
    """

    sizes: np.ndarray
    information: np.ndarray
    rss: np.ndarray
    log_null: np.ndarray
    dof: float
    doubt: float
    trust: float

    @cached_property
    def drop(self) -> np.ndarray:
        """The fall of log RSS that each brings."""
        return -np.log1p(-np.minimum(self.sizes**2 * self.information / self.rss, 1 - ROUNDING))

    @cached_property
    def log_weights(self) -> np.ndarray:
        """The log weight of each noise once the regressor is fitted."""
        return self.log_null + self.trust * self.dof / 2 * self.drop

    @cached_property
    def _log_total(self) -> np.ndarray:
        return log_sum(self.log_weights)

    @property
    def weights(self) -> np.ndarray:
        """The weight of each noise once the regressor is fitted."""
        return np.exp(self.log_weights - self._log_total[..., None])

    @property
    def log_p(self) -> np.ndarray:
        """The log p-value of each."""
        fewer = 1 + self.doubt * self.dof
        drop = np.log1p(fewer * np.expm1(self.drop)) if self.doubt else self.drop
        tails = log_sum(self.log_weights + log_t_test(drop, self.dof / fewer))
        return tails - self._log_total

    @property
    def deviance(self) -> np.ndarray:
        """-2 log likelihood at the best size, averaged over the noises, up to a constant."""
        return -2 * self._log_total / self.trust

    @property
    def estimate(self) -> Estimate:
        """The size of each."""
        errors = np.sqrt(self.rss * np.exp(-self.drop) / self.dof / self.information)
        return Estimate(self.sizes, errors, self.weights, self.dof)


class Design:
    """Regressors `columns` (column, step), the `variance` of each step's shocks, and the noises.

    `variance` is NaN at missing steps. `random` are further columns, whose coefficients are no
    parameters but standard normals, if the noises have the variances `scales`. The test of a
    further regressor takes the noise's variance to be `tails` times what the residuals show, and
    has the `doubt` of `Trials`.
    """

    def __init__(
        self,
        columns: np.ndarray,
        variance: np.ndarray,
        noises: Noises,
        random: np.ndarray | None = None,
        scales: np.ndarray | None = None,
        tails: float = 1.0,
        doubt: float = 0.0,
    ) -> None:
        self.columns, self.random, self.tails, self.doubt = columns, random, tails, doubt
        self.variance, self.seen = variance, np.isfinite(variance)
        norms = np.linalg.norm(columns[:, self.seen], axis=1, keepdims=True) + 1e-150
        scaled = columns * self.seen / norms
        strengths, vectors = np.linalg.eigh(scaled @ scaled.T)
        kept = strengths > COLLINEAR / 100
        self.mixing = vectors[:, kept] / np.sqrt(strengths[kept]) / norms
        # These span the columns, and are orthonormal over the observed steps.
        self.orthonormal = self.mixing.T @ (columns * self.seen)
        self.basis = self.orthonormal if random is None else np.vstack([self.orthonormal, random])
        self.dof = int(self.seen.sum() - kept.sum())
        self.trust = MOST_TRUSTED / max(int(self.seen.sum()), MOST_TRUSTED)
        self._factorize(noises, np.ones(len(noises)) if scales is None else scales)

    def _factorize(self, noises: Noises, scales: np.ndarray) -> None:
        """For each block of noises: the filter, and the Cholesky factor of X' inv(S) X."""
        self.noises, self.scales, self.filters, self.roots, logs = noises, scales, [], [], []
        random = np.arange(len(self.orthonormal), len(self.basis))
        for block, own in zip(noises.blocks(), scales.reshape(-1, LANES), strict=True):
            gains, log_det = kalman.filter_gains(block, self.variance)
            root = kalman.gram(block, gains, self.basis)
            if len(random):
                root[random, random] += own
            kalman.cholesky(root)
            self.filters.append((block, gains))
            self.roots.append(root)
            logs.append(log_det + 2 * np.log(root.diagonal()).sum(axis=1))
        self.log_det = np.concatenate(logs) - len(random) * np.log(scales)

    def thinned(self, weights: np.ndarray) -> "Design":
        """The same under `LANES` noises that stand for all; see `Noises.thinned`."""
        if len(self.noises) == LANES:
            return self
        (rows, noises), result = self.noises.thinned(weights), copy(self)
        result._factorize(noises, self.scales[rows])
        return result

    def with_variance(self, variance: np.ndarray) -> "Design":
        """The same with another spread, or other steps missing."""
        return Design(
            self.columns, variance, self.noises, self.random, self.scales, self.tails, self.doubt
        )

    def log_weights(self, rss: np.ndarray, dof: int, log_det: np.ndarray | float = 0) -> np.ndarray:
        """The log weight of each noise that leaves `rss`; `log_det` is added to the design's."""
        return self.noises.log_prior - self.trust * (self.log_det + log_det + dof * np.log(rss)) / 2

    def solved(self, rows: np.ndarray) -> np.ndarray:
        """inv(S) x for each of `rows` (row, step), as (row, step, noise)."""
        rows = np.ascontiguousarray(rows[:, :, None])
        return _joined([kalman.solve(*each, rows) for each in self.filters])

    def squares(self, rows: np.ndarray) -> np.ndarray:
        """x' inv(S) x for each of `rows`, as (row, noise)."""
        return _joined([kalman.squares(*each, np.ascontiguousarray(rows)) for each in self.filters])

    def coordinates(self, products: np.ndarray) -> np.ndarray:
        """From X' inv(S) x to the coordinates of x in a basis that inv(S) makes orthonormal.

        Both are (column, row, noise).
        """
        parts = [part.copy() for part in np.split(products, len(self.roots), axis=2)]
        for root, part in zip(self.roots, parts, strict=True):
            kalman.substitute(root, part)
        return _joined(parts)

    def axes(self, loadings: np.ndarray) -> np.ndarray:
        """What turns coordinates into sums of the coefficients with `loadings` (sum, column)."""
        products = np.zeros((len(self.basis), len(loadings), len(self.noises)))
        products[: len(self.orthonormal)] = (loadings @ self.mixing).T[..., None]
        return self.coordinates(products)

    @cached_property
    def duals(self) -> np.ndarray:
        """inv(S) times that basis, as (column, step, noise)."""
        return self.coordinates(self.solved(self.basis))

    def projections(self, rows: np.ndarray) -> np.ndarray:
        """The coordinates of `rows` (row, step) in that basis, as (column, row, noise)."""
        if len(self.filters) == 1:
            return _products(rows, self.duals)
        rows = np.ascontiguousarray(rows[:, :, None])
        products = [self.basis @ kalman.solve(*each, rows) for each in self.filters]
        return self.coordinates(_joined(products).transpose(1, 0, 2))

    def residuals(self, rows: np.ndarray) -> np.ndarray:
        """`rows` less their ordinary least-squares fit, with 0 at missing steps."""
        rows = np.where(self.seen, rows, 0)
        fitted = rows @ self.orthonormal.T @ self.orthonormal
        return np.subtract(rows, fitted, out=fitted)

    def scan_information(self, bank: Bank) -> np.ndarray:
        """The information on each course's size, as (course, noise), in a thinned design."""
        whole = kalman.information(*self.filters[0], bank.table, bank.rates)
        return _testable(whole, kalman.summed_squares(self.duals, bank.table, bank.rates))


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=-1)


def _products(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """`rows @ columns`, from (row, step) and (column, step, noise) to (column, row, noise)."""
    if len(rows) < MANY_ROWS:
        return rows @ columns
    return np.tensordot(rows, columns, (1, 1)).transpose(1, 0, 2)


def _testable(whole: np.ndarray, explained: np.ndarray) -> np.ndarray:
    """The difference; but vast, so that nothing is gained, where the regressors explain all."""
    left = whole - explained
    left[left[:, 0] <= COLLINEAR * whole[:, 0] + 1e-12] = 1e100
    return np.abs(left, out=left)


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Sums over the first axis of (column, i, noise) and (column, j, noise), as (i, j, noise)."""
    return np.einsum("kih,kjh->ijh", a, b, optimize=a.shape[1] > 1 and b.shape[1] >= MANY_ROWS)


class Regression:
    """The fit of a design to each row of `series` (row, step). Arrays end in (row, noise)."""

    def __init__(self, design: Design, series: np.ndarray) -> None:
        self.design, self.series = design, np.where(design.seen, series, 0.0)
        self.left = design.residuals(self.series)
        self.coordinates = design.projections(self.left)
        whole = design.squares(self.left)
        explained = np.einsum("kih,kih->ih", self.coordinates, self.coordinates)
        self.rss = np.maximum(whole - explained, ROUNDING * whole)
        self.rss += (
            ROUNDING / 100 * np.einsum("it,it->i", self.series, self.series)[:, None] + 1e-200
        )
        self.log_weights = design.log_weights(self.rss, design.dof)

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each noise."""
        return softmax(self.log_weights)

    def thinned(self, weights: np.ndarray) -> "Regression":
        """The same under `LANES` noises that stand for all."""
        return Regression(self.design.thinned(weights), self.series)

    def trials(self, columns: np.ndarray, instead_of: int | None = None) -> Trials:
        """Each of `columns` (column, step) as one more regressor: (column, row, noise).

        With `instead_of`, each takes the place of the design's column of that number.
        """
        design, columns = self.design, np.where(self.design.seen, columns, 0)
        along, whole = design.projections(columns), design.squares(columns)
        if len(self.left) < len(columns):
            scores = (columns @ design.solved(self.left)).transpose(1, 0, 2)
        else:
            scores = _products(self.left, design.solved(columns))
        scores -= _inner(along, self.coordinates)
        explained, rss, log_null = np.sum(along**2, axis=0), self.rss, self.log_weights
        dof = design.dof - 1
        if instead_of is not None:
            loading = np.eye(len(design.columns))[[instead_of]]
            axis = design.axes(loading)
            norm = np.sqrt(np.sum(axis**2, axis=0))
            own, tried = self.estimate(loading).values[0] / norm, _inner(axis, along)[0] / norm
            scores, explained = scores + tried[:, None] * own, explained - tried**2
            rss, dof = rss + own**2, design.dof
            log_null = design.log_weights(rss, dof + 1, 2 * np.log(norm))
        information = _testable(whole, explained)[:, None]
        sizes, tested = scores / information, dof / design.tails
        return Trials(sizes, information, rss, log_null, tested, design.doubt, design.trust)

    @cached_property
    def smoothed(self) -> np.ndarray:
        """inv(S) times the residuals of the first row, as (step, noise)."""
        explained = _inner(self.design.duals, self.coordinates[:, :1])[:, 0]
        return np.ascontiguousarray(self.design.solved(self.left[:1])[0] - explained)

    def scan(self, bank: Bank, most: int = MOST_SCANNED) -> tuple[np.ndarray, Trials]:
        """The courses of a bank that fit the first row best, and their trials: (course, noise)."""
        design, scores = self.design, kalman.scores(self.smoothed, bank.table, bank.rates)
        information = design.scan_information(bank)
        left = np.maximum(1 - scores**2 / (information * self.rss), ROUNDING).astype(np.float32)
        logs = (self.log_weights - self.log_weights.max()) * 2 / (design.trust * design.dof)
        fit = (logs.astype(np.float32) - np.log(left)).T.copy().max(axis=0)
        chosen = np.sort(np.argpartition(-fit, min(most, len(fit)) - 1)[:most])
        sizes, dof = scores[chosen] / information[chosen], (design.dof - 1) / design.tails
        return chosen, Trials(
            sizes, information[chosen], self.rss, self.log_weights, dof, design.doubt, design.trust
        )

    def estimate(self, loadings: np.ndarray, of_trend: np.ndarray | None = None) -> Estimate:
        """Sums of the coefficients with `loadings` (sum, column), as (sum, row, noise).

        With `of_trend` (sum, step), that sum of the smooth trend's values is added.
        """
        design, mixed = self.design, loadings @ self.design.mixing
        plain = mixed @ design.orthonormal @ self.series.T
        along = design.axes(loadings)
        values, variances = plain[:, :, None], np.zeros((len(mixed), 1))
        first, growths = design.noises.parameters[[5, 9]]
        for growth in np.unique(growths[first > 0]):
            if of_trend is None:
                break
            shocks, path = first * (growths == growth), growth ** np.arange(len(design.seen))
            effects = _summed_twice(of_trend[:, ::-1])[:, ::-1]
            covariance = _summed_twice(path * effects) * design.seen
            values = values + shocks * (self.left @ design.solved(covariance))
            along = along - shocks * design.projections(covariance)
            own = shocks * (effects**2 @ path)[:, None] - shocks**2 * design.squares(covariance)
            variances = variances + np.maximum(own, 0)
        values = values + _inner(along, self.coordinates)
        variances = (variances + np.sum(along**2, axis=0))[:, None] * self.rss / design.dof
        return Estimate(values, np.sqrt(variances) + 1e-150, self.weights, design.dof)

    def smooth_trend(self) -> np.ndarray:
        """The expected smooth trend of the first row, beyond the regressors."""
        first, growths = self.design.noises.parameters[[5, 9], :, None]
        shocks = first * growths ** np.arange(len(self.smoothed))
        return _summed_twice(
            self.weights[0] @ (shocks * _summed_twice(self.smoothed.T[:, ::-1])[:, ::-1])
        )


def _summed_twice(shocks: np.ndarray) -> np.ndarray:
    """The smooth trend that these shocks to its slope give, along the last axis."""
    result = np.zeros(shocks.shape)
    result[..., 2:] = shocks.cumsum(axis=-1).cumsum(axis=-1)[..., :-2]
    return result
