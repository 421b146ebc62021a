"""Which locations condition on which: found once, and shared by every component."""

from dataclasses import dataclass

import numpy as np

from sphereshift.curves.geometry import Geometry
from sphereshift.errors import InputError
from sphereshift.model.compiled import LANES
from sphereshift.model.ordering import build_tree, max_min_rank, nearest_predecessors
from sphereshift.model.threads import share

EXACT_UP_TO = 500
EXACT_LIMIT = 4000
# Conditionals per block. A block's covariances and their derivatives stay in the cache.
BLOCK = 4 * LANES


@dataclass(frozen=True)
class Neighbourhood:
    """The conditioning sets of Vecchia's approximation. The arrays are empty if `exact`.

    Row r of `members` lists the neighbours of one location (-1 where the ordering offers too few)
    and then that location. Rows run through space, so a block of `BLOCK` rows needs the same
    pairs of locations again and again. Block b's distinct pairs are
    `pairs[starts[b]:starts[b + 1]]`, and `slots` (block, batch, entry, lane) says which of them is
    each entry of a row's lower triangle. Slot 0 stands for a pair with a missing member.
    """

    exact: bool
    members: np.ndarray
    pairs: np.ndarray
    starts: np.ndarray
    slots: np.ndarray


def _is_exact(n: int, likelihood: str) -> bool:
    if likelihood not in ("auto", "exact", "vecchia"):
        raise InputError(f"likelihood is {likelihood!r}. Choose 'auto', 'exact' or 'vecchia'.")
    if likelihood == "exact" and n > EXACT_LIMIT:
        raise InputError(
            f"likelihood is 'exact', which takes at most {EXACT_LIMIT} locations, and there are "
            f"{n}. Choose 'auto' or 'vecchia'."
        )
    return likelihood == "exact" or (likelihood == "auto" and n <= EXACT_UP_TO)


def _distinct_pairs(members: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`pairs`, `starts` and `slots` of a `Neighbourhood`."""
    n, size = members.shape
    below, above = np.tril_indices(size)
    n_blocks = -(-n // BLOCK)
    slots = np.zeros((n_blocks, len(below), BLOCK), np.uint32)
    pairs = [np.empty(0)] * n_blocks

    def index(start: int, stop: int) -> None:
        for block in range(start, stop):
            rows = members[block * BLOCK : (block + 1) * BLOCK].T.astype(np.int64)
            low, high = np.minimum(rows[below], rows[above]), np.maximum(rows[below], rows[above])
            keys = np.where(low < 0, -1, high * n + low)
            distinct, inverse = np.unique(np.append(keys, -1), return_inverse=True)
            slots[block, :, : rows.shape[1]] = inverse[:-1].reshape(keys.shape)
            pairs[block] = np.column_stack(np.divmod(distinct.clip(0), n)).astype(np.uint32)

    share(index, n_blocks)
    batched = slots.reshape(n_blocks, len(below), -1, LANES).swapaxes(1, 2).copy()
    return np.concatenate(pairs), np.cumsum([0, *map(len, pairs)]), batched


def find_neighbours(geometry: Geometry, neighbours: int, likelihood: str = "auto") -> Neighbourhood:
    """Give each location its `neighbours` nearest predecessors in the max-min ordering."""
    if neighbours < 1:
        raise InputError(f"neighbours is {neighbours}. Give a whole number of at least 1.")
    n = len(geometry)
    if _is_exact(n, likelihood):
        nothing = np.empty(0, np.int32)
        return Neighbourhood(True, nothing, nothing, nothing, nothing)
    tree = build_tree(geometry.points)
    found = nearest_predecessors(tree, max_min_rank(tree), min(neighbours, n - 1))
    members = np.column_stack([np.where(found < 0, -1, tree.indices[found]), tree.indices])
    return Neighbourhood(False, members.astype(np.int32), *_distinct_pairs(members))
