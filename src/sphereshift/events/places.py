"""Where a course shows: its extent among the tiles, and the area that it is told for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from sphereshift.events.record.network import departures
from sphereshift.events.record.regions import Regions
from sphereshift.events.record.sample import BLOCK_ROWS, Sample
from sphereshift.events.series.spread import left_over

# A tile can be in a course's extent if it has this share of the course's size in its own region.
LEAST_SHARE = 0.25
# Where gaps multiply an estimate's variance by more than this, the place did not see the event.
UNSEEN_VARIANCE = 30.0
# The whole domain is an event's region if it accounts for this share of what the best one does.
NEARLY_AS_GOOD = 0.85
# The tiles where an event is strong are its region only if noise cannot have picked them.
PLAIN_SCORE = 4.5


def quick_sizes(sample: Sample, courses: np.ndarray) -> np.ndarray:
    """The size of the first of `courses` in each tile and its standard error, as (2, tile).

    This is ordinary least squares with the other courses and, if the trend may bend, a polynomial.
    The error allows for a lag-1 correlation. It only serves to tell where a course shows.
    """
    rows, background = sample.smoothed, sample.background
    columns = np.vstack([courses, background.plain_columns])

    def left_of(values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        left = left_over(values, regressors)
        return np.where(np.isnan(left), 0, left)

    whole, results = left_of(columns[:1], columns[1:]), []
    smoothness = whole[0, 1:] @ whole[0, :-1] / (np.sum(whole**2) + 1e-300)
    for at in range(0, len(rows), BLOCK_ROWS):
        block, own = rows[at : at + BLOCK_ROWS], whole
        if not (seen := np.isfinite(block)).all():
            own = left_of(np.where(seen, columns[0], np.nan), columns[1:])
        left, information = left_of(block, columns[1:]), np.sum(own**2, axis=1) + 1e-300
        sizes = np.sum(left * own, axis=1) / information
        left -= sizes[:, None] * own
        total = np.einsum("it,it->i", left, left) + 1e-300
        rho = np.clip(smoothness * np.einsum("it,it->i", left[:, 1:], left[:, :-1]) / total, 0, 1)
        variance = total / np.maximum(seen.sum(axis=1) - len(columns), 1) * (1 + rho) / (1 - rho)
        shown = information * UNSEEN_VARIANCE > np.sum(whole**2)
        results.append([np.where(shown, sizes, np.nan), np.sqrt(variance / information)])
    return np.hstack(results)


def accounted_for(sample: Sample, tiles: np.ndarray, courses: np.ndarray) -> float:
    """The squared change, summed over time and the area of `tiles`, of the first of `courses`."""
    own = left_over(courses[:1], np.vstack([courses[1:], sample.background.plain_columns]))
    squares = np.nan_to_num(quick_sizes(sample, courses)[0] * tiles) ** 2
    return float((sample.regions.averaging[[0]] @ squares).item() * np.sum(own**2))


def holding(sample: Sample, courses: np.ndarray, extents: Sequence[np.ndarray]) -> Sample:
    """A sample whose means keep some `courses` at each tile's own size while that is missing.

    Otherwise a station that has jumped would take its jump out of the mean when it closes. A tile
    starts with the mean size of the extent, or none outside that, unless its own plainly differs.
    Even a slight difference would leave a step in the mean, so its `departures` are then added.
    """
    if not (len(courses) and sample.changing):
        return sample
    weights, sizes = sample.regions.averaging[[0]].toarray()[0], []
    # A course that was found in two places has one size in each tile.
    courses, which = np.unique(courses, axis=0, return_inverse=True)
    for k in range(len(courses)):
        tiles = np.any(np.compress(which.ravel() == k, extents, axis=0), axis=0)
        own, errors = quick_sizes(sample, np.roll(courses, -k, axis=0))
        known = weights * tiles * np.isfinite(own)
        usual = tiles * (known @ np.nan_to_num(own)) / (known.sum() or 1)
        sizes.append(np.where(np.abs(own - usual) > PLAIN_SCORE * errors, own, usual))
    rough = np.transpose(sizes)
    rest = departures(sample.smoothed - rough @ courses, weights, sample.background.cycle, courses)
    return replace(sample, held=(rough + rest, courses))


def connected_to(regions: Regions, seeds: np.ndarray, passable: np.ndarray) -> np.ndarray:
    """The tiles `seeds`, and all that they reach through `passable` neighbours."""
    tiles = np.flatnonzero(seeds | passable)
    labels = connected_components(regions.neighbours[tiles][:, tiles], directed=False)[1]
    result = np.zeros(len(seeds), bool)
    result[tiles] = np.isin(labels, labels[seeds[tiles]])
    return result


def extent(sample: Sample, region: int, courses: np.ndarray) -> np.ndarray:
    """The tiles of a region that have the first of `courses`, and those around that have it too."""
    regions = sample.regions
    if len(regions) == 1:
        return np.ones(1, bool)
    sizes = quick_sizes(sample, courses)[0]
    weights = regions.averaging[[region]].toarray()[0]
    own = weights @ np.nan_to_num(sizes) / max(weights @ np.isfinite(sizes), 1e-9)
    passable = ~(np.abs(sizes) < LEAST_SHARE * abs(own))
    return connected_to(regions, passable & (weights > 0), passable)


def best_area(
    sample: Sample, region: int, tiles: np.ndarray, courses: np.ndarray
) -> int | np.ndarray:
    """The region, or the tiles, whose mean accounts for most of a course's squared change.

    The course is the first of `courses`, was found in `region`, and has the extent `tiles`. The
    region with the most evidence is often a small, quiet part of a broad event.
    """
    regions = sample.regions
    if len(regions) == 1:
        return 0
    sizes, errors = quick_sizes(sample, courses)
    sizes, known = np.nan_to_num(sizes) * tiles, np.isfinite(sizes)
    sizes *= np.sign(regions.averaging[[region]] @ sizes)
    share = np.maximum(regions.averaging @ known, 1e-9)
    rough = regions.area * np.maximum(regions.averaging @ sizes, 0) ** 2 / share
    best = int(rough.argmax()) * (rough[0] < NEARLY_AS_GOOD * rough.max())
    if (strong := sizes >= 3 * errors).any():
        strong &= sizes >= np.quantile(sizes[strong], 0.75) / 2
        area = regions.averaging[[0]].toarray()[0] * strong
        better = (area @ sizes) ** 2 / area.sum() > rough[best] / (
            0.98 if best else NEARLY_AS_GOOD**2
        )
        if better and np.median(sizes[strong] / errors[strong]) >= PLAIN_SCORE:
            return strong
    return best
