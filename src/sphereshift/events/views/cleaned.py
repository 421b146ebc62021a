"""Wide means, less the variability that the field's own pattern predicts, such as El Nino's.

The amplitude a of a broad pattern is regressed on what the pattern leaves of the field, Z, by ridge
regression. At step t the prediction is Z[t] b, where b is fitted without the steps near t. This is
optimal fingerprinting (Allen and Tett 1999) with the record as its own control run.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from sphereshift.events.record.sample import Sample
from sphereshift.events.series.evidence import NEAR
from sphereshift.events.series.spread import left_over
from sphereshift.events.views.view import View

# With x from 0 in the south to 1 in the north, a pattern is x ** i * (1 - x) ** j. Each row has i,
# j and a weight: the same everywhere, strongest in the middle, in the north, and in the south.
PATTERNS = ((0, 0, 0.4), (1, 1, 0.3), (2, 0, 0.15), (0, 2, 0.15))
# A narrower domain, in the sine of latitude, varies as one and is not cleaned.
FEWEST_PATCHES, FEWEST_STEPS, LEAST_SPAN = 12, 48, 0.4
# A cleaned mean is searched only if it keeps less than this share of its variance.
MOST_KEPT = 0.8


def ridge(target: np.ndarray, predictors: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The ridge regression of `target` on `predictors` (step, column), and its predictions.

    Each step is predicted from a fit without itself and the `reach` steps on either side. The
    penalty is the mean squared norm of one step's predictors.
    """
    n, width = len(target), 2 * reach + 1
    gram = predictors.T @ predictors
    gram[np.diag_indices_from(gram)] += np.trace(gram) / n
    whitened = solve_triangular(root := np.linalg.cholesky(gram), predictors.T, lower=True).T.copy()
    coefficients = solve_triangular(root.T, target @ whitened)
    fitted = predictors @ coefficients
    # The hat matrix is needed only within `width` steps of its diagonal.
    band = np.zeros((width, n))
    for lag in range(width):
        band[lag, : n - lag] = np.einsum("tk,tk->t", whitened[lag:], whitened[: n - lag])
    steps = np.arange(n)
    left_out = np.clip(steps - reach, 0, n - width)[:, None] + np.arange(width)
    a, b = left_out[:, :, None], left_out[:, None]
    hat = band[np.abs(a - b), np.minimum(a, b)]
    errors = np.linalg.solve(np.eye(width) - hat, (target - fitted)[a])[..., 0]
    return coefficients, fitted - np.sum(hat[steps, steps - left_out[:, 0]] * errors, axis=1)


class CleanedView(View):
    """The cleaned amplitudes of `PATTERNS`. Each stands for the region that is most like it.

    A pattern's share is its weight times the part of its variance that cleaning takes out.
    """

    def __init__(self, sample: Sample) -> None:
        rows = list(_cleaned(sample))
        self.values, regions, shares, flat = (np.array([r[k] for r in rows]) for k in range(4))
        self.has_uniform = bool(flat.any())
        super().__init__(sample, regions, shares)

    def means(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The cleaned series."""
        return self.values[rows], self.sample.worth(None, self.values[rows].shape)

    def reached(self, regions: np.ndarray) -> np.ndarray:
        """All rows, since every place is among the predictors."""
        return np.full(len(self.regions), regions.any())


def _cleaned(sample: Sample) -> Iterator[tuple[np.ndarray, int, float, bool]]:
    """Each pattern that cleaning makes quieter: its series, region, share, and if it is uniform."""
    regions, background = sample.regions, sample.background
    if np.ptp(regions.northing) < LEAST_SPAN:
        return
    area = regions.averaging[[0]].toarray()[0]
    # The product copies what it is given, in double precision.
    values = np.hstack([regions.patches @ part for part in np.array_split(sample.smoothed, 8, 1)])
    seen = np.isfinite(values).mean(axis=0) > 0.5
    spread = np.ptp(values[:, seen], axis=1) if seen.any() else np.zeros(len(values))
    if (whole := spread > 0).sum() < FEWEST_PATCHES or seen.sum() < FEWEST_STEPS:
        return
    patches, columns = regions.patches[whole], background.plain_columns[:, seen]
    values, weights = values[whole][:, seen].astype(float), (patches > 0) @ area
    left = left_over(values, columns)
    scales = np.sqrt(weights) / (left.std(axis=1) + 1e-9 * spread[whole])
    x = (regions.northing - regions.northing.min()) / np.ptp(regions.northing)
    for i, j, weight in PATTERNS:
        pattern = patches @ (in_tiles := x**i * (1 - x) ** j)
        reading = weights * pattern / (weights @ pattern**2)
        amplitude = reading @ left
        shape = (left - np.outer(pattern, amplitude)).T * scales
        coefficients, own = ridge(amplitude, shape, NEAR[background.steps.annual])
        if (kept := np.var(amplitude - own) / (np.var(amplitude) + 1e-300)) < MOST_KEPT:
            series = np.full(len(seen), np.nan)
            # The seasons and the trend had no part in the fit, and are read in the same way.
            loads = coefficients * scales
            series[seen] = (
                amplitude - own + (reading * (1 + loads @ pattern) - loads) @ (values - left)
            )
            region = int(np.argmax(regions.area * (regions.averaging @ in_tiles) ** 2))
            yield series, region, weight * (1 - kept), i == j == 0
