"""Compiled inner loops of the scan. `scan.py` has the formulas."""

import numpy as np

from sphereshift.inference.calibrated.simd import (
    LANES,
    aligned_zeros,
    if_greater,
    load,
    multiply_add,
    repeat,
    sqrt,
    store,
)
from sphereshift.model.jit import compiled

# Added to every variance, as a share of the total: above float32 rounding, far below any noise.
RIDGE = 1e-6

_compiled = compiled(error_model="numpy")


@_compiled
def _cusum(
    values: np.ndarray,
    rows: np.ndarray,
    loadings: np.ndarray,
    lift: np.ndarray,
    process: np.ndarray,
) -> None:
    """Fill `process` (period, component, lane) with the running sums of one resample.

    The resample is `values[rows]`, plus the low-rank term of `Nuisance.theil`; `lift` is summed.
    """
    count = values.shape[1]
    for q in range(count):
        total = repeat(0)
        for k in range(len(rows)):
            total = total + load(values, rows[k] * count + q)
            store(process, k * count + q, total)
        for j in range(loadings.shape[1]):
            total = repeat(0)
            for k in range(len(rows)):
                total = multiply_add(
                    repeat(loadings[k, j]), load(values, rows[k] * count + q), total
                )
            for k in range(len(rows)):
                at = k * count + q
                store(process, at, multiply_add(repeat(lift[k, j]), total, load(process, at)))


@_compiled
def search_windows(
    values: np.ndarray,
    rows: np.ndarray,
    loadings: np.ndarray,
    lift: np.ndarray,
    correlation: np.ndarray,
    edges: np.ndarray,
    variances: np.ndarray,
    stops: np.ndarray,
    norms: np.ndarray,
    offset: int,
    contrasts: np.ndarray,
) -> None:
    """Find each location's best window in each resample. The lanes are locations.

    `values` (block, row, component, lane) are scores divided by their `norms` (location,
    component), for the locations from `offset` on. `rows` (resample, period) reorder them.
    `edges` (window, 2) index the running sums, and `variances` (window, 3) are polynomials in
    `correlation` (location), which is empty for independent periods. For the first `stops[s]`
    windows, `contrasts[s]` (location, component + 1, resample) gets b, and then sqrt(v).
    """
    count, n_rows, serial = values.shape[2], rows.shape[1], len(correlation) > 0
    process, weights = aligned_zeros((n_rows + 1) * count), aligned_zeros(2 * len(edges))
    chosen = aligned_zeros(1)
    for block in range(len(values)):
        start = offset + block * LANES
        rho = load(correlation, start // LANES) if serial else repeat(0)
        for w in range(len(edges) if serial or block == 0 else 0):
            v = multiply_add(rho, repeat(variances[w, 2]), repeat(variances[w, 1]))
            v = multiply_add(rho, v, repeat(variances[w, 0]))
            v = if_greater(v, repeat(1e-6), v, repeat(1e-6))
            store(weights, 2 * w, repeat(1) / sqrt(v))
            store(weights, 2 * w + 1, repeat(4) / (v * v))
        for resample in range(len(rows)):
            _cusum(values[block], rows[resample], loadings, lift, process)
            for q in range(count if serial else 0):
                before = repeat(0)
                for k in range(n_rows):
                    now = load(process, k * count + q)
                    store(process, k * count + q, before - rho * now)
                    before = now
            best, index, done = repeat(-1), repeat(0), 0
            for s in range(len(stops)):
                for w in range(done, stops[s]):
                    a, b = edges[w, 0] * count, edges[w, 1] * count
                    squares, cubes = repeat(0), repeat(0)
                    for q in range(count):
                        difference = load(process, b + q) - load(process, a + q)
                        square = difference * difference
                        squares = squares + square
                        cubes = multiply_add(square * square, square, cubes)
                    value = multiply_add(cubes, load(weights, 2 * w + 1), squares)
                    value = value * load(weights, 2 * w)
                    index = if_greater(value, best, repeat(w), index)
                    best = if_greater(value, best, value, best)
                done = stops[s]
                store(chosen, 0, index)
                for lane in range(min(LANES, len(norms) - start)):
                    i, window = np.uintp(start + lane), np.intp(chosen[lane])
                    scale = weights[np.uintp(2 * window * LANES + lane)]
                    a, b = edges[window, 0] * count, edges[window, 1] * count
                    for q in range(count):
                        after = process[np.uintp((b + q) * LANES + lane)]
                        contrast = after - process[np.uintp((a + q) * LANES + lane)]
                        contrasts[s, i, q, resample] = contrast * scale * norms[i, q]
                    contrasts[s, i, count, resample] = np.float32(1) / scale


@_compiled
def pooled_roots(
    contrasts: np.ndarray,
    total: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    root_weights: np.ndarray,
    counts: np.ndarray,
    start: int,
    stop: int,
    roots: np.ndarray,
) -> None:
    """Fourth roots of sqrt(v_i) b_i' W_i^-1 b_i, for W_i = total_i - sum_j weights_ij b_j b_j'.

    The lanes are resamples. `roots` (location, len(counts), resample) gets, from `start` to
    `stop`, the statistic of the first `counts` components: partial sums of one factorization.
    """
    count = total.shape[1]
    width = count + count % 2
    near = aligned_zeros(np.max(indptr[start + 1 : stop + 1] - indptr[start:stop]) * width)
    # The contrast rides along as a last row, so the factorization solves for it too.
    factor = aligned_zeros((width + 1) * width)
    for i in range(start, stop):
        n_near = indptr[i + 1] - indptr[i]
        for e in range(n_near):
            j, weight = indices[indptr[i] + e], repeat(root_weights[indptr[i] + e])
            for q in range(count):
                store(near, e * width + q, weight * load(contrasts, j * (count + 1) + q))
        # Two rows by two columns at a time, so that each value loaded is used twice.
        for q in range(0, count, 2):
            for r in range(0, q + 1, 2):
                s00 = s01 = s10 = s11 = repeat(0)
                for e in range(n_near):
                    q0, q1 = load(near, e * width + q), load(near, e * width + q + 1)
                    r0, r1 = load(near, e * width + r), load(near, e * width + r + 1)
                    s00, s01 = multiply_add(q0, r0, s00), multiply_add(q0, r1, s01)
                    s10, s11 = multiply_add(q1, r0, s10), multiply_add(q1, r1, s11)
                store(factor, q * width + r, s00)
                store(factor, q * width + r + 1, s01)
                store(factor, (q + 1) * width + r, s10)
                store(factor, (q + 1) * width + r + 1, s11)
        for q in range(count):
            for r in range(q + 1):
                store(factor, q * width + r, repeat(total[i, q, r]) - load(factor, q * width + r))
            store(factor, count * width + q, load(contrasts, i * (count + 1) + q))
        statistic, level = repeat(0), 0
        for r in range(count):
            pivot, floor = load(factor, r * width + r), repeat(RIDGE / 4 * total[i, r, r])
            inverse = repeat(-1) / if_greater(pivot, floor, pivot, floor)
            for s in range(r + 1, count):
                multiple = load(factor, s * width + r) * inverse
                for q in range(s, count + 1):
                    at = q * width
                    store(
                        factor,
                        at + s,
                        multiply_add(load(factor, at + r), multiple, load(factor, at + s)),
                    )
            solved = load(factor, count * width + r)
            statistic = statistic - solved * solved * inverse
            if r + 1 == counts[level]:
                weighted = statistic * load(contrasts, i * (count + 1) + count)
                # A singular W can overflow. It means a change that leaves no noise at all.
                weighted = if_greater(repeat(1e12), weighted, weighted, repeat(1e12))
                store(roots, i * len(counts) + level, sqrt(sqrt(weighted)))
                level += 1


@_compiled
def combine(
    roots: np.ndarray, centre: np.ndarray, spread: np.ndarray, bonus: float, combined: np.ndarray
) -> None:
    """Fill `combined` (location, resample) from `roots` (radius, location, count, resample).

    Each radius takes its largest standardized value. A wider radius can raise the narrowest
    one's by at most `bonus`.
    """
    n_radii, n_locations, n_counts = centre.shape
    for i in range(n_locations):
        best, ceiling = repeat(-np.inf), repeat(np.inf)
        for radius in range(n_radii):
            for c in range(n_counts):
                value = load(roots, (radius * n_locations + i) * n_counts + c)
                value = (value - repeat(centre[radius, i, c])) * repeat(1 / spread[radius, i, c])
                best = if_greater(value, best, value, best)
            if radius == 0:
                ceiling = best + repeat(bonus)
        store(combined, i, if_greater(best, ceiling, ceiling, best))
