"""The size of each event and of the trend at every place, under the model of the regions' means.

An event may come a little earlier, later, quicker or slower at a place. Its size there is averaged
over those variants as over the noises, and its p-value is their weighted harmonic mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from sphereshift.curves.geometry import Geometry
from sphereshift.events.estimates.event import Event
from sphereshift.events.estimates.trend import mean_slope
from sphereshift.events.places import UNSEEN_VARIANCE
from sphereshift.events.record.regions import locations_in
from sphereshift.events.record.runs import Blend, Block
from sphereshift.events.record.sample import Sample
from sphereshift.events.series.evidence import NEAR
from sphereshift.events.series.kalman import LANES
from sphereshift.events.series.model import FEWEST_TO_MEASURE, noises_for
from sphereshift.events.series.noises import Noises
from sphereshift.events.series.regression import Design, Regression, log_sum, softmax
from sphereshift.events.series.spread import excess_given, judge_spread
from sphereshift.inference.multiple_testing import benjamini_hochberg
from sphereshift.model.threads import map_items

# The variants' delays, the factors on their rise, and their weights: for steps below a year, and
# for longer ones.
VARIANTS = (
    (
        *((0, 1, 0.55), (-2, 1, 0.02), (-1, 1, 0.05), (1, 1, 0.06), (2, 1, 0.04), (4, 1, 0.02)),
        *((6, 1, 0.02), (0, 0.4, 0.05), (2, 0.4, 0.03), (4, 0.4, 0.02), (6, 0.4, 0.02)),
        *((0, 2, 0.05), (2, 2, 0.04), (4, 2, 0.03)),
    ),
    ((0, 1, 0.8), (-1, 1, 0.06), (1, 1, 0.14)),
)
# Places are taken in this many runs of neighbours, or in more if those would hold too many values.
# A run's places share their spread, as judged in a few of them, if they have the same gaps.
N_PATCHES, PATCH_VALUES, N_JUDGED = 256, 2**19, 4
# The prior of the places' noises gets so many rounds of EM, and keeps this share for other places.
PRIOR_ROUNDS, PRIOR_RESERVE = 8, 0.1


@dataclass(frozen=True)
class Maps:
    """Each as (effect, location). The effects are the events in their order, and then the trend."""

    change: np.ndarray
    p_bh: np.ndarray
    delay: np.ndarray


def map_events(blend: Blend, sample: Sample, events: Sequence[Event], geometry: Geometry) -> Maps:
    """Fit every place.

    Half of an event's false discovery rate goes to its region, and half to all places, so that an
    event of a few cells can show among a million.
    """
    mapper, owned = _Mapper(sample, events), _owned(sample, events, geometry)
    results = np.full((3, len(events) + 1, len(geometry)), np.nan)
    size = min(-(-len(geometry) // N_PATCHES), max(1, PATCH_VALUES // len(mapper.background.steps)))
    for block in blend.blocks():

        def fit(rows: np.ndarray, block: Block = block) -> None:
            counts = None if block.counts is None else block.counts[rows]
            places = block.rows.start + rows
            results[:, :, places] = mapper(block.values[rows], counts, owned[places[0]])

        masks = np.hstack([owned[block.rows], np.isnan(block.values)])
        masks = np.ascontiguousarray(np.packbits(masks, axis=1))
        kinds = np.unique(masks.view(f"V{masks.shape[1]}").ravel(), return_inverse=True)[1]
        groups = np.arange(len(kinds)) // size * len(kinds) + kinds
        order = np.argsort(groups, kind="stable")
        map_items(fit, np.split(order, np.flatnonzero(np.diff(groups[order])) + 1))
    change, p_values, delay = results
    for row, event in zip(p_values, events, strict=False):
        inside = locations_in(sample.regions, event.footprint.averaging)
        row[:] = np.minimum(row / ((1 + inside / inside.mean()) / 2), 1)
    return Maps(change, np.array([benjamini_hochberg(row) for row in p_values]), delay)


def _owned(sample: Sample, events: Sequence[Event], geometry: Geometry) -> np.ndarray:
    """Which events (location, event) are fitted at a place.

    Of separate events that begin at about one time, that is only the one whose region is nearest.
    """
    onsets = np.array([event.onset for event in events])
    rivals = np.abs(onsets[:, None] - onsets) <= NEAR[sample.background.steps.annual]
    distances = np.zeros((len(geometry), len(events)))
    for k in np.flatnonzero(rivals.sum(axis=1) > 1).tolist():
        inside = locations_in(sample.regions, events[k].footprint.averaging)
        distances[:, k] = KDTree(geometry.points[inside]).query(geometry.points)[0]
    owned = [distances[:, k] <= distances[:, row].min(axis=1) for k, row in enumerate(rivals)]
    return np.reshape(owned, (len(events), len(geometry))).T.astype(bool)


def _variants(event: Event, variants: np.ndarray) -> np.ndarray:
    """An event's response (variant, step), moved in time and with its rise stretched."""
    steps, rows = np.arange(len(event.envelope)), []
    # A pulse's flat top is often that of a mean over places that peak one after another.
    top = np.flatnonzero(event.envelope > 0.99)[-1] if event.kind == "pulse" else event.peak
    start, rise = event.onset - 1, max(top - event.onset + 1, 1)
    for delay, factor, _ in variants:
        since, length = steps - start - delay, max(round(factor * rise), 1)
        warped = start + since + (rise - length) * np.clip(since / length, 0, 1)
        rows.append(np.interp(warped, steps, event.envelope))
    return np.array(rows) * event.seasons


class _Mapper:
    """Fits places that have the same gaps."""

    def __init__(self, sample: Sample, events: Sequence[Event]) -> None:
        self.sample, self.background, background = sample, sample.background, sample.background
        alone = sample.regions.tiling.shape[1] == 1
        self.table = np.array(VARIANTS[background.steps.annual] if not alone else [(0, 1, 1.0)])
        self.variants = [_variants(event, self.table) for event in events]
        self.columns = np.vstack([background.columns, *(event.response for event in events)])
        # Events in different places may have the same response.
        self.distinct, self.which = np.unique(self.columns, axis=0, return_inverse=True)
        self.complete = self._variances(np.ones(len(background.steps), bool))
        self.noises = noises_for(background)
        if len(sample.tiles) > LANES // 4:
            self.noises = self._suited(sample.tiles[np.arange(LANES) * len(sample.tiles) // LANES])

    def _suited(self, probes: np.ndarray) -> Noises:
        """A sample of the noises, whose prior is fitted to some places by empirical Bayes."""
        fits = (self._fit(row[None], None, self.columns) for row in probes)
        weights = np.array([fit.weights[0] for fit in fits if fit] or [np.ones(len(self.noises))])
        prior = mean = weights.mean(axis=0) + 1e-12
        for _ in range(PRIOR_ROUNDS):
            prior = prior * np.mean(weights / (weights @ prior)[:, None], axis=0)
        prior = (1 - PRIOR_RESERVE) * prior + PRIOR_RESERVE * mean
        return replace(self.noises, log_prior=np.log(prior)).thinned(prior + np.sqrt(mean) / 20)[1]

    def _variances(self, seen: np.ndarray) -> np.ndarray:
        """Those of the columns' coefficients in white noise, if these steps are seen."""
        scaled = (self.distinct / np.linalg.norm(self.distinct, axis=1, keepdims=True))[:, seen]
        inverse = np.linalg.inv(scaled @ scaled.T + 1e-9 * np.eye(len(scaled)))
        return np.diag(inverse)[self.which.ravel()]

    def _fit(
        self, rows: np.ndarray, counts: np.ndarray | None, columns: np.ndarray
    ) -> Regression | None:
        background, rows = self.background, rows.astype(float)
        if np.isfinite(rows[0]).sum() < FEWEST_TO_MEASURE + 2:
            return None
        judged = np.unique(np.arange(N_JUDGED) * len(rows) // N_JUDGED)
        counts = self.sample.worth(None if counts is None else counts[judged], rows[judged].shape)
        plain = np.vstack([background.plain_columns, columns[len(background.columns) :]])
        spread = judge_spread(
            rows[judged], plain, background.steps.season, background.outliers, counts
        )
        variance = np.mean(spread.variance / np.nanmedian(spread.variance, axis=1)[:, None], axis=0)
        if len(rows) == 1:
            variance[spread.excess[0] != 0] = np.nan
        design = Design(columns, variance, self.noises)
        if design.dof < FEWEST_TO_MEASURE:
            return None
        if len(rows) > 1 and background.outliers:
            excess = excess_given(design.residuals(rows), variance)
            rows[:, : background.outliers] -= excess[:, : background.outliers]
        return Regression(design, rows)

    def __call__(
        self, rows: np.ndarray, counts: np.ndarray | None, owned: np.ndarray
    ) -> np.ndarray:
        """The change, p-value and delay of each effect in each row, as (3, effect, row)."""
        background, seen = self.background, np.isfinite(rows[0])
        first, result = len(background.columns), np.full((3, len(owned) + 1, len(rows)), np.nan)
        widening = (
            np.ones(len(self.columns)) if seen.all() else self._variances(seen) / self.complete
        )
        shown = widening[first:] < UNSEEN_VARIANCE
        fit = self._fit(rows, counts, self.columns[np.append(np.ones(first, bool), shown & owned)])
        if fit is None:
            return result
        result[:, np.flatnonzero(shown & ~owned)] = np.array([0.0, 1, 0])[:, None, None]
        prior = np.log(self.table[:, 2:])
        for column, k in enumerate(np.flatnonzero(shown & owned), first):
            trials = fit.trials(self.variants[k], instead_of=column)
            # A variant that a place's gaps hide could have any size.
            information = trials.information[:, :, 0]
            hidden = 1e6 * (information * UNSEEN_VARIANCE < information[0])
            weights = softmax((prior - hidden - trials.deviance / 2).T).T
            result[0, k] = np.einsum("vi,vih,vih->i", weights, trials.weights, trials.sizes)
            result[1, k] = np.exp(-log_sum((prior - trials.log_p).T))
            result[2, k] = np.round(self.table[:, 0] @ weights)
        years = np.ptp(background.decades[seen]) * 10
        if background.trend_form == "none":
            result[0, -1] = 0
        elif years >= min(10, background.steps.years / 3):
            slope = mean_slope(fit, background)
            result[:2, -1] = slope.mean, np.exp(slope.log_p)
        return result
