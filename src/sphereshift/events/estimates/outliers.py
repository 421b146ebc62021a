"""The outliers that are named, and whether the spread changes in much of the domain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sphereshift.events.estimates.event import Event
from sphereshift.events.record.sample import Sample
from sphereshift.events.record.scale import rooted
from sphereshift.events.series.spread import excess_given, judge_spread, least_squares
from sphereshift.model.threads import map_blocks

# An outlier is named if it is this many standard deviations beyond what Gaussian noise reaches
# once in so many values. The largest few are listed.
MARGIN, MOST_NAMED = 1.5, 20
# It takes in the tiles that have this share of its largest departure.
LEAST_SHARE = 0.3
# The spread is said to change if that gains this much log likelihood in this share of the area.
TOLD_GAIN, TOLD_SHARE = 6.0, 0.25
# Outliers are sought in this many tiles, the roughest, and the spread is judged in this many.
MOST_JUDGED, N_PROBES, BLOCK_VALUES = 4096, 64, 2**18


@dataclass(frozen=True)
class Outlier:
    """The `size` of a departure in one `step`, in the mean of some `tiles`."""

    step: int
    size: float
    tiles: np.ndarray


@dataclass(frozen=True)
class Oddities:
    """The largest `outliers` in order of time, and `count` of all that could be named."""

    outliers: Sequence[Outlier]
    count: int
    by_season: bool
    by_years: bool


def oddities(searched: Sample, raw: Sample, events: Sequence[Event]) -> Oddities:
    """Judge each tile, and the domain's mean, on the searched scale. Sizes are from `raw`."""
    background, domain = searched.background, searched.regions.averaging[[0]]
    columns = np.vstack([background.plain_columns, *(event.response for event in events)])
    least = MARGIN + np.sqrt(2 * np.log(searched.tiles.size))

    def judged(rows: np.ndarray, values: np.ndarray, counts: np.ndarray | None) -> tuple:
        spread = judge_spread(values, columns, background.steps.season, background.outliers, counts)
        # An ordinary value of a quiet season is far from its neighbours if those are all high.
        scales = np.sqrt(spread.variance)
        evened = excess_given(spread.residuals / scales, np.ones(values.shape[1]))
        scores = np.minimum(np.abs(spread.excess) / scales, np.abs(evened))
        at = np.nonzero(scores > least)
        return rows[at[0]], at[1], spread.excess[at], scores[at], spread.gains > TOLD_GAIN

    def in_tiles(rows: np.ndarray) -> tuple:
        values = searched.tiles[rows]
        counts = None if searched.counts is None else np.maximum(searched.counts[rows], 1e-3)
        return judged(rows, values, searched.worth(counts, values.shape))

    count, size = len(searched.tiles), max(1, BLOCK_VALUES // columns.shape[1])
    rough = searched.roughest(MOST_JUDGED * bool(background.outliers))
    parts = map_blocks(lambda rows: in_tiles(rough[rows]), len(rough), size)
    parts.append(judged(np.array([count]), *searched.means(domain)))
    tiles, steps, excess, scores, changing = map(np.concatenate, zip(*parts, strict=True))
    weights, outliers = domain.toarray()[0], []
    by_score = steps[np.argsort(-scores, kind="stable")]
    for step in list(dict.fromkeys(by_score.tolist()))[:MOST_NAMED]:
        local, whole = ((steps == step) & side for side in (tiles < count, tiles == count))
        inside = np.ones(len(weights), bool)
        if (
            local.any()
            and abs(weights[tiles[local]] @ excess[local]) >= abs(excess[whole].sum()) / 2
        ):
            local &= excess / excess[local][np.abs(excess[local]).argmax()] > LEAST_SHARE
            inside = np.isin(np.arange(len(weights)), tiles[local])
        series = raw.means(sparse.csr_array((weights * inside / (weights @ inside))[None]))[0]
        outliers.append(Outlier(step, _size(series, step, columns, searched.power), inside))
    probes = np.searchsorted(np.cumsum(weights), (np.arange(N_PROBES) + 0.5) / N_PROBES)
    told = changing[-1] | (in_tiles(probes)[-1].mean(axis=0) >= TOLD_SHARE)
    told[1] |= searched.common_spread is not None
    return Oddities(
        sorted(outliers, key=lambda each: each.step), len(set(by_score)), *map(bool, told)
    )


def _size(series: np.ndarray, step: int, columns: np.ndarray, power: float) -> float:
    """A step's departure on the scale of that `power`, in the units of `series` (1, step).

    In those units, the residuals of a wetter month next to it could dwarf all that its own has.
    """
    scaled, seen = rooted(series, power), np.isfinite(series)
    departure = _departure(scaled, step, columns)
    if power == 1:
        return departure
    usual = np.interp(scaled[0, step] - departure, np.sort(scaled[seen]), np.sort(series[seen]))
    return float(series[0, step] - usual)


def _departure(series: np.ndarray, step: int, columns: np.ndarray) -> float:
    """How far a step of `series` (1, step) lies from the median of the four nearest residuals."""
    distances = np.abs(np.arange(series.shape[1]) - step)
    left = (series - least_squares(np.where(distances > 1, series, np.nan), columns) @ columns)[0]
    nearest = np.argsort(np.where(np.isnan(left), np.inf, distances), kind="stable")[1:5]
    return float(left[step] - np.median(left[nearest]))
