"""The scale on which values are searched: roots of skewed amounts, and never without noise."""

import numpy as np

from sphereshift.events.series.spread import least_squares

POWERS = (1 / 2, 1 / 3, 1 / 5)
# Skewness is judged between this quantile and its mirror image. A root is taken if the values have
# this much of it, and this much over the root of their number, and if the root halves it.
TAIL, LEAST_SKEWNESS, LEAST_SCORE = 0.05, 0.15, 3.5
N_PROBES = 64
# The least noise, as a share of a row's largest departure.
LEAST_NOISE = 0.01


def rooted(values: np.ndarray, power: float) -> np.ndarray:
    """A root of each row's distance from its least value, or if negative from its greatest."""
    if power == 1:
        return values
    turned = values if power > 0 else -values
    result = (turned - np.fmin.reduce(turned, axis=1, keepdims=True)) ** abs(power)
    return result if power > 0 else -result


def choose_power(values: np.ndarray, columns: np.ndarray) -> float:
    """The power for `rooted` under which rows (row, step) are nearest Gaussian about `columns`."""
    probes = values[np.unique(np.arange(N_PROBES) * len(values) // N_PROBES)].astype(float)
    probes = probes[np.isfinite(probes).sum(axis=1) >= 2 * len(columns) + 10]
    left = probes - least_squares(probes, columns) @ columns
    probes = probes[np.nanmax(np.abs(left), axis=1) > 1e-6 * np.nanmax(np.abs(probes), axis=1)]
    if not len(probes):
        return 1.0

    def skewness(power: float, of_shocks: bool = True) -> float:
        rows = rooted(probes, power)
        left = rows - least_squares(rows, columns) @ columns
        left /= np.nanmean(np.abs(left), axis=1, keepdims=True) + 1e-300
        rho = np.nansum(left[:, 1:] * left[:, :-1], axis=1) / (np.nansum(left**2, axis=1) + 1e-300)
        shocks = left[:, 1:] - of_shocks * rho[:, None] * left[:, :-1]
        low, middle, high = np.nanquantile(shocks, [TAIL, 0.5, 1 - TAIL])
        return (low + high - 2 * middle) / (high - low + 1e-300)

    counts = np.isfinite(np.diff(probes)).sum(axis=1)
    if not counts.any():
        return 1.0
    plain = skewness(1)
    if abs(plain) < max(LEAST_SKEWNESS, LEAST_SCORE / np.sqrt(counts.sum())):
        return 1.0
    # Sharp rises and slow falls skew the shocks alone, and no root mends that.
    if plain * skewness(1, of_shocks=False) <= 0:
        return 1.0
    least, power = min((abs(skewness(p)), p) for p in np.sign(plain) * np.array(POWERS))
    return float(power) if least < abs(plain) / 2 else 1.0


def lacking_noise(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The standard deviation of the white noise that brings each row up to `LEAST_NOISE`.

    No course fits a large event exactly. In a reconstruction without noise, every flaw of the fit
    and every joint of the interpolation would be a further event.
    """
    left = rows - least_squares(rows, columns) @ columns
    changes = np.abs(np.diff(left))
    usual = np.sort(changes, axis=1)[np.arange(len(rows)), np.isfinite(changes).sum(axis=1) // 2]
    least = LEAST_NOISE * np.fmax.reduce(np.abs(left), axis=1)
    return np.sqrt(np.fmax(least**2 - usual**2, 0))
