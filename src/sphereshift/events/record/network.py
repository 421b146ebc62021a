"""The mean of places that come and go.

Each value is taken as its place's own seasonal cycle, plus a value that all places share at that
step, plus local noise. The shared values are fitted by weighted least squares, so no place stands
for any time outside its span. Since the places' levels are estimates, the shared series is less
sure over the long run than from step to step, and `level_errors` says by how much.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

# The network is taken as constant within each of about twice this many stretches.
N_STRETCHES = 40
# The local noise is judged by its means over this many parts of the record.
N_PARTS = 8
MOST_ERROR_PATTERNS = 12


def _inverse_grams(seen: np.ndarray, columns: np.ndarray, ridge: np.ndarray | float) -> np.ndarray:
    """For each place, the inverse of the products of `columns` over its steps, plus a `ridge`."""
    pairs = (columns[:, None] * columns).reshape(-1, columns.shape[1])
    grams = (seen @ pairs.T).reshape(-1, len(columns), len(columns))
    return np.linalg.inv(grams + (ridge + 1e-9) * np.eye(len(columns)))


def shared_series(
    values: np.ndarray, weights: np.ndarray, cycle: np.ndarray, ridge: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """The shared series of `values` (place, step), and the values less their places' cycles."""
    seen = np.isfinite(values)
    mask, cover = seen.astype(float), weights @ seen
    inverses = _inverse_grams(mask, cycle, ridge)

    def anomalies(rows: np.ndarray) -> np.ndarray:
        """`rows`, which are 0 at gaps, less their cycles."""
        return rows - (inverses @ (rows @ cycle.T)[..., None])[..., 0] @ cycle * mask

    def operator(function: object) -> LinearOperator:
        return LinearOperator((len(cover), len(cover)), function, dtype=float)

    own = anomalies(np.where(seen, values, 0.0))
    shared, _ = cg(
        operator(lambda x: weights @ anomalies(mask * x) + 1e-8 * cover * x),
        weights @ own,
        rtol=1e-5,
        M=operator(lambda x: x / np.maximum(cover, 1e-300)),
    )
    adjusted = np.where(seen, own - anomalies(mask * shared) + shared, np.nan)
    return np.where(cover > 0, shared, np.nan), adjusted


def departures(
    values: np.ndarray, weights: np.ndarray, cycle: np.ndarray, courses: np.ndarray
) -> np.ndarray:
    """How much more of some `courses` each place has than the shared series, as (place, course).

    A ridge of one value keeps that near 0 where a place saw too little to tell.
    """
    columns = np.vstack([courses, cycle])
    ridge = 1.0 * (np.arange(len(columns)) < len(courses))
    left = np.nan_to_num(values - shared_series(values, weights, columns, ridge)[0])
    inverses = _inverse_grams(np.isfinite(values), columns, ridge)[:, : len(courses)]
    return np.einsum("pij,pj->pi", inverses, left @ columns.T)


def level_errors(adjusted: np.ndarray, shared: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Patterns (pattern, step) that, times standard normals, make the errors from the levels."""
    seen, n = np.isfinite(adjusted), adjusted.shape[1]
    cover = weights @ seen
    turnover = weights @ np.diff(seen) / np.maximum(np.maximum(cover[1:], cover[:-1]), 1e-300)
    turns = 1 + np.argsort(-turnover, kind="stable")[: min(N_STRETCHES, np.count_nonzero(turnover))]
    firsts = np.union1d(turns, np.arange(N_STRETCHES) * n // N_STRETCHES)
    held = np.add.reduceat(seen, firsts, axis=1, dtype=float)
    firsts, held = firsts[used := held.any(axis=0)], held[:, used]

    def normal_matrix(w: np.ndarray) -> np.ndarray:
        return np.diag(w @ held) - held.T * (w / np.maximum(held.sum(axis=1), 1)) @ held

    # The covariance of the stretches' shared means, less what it would be with known levels.
    totals = weights @ held
    inverse = np.linalg.inv(normal_matrix(weights) + 1e-5 * np.diag(totals))
    excess = inverse @ (normal_matrix(weights**2) + 1e-5 * np.diag(weights**2 @ held)) @ inverse
    excess -= np.diag(weights**2 @ held / totals**2)
    stretch = np.maximum(np.searchsorted(firsts, np.arange(n), side="right") - 1, 0)
    lengths = np.bincount(stretch, cover > 0)
    scaled = np.sqrt(lengths)[:, None] * (np.eye(len(lengths)) - lengths / lengths.sum())
    strengths, vectors = np.linalg.eigh(scaled @ excess @ scaled.T)
    usual = np.median(weights**2 @ held / totals**2 * lengths)
    kept = np.flatnonzero(strengths > 0.03 * usual)[-MOST_ERROR_PATTERNS:]
    patterns = vectors[:, kept] * np.sqrt(strengths[kept]) / np.sqrt(lengths)[:, None]
    return patterns[stretch].T * np.sqrt(_local_variance(adjusted, shared, weights))


def _local_variance(adjusted: np.ndarray, shared: np.ndarray, weights: np.ndarray) -> float:
    """The long-run variance of the local noise, and at least its variance from step to step."""
    seen, n = np.isfinite(adjusted), adjusted.shape[1]
    left = np.where(seen, adjusted - shared, 0)
    shares = weights[:, None] * seen / np.maximum(weights @ seen, 1e-300)
    free = seen * (1 - 2 * shares + np.sum(shares**2, axis=0))
    if weights @ free.sum(axis=1) < weights.mean():
        return float(np.nanvar(shared))
    firsts = np.unique(np.arange(N_PARTS) * n // N_PARTS)
    sums, worth = (np.add.reduceat(each, firsts, axis=1) for each in (left, free))
    worth *= 1 - worth / np.maximum(worth.sum(axis=1, keepdims=True), 1e-300)
    short = weights @ np.sum(left**2, axis=1) / (weights @ free.sum(axis=1))
    return max(short, weights @ np.sum(sums**2, axis=1) / (weights @ worth.sum(axis=1) + 1e-300))
