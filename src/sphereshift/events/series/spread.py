"""Which steps of a series are outliers, and how the spread of its noise changes."""

from dataclasses import dataclass
from math import lgamma

import numpy as np
from scipy.ndimage import median_filter

from sphereshift.model.jit import compiled

# A departure from the median of five steps is an outlier beyond this many standard deviations, if
# it is also this many times the way from that median to the far side of the five.
OUTLIER_SCORE, OUTLIER_RATIO = 3.2, 1.1
# Where a residual is this many times their mean size, the largest outliers may have spoilt the fit
# of the other steps, which is made again without them.
GROSS_RATIO, MOST_REFITS = 6.0, 3
# In judging the spread, no squared shock counts for more than this many times its variance.
LARGEST_SQUARE = 6.0
# No step's variance is below this share of the mean.
LEAST_VARIANCE = 1e-3
# What the common spread is worth, in steps, beside those of one season.
POOLING = (1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)
# A change of spread over the years: its prior chance, the least odds at which it is allowed for,
# the times that are tried, and what the common spread is worth on either side.
CHANGE_CHANCE, LEAST_ODDS, N_CHANGES, STRETCH_POOLING = 0.5, 0.7, 40, 4.0
# In steps: (below a year, a year or more).
SHORTEST_STRETCH = (24, 8)
MOST_ROUNDS = 6
FEWEST_POOLED = 8
# The gain in log likelihood for which the spread is let change with the season.
LEAST_GAIN = 2.0

_kernel = compiled(error_model="numpy", fastmath={"reassoc", "contract"})


@dataclass(frozen=True)
class Spread:
    """For each row, as (row, step): the `variance` of its shocks, and the sizes of its outliers.

    `excess` is 0 where there is no outlier. `gains` (row, 2) are those in log likelihood from a
    spread that changes with the season, and over the years.
    """

    residuals: np.ndarray
    variance: np.ndarray
    excess: np.ndarray
    gains: np.ndarray


def least_squares(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Each row's coefficients on `columns` (column, step), over the steps that it has."""
    seen, norms = np.isfinite(rows), np.linalg.norm(columns, axis=1) + 1e-150
    columns, ridge = columns / norms[:, None], 1e-11 * np.eye(len(columns))
    gappy = np.flatnonzero(~seen.all(axis=1))
    products = (np.where(seen, rows, 0.0) if len(gappy) else rows) @ columns.T
    result = np.linalg.solve(columns @ columns.T + ridge, products.T).T
    if len(gappy):
        for part in np.array_split(gappy, -(-len(gappy) * columns.size // 2**22)):
            grams = (columns * seen[part, None]) @ columns.T + ridge
            result[part] = np.linalg.solve(grams, products[part, :, None])[..., 0]
    return result / norms


def left_over(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The residuals of `least_squares`."""
    return rows - least_squares(rows, columns) @ columns


def judge_spread(
    rows: np.ndarray,
    columns: np.ndarray,
    season: np.ndarray,
    outliers: int,
    counts: np.ndarray | None = None,
) -> Spread:
    """Judge `rows` (row, step) by their residuals on `columns`.

    Only the first `outliers` steps can be outliers. `counts` says how many independent values
    each value is the mean of, if that varies.
    """
    rows = np.asarray(rows, float)
    residuals = left_over(rows, columns)
    pending, set_aside = np.arange(len(rows) * bool(outliers)), np.zeros(rows.shape)
    for _ in range(MOST_REFITS):
        sizes = np.fmax(np.abs(residuals[pending] - set_aside[pending]), 0)
        pending = pending[sizes.max(axis=1) > GROSS_RATIO * sizes.mean(axis=1)]
        if not len(pending):
            break
        new = excess_given(residuals[pending] - set_aside[pending], np.ones(rows.shape[1]))
        set_aside[pending] += new * (np.abs(new) > np.abs(new).max(axis=1, keepdims=True) / 2)
        fitted = least_squares(rows[pending] - set_aside[pending], columns) @ columns
        residuals[pending] = rows[pending] - fitted
    floors = 1e-15 * np.fmax.reduce(np.abs(rows), axis=1) ** 2 + 1e-250
    known = np.ones((len(rows), 0)) if counts is None else np.array(counts, float, order="C")
    return Spread(
        residuals, *_judge(np.ascontiguousarray(residuals), season, known, floors, outliers)
    )


def common_spread(rows: np.ndarray, columns: np.ndarray, width: int) -> np.ndarray | None:
    """The factor on the variance at each step that many rows share; None if it hardly changes.

    One short series tells little of its spread, and a field much. This is the running median, over
    `width` steps, of the rows' mean squared shock.
    """
    squares = np.full(rows.shape, np.nan)
    for own, left in zip(squares, left_over(rows, columns), strict=True):
        if len(at := np.flatnonzero(np.isfinite(left))) > 2 * len(columns):
            shocks = _squared_shocks(left[at], at) + 1e-300
            own[at] = np.minimum(shocks / _clipped_mean(shocks), LARGEST_SQUARE)
    counts = np.isfinite(squares).sum(axis=0)
    if len(at := np.flatnonzero(counts >= FEWEST_POOLED)) < 2 * width:
        return None
    logs = np.log(np.nansum(squares, axis=0)[at] / counts[at])
    smooth = median_filter(logs, width, mode="mirror")
    error = 1.1 * np.mean(np.abs(np.diff(logs))) / np.sqrt(width)
    if np.ptp(smooth) < max(np.log(2), 6 * error):
        return None
    return np.exp(np.interp(np.arange(rows.shape[1]), at, smooth))


@_kernel
def _judge(
    residuals: np.ndarray,
    season: np.ndarray,
    counts: np.ndarray,
    floors: np.ndarray,
    outliers: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    variance, excess = np.full(residuals.shape, np.nan), np.zeros(residuals.shape)
    gains, shortest = np.zeros((len(residuals), 2)), SHORTEST_STRETCH[0 if outliers else 1]
    for row in range(len(residuals)):
        at = np.flatnonzero(np.isfinite(residuals[row]))
        if len(at) < 5:
            variance[row][at] = floors[row]
            continue
        values = residuals[row][at]
        count = counts[row][at] if counts.shape[1] else np.ones(0)
        squares = _squared_shocks(values, at) + floors[row]
        own, gains[row, 0], gains[row, 1] = _variances(squares, season[at], count, shortest)
        variance[row][at] = own
        if outliers:
            found = _excess(values, own)
            if found.any():
                # A huge outlier may have a tail, which is one too once the first is gone.
                rest = np.flatnonzero(found == 0)
                found[rest] = _excess(values[rest], own[rest])
            excess[row][at] = found * (at < outliers)
    return variance, excess, gains


@_kernel
def excess_given(residuals: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """`Spread.excess` of rows whose variance is `shape` times a factor."""
    excess = np.zeros(residuals.shape)
    for row in range(len(residuals)):
        at = np.flatnonzero(np.isfinite(residuals[row] * shape))
        values = residuals[row][at]
        if len(at) < 5:
            continue
        scale = _clipped_mean(_squared_shocks(values, at) / shape[at])
        excess[row][at] = _excess(values, scale * shape[at])
    return excess


@_kernel
def _clipped_mean(squares: np.ndarray) -> float:
    mean = np.inf
    for _ in range(5):
        total = 0.0
        for i in range(len(squares)):
            total += min(squares[i], LARGEST_SQUARE * mean)
        mean = total / len(squares)
    return mean


@_kernel
def _squared_shocks(values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The squared innovations of an AR(1), fitted to clipped `values` at the steps `at`."""
    limit = 3 * np.mean(np.abs(values))
    cross, total = 0.0, 1e-300
    for i in range(1, len(values)):
        if at[i] == at[i - 1] + 1:
            a, b = min(max(values[i - 1], -limit), limit), min(max(values[i], -limit), limit)
            cross, total = cross + a * b, total + (a * a + b * b) / 2
    rho = min(max(cross / total, 0.0), 0.999)
    squares = np.empty(len(values))
    for i in range(1, len(values)):
        if at[i] == at[i - 1] + 1:
            squares[i] = (values[i] - rho * values[i - 1]) ** 2
        else:
            kept = rho ** (at[i] - at[i - 1])
            squares[i] = (values[i] - kept * values[i - 1]) ** 2 * (1 - rho**2) / (1 - kept**2)
    squares[0] = min(squares[1], values[0] ** 2 * (1 - rho**2))
    return squares


@_kernel
def _variances(squares: np.ndarray, season: np.ndarray, count: np.ndarray, shortest: int) -> tuple:
    """The shocks' variance, a product of factors for count, season and years; and two gains.

    The factors for count and season are fitted anew in each round, and that for the years is
    multiplied by a further change.
    """
    n, scale = len(squares), _clipped_mean(squares)
    by_count, by_season, by_years = np.ones(n), np.ones(n), np.ones(n)
    variance, left, seasonal_gain, yearly_gain = np.full(n, scale), np.empty(n), 0.0, 0.0
    for turn in range(MOST_ROUNDS):
        for i in range(n):
            left[i] = min(squares[i], LARGEST_SQUARE * variance[i]) / (by_season[i] * by_years[i])
        _by_count(left, count, by_count)
        for i in range(n):
            left[i] *= by_season[i] / by_count[i]
        seasonal_gain = _by_season(left, season, by_season)
        for i in range(n):
            left[i] /= by_season[i]
        gain, scale = _by_years(left, by_years, shortest), float(np.mean(left))
        yearly_gain += gain
        for i in range(n):
            variance[i] = scale * by_count[i] * by_season[i] * by_years[i]
        if not gain and (turn > 1 or not (len(count) or seasonal_gain or yearly_gain)):
            break
    floor = LEAST_VARIANCE * np.mean(variance)
    for i in range(n):
        variance[i] = max(variance[i], floor)
    return variance, seasonal_gain, yearly_gain


@_kernel
def _by_count(squares: np.ndarray, count: np.ndarray, factor: np.ndarray) -> None:
    """Write the likeliest of the powers of 1 / count, in steps of a quarter, into `factor`."""
    totals, mean_log = np.zeros(5), 0.0
    for i in range(len(count)):
        root, term = np.sqrt(np.sqrt(count[i])), squares[i]
        mean_log += np.log(root) / len(count)
        for k in range(5):
            totals[k], term = totals[k] + term, term * root
    for k in range(5):
        totals[k] *= np.exp(-k * mean_log)
    power = np.argmin(totals) / 4
    for i in range(len(count)):
        factor[i] = count[i] ** -power


@_kernel
def _log_marginal(total: float, count: float, prior: float, usual: float) -> float:
    """The log likelihood of `count` squares, if their variance is `usual` * prior / chi-square."""
    half = (prior + count) / 2
    ratio = lgamma(half) - lgamma(prior / 2)
    return (
        ratio + prior / 2 * np.log(prior * usual / 2) - half * np.log((prior * usual + total) / 2)
    )


@_kernel
def _by_season(squares: np.ndarray, season: np.ndarray, factor: np.ndarray) -> float:
    """Write each season's variance, shrunk by empirical Bayes, into `factor`. Return the gain."""
    sums, sizes, log_usual = np.zeros(12), np.zeros(12), 0.0
    for i in range(len(squares)):
        sums[season[i]] += squares[i]
        sizes[season[i]] += 1
    for k in range(12):
        if sizes[k]:
            log_usual += (sizes[k] * np.log(sums[k] / sizes[k]) + 1) / len(squares)
    usual, best, chosen = np.exp(log_usual), LEAST_GAIN, 0.0
    for prior in POOLING:
        gain = len(squares) / 2 * (1 + np.log(np.sum(sums) / len(squares)))
        for k in range(12):
            gain += _log_marginal(sums[k], sizes[k], prior, usual)
        if gain > best:
            best, chosen = gain, prior
    for i in range(len(squares)):
        k = season[i]
        factor[i] = (chosen + sums[k] / usual) / (chosen + sizes[k]) if chosen else 1.0
    return best if chosen else 0.0


@_kernel
def _by_years(squares: np.ndarray, factor: np.ndarray, shortest: int) -> float:
    """Allow for one change of variance, at any time or none. Return the gain, or 0 if none is.

    `squares` is divided by the posterior mean of the variance, and `factor` multiplied by it.
    """
    n, total = len(squares), float(np.sum(squares))
    stride, usual = max(1, n // N_CHANGES), total / n
    count = max(0, (n - 2 * shortest) // stride + 1)
    logs, before, after = np.empty(count), np.empty(count), np.empty(count)
    partial, at, none = 0.0, 0, _log_marginal(total, n, STRETCH_POOLING, usual)
    for k in range(count):
        while at < shortest + k * stride:
            partial, at = partial + squares[at], at + 1
        logs[k] = _log_marginal(partial, at, STRETCH_POOLING, usual) - none
        logs[k] += _log_marginal(total - partial, n - at, STRETCH_POOLING, usual)
        before[k] = (STRETCH_POOLING + partial / usual) / (STRETCH_POOLING + at - 2)
        after[k] = (STRETCH_POOLING + (total - partial) / usual) / (STRETCH_POOLING + n - at - 2)
    if not count:
        return 0.0
    top, mass, value = max(float(np.max(logs)), 0.0), 0.0, 0.0
    for k in range(count):
        logs[k] = np.exp(logs[k] - top) / count
        mass, value = mass + logs[k], value + logs[k] * before[k]
    unchanged = np.exp(-top) * (1 - CHANGE_CHANCE) / CHANGE_CHANCE
    if mass < LEAST_ODDS * unchanged:
        return 0.0
    k = 0
    for i in range(n):
        if k < count and i == shortest + k * stride:
            value, k = value + logs[k] * (after[k] - before[k]), k + 1
        own = max(value + unchanged, 1e-6 * mass) / (mass + unchanged)
        squares[i], factor[i] = squares[i] / own, factor[i] * own
    return np.log1p(mass / unchanged) if top < 30 else top


@_kernel
def _excess(values: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Each outlier's departure from the median of the five values around it, and otherwise 0."""
    excess = np.zeros(len(values))
    for i in range(len(values) * (len(values) >= 5)):
        first = min(max(i - 2, 0), len(values) - 5)
        a, b, c, d, e = values[first : first + 5]
        low, high = max(min(a, b), min(c, d)), min(max(a, b), max(c, d))
        middle = max(min(low, high), min(max(low, high), e))
        departure = values[i] - middle
        if departure**2 > OUTLIER_SCORE**2 * variance[i]:
            far = min(a, b, c, d, e) if departure > 0 else max(a, b, c, d, e)
            excess[i] = departure * (abs(departure) > OUTLIER_RATIO * abs(middle - far))
    return excess
