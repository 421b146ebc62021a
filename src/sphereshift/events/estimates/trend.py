"""The trend that is reported: the least-squares slope of the fitted trend, over a series' span."""

import numpy as np

from sphereshift.events.record.background import Background
from sphereshift.events.series.regression import Estimate, Regression


def mean_slope(regression: Regression, background: Background) -> Estimate:
    """The slope per decade of each row, as (row, noise). The design must hold the line."""
    first, last = np.flatnonzero(regression.design.seen)[[0, -1]]
    weights = np.zeros(len(background.steps))
    weights[first : last + 1] = background.decades[first : last + 1] - np.mean(
        background.decades[first : last + 1]
    )
    line, count = np.zeros((1, len(regression.design.columns))), len(background.columns)
    line[0, :count] = background.drift_slopes(regression.design.seen)
    line[0, count - 1] = 1
    return regression.estimate(line, weights[None] / (weights @ weights))[0]


def trend_dof(regression: Regression) -> float:
    """The degrees of freedom of the first row's trend: 1 for a line."""
    bends, waves = regression.design.noises.bends, np.arange(1.5, regression.series.shape[1])
    shares = bends**4 / (bends**4 + waves[:, None] ** 4)
    return float(1 + regression.weights[0] @ shares.sum(axis=0))
