"""The Matern correlation, 2^(1 - nu) / Gamma(nu) d^nu K_nu(d), as a table of cubics in x = d^2.

The correlation is the mean of exp(-x / 4s) over s ~ Gamma(nu). The trapezoid rule in log s is
accurate to rounding and its nodes do not depend on nu, so a table for a new smoothness costs one
matrix product. Cells follow the floating-point format, 32 to an octave: the leading bits of x
give its cell, without a logarithm or a square root.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

CELL_BITS = 5
FRACTION_BITS = 52 - CELL_BITS
LOWEST, HIGHEST = 2.0**-56, 2.0**12
_STEP = 0.22
_LOG_SCALES = np.arange(np.log(LOWEST) - 5.5, 4.5, _STEP)


class MaternTable(NamedTuple):
    """Covers x from `low` to `high`. A row of `cubics` holds, constant term first, one cell's
    cubic for the correlation and its cubic for the derivative by log nu."""

    cubics: np.ndarray
    low: float
    high: float


def _cell(x: float) -> int:
    return int(np.float64(x).view(np.int64)) >> FRACTION_BITS


@cache
def _gaussian_cubics() -> np.ndarray:
    """Shape (cell, 4, scale): the Hermite cubic of exp(-x / 4s) on each cell."""
    cells = np.arange(_cell(LOWEST), _cell(HIGHEST) + 2, dtype=np.int64)
    edges = (cells << FRACTION_BITS).view(np.float64)[:, None]
    rate = np.exp(-_LOG_SCALES) / 4
    # The cap keeps subnormal numbers, which are slow, out of the products.
    value = np.exp(-np.minimum(edges * rate, 200.0))
    decay = -np.diff(edges, axis=0) * rate
    left, right, rise = decay * value[:-1], decay * value[1:], value[:-1] * np.expm1(decay)
    return np.stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise], 1)


def matern_table(smoothness: float, low: float = LOWEST, high: float = HIGHEST) -> MaternTable:
    """Tabulate the correlation for squared scaled distances between `low` and `high`."""
    low, high = (min(max(float(x), LOWEST), HIGHEST) for x in (low, high))
    basis = _gaussian_cubics()[_cell(low) - _cell(LOWEST) : _cell(high) - _cell(LOWEST) + 1]
    weights = _STEP * np.exp(smoothness * _LOG_SCALES - np.exp(_LOG_SCALES) - gammaln(smoothness))
    weights[weights < 1e-100] = 0
    slopes = weights * smoothness * (_LOG_SCALES - digamma(smoothness))
    flat = basis.reshape(-1, len(weights))
    cubics = np.hstack([(flat @ weights).reshape(-1, 4), (flat @ slopes).reshape(-1, 4)])
    return MaternTable(cubics, low, high)
