"""Kalman recursions for `LANES` noises at once, in time linear in the record's length.

The noise is the sum of weather w, a slower part s and a smooth trend g. Each has its own shocks:

    w[t] = rho w[t-1] + shock
    s[t] = a s[t-1] + b s[t-2] + shock
    g[t] = 2 g[t-1] - g[t-2] + shock

The state is (w, s, s one step before, g, the slope of g). Below, S is the covariance of the
observed steps, and the last axis of an array runs over the lanes. `noises` has the rows of
`noises.Noises.parameters`. `gains` (step, 6, lane) holds the five Kalman gains and the precision of
the innovation, all 0 at a missing step. `bank` and `rates` are from `courses.Bank`.
"""

from typing import Any

import numpy as np
from numba import njit

from sphereshift.inference.calibrated.simd import DOUBLE_LANES as LANES
from sphereshift.inference.calibrated.simd import if_greater, load, sqrt, store
from sphereshift.inference.calibrated.simd import repeat_double as repeat
from sphereshift.model.jit import compiled

_kernel = compiled(error_model="numpy")
_inline = njit(forceinline=True, error_model="numpy")
# Five values, each for every lane.
State = tuple[Any, Any, Any, Any, Any]


@_inline
def _get(array: np.ndarray, at: int, stride: int) -> State:
    a, b, c = load(array, at), load(array, at + stride), load(array, at + 2 * stride)
    return a, b, c, load(array, at + 3 * stride), load(array, at + 4 * stride)


@_inline
def _put(array: np.ndarray, at: int, stride: int, x: State) -> None:
    store(array, at, x[0])
    store(array, at + stride, x[1])
    store(array, at + 2 * stride, x[2])
    store(array, at + 3 * stride, x[3])
    store(array, at + 4 * stride, x[4])


@_inline
def _zero() -> State:
    return repeat(0), repeat(0), repeat(0), repeat(0), repeat(0)


@_inline
def _plus(x: State, c: Any, y: State) -> State:
    return x[0] + c * y[0], x[1] + c * y[1], x[2] + c * y[2], x[3] + c * y[3], x[4] + c * y[4]


@_inline
def _dot(x: State, y: State) -> Any:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3] + x[4] * y[4]


@_inline
def _seen(x: State) -> Any:
    """Z x: the value that a state gives."""
    return x[0] + x[1] + x[3]


@_inline
def _plus_seen(x: State, c: Any) -> State:
    """x + c Z'."""
    return x[0] + c, x[1] + c, x[2], x[3] + c, x[4]


@_inline
def _advance(noises: np.ndarray, x: State) -> State:
    """T x, for the transition matrix T."""
    slow = load(noises, 1) * x[1] + load(noises, 2) * x[2]
    return load(noises, 0) * x[0], slow, x[1], x[3] + x[4], x[4]


@_inline
def _retreat(noises: np.ndarray, x: State) -> State:
    """T' x."""
    slow = load(noises, 1) * x[1] + x[2]
    return load(noises, 0) * x[0], slow, load(noises, 2) * x[1], x[3], x[3] + x[4]


@_inline
def _observe(noises: np.ndarray, gains: np.ndarray, t: int, x: State, value: Any) -> Any:
    """The innovation of the value at step t, and the state that is predicted for the next."""
    v = value - _seen(x)
    return v, _advance(noises, _plus(x, v, _get(gains, 6 * t, 1)))


@_kernel
def filter_gains(noises: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gains, and log det S. `variance` scales the shocks of w and s, and is NaN if missing."""
    n, scale = len(variance), variance[np.argmax(variance > 0)]
    gains, log_det, product = np.empty((n, 6, LANES)), np.zeros(LANES), np.ones(LANES)
    p, bending = np.zeros((5, 5, LANES)), load(noises, 5)
    for at, row in ((0, 6), (6, 7), (12, 7), (7, 8), (11, 8)):
        store(p, at, repeat(scale) * load(noises, row))
    for t in range(n):
        if variance[t] > 0:
            m = _plus(_plus(_get(p, 0, 1), repeat(1), _get(p, 5, 1)), repeat(1), _get(p, 15, 1))
            precision = repeat(1) / _seen(m)
            _put(gains, 6 * t, 1, _plus(_zero(), precision, m))
            store(gains, 6 * t + 5, precision)
            store(product, 0, load(product, 0) * precision)
            for i in range(5):
                _put(p, 5 * i, 1, _plus(_get(p, 5 * i, 1), repeat(0) - load(gains, 6 * t + i), m))
        else:
            gains[t] = 0
        if t % 16 == 15 or t == n - 1:
            log_det -= np.log(product)
            product[:] = 1
        if t + 1 < n and variance[t + 1] > 0:
            scale = variance[t + 1]
        for i in range(5):
            _put(p, 5 * i, 1, _advance(noises, _get(p, 5 * i, 1)))
        for i in range(5):
            _put(p, i, 5, _advance(noises, _get(p, i, 5)))
        store(p, 0, load(p, 0) + repeat(scale) * load(noises, 3))
        store(p, 6, load(p, 6) + repeat(scale) * load(noises, 4))
        store(p, 24, load(p, 24) + bending)
        bending = bending * load(noises, 9)
    return gains, log_det


@_kernel
def squares(noises: np.ndarray, gains: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """x' inv(S) x for each x in `rows` (row, step), as (row, lane)."""
    result = np.empty((len(rows), LANES))
    for row in range(len(rows)):
        x, total = _zero(), repeat(0)
        for t in range(np.argmax(rows[row] != 0), rows.shape[1]):
            v, x = _observe(noises, gains, t, x, repeat(rows[row, t]))
            total = total + v * v * load(gains, 6 * t + 5)
        store(result, row, total)
    return result


@_kernel
def gram(noises: np.ndarray, gains: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The lower triangle of X inv(S) X' for `rows` X (row, step), as (row, row, lane)."""
    count, n = rows.shape
    result, states = np.zeros((count, count, LANES)), np.zeros((count, 5, LANES))
    # Eight steps at a time stay in the processor's first cache.
    innovations = np.zeros((count, 8, LANES))
    for first in range(0, n, 8):
        width = min(8, n - first)
        for i in range(count):
            x = _get(states, 5 * i, 1)
            for t in range(width):
                v, x = _observe(noises, gains, first + t, x, repeat(rows[i, first + t]))
                store(innovations, 8 * i + t, v)
            _put(states, 5 * i, 1, x)
        for t in range(width):
            root = sqrt(load(gains, 6 * (first + t) + 5))
            for i in range(count):
                store(innovations, 8 * i + t, load(innovations, 8 * i + t) * root)
        for i in range(count):
            for j in range(i + 1):
                total = load(result, count * i + j)
                for t in range(width):
                    total = total + load(innovations, 8 * i + t) * load(innovations, 8 * j + t)
                store(result, count * i + j, total)
    return result


@_kernel
def cholesky(m: np.ndarray) -> None:
    """Replace the lower triangle `m` (row, row, lane) by its Cholesky factor."""
    n = len(m)
    for i in range(n):
        for j in range(i + 1):
            total = load(m, n * i + j)
            for k in range(j):
                total = total - load(m, n * i + k) * load(m, n * j + k)
            store(m, n * i + j, sqrt(total) if i == j else total / load(m, n * j + j))


@_kernel
def substitute(root: np.ndarray, x: np.ndarray) -> None:
    """Replace `x` (row, column, lane) by the inverse of the triangular `root` times it."""
    n, width = x.shape[:2]
    for i in range(n):
        inverse = repeat(1) / load(root, n * i + i)
        for j in range(width):
            total = load(x, width * i + j)
            for k in range(i):
                total = total - load(root, n * i + k) * load(x, width * k + j)
            store(x, width * i + j, total * inverse)


@_kernel
def solve(noises: np.ndarray, gains: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """inv(S) x for each x in `rows` (row, step, 1 or lane), as (row, step, lane); 0 if missing."""
    n, shared = rows.shape[1], rows.shape[2] == 1
    u = np.empty((len(rows), n, LANES))
    for row in range(len(rows)):
        x = _zero()
        for t in range(n):
            value = repeat(rows[row, t, 0]) if shared else load(rows, row * n + t)
            v, x = _observe(noises, gains, t, x, value)
            store(u, row * n + t, v * load(gains, 6 * t + 5))
        x = _zero()
        for t in range(n - 1, -1, -1):
            x = _retreat(noises, x)
            v = load(u, row * n + t) - _dot(_get(gains, 6 * t, 1), x)
            store(u, row * n + t, v)
            x = _plus_seen(x, v)
    return u


@_kernel
def information(
    noises: np.ndarray, gains: np.ndarray, bank: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """c' inv(S) c for every course c of a bank, as (course, lane).

    A course is filtered until its decay begins. What the decay adds is a quadratic form,
    x' N x + 2 B' x + A in the filter's state x, whose terms follow from one pass backward.
    """
    result, t = np.empty((len(bank), LANES)), len(gains)
    big_n, tails = np.zeros((5, 5, LANES)), np.zeros((len(rates), 6, LANES))
    for c in range(len(bank) - 1, -1, -1):
        onset, rise, top, rate = bank[c, 0], bank[c, 1], bank[c, 2], bank[c, 3]
        while t > top:
            t -= 1
            _step_back(noises, gains, t, rates, big_n, tails)
        x, total = _zero(), load(tails, 6 * rate + 5)
        for at in range(onset, top):
            v, x = _observe(noises, gains, at, x, repeat(min((at - onset + 1) / rise, 1.0)))
            total = total + v * v * load(gains, 6 * at + 5)
        if top > onset:
            y = _plus(_zero(), repeat(2), _get(tails, 6 * rate, 1))
            y = _plus(_plus(y, x[0], _get(big_n, 0, 1)), x[1], _get(big_n, 5, 1))
            y = _plus(_plus(y, x[2], _get(big_n, 10, 1)), x[3], _get(big_n, 15, 1))
            total = total + _dot(x, _plus(y, x[4], _get(big_n, 20, 1)))
        store(result, c, total)
    return result


@_inline
def _step_back(
    noises: np.ndarray, gains: np.ndarray, t: int, rates: np.ndarray, m: np.ndarray, tails: Any
) -> None:
    """Move N (here `m`), and B and A of each rate in `tails`, back to step t."""
    for i in range(5):
        _put(m, 5 * i, 1, _retreat(noises, _get(m, 5 * i, 1)))
    g, gain, minus = _zero(), _get(gains, 6 * t, 1), repeat(-1)
    for i in range(5):
        column = _retreat(noises, _get(m, i, 5))
        _put(m, i, 5, column)
        g = _plus(g, load(gains, 6 * t + i), column)
    d = load(gains, 6 * t + 5) + _dot(g, gain)
    for j in range(len(rates)):
        rate, b = repeat(rates[j]), _retreat(noises, _get(tails, 6 * j, 1))
        along = rate * _dot(b, gain)
        store(tails, 6 * j + 5, d + along + along + rate * rate * load(tails, 6 * j + 5))
        _put(tails, 6 * j, 1, _plus_seen(_plus(g, rate, b), minus * (d + along)))
    for i in (0, 1, 3):
        _put(m, 5 * i, 1, _plus_seen(_plus(_get(m, 5 * i, 1), minus, g), d))
        _put(m, i, 5, _plus(_get(m, i, 5), minus, g))


@_inline
def _score(u: np.ndarray, t: int, bank: np.ndarray, c: int, rates: np.ndarray, tails: Any) -> Any:
    """c' u for course number c, and the step to which that moved the decayed sums `tails` back."""
    onset, top = bank[c, 0], bank[c, 2]
    while t > top:
        t -= 1
        for j in range(len(rates)):
            store(tails, j, load(u, t) + repeat(rates[j]) * load(tails, j))
    total, slope = load(tails, bank[c, 3]), 1 / bank[c, 1]
    for at in range(onset, top):
        total = total + repeat(min((at - onset + 1) * slope, 1.0)) * load(u, at)
    return total, t


@_kernel
def scores(u: np.ndarray, bank: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """c' u for every course c of a bank, as (course, lane); `u` is (step, lane)."""
    result, tails, t = np.empty((len(bank), LANES)), np.zeros((len(rates), LANES)), len(u)
    for c in range(len(bank) - 1, -1, -1):
        score, t = _score(u, t, bank, c, rates, tails)
        store(result, c, score)
    return result


@_kernel
def summed_squares(rows: np.ndarray, bank: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The sum of (c' u) ** 2 over the `rows` u (row, step, lane), as (course, lane)."""
    result = np.zeros((len(bank), LANES))
    for row in range(len(rows)):
        u, tails, t = rows[row], np.zeros((len(rates), LANES)), rows.shape[1]
        for c in range(len(bank) - 1, -1, -1):
            score, t = _score(u, t, bank, c, rates, tails)
            store(result, c, load(result, c) + score * score)
    return result


@_kernel
def largest_squares(
    rows: np.ndarray, bank: np.ndarray, rates: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The largest weight * (c' u) ** 2 over the courses, for each of `rows`, as (row, lane)."""
    result = np.empty((len(rows), LANES))
    for row in range(len(rows)):
        u, tails, t, best = rows[row], np.zeros((len(rates), LANES)), rows.shape[1], repeat(0)
        for c in range(len(bank) - 1, -1, -1):
            score, t = _score(u, t, bank, c, rates, tails)
            value = repeat(weights[c]) * score * score
            best = if_greater(value, best, value, best)
        store(result, row, best)
    return result
