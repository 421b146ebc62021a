"""The noises that a series may have, as an even sample from their prior."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from sphereshift.events.series.kalman import LANES


class Prior(NamedTuple):
    """The ranges of a noise's parameters. Times are in steps.

    `slow_kinds` are the chances that the slower part is absent, is an AR(1), or oscillates. The
    trend has at most `most_bends`, or in a long record one in so many `steps_per_bend`.
    """

    correlations: tuple[float, float]
    slow_kinds: tuple[float, float, float]
    memories: tuple[float, float]
    periods: tuple[float, float]
    most_bends: float
    steps_per_bend: float


MONTHLY = Prior((-0.2, 0.995), (0.15, 0.55, 0.3), (5, 80), (16, 80), 6, 60)
ANNUAL = Prior((-0.2, 0.995), (0.25, 0.4, 0.35), (2, 30), (2.5, 8), 6, 5)
# A season's difference from the rest of its year remembers little of the year before.
CONTRAST = ANNUAL._replace(
    correlations=(-0.2, 0.3), slow_kinds=(1, 0, 0), most_bends=2, steps_per_bend=20
)
WHITE = MONTHLY._replace(correlations=(0, 0), slow_kinds=(1, 0, 0))
N_NOISES = 512
SLOW_SHARES = (0.1, 0.9)
# The e-folding time of an oscillation, in its own periods.
CYCLE_MEMORIES = (0.1, 2)
STRAIGHT_CHANCE, FEWEST_BENDS = 0.5, 1.5
# This share of the other trends bends ever more, as warming does: by this many e-foldings of the
# variance of its shocks over the record.
QUICKENING_CHANCE, QUICKENING = 1 / 3, 10.0


@dataclass(frozen=True)
class Noises:
    """Noises of variance 1, each with a smooth trend of so many `bends`, and their prior weights.

    The rows of `parameters` (10, noise) are rho, a and b of `kalman`, the variances of the three
    shocks at the first step, the variances of w and s, the lag-1 covariance of s, and the factor by
    which the variance of the trend's shocks grows in a step.
    """

    parameters: np.ndarray
    bends: np.ndarray
    log_prior: np.ndarray

    def __len__(self) -> int:
        return len(self.bends)

    def blocks(self) -> list[np.ndarray]:
        """The parameters, `LANES` noises at a time."""
        return [self.parameters[:, at : at + LANES].copy() for at in range(0, len(self), LANES)]

    def repeated(self, count: int) -> "Noises":
        """These noises over and over, until there are `count`."""
        rows = np.arange(count) % len(self)
        return Noises(self.parameters[:, rows], self.bends[rows], self.log_prior[rows])

    def thinned(self, weights: np.ndarray, count: int = LANES) -> tuple[np.ndarray, "Noises"]:
        """`count` noises, and their indices, that stand for all in sums with terms like `weights`.

        The heaviest are kept and the rest sampled systematically. Each prior weight is divided by
        the chance of being kept.
        """
        order = np.argsort(-weights, kind="stable")
        ranked = weights[order] + 1e-12 * weights.max()
        cuts = np.cumsum(ranked[::-1])[::-1][:count] / np.arange(count, 0, -1)
        chances = np.minimum(ranked / cuts[np.argmax(ranked[:count] <= cuts)], 1)
        kept = np.searchsorted(np.cumsum(chances), np.arange(count) + 0.5)
        rows = order[kept]
        log_prior = self.log_prior[rows] - np.log(chances[kept])
        return rows, Noises(self.parameters[:, rows], self.bends[rows], log_prior)


def _log_uniform(bounds: tuple[float, float], quantile: np.ndarray) -> np.ndarray:
    return bounds[0] * (bounds[1] / bounds[0]) ** quantile


@lru_cache(maxsize=8)
def prior_noises(n_steps: int, prior: Prior, fixed_bends: float | None = None) -> Noises:
    """The prior, at the points of a Kronecker sequence. All trends may have `fixed_bends`."""
    points = (np.arange(N_NOISES) + 0.5)[:, None] * np.sqrt([2, 3, 5, 7, 11, 13]) % 1
    weather, trend, share, scale, memory, pace = points.T
    rho = np.tanh(np.interp(weather, (0, 1), np.arctanh(prior.correlations)))
    kind = np.searchsorted(np.cumsum(prior.slow_kinds), (np.arange(N_NOISES) + 0.5) / N_NOISES)
    odds = _log_uniform(
        (SLOW_SHARES[0] / (1 - SLOW_SHARES[0]), 1 / (1 / SLOW_SHARES[1] - 1)), share
    )
    slow = (kind > 0) * odds / (1 + odds)
    period = _log_uniform(prior.periods, scale)
    damping = np.exp(-1 / (period * _log_uniform(CYCLE_MEMORIES, memory)))
    a = np.exp(-1 / _log_uniform(prior.memories, scale))
    a = np.where(kind == 2, 2 * damping * np.cos(2 * np.pi / period), a)
    b = np.where(kind == 2, -(damping**2), 0)
    lag_one = a / (1 - b)
    shocks = (1 - slow) * (1 - rho**2), slow * (1 - b**2) * (1 - lag_one**2)

    most = max(prior.most_bends, n_steps / prior.steps_per_bend)
    beyond = (trend - STRAIGHT_CHANCE) / (1 - STRAIGHT_CHANCE)
    bends = (beyond > 0) * _log_uniform((FEWEST_BENDS, most), beyond)
    bends = bends if fixed_bends is None else np.full(N_NOISES, fixed_bends)
    # The trend's spectrum crosses that of the noise at this many half waves in the record.
    z = np.exp(1j * np.pi * bends / n_steps)
    spectrum = shocks[0] / abs(1 - rho * z) ** 2 + shocks[1] / abs(1 - a * z - b * z**2) ** 2
    growth = QUICKENING * (pace < QUICKENING_CHANCE) * (fixed_bends is None)
    bending = spectrum * abs(1 - z) ** 4 / exprel(growth)
    rows = [rho, a, b, *shocks, bending, 1 - slow, slow, slow * lag_one, np.exp(growth / n_steps)]
    return Noises(np.array(rows), bends, np.zeros(N_NOISES))


def white_noises(n_steps: int, bends: float = 0.0) -> Noises:
    """White noise about a trend with these `bends`, once for each lane of the filter."""
    return prior_noises(n_steps, WHITE, bends).repeated(LANES)
