"""The scale on which values are searched: roots of skewed amounts, and never without noise."""

from collections.abc import Sequence

import numpy as np

from sphereshift.events.series.spread import left_over

POWERS = np.array([1 / 2, 1 / 3, 1 / 5])
# A root is taken if it halves the shocks' skewness, or the growth of the spread with the level.
# Each must reach the first number, and the second over the root of the number of values.
SKEWED, GROWING = (0.15, 3.5), (0.4, 5.0)
# Skewness is judged between this quantile and its mirror image. A turn counts with at most this
# many times the median one.
TAIL, LARGEST_TURN = 0.05, 4.0
N_PROBES = 64
# The least noise, as a share of a row's largest departure.
LEAST_NOISE = 0.01
# A row is smooth if its changes have less than this share of its variance.
SMOOTH = 0.2


def rooted(values: np.ndarray, power: float) -> np.ndarray:
    """A root of each row's distance from its least value, or if negative from its greatest."""
    if power == 1:
        return values
    turned = values if power > 0 else -values
    result = (turned - np.fmin.reduce(turned, axis=1, keepdims=True)) ** abs(power)
    return result if power > 0 else -result


def choose_power(
    values: np.ndarray, columns: np.ndarray, events: Sequence[np.ndarray] = ()
) -> float:
    """The power for `rooted` under which rows (row, step) are nearest Gaussian about `columns`.

    A flaw does not count if the courses of `events` explain it.
    """
    fitted = np.vstack([columns, *events])
    probes = values[np.unique(np.arange(N_PROBES) * len(values) // N_PROBES)].astype(float)
    probes = probes[np.isfinite(probes).sum(axis=1) >= 2 * len(fitted) + 10]
    largest = np.nanmax(np.abs(left_over(probes, fitted)), axis=1)
    probes = probes[largest > 1e-6 * np.nanmax(np.abs(probes), axis=1)]
    if not (count := np.isfinite(np.diff(probes)).sum()):
        return 1.0

    def of_shocks(rows: np.ndarray, regressors: np.ndarray) -> float:
        left = left_over(rows, regressors)
        rho = np.nansum(left[:, 1:] * left[:, :-1], axis=1) / (np.nansum(left**2, axis=1) + 1e-300)
        return _skewness(left[:, 1:] - rho[:, None] * left[:, :-1], left)

    def of_spread(rows: np.ndarray, regressors: np.ndarray) -> float:
        return _growth(left_over(rows, regressors), left_over(rows, columns))

    # A smooth record without noise has none to mend. Rare showers seem noiseless, but are rough.
    left = left_over(probes, columns)
    smooth = np.nansum(np.diff(left) ** 2, axis=1) < SMOOTH * np.nansum(left**2, axis=1)
    if np.mean(smooth & (lacking_noise(probes, columns) > 0)) >= 0.5:
        return 1.0
    # Events would hide a growth of the spread.
    for flaw, (least, score), base in ((of_shocks, SKEWED, fitted), (of_spread, GROWING, columns)):
        # Sharp rises and slow falls skew the shocks alone, and no root mends that.
        side = np.sign(_skewness(left := left_over(probes, base), left))
        plain = side * flaw(probes, base)
        if plain >= max(least, score / np.sqrt(count)) and side * flaw(probes, fitted) > plain / 2:
            rest, power = min((abs(flaw(rooted(probes, p), base)), p) for p in side * POWERS)
            if rest < plain / 2:
                return float(power)
    return 1.0


def _skewness(rows: np.ndarray, left: np.ndarray) -> float:
    """That of all rows together, each in the units of its residuals `left`."""
    scaled = rows / (np.nanmean(np.abs(left), axis=1, keepdims=True) + 1e-300)
    low, middle, high = np.nanquantile(scaled, [TAIL, 0.5, 1 - TAIL])
    return (low + high - 2 * middle) / (high - low + 1e-300)


def _growth(left: np.ndarray, anomalies: np.ndarray) -> float:
    """The log of how much rougher `left` is in the top third of the `anomalies` than in the lowest.

    A persistent amount that varies by factors shows this, even where its shocks are not skewed.
    """
    levels = anomalies[:, :-2] + anomalies[:, 1:-1] + anomalies[:, 2:]
    usable = np.isfinite(levels).any(axis=1)
    least = LEAST_NOISE * np.nanmax(np.abs(anomalies), axis=1, keepdims=True)
    levels, turns = levels[usable], np.maximum(np.abs(np.diff(left, 2)), least)[usable]
    if not len(turns):
        return 0.0
    turns = np.minimum(turns / np.nanmedian(turns, axis=1, keepdims=True), LARGEST_TURN)
    low, high = np.nanquantile(levels, [1 / 3, 2 / 3], axis=1, keepdims=True)
    return float(np.log(turns[levels >= high].mean() / turns[levels <= low].mean()))


def lacking_noise(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The standard deviation of the white noise that brings each row up to `LEAST_NOISE`.

    No course fits a large event exactly. In a reconstruction without noise, every flaw of the fit
    and every joint of the interpolation would be a further event.
    """
    left = left_over(rows, columns)
    changes = np.abs(np.diff(left))
    usual = np.sort(changes, axis=1)[np.arange(len(rows)), np.isfinite(changes).sum(axis=1) // 2]
    least = LEAST_NOISE * np.fmax.reduce(np.abs(left), axis=1)
    return np.sqrt(np.fmax(least**2 - usual**2, 0))
