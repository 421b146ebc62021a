"""The compiled loops of Vecchia prediction: its sparse factor, and conjugate gradients with it.

Both work on C-ordered float64 arrays with `WIDTH` columns. Numba does not turn so short a loop
into vector instructions by itself, so the two operations on whole rows are written in LLVM's terms.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sphereshift.model.jit import compiled
from sphereshift.model.threads import map_blocks

# The relative residual. Its effect is far below the error of the approximation itself.
TOLERANCE = 1e-5
MAX_STEPS = 1000
# Conditionals factorized, or periods solved, side by side, in the processor's vector registers.
WIDTH = 16
# Has no effect, and stays only because released names keep importing.
SLABS = 2


_intrinsic: Any = intrinsic  # Its callers leave out the first argument, which types cannot say.
_ROW = ir.VectorType(ir.DoubleType(), WIDTH)


def _rows(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """A function from the number of a row of `array` to that row's address."""
    data = builder.bitcast(
        context.make_array(kind)(context, builder, array).data, _ROW.as_pointer()
    )
    return lambda number: builder.gep(data, [number])


@_intrinsic
def _add_row(_: Any, target: Any, i: Any, weight: Any, source: Any, j: Any) -> Any:
    """`target[i] += weight * source[j]`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        into = _rows(context, builder, target, values[0])(values[1])
        added = _rows(context, builder, source, values[3])(values[4])
        weights = ir.Constant(_ROW, ir.Undefined)
        for lane in range(WIDTH):
            weights = builder.insert_element(weights, values[2], ir.IntType(32)(lane))
        term = builder.fmul(weights, builder.load(added, align=8))
        builder.store(builder.fadd(builder.load(into, align=8), term), into, align=8)

    return types.void(target, types.intp, types.float64, source, types.intp), generate


@_intrinsic
def _reduce_row(_: Any, rows: Any, i: Any, a: Any, b: Any, count: Any, scale: Any) -> Any:
    """`rows[i] = (rows[i] - sum(rows[a:][:count] * rows[b:][:count])) * rows[scale]`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        row, (i, a, b, count, scale) = _rows(context, builder, rows, values[0]), values[1:]
        total = cgutils.alloca_once_value(builder, builder.load(row(i), align=8))
        with cgutils.for_range(builder, count) as loop:
            terms = (builder.load(row(builder.add(at, loop.index)), align=8) for at in (a, b))
            builder.store(builder.fsub(builder.load(total), builder.fmul(*terms)), total)
        scaled = builder.fmul(builder.load(total), builder.load(row(scale), align=8))
        builder.store(scaled, row(i), align=8)

    return types.void(rows, *[types.intp] * 5), generate


@compiled(error_model="numpy")
def fill_factor(covariances: np.ndarray, slots: np.ndarray, out: np.ndarray) -> None:
    """A row of `out` takes the last row of L^-1, reversed, for one set of unit-variance members.

    `slots` (batch, entry, lane) index `covariances` as in a `PairIndex`. The work space holds
    L packed by rows, with its diagonal inverted, then that last row, then ones.
    """
    size, entries, lanes = out.shape[1], slots.shape[1], slots.shape[2]
    u, ones = entries, entries + size
    work = np.ones((ones + 1, WIDTH))
    for first in range(0, len(out), WIDTH):
        batch, offset = divmod(first, lanes)
        for entry in range(entries):
            where = slots[batch, entry, offset:]
            for lane in range(WIDTH):
                work[entry, lane] = covariances[where[lane]]
        for a in range(size):
            row = a * (a + 1) // 2
            for b in range(a):
                other = b * (b + 1) // 2
                _reduce_row(work, row + b, row, other, b, other + b)
            work[row + a] = 1.0
            _reduce_row(work, row + a, row, row, a, ones)
            for lane in range(WIDTH):
                work[row + a, lane] = 1 / math.sqrt(work[row + a, lane])
                work[u + a, lane] = a == size - 1
        for a in range(size - 1, -1, -1):
            row = a * (a + 1) // 2
            _reduce_row(work, u + a, 0, 0, 0, row + a)
            for b in range(a):
                _reduce_row(work, u + b, row + b, u + a, 1, ones)
        for lane in range(min(WIDTH, len(out) - first)):
            for a in range(size):
                out[first + lane, size - 1 - a] = work[u + a, lane]


@compiled()
def _add_gram(weights: np.ndarray, columns: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """`out += W'W x`, in one pass over W."""
    product = np.empty((1, WIDTH))
    for i in range(len(weights)):
        product[:] = 0.0
        for k in range(weights.shape[1]):
            _add_row(product, 0, weights[i, k], x, columns[i, k])
        for k in range(weights.shape[1]):
            _add_row(out, columns[i, k], weights[i, k], product, 0)


@compiled()
def _column_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    total = np.zeros(WIDTH)
    for i in range(len(a)):
        for k in range(WIDTH):
            total[k] += a[i, k] * b[i, k]
    return total


@compiled()
def _combine(out: np.ndarray, a: np.ndarray, factors: np.ndarray, b: np.ndarray) -> None:
    for i in range(len(out)):
        for k in range(WIDTH):
            out[i, k] = a[i, k] + factors[k] * b[i, k]


def _solve(weights: np.ndarray, columns: np.ndarray, scores: np.ndarray) -> np.ndarray:
    padded, residual, solution, image = np.zeros((4, len(scores), WIDTH))
    padded[:, : scores.shape[1]] = scores
    _add_gram(weights, columns, padded, residual)
    direction = residual.copy()
    size = _column_products(residual, residual)
    goal = TOLERANCE**2 * size
    for _ in range(MAX_STEPS):
        active = size > goal
        if not active.any():
            return np.where(np.isfinite(size), solution, np.nan)[:, : scores.shape[1]]
        image[:] = direction
        _add_gram(weights, columns, direction, image)
        length = size / np.where(active, _column_products(direction, image), np.inf)
        _combine(residual, residual, -length, image)
        _combine(solution, solution, length, direction)
        before, size = size, _column_products(residual, residual)
        _combine(direction, residual, size / np.where(active, before, np.inf), direction)
    return np.full(scores.shape, np.nan)


def solve_ridge(weights: np.ndarray, columns: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """(I + W'W)^-1 W'W `scores`, where row i of W has `weights[i]` in `columns[i]`.

    Each period takes its own steps. The result is NaN if the iteration does not converge.
    """
    # The compiled loops do not check their indices.
    if weights.shape != columns.shape or columns.min() < 0 or columns.max() >= len(scores):
        raise ValueError("The weights, their columns and the scores do not fit together.")
    parts = map_blocks(
        lambda part: _solve(weights, columns, scores[:, part]), scores.shape[1], WIDTH
    )
    return np.hstack(parts)
