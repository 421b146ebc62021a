"""A quick look at every series of a view, which says which ones are worth the full scan.

It costs no validity: a series that is passed over keeps its weight and adds no evidence.
"""

from itertools import pairwise

import numpy as np

from sphereshift.events.record.sample import WIDE_REGIONS
from sphereshift.events.series import kalman
from sphereshift.events.series.courses import Bank
from sphereshift.events.series.kalman import LANES
from sphereshift.events.series.model import FEWEST_DOF, noises_for
from sphereshift.events.series.regression import Design, Regression, log_sum, softmax
from sphereshift.events.series.spread import judge_spread
from sphereshift.events.views.view import View
from sphereshift.model.threads import map_items

N_PROBES, N_SCREENING_NOISES = 12, 8
BLOCK_VALUES = 2**16


class Screen:
    """Scans standardized residuals under a few noises that suit a view's rows."""

    def __init__(self, view: View) -> None:
        self.view, background, n = view, view.background, len(view.background.steps)
        cumulative = np.cumsum(view.shares) / view.shares.sum()
        self.line = np.vstack([np.ones(n), background.plain_columns[len(background.cycle) :]])
        probes = np.unique(np.searchsorted(cumulative, (np.arange(N_PROBES) + 0.5) / N_PROBES))
        design = Design(self.line, np.ones(n), noises := noises_for(background))
        fit = Regression(design, self._standardized(probes, self.line[:0]))
        weights = softmax(fit.log_weights / 2).sum(axis=0)
        self.noises = noises.thinned(weights, N_SCREENING_NOISES)[1].repeated(LANES)

    def _standardized(self, rows: np.ndarray, events: np.ndarray) -> np.ndarray:
        """The rows' residuals over their spread, with outliers smoothed and gaps bridged."""
        background, (values, counts) = self.view.background, self.view.means(rows)
        columns, steps = np.vstack([background.plain_columns, events]), background.steps
        spread = judge_spread(values, columns, steps.season, background.outliers, counts)
        scaled = (spread.residuals - spread.excess) / np.sqrt(spread.variance)
        for row in np.flatnonzero(np.isnan(scaled).any(axis=1)):
            seen = np.flatnonzero(np.isfinite(scaled[row]))
            scaled[row] = (
                np.interp(np.arange(len(steps)), seen, scaled[row, seen]) if len(seen) else 0
            )
        return scaled

    def __call__(self, rows: np.ndarray, events: np.ndarray, bank: Bank) -> np.ndarray:
        """Roughly the log evidence for each row's best candidate, if the row had all the weight."""
        n = self.line.shape[1]
        design = Design(np.vstack([self.line, events]), np.ones(n), self.noises)
        if design.dof < FEWEST_DOF:
            return np.full(len(rows), -np.inf)
        precisions = 1 / design.scan_information(bank).T[:N_SCREENING_NOISES].copy()
        ((parameters, gains),) = design.filters
        # Here the lanes are rows, so each noise fills all of them.
        filters = [
            (
                np.repeat(parameters[:, [k]], LANES, axis=1),
                np.repeat(gains[..., [k]], LANES, axis=2),
            )
            for k in range(N_SCREENING_NOISES)
        ]

        def block(part: slice) -> np.ndarray:
            values = design.residuals(self._standardized(rows[part], events))
            count = len(values)
            lanes = (
                np.pad(values, ((0, -count % LANES), (0, 0)))
                .reshape(-1, LANES, n)
                .transpose(0, 2, 1)
                .copy()
            )
            without, with_best = np.empty((2, count, N_SCREENING_NOISES))
            for k, own in enumerate(filters):
                duals = design.duals[..., k].copy()
                u = kalman.solve(*own, lanes) - duals.T @ (duals @ lanes)
                rss = np.abs(np.einsum("btl,btl->bl", u, lanes).ravel()[:count]) + 1e-100
                best = kalman.largest_squares(u, bank.table, bank.rates, precisions[k])
                without[:, k] = -(design.log_det[k] + design.dof * np.log(rss)) / 2
                left = np.maximum(1 - best.ravel()[:count] / rss, 1e-13)
                with_best[:, k] = without[:, k] - design.dof / 2 * np.log(left)
            return log_sum(with_best) - log_sum(without)

        size = max(1, BLOCK_VALUES // n // LANES) * LANES
        wide = int(np.searchsorted(rows, WIDE_REGIONS))
        edges = np.unique([*range(0, wide, size), *range(wide, len(rows), size), len(rows)])
        ratios = np.concatenate(map_items(block, [slice(*each) for each in pairwise(edges)]))
        return ratios + np.log(6 / len(bank.weights))
