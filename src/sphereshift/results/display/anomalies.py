"""The field without its seasonal cycle, on the steps of the event search, beside the fit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sphereshift.curves.record import Record
from sphereshift.progress import progress
from sphereshift.results.display.event_view import EventView, as_times
from sphereshift.results.display.view import Results

HARMONICS = 3


@dataclass(frozen=True)
class Anomalies:
    """(patch, step): `values` are NaN where nothing was observed, and `fitted` is the events'
    responses plus a smooth trend. Both count from the mean of the values.
    """

    values: np.ndarray
    fitted: np.ndarray


def _summing(groups: np.ndarray, weights: np.ndarray, count: int) -> sparse.csc_array:
    """(group, item): adds up the weighted items of each group. An item of group -1 is left out."""
    items = np.flatnonzero(groups >= 0)
    return sparse.csc_array((weights[items], (groups[items], items)), (count, len(groups)))


def _patch_means(record: Record, patches: np.ndarray, count: int, events: EventView) -> np.ndarray:
    """(patch, step): one member's means, by area, in the steps of the search."""
    groups, used = np.full(record.n_locations, -1), record.layout.location >= 0
    groups[record.layout.location[used]] = patches[used]
    times, edges = (as_times(record.starts) + as_times(record.stops)) / 2, events.clock.edges
    steps = np.where(times < edges[-1], np.searchsorted(edges, times, "right") - 1, -1)
    over_area = _summing(groups, record.layout.area_weights, count)
    over_time = _summing(steps, np.ones(len(steps)), len(edges) - 1).T
    seasons = _seasons(events)
    sums, weights = np.zeros((2, count, len(edges) - 1))
    for rows, block in progress(record.blocks(), "Anomalies"):
        present = np.unique(groups[rows])
        present = present[present >= 0]
        matrix = over_area[:, rows].tocsr()[present]
        if record.complete:
            weights[present] += np.outer(matrix.sum(axis=1), over_time.sum(axis=0))
            sums[present] += matrix @ block @ over_time
            continue
        # Departures from each place's own cycle, so that a station's opening moves no mean.
        counts, totals = np.isfinite(block) @ over_time, np.nan_to_num(block) @ over_time
        means = totals / np.where(counts > 0, counts, np.nan)
        weights[present] += matrix @ counts
        sums[present] += matrix @ (totals - counts * (_least_squares(seasons, means) @ seasons.T))
    return sums / np.where(weights > 0, weights, np.nan)


def _patch_responses(events: EventView, patches: np.ndarray, count: int) -> np.ndarray:
    """(patch, step): the mean by area of the cells' fitted responses."""
    total, layout = np.zeros((count, len(events.times))), events.layout
    steps = np.arange(total.shape[1])
    locations, cells = np.unique(layout.location, return_index=True)
    cells = cells[locations >= 0]
    weights = layout.area_weights * (patches[cells] >= 0)
    groups = patches[cells].clip(0)
    weights = weights / np.bincount(groups, weights, count).clip(1e-300)[groups]
    for event in range(len(events.rows)):
        padded = np.append(0.0, events.cells("response", event))
        delays, which = np.unique(events.delays(event)[cells], return_inverse=True)
        sizes = weights * np.nan_to_num(events.cells("change", event)[cells])
        by_delay = sparse.csr_array((sizes, (groups, which)), (count, len(delays)))
        total += by_delay @ padded[(steps + 1 - delays[:, None]).clip(0, len(steps))]
    return total


def _seasons(events: EventView) -> np.ndarray:
    """(step, column): a mean for each season, or annual harmonics for steps within a month."""
    times, seasons = events.times, np.zeros(len(events.times))
    if events.attrs.get("seasonal") and not events.clock.dated:
        seasons = np.round((times - 0.5) % 1, 6)
    elif events.attrs.get("seasonal") and events.clock.resolution == "day":
        angles = 2 * np.pi * np.outer(times / 365.25, np.arange(1, HARMONICS + 1))
        return np.column_stack([np.ones(len(times)), np.sin(angles), np.cos(angles)])
    elif events.attrs.get("seasonal"):
        seasons = times.astype("i8").astype("M8[D]").astype("M8[M]").astype(int) % 12
    return (seasons[:, None] == np.unique(seasons)).astype(float)


def _trend(events: EventView) -> np.ndarray:
    """(step, column): polynomials in time with mean zero."""
    times = events.times
    scaled = 2 * (times - times[0]) / (np.ptp(times) or 1) - 1
    trend = np.polynomial.legendre.legvander(scaled, round(events.attrs["trend_degrees"]))[:, 1:]
    return trend - trend.mean(axis=0)


def _least_squares(design: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(row, column): each row's coefficients, from its values that are not NaN."""
    known = np.isfinite(rows)
    coefficients = np.nan_to_num(rows) @ np.linalg.pinv(design).T
    for k in np.flatnonzero(~known.all(axis=1) & known.any(axis=1)):
        coefficients[k] = np.linalg.lstsq(design[known[k]], rows[k, known[k]])[0]
    return coefficients


def patch_anomalies(results: Results, patches: np.ndarray) -> Anomalies:
    """Of the members' mean, less the control run if the search subtracted it.

    `patches` holds the patch of each cell, or -1. Covariates are left in.
    """
    events, count = results.events, int(patches.max()) + 1
    assert events is not None

    def means(member: str) -> np.ndarray:
        return _patch_means(results.records[member], patches, count, events)

    values = np.asarray(sum(map(means, results.treated))) / len(results.treated)
    if events.attrs["control"] == "subtracted" and results.counterfactual in results.members:
        values -= means(str(results.counterfactual))
    responses = _patch_responses(events, patches, count)
    seasons, trend = _seasons(events), _trend(events)
    coefficients = _least_squares(np.hstack([seasons, trend]), values - responses)
    levels, slopes = np.split(coefficients, [seasons.shape[1]], axis=1)
    values -= levels @ seasons.T
    centres = np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1).clip(1)
    return Anomalies(values - centres[:, None], responses + slopes @ trend.T - centres[:, None])
