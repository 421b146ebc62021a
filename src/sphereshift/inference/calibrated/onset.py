"""Dates finer than the period, from a scan over deseasonalized steps."""

from collections.abc import Mapping

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.curves.timeline import Timeline
from sphereshift.inference.calibrated.nuisance import Nuisance
from sphereshift.inference.calibrated.scores import map_curves
from sphereshift.inference.shapes import shape_named
from sphereshift.model.jit import compiled
from sphereshift.model.windows import Windows

_ROUNDS = 3


def _expected(
    block: np.ndarray, means: np.ndarray, windows: Windows, nuisance: Nuisance, seasonal: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The regressors' effect (location, period) and the unchanged periods' cycle (location, u).

    What they leave of `block`, whose period means are `means`, sums to zero.
    """
    inside = windows.mask(block.shape[1])
    contrast = nuisance.residuals(inside.T.astype(float)).T
    change = np.sum(contrast * means, axis=1) / np.sum(contrast**2, axis=1)
    unchanged = means - change[:, None] * inside
    effect = unchanged - nuisance.residuals(unchanged.T).T
    effect += np.mean(means - effect, axis=1, keepdims=True)
    outside = seasonal * ~inside / np.sum(~inside, axis=1, keepdims=True)
    cycle = (outside[:, None] @ block)[:, 0]
    return effect, cycle - cycle.mean(axis=1, keepdims=True)


@compiled(error_model="numpy")
def _refine(
    block: np.ndarray,
    means: np.ndarray,
    effect: np.ndarray,
    cycle: np.ndarray,
    taus: np.ndarray,
    moves: int,
) -> np.ndarray:
    """Move the edges `taus` in turns, by up to one period, to where the level shifts most.

    Returns (location, 2): the first changed step, and the step after the last.
    """
    n_locations, n_periods, n_steps = block.shape
    length, edges = n_periods * n_steps, taus * n_steps
    process = np.zeros(length + 1)
    for i in range(n_locations):
        before = 0.0
        for k in range(n_periods):
            if min(abs(k + 0.5 - taus[i, 0]), abs(k + 0.5 - taus[i, 1])) < 1:
                total = process[k * n_steps] = before
                for u in range(n_steps):
                    total += block[i, k, u] - effect[i, k] - cycle[i, u]
                    process[k * n_steps + u + 1] = total
            before += (means[i, k] - effect[i, k]) * n_steps
        for move in range(moves):
            side = move % 2
            centre, other, best = taus[i, side] * n_steps, edges[i, 1 - side], -1.0
            for at in range(
                max(centre - n_steps, 1 + side), min(centre + n_steps, length - 1 + side) + 1
            ):
                width = at - other if side else other - at
                shift = (process[at] - process[other]) ** 2 / max(width * (length - width), 1)
                if width > 0 and shift > best:
                    best, edges[i, side] = shift, at
    return edges


def onsets_and_ends(
    curves: Curves, timeline: Timeline, windows: Mapping[str, Windows], nuisance: Nuisance
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """`onset_and_end` for the `windows` of each shape, in one pass over the curves."""

    def edges(rows: slice, values: np.ndarray) -> np.ndarray:
        block, found = np.array(values, float, order="C"), []
        means = block.mean(axis=2)
        for shape, every in windows.items():
            own = every[rows]
            effect, cycle = _expected(block, means, own, nuisance, timeline.period == "year")
            taus = np.column_stack([own.tau1, own.tau2]).astype(int)
            moves = 2 * _ROUNDS if shape_named(shape).ends else 1
            found.append(_refine(block, means, np.ascontiguousarray(effect), cycle, taus, moves))
        return np.array(found)

    steps = np.concatenate(list(map_curves(edges, curves, "Onset dates")), axis=1)
    dates, never = timeline.steps.ravel(), np.datetime64("NaT", "s")
    return {
        shape: (dates[start], np.where(stop < len(dates), dates[stop - 1], never))
        for shape, (start, stop) in zip(windows, steps.transpose(0, 2, 1), strict=True)
    }


def onset_and_end(
    curves: Curves, timeline: Timeline, windows: Windows, nuisance: Nuisance, shape: str
) -> tuple[np.ndarray, np.ndarray]:
    """Dates of the first and last changed step; the last is NaT if the record ends first."""
    return onsets_and_ends(curves, timeline, {shape: windows}, nuisance)[shape]
