"""The scores that the calibrated test works on. No step depends on the order of the periods."""

from dataclasses import dataclass

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.inference.calibrated.nuisance import Nuisance
from sphereshift.model.components import pooled_components
from sphereshift.model.derived import derive


@dataclass(frozen=True)
class ResidualScores:
    """Residual `scores` (location, period, component) and `period_means` (location, period).

    `regressors` (period, column) have been removed from both. `level_share` is each component's
    share in the variance of the period means.
    """

    scores: np.ndarray
    period_means: np.ndarray
    regressors: np.ndarray
    level_share: np.ndarray


def without_fast_covariates(curves: Curves, covariates: np.ndarray | None) -> Curves:
    """Remove the effect of what `covariates` (period, u, column) do within periods.

    The slopes come from variation within periods alone, so the period means stay as they are.
    """
    if covariates is None:
        return curves
    fast = covariates - covariates.mean(axis=1, keepdims=True)
    fast = (fast - fast.mean(axis=0)).reshape(-1, covariates.shape[2])
    varies = fast.std(axis=0) > 1e-9 * np.abs(covariates).max(axis=(0, 1))
    if not varies.any():
        return curves
    fast = fast[:, varies] / fast[:, varies].std(axis=0)
    inverse = np.linalg.pinv(fast)

    def compute(rows: slice | np.ndarray) -> np.ndarray:
        block = curves.read(rows)
        slopes = block.reshape(len(block), -1) @ inverse.T
        return block - (slopes @ fast.T).reshape(block.shape)

    return derive(curves, compute)


def residual_scores(
    curves: Curves, components: int, trend: bool, covariates: np.ndarray | None
) -> ResidualScores:
    """Scores on pooled components in which every location counts alike, whatever its variance.

    At most half the degrees of freedom go to components, so that their covariance can be
    estimated at one location.
    """
    columns = [np.arange(curves.n_periods, dtype=float)[:, None][:, : int(trend)]]
    if covariates is not None:
        columns.append(covariates.mean(axis=1))
    nuisance = Nuisance(np.hstack(columns))
    scale = np.empty(curves.n_locations)
    period_means = np.empty((curves.n_locations, curves.n_periods))

    def standardized(rows: slice, block: np.ndarray) -> np.ndarray:
        residuals = nuisance.projector @ block
        period_means[rows] = residuals.mean(axis=2)
        scale[rows] = np.sqrt(np.einsum("iku,iku->i", residuals, residuals))
        residuals /= np.maximum(scale[rows], np.finfo(float).tiny)[:, None, None]
        return residuals

    count = min(components, nuisance.degrees // 2)
    pooled = pooled_components(without_fast_covariates(curves, covariates), standardized, count)
    share = pooled.functions.mean(axis=0) ** 2 * pooled.explained + np.finfo(float).tiny
    scores = pooled.scores * scale[:, None, None]
    return ResidualScores(scores, period_means, nuisance.regressors, share / share.sum())
