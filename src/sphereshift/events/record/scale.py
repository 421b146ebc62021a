"""The scale on which values are searched: roots of skewed amounts, and never without noise."""

from collections.abc import Sequence

import numpy as np

from sphereshift.events.series.spread import judge_spread, left_over

ROOTS = {1 / 2: "square root", 1 / 4: "fourth root", 1 / 20: "20th root (nearly a logarithm)"}
POWERS = (*ROOTS, *(-power for power in ROOTS))
# The bound of an amount lies this share of the mean distance beyond its most extreme value.
OFFSET = 0.1
# A root must raise the log likelihood by this much for each value, and by this much in all.
LEAST_GAIN = (0.05, 6.0)
# No season's shocks count as smaller than this share of the mean.
LEAST_SCALE = 0.1
N_PROBES = 64
# The least noise, as a share of a row's largest departure.
LEAST_NOISE = 0.01
# A row is smooth if its changes have less than this share of its variance.
SMOOTH = 0.2


def _distances(values: np.ndarray, power: float) -> np.ndarray:
    turned = values if power > 0 else -values
    above = turned - np.fmin.reduce(turned, axis=1, keepdims=True)
    seen = np.maximum(np.isfinite(above).sum(axis=1, keepdims=True), 1)
    return above + OFFSET * np.nansum(above, axis=1, keepdims=True) / seen


def rooted(values: np.ndarray, power: float) -> np.ndarray:
    """A root of each row's distance from its lower bound, or if negative from its upper one."""
    return values if power == 1 else np.sign(power) * _distances(values, power) ** abs(power)


def log_likelihood(
    rows: np.ndarray, power: float, columns: np.ndarray, season: np.ndarray
) -> float:
    """That of Box and Cox (1964) for each value, up to a constant, if a root is an AR(1).

    Its shocks are Laplacian, which suits heavy tails, with a scale for each row and season.
    """
    left = left_over(rooted(rows, power), columns)
    rho = np.nansum(left[:, 1:] * left[:, :-1], axis=1) / np.nansum(left**2, axis=1)
    shocks = np.abs(left[:, 1:] - rho[:, None] * left[:, :-1])
    seen, within = np.isfinite(shocks), np.eye(season.max() + 1)[season[1:]]
    scales = np.nan_to_num(shocks) @ within / np.maximum(seen @ within, 1)
    scales = np.maximum(scales, LEAST_SCALE * scales.mean(axis=1, keepdims=True))
    slopes = abs(power) * _distances(rows, power)[:, 1:] ** (abs(power) - 1)
    return float(np.mean(np.log(slopes[seen] / scales[:, season[1:]][seen])))


def choose_power(
    values: np.ndarray,
    columns: np.ndarray,
    season: np.ndarray,
    outliers: int,
    events: Sequence[np.ndarray] = (),
) -> float:
    """The likeliest power for `rooted`, for rows (row, step) about `columns` and `events`.

    The first `outliers` steps can be outliers, and are then left out.
    """
    fitted = np.vstack([columns, *events])
    probes = values[np.unique(np.arange(N_PROBES) * len(values) // N_PROBES)].astype(float)
    if not len(probes := _telling(probes, fitted)):
        return 1.0
    # A smooth record without noise has none to mend. Rare showers seem noiseless, but are rough.
    if np.mean(_smooth(left_over(probes, columns)) & (lacking_noise(probes, columns) > 0)) >= 0.5:
        return 1.0
    probes[judge_spread(probes, fitted, season, outliers).excess != 0] = np.nan
    if not (count := np.isfinite(np.diff(probes := _telling(probes, fitted))).sum()):
        return 1.0
    logs = {power: log_likelihood(probes, power, fitted, season) for power in (1.0, *POWERS)}
    logs[1.0] += max(LEAST_GAIN[0], LEAST_GAIN[1] / count)
    return max(logs, key=logs.__getitem__)


def _telling(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those with enough values, which `columns` do not fit exactly."""
    rows = rows[np.isfinite(rows).sum(axis=1) >= 2 * len(columns) + 10]
    largest = np.nanmax(np.abs(left_over(rows, columns)), axis=1)
    return rows[largest > 1e-6 * np.nanmax(np.abs(rows), axis=1)]


def _smooth(left: np.ndarray) -> np.ndarray:
    return np.nansum(np.diff(left) ** 2, axis=1) < SMOOTH * np.nansum(left**2, axis=1)


def _usual_change(rows: np.ndarray) -> np.ndarray:
    changes = np.abs(np.diff(rows))
    return np.sort(changes, axis=1)[np.arange(len(rows)), np.isfinite(changes).sum(axis=1) // 2]


def lacking_noise(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The standard deviation of the white noise that brings each row up to `LEAST_NOISE`.

    No course fits a large event exactly. In a reconstruction without noise, every flaw of the fit
    and every joint of the interpolation would be a further event.
    """
    left = left_over(rows, columns)
    usual = _usual_change(left)
    # A large event leaves its mark in the seasons' means, and so roughens a smooth row's residuals.
    smooth = _smooth(left)
    usual[smooth] = np.minimum(usual[smooth], _usual_change(rows[smooth]))
    least = LEAST_NOISE * np.fmax.reduce(np.abs(left), axis=1)
    return np.sqrt(np.fmax(least**2 - usual**2, 0))
