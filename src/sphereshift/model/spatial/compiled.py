"""The compiled loops of the likelihoods: covariances of pairs, and Vecchia's conditionals.

Scores are standardized. Unless a `Field` brings its own variances, every variance is 1 and a pair's
`amplitude` is the product of its two signal standard deviations.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from sphereshift.model.jit import compiled
from sphereshift.model.spatial.matern import CELL_BITS, FRACTION_BITS, MaternTable

# Conditionals factorized side by side, one to a lane of the processor's vector registers.
LANES = 128
# Fewer pairs than this take less time than waking a thread for them.
PAIRS_PER_CALL = 2**15
# The least ratio of a fitted nugget to the signal: well above the Matern table's error.
LEAST_NUGGET = 1e-6
VARIANCE_ROWS = 5

# No fastmath: with it, kernels that call each other round differently when they are freshly
# compiled than when they come from the cache. NaN, which reports a failed factorization, survives.
kernel = compiled(error_model="numpy")


class Pairs(NamedTuple):
    """Pairs of locations: their `ends` (pair, 2), `amplitude` and squared `chords`.

    `bearings` (pair, 4), which only the anisotropic covariance needs, holds the cosine and sine
    of the angle from east to the pair's great circle, at one end and then at the other.
    """

    ends: np.ndarray
    amplitude: np.ndarray
    chords: np.ndarray
    bearings: np.ndarray


class Field(NamedTuple):
    """A correlation function at given parameters.

    Squared distances are divided by `squared_range`. A row of `sites` holds a location's chi_1,
    chi_2, (chi_1 chi_2)^(1/4) and three covariates, and `angle` is kappa. An isotropic field has
    no sites. Where the variances are parameters, a row of `variances` holds a location's signal
    standard deviation, its covariates x and y, and its nugget (see `nugget.py`).
    """

    table: MaternTable
    squared_range: float
    sites: np.ndarray
    angle: float
    variances: np.ndarray = np.empty((0, 4))


def row_count(n_parameters: int, field: Field) -> int:
    """The rows that `fill_covariances` fills, for a correlation with so many parameters."""
    return 1 + n_parameters + (VARIANCE_ROWS if len(field.variances) else 0)


@kernel
def fill_chords(points: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    """The squared `chords` of `Pairs`."""
    for pair in range(len(ends)):
        total = 0.0
        for axis in range(3):
            gap = points[ends[pair, 0], axis] - points[ends[pair, 1], axis]
            total += gap * gap
        out[pair] = total


@kernel
def fill_bearings(
    points: np.ndarray, east: np.ndarray, north: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """The `bearings` of `Pairs`, from the normal of each pair's great circle."""
    for pair in range(len(ends)):
        i, j = ends[pair, 0], ends[pair, 1]
        x = points[i, 1] * points[j, 2] - points[i, 2] * points[j, 1]
        y = points[i, 2] * points[j, 0] - points[i, 0] * points[j, 2]
        z = points[i, 0] * points[j, 1] - points[i, 1] * points[j, 0]
        if x * x + y * y + z * z < 1e-20:  # Coincident or antipodal: any great circle will do.
            x, y, z = east[i, 0], east[i, 1], east[i, 2]
        for end in range(2):
            k = ends[pair, end]
            cosine = x * north[k, 0] + y * north[k, 1] + z * north[k, 2]
            sine = -(x * east[k, 0] + y * east[k, 1] + z * east[k, 2])
            scale = 1 / math.sqrt(cosine * cosine + sine * sine)
            out[pair, 2 * end], out[pair, 2 * end + 1] = cosine * scale, sine * scale


@kernel
def fill_products(scores: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    """Each pair's sum over periods of the product of its scores."""
    for pair in range(len(ends)):
        i, j = ends[pair, 0], ends[pair, 1]
        total = 0.0
        for period in range(scores.shape[1]):
            total += scores[i, period] * scores[j, period]
        out[pair] = total


@njit(inline="always")
def _matern(cubics: np.ndarray, low: float, high: float, x: float) -> tuple[float, float, float]:
    """The correlation at squared distance `x`, and its derivatives by log x and log nu."""
    inside = x if x > low else low  # Also for NaN, which must not become an index.
    bits = np.float64(inside if inside < high else high).view(np.int64)
    cell = bits >> FRACTION_BITS
    t = (bits - (cell << FRACTION_BITS)) * 0.5**FRACTION_BITS
    row = np.uint64(cell - (np.float64(low).view(np.int64) >> FRACTION_BITS))
    a, b, c = cubics[row, 1], cubics[row, 2], cubics[row, 3]
    widths = (1 << CELL_BITS) + (cell & ((1 << CELL_BITS) - 1)) + t
    return (
        cubics[row, 0] + t * (a + t * (b + t * c)),
        widths * (a + t * (2 * b + 3 * t * c)),
        cubics[row, 4] + t * (cubics[row, 5] + t * (cubics[row, 6] + t * cubics[row, 7])),
    )


@kernel
def _isotropic(pairs: Pairs, field: Field, start: int, stop: int, out: np.ndarray) -> None:
    cubics, low, high = field.table
    chords, amplitude = pairs.chords[start:stop], pairs.amplitude[start:stop]
    scale = 1 / field.squared_range
    for k in range(stop - start):
        value, by_x, by_smoothness = _matern(cubics, low, high, chords[k] * scale)
        out[0, k] = amplitude[k] * value
        if len(out) == 1:
            continue
        out[1, k] = amplitude[k] * by_smoothness
        out[2, k] = amplitude[k] * by_x * -2


@kernel
def _anisotropic(pairs: Pairs, field: Field, start: int, stop: int, out: np.ndarray) -> None:
    """Works in the frame of the chord, the great circle's normal and the midpoint.

    There (Sigma_i + Sigma_j) / 2 has a determinant free of cancellation however short the length
    scales. Each end's tangent part is [[p, q], [q, r]], along and across the great circle.
    """
    cubics, low, high = field.table
    sites, ends, bearings = field.sites, pairs.ends[start:stop], pairs.bearings[start:stop]
    chords, amplitude = pairs.chords[start:stop], pairs.amplitude[start:stop]
    cosine, sine, shrink = math.cos(field.angle), math.sin(field.angle), 1 / field.squared_range
    for k in range(stop - start):
        i, j = ends[k, 0], ends[k, 1]
        ci = cosine * bearings[k, 0] + sine * bearings[k, 1]
        si = sine * bearings[k, 0] - cosine * bearings[k, 1]
        cj = cosine * bearings[k, 2] + sine * bearings[k, 3]
        sj = sine * bearings[k, 2] - cosine * bearings[k, 3]
        cci, ssi, csi, ccj, ssj, csj = ci * ci, si * si, ci * si, cj * cj, sj * sj, cj * sj
        # Halves of chi_1 and chi_2, so that sums over the two ends are means.
        ai, bi, aj, bj = sites[i, 0] / 2, sites[i, 1] / 2, sites[j, 0] / 2, sites[j, 1] / 2
        pi, qi, ri = ai * cci + bi * ssi, (ai - bi) * csi, ai * ssi + bi * cci
        pj, qj, rj = aj * ccj + bj * ssj, (aj - bj) * csj, aj * ssj + bj * ccj
        p, q, r, dp, dq = pi + pj, qi + qj, ri + rj, pj - pi, qj - qi
        s2 = chords[k] / 4
        c2 = 1 - s2
        along, radial = s2 + c2 * p, c2 + s2 * p
        minor = r * radial - s2 * dq * dq
        inverse = 1 / (along * minor - c2 * (q * q * radial + s2 * dp * (dp * r - 2 * q * dq)))
        value, by_x, by_smoothness = _matern(
            cubics, low, high, chords[k] * minor * inverse * shrink
        )
        scale = amplitude[k] * sites[i, 2] * sites[j, 2] * math.sqrt(inverse)
        out[0, k] = scale * value
        if len(out) == 1:
            continue
        out[1, k] = scale * by_smoothness

        # The chain rule, backwards through the lines above.
        by_det = -scale * (value / 2 + by_x) * inverse
        by_minor = scale * by_x / minor + by_det * along
        by_p = by_det * c2 * (minor - s2 * q * q) + by_minor * r * s2
        by_q = by_det * 2 * c2 * (s2 * dp * dq - q * radial)
        by_r = by_minor * radial - by_det * c2 * s2 * dp * dp
        by_dp = by_det * 2 * c2 * s2 * (q * dq - dp * r)
        by_dq = 2 * s2 * (by_det * c2 * q * dp - by_minor * dq)
        by_pi, by_qi, by_pj, by_qj = by_p - by_dp, by_q - by_dq, by_p + by_dp, by_q + by_dq
        turn_i = (ai - bi) * (2 * csi * (by_r - by_pi) + (cci - ssi) * by_qi)
        turn_j = (aj - bj) * (2 * csj * (by_r - by_pj) + (ccj - ssj) * by_qj)
        quarter = scale * value / 4
        by_ai = quarter + ai * (by_pi * cci + by_qi * csi + by_r * ssi)
        by_bi = quarter + bi * (by_pi * ssi - by_qi * csi + by_r * cci)
        by_aj = quarter + aj * (by_pj * ccj + by_qj * csj + by_r * ssj)
        by_bj = quarter + bj * (by_pj * ssj - by_qj * csj + by_r * ccj)
        out[2, k], out[3, k], out[7, k] = turn_i + turn_j, by_ai + by_aj, by_bi + by_bj
        for term in range(3):
            at_i, at_j = sites[i, 3 + term], sites[j, 3 + term]
            out[4 + term, k] = by_ai * at_i + by_aj * at_j
            out[8 + term, k] = by_bi * at_i + by_bj * at_j


@kernel
def _apply_variances(
    ends: np.ndarray, amplitude: np.ndarray, variances: np.ndarray, out: np.ndarray
) -> None:
    """Scale correlations to covariances, and put the variances' derivatives in the last rows."""
    first = len(out) - VARIANCE_ROWS
    values, level, slope, detail = out[0], out[first], out[first + 1], out[first + 2]
    nugget, nugget_slope = out[first + 3], out[first + 4]
    for k in range(len(ends)):
        i, j = ends[k, 0], ends[k, 1]
        level[k] = variances[i, 0] * variances[j, 0]
        slope[k] = (variances[i, 1] + variances[j, 1]) / 2
        detail[k] = (variances[i, 2] + variances[j, 2]) / 2
        nugget[k] = 0.0
        if i == j:
            nugget[k] = amplitude[k] * variances[i, 3]
            for row in range(first):
                out[row, k] = 0.0
            values[k] = amplitude[k] * (1 + LEAST_NUGGET)
    for row in range(first):
        entries = out[row]
        for k in range(len(ends)):
            entries[k] *= level[k]
    for k in range(len(ends)):
        nugget_slope[k] = nugget[k] * detail[k]
        level[k] = values[k]
        slope[k] *= values[k]
        detail[k] *= values[k]
        values[k] += nugget[k]


@kernel
def fill_covariances(pairs: Pairs, field: Field, start: int, stop: int, out: np.ndarray) -> None:
    """Row 0 of `out` takes the covariances of a range of pairs, and any more their derivatives."""
    if len(field.sites):
        _anisotropic(pairs, field, start, stop, out)
    else:
        _isotropic(pairs, field, start, stop, out)
    if len(field.variances):
        _apply_variances(pairs.ends[start:stop], pairs.amplitude[start:stop], field.variances, out)


@kernel
def _factorize(
    values: np.ndarray, slots: np.ndarray, with_diagonal: bool, lower: np.ndarray, u: np.ndarray
) -> None:
    """Per lane: the Cholesky factor L with its diagonal inverted, and u, the last row of L^-1."""
    size = len(u)
    for a in range(size):
        for b in range(a + 1):
            entry = a * (a + 1) // 2 + b
            for lane in range(LANES):
                lower[a, b, lane] = values[slots[entry, lane]]
            if b == a:
                for lane in range(LANES):
                    if not with_diagonal or slots[entry, lane] == 0:
                        lower[a, a, lane] = 1.0
            for c in range(b % 4):
                for lane in range(LANES):
                    lower[a, b, lane] -= lower[a, c, lane] * lower[b, c, lane]
            for c in range(b % 4, b, 4):
                for lane in range(LANES):
                    lower[a, b, lane] -= (
                        lower[a, c, lane] * lower[b, c, lane]
                        + lower[a, c + 1, lane] * lower[b, c + 1, lane]
                        + lower[a, c + 2, lane] * lower[b, c + 2, lane]
                        + lower[a, c + 3, lane] * lower[b, c + 3, lane]
                    )
            if b < a:
                for lane in range(LANES):
                    lower[a, b, lane] *= lower[b, b, lane]
            else:
                for lane in range(LANES):
                    lower[a, a, lane] = 1 / math.sqrt(lower[a, a, lane])
    for a in range(size - 1, -1, -1):
        for lane in range(LANES):
            u[a, lane] = a == size - 1
        for b in range(a + 1, size):
            for lane in range(LANES):
                u[a, lane] -= lower[b, a, lane] * u[b, lane]
        for lane in range(LANES):
            u[a, lane] *= lower[a, a, lane]


@kernel
def _whiten(
    values: np.ndarray,
    slots: np.ndarray,
    with_diagonal: bool,
    lower: np.ndarray,
    u: np.ndarray,
    out: np.ndarray,
) -> None:
    """Per lane: L^-1 M u, for the symmetric matrix M whose entries are `values`."""
    size, gathered = len(u), np.empty(LANES)
    for a in range(size):
        entry = a * (a + 1) // 2
        for lane in range(LANES):
            out[a, lane] = values[slots[entry + a, lane]] * u[a, lane] if with_diagonal else 0.0
        for b in range(a):
            for lane in range(LANES):
                gathered[lane] = values[slots[entry + b, lane]]
            for lane in range(LANES):
                out[a, lane] += gathered[lane] * u[b, lane]
            for lane in range(LANES):
                out[b, lane] += gathered[lane] * u[a, lane]
    for a in range(size):
        for b in range(a):
            for lane in range(LANES):
                out[a, lane] -= lower[a, b, lane] * out[b, lane]
        for lane in range(LANES):
            out[a, lane] *= lower[a, a, lane]


@kernel
def _add_moments(whitened: np.ndarray, j: int, out: np.ndarray) -> None:
    """Row j of the moments, kept apart by lane: a sum across lanes cannot use vector registers."""
    last = whitened.shape[1] - 1
    for lane in range(LANES):
        out[-1, lane] += whitened[j, last, lane]
    for k in range(j + 1):
        total = out[k]
        for a in range(last + 1):
            weight, first, second = 0.5 if a == last else 1.0, whitened[j, a], whitened[k, a]
            for lane in range(LANES):
                total[lane] += weight * first[lane] * second[lane]


@kernel
def fill_conditionals(
    pairs: Pairs,
    field: Field,
    products: np.ndarray,
    starts: np.ndarray,
    slots: np.ndarray,
    values: np.ndarray,
    lower: np.ndarray,
    whitened: np.ndarray,
    factor: np.ndarray,
    moments: np.ndarray,
) -> None:
    """For each block: the rows u of the inverse Cholesky `factor`, and their `moments`.

    With y_0 = L^-1 (Z Z') u and y_j = L^-1 (dK / d theta_j) u, a block's moments (j, k <= j) are
    the sums of y_j' y_k with the last term halved, and moments (j, -1) those of y_j's last term.
    `values`, `lower` and `whitened` are work space.
    """
    with_diagonal = len(field.variances) > 0
    by_lane = np.empty((len(whitened), len(whitened) + 1, LANES))
    for block in range(len(slots)):
        start, stop = starts[block], starts[block + 1]
        fill_covariances(pairs, field, start, stop, values)
        by_lane[:] = 0.0
        for batch in range(slots.shape[1]):
            where, u = slots[block, batch], factor[block, batch]
            _factorize(values[0], where, with_diagonal, lower, u)
            for j in range(len(whitened)):
                entries = values[j] if j else products[start:stop]
                _whiten(entries, where, with_diagonal or j == 0, lower, u, whitened[j])
                _add_moments(whitened, j, by_lane[j])
        for j in range(len(whitened)):
            for k in range(-1, j + 1):
                moments[block, j, k] += by_lane[j, k].sum()
