"""The searches that SciPy's k-d tree lacks: the max-min ordering, and nearest predecessors.

Node 1 is the root, node k has children 2k and 2k + 1, and every leaf holds equally many places,
so crowded polar rows make the tree no deeper.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from sphereshift.model.jit import compiled
from sphereshift.model.threads import distribute

LEAF_SIZE = 16


@dataclass(frozen=True)
class Tree:
    """`points` in leaf order, their original `indices`, and each node's box (node, 2, 3).

    Points and boxes are centred and rounded to whole multiples of `unit`.
    """

    points: np.ndarray
    indices: np.ndarray
    boxes: np.ndarray
    leaf_size: int
    unit: float


def build_tree(points: np.ndarray) -> Tree:
    """A tree that depends neither on the order of the points nor on their last few bits."""
    n = len(points)
    centred = points - (points.min(axis=0) + points.max(axis=0)) / 2
    unit = float(np.abs(centred).max() or 1.0) / 2**30
    rounded = np.rint(centred / unit)
    depth = ((n - 1) // LEAF_SIZE).bit_length()
    leaf_size = -(-n // 2**depth)
    # Spare places hold NaN, which sorts last and which fmin and fmax pass over.
    padded = np.full((3, leaf_size * 2**depth), np.nan)
    padded[:, :n] = rounded.T
    indices = np.concatenate([np.lexsort(rounded.T), np.arange(n, padded.shape[1])])
    boxes = np.zeros((2 ** (depth + 1), 2, 3))
    for level in range(depth + 1):
        nodes = indices.reshape(2**level, -1)
        coordinates = padded.take(nodes, axis=1)
        low, high = np.fmin.reduce(coordinates, axis=2), np.fmax.reduce(coordinates, axis=2)
        boxes[2**level : 2 ** (level + 1)] = np.stack([low.T, high.T], axis=1)
        widest = coordinates[(high - low).argmax(axis=0), np.arange(len(nodes))]
        # Adding the position makes the keys distinct, so any sorting algorithm gives one answer.
        keys = widest * nodes.shape[1] + np.arange(nodes.shape[1])
        indices = np.take_along_axis(nodes, keys.argsort(axis=1), axis=1).ravel()
    kept = indices[:n].astype(np.int32)
    return Tree(rounded[kept], kept, np.nan_to_num(boxes, nan=1e100), leaf_size, unit)


@njit(inline="always")
def _to_point(points: np.ndarray, i: int, j: int) -> float:
    x, y, z = points[i, 0] - points[j, 0], points[i, 1] - points[j, 1], points[i, 2] - points[j, 2]
    return x * x + y * y + z * z


@njit(inline="always")
def _to_box(points: np.ndarray, i: int, boxes: np.ndarray, node: int) -> float:
    total = 0.0
    for axis in range(3):
        x = points[i, axis]
        gap = x - min(max(x, boxes[node, 0, axis]), boxes[node, 1, axis])
        total += gap * gap
    return total


@compiled()
def _rank(
    points: np.ndarray,
    boxes: np.ndarray,
    leaf_size: int,
    chosen: int,
    gap: np.ndarray,
    widest: np.ndarray,
    stack: np.ndarray,
    rank: np.ndarray,
) -> None:
    """`gap` is a point's squared distance to those chosen, and `widest` a node's largest gap."""
    n, n_leaves = len(points), len(boxes) // 2
    for step in range(n):
        rank[chosen] = step
        gap[chosen] = -1.0
        stack[0], top = 1, 1
        while top:
            top -= 1
            node = stack[top]
            if _to_box(points, chosen, boxes, node) > widest[node]:
                continue
            if node < n_leaves:
                stack[top], stack[top + 1] = 2 * node, 2 * node + 1
                top += 2
                continue
            largest = -1.0
            first = (node - n_leaves) * leaf_size
            for j in range(first, min(first + leaf_size, n)):
                gap[j] = min(gap[j], _to_point(points, chosen, j))
                largest = max(largest, gap[j])
            while node and widest[node] != largest:
                widest[node] = largest
                largest = max(largest, widest[node ^ 1])
                node //= 2
        node = 1
        while node < n_leaves:
            node = 2 * node + (widest[2 * node] < widest[node])
        chosen = (node - n_leaves) * leaf_size
        while gap[chosen] != widest[1]:
            chosen += 1


def max_min_rank(tree: Tree) -> np.ndarray:
    """Each point's turn: first the most central, then always the farthest from those before."""
    n = len(tree.points)
    central = int(np.square(tree.points - tree.points.mean(axis=0)).sum(axis=1).argmin())
    rank, stack = np.empty(n, np.int64), np.empty(64, np.int64)
    gap, widest = np.full(n, np.inf), np.full(len(tree.boxes), np.inf)
    _rank(tree.points, tree.boxes, tree.leaf_size, central, gap, widest, stack, rank)
    return rank


@compiled()
def _search(
    points: np.ndarray,
    boxes: np.ndarray,
    leaf_size: int,
    rank: np.ndarray,
    start: int,
    stop: int,
    stack: np.ndarray,
    distances: np.ndarray,
    found: np.ndarray,
) -> None:
    """Search a point's own leaf, then the siblings of that leaf's ancestors, lowest first."""
    n, n_leaves, last = len(points), len(boxes) // 2, found.shape[1] - 1
    for i in range(start, stop):
        ancestor = n_leaves + i // leaf_size
        stack[0], top = ancestor, 1
        while top or ancestor > 1:
            if top:
                top -= 1
                node = stack[top]
            else:
                node = ancestor ^ 1
                ancestor //= 2
            if _to_box(points, i, boxes, node) >= distances[i, last]:
                continue
            if node < n_leaves:
                left = _to_box(points, i, boxes, 2 * node)
                far = 2 * node + (left < _to_box(points, i, boxes, 2 * node + 1))
                stack[top], stack[top + 1] = far, far ^ 1
                top += 2
                continue
            first = (node - n_leaves) * leaf_size
            for j in range(first, min(first + leaf_size, n)):
                distance = _to_point(points, i, j)
                if (rank[j] < rank[i]) & (distance < distances[i, last]):
                    k = last
                    while k and distances[i, k - 1] > distance:
                        distances[i, k], found[i, k] = distances[i, k - 1], found[i, k - 1]
                        k -= 1
                    distances[i, k], found[i, k] = distance, j


def nearest_predecessors(tree: Tree, rank: np.ndarray, count: int) -> np.ndarray:
    """Shape (n, count): the nearest points of lower `rank`, nearest first, then -1 if too few."""
    found = np.full((len(rank), count), -1, np.int32)
    distances = np.full(found.shape, np.inf)

    def search(start: int, stop: int) -> None:
        stack = np.empty(64, np.int64)
        _search(tree.points, tree.boxes, tree.leaf_size, rank, start, stop, stack, distances, found)

    if count:
        distribute(search, len(rank), least=8 * LEAF_SIZE)
    return found


def within(tree: Tree, centres: np.ndarray, chord: float) -> tuple[np.ndarray, np.ndarray]:
    """`found[starts[r]:starts[r + 1]]` are the points within `chord` of point `centres[r]`.

    Points are numbered in leaf order. Some a rounding step beyond `chord` may be among them.
    """
    from scipy.spatial import KDTree

    found = KDTree(tree.points).query_ball_point(tree.points[centres], chord / tree.unit + 2)
    return np.cumsum([0, *map(len, found)]), np.concatenate(found)
