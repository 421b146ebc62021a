"""The distinct pairs among conditioning sets, so that each covariance is computed once."""

from dataclasses import dataclass

import numpy as np

from sphereshift.model.jit import compiled
from sphereshift.model.spatial.compiled import LANES
from sphereshift.model.threads import map_blocks

# Conditioning sets per block. A block's covariances and their derivatives stay in the cache.
BLOCK = 4 * LANES


@dataclass(frozen=True)
class PairIndex:
    """Block b's distinct pairs of locations are `ends[starts[b]:starts[b + 1]]`.

    `slots` (block, batch, entry, lane) says which of them is each entry of a set's lower triangle.
    A block's first pair is a blank, which stands for any pair with a missing member.
    """

    ends: np.ndarray
    starts: np.ndarray
    slots: np.ndarray

    def amplitude(self, deviation: np.ndarray) -> np.ndarray:
        """Each pair's product of its locations' `deviation`, and zero for the blanks."""
        amplitude = np.empty(len(self.ends))
        _multiply_ends(deviation, self.ends, amplitude)
        amplitude[self.starts[:-1]] = 0
        return amplitude


@compiled()
def _multiply_ends(values: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for pair in range(len(ends)):
        out[pair] = values[ends[pair, 0]] * values[ends[pair, 1]]


@compiled()
def _number_pairs(
    members: np.ndarray, table: np.ndarray, keys: np.ndarray, slots: np.ndarray
) -> int:
    """Number the pairs through a hash `table` of zeros, and return how many `keys` there are."""
    count, mask = 1, len(table) - 1
    for row in range(len(members)):
        entry = 0
        for a in range(members.shape[1]):
            for b in range(a + 1):
                i, j = np.int64(members[row, a]), np.int64(members[row, b])
                if min(i, j) >= 0:
                    key = max(i, j) << 32 | min(i, j)
                    place = (key * 0x2545F4914F6CDD1D >> 36) & mask
                    while table[place] and keys[table[place]] != key:
                        place = (place + 1) & mask
                    if not table[place]:
                        table[place], keys[count] = count, key
                        count += 1
                    slots[row // LANES, entry, row % LANES] = table[place]
                entry += 1
    return count


def index_block(members: np.ndarray) -> PairIndex:
    """Index the pairs within each of at most `BLOCK` rows, where -1 is a missing member."""
    n, size = members.shape
    n_entries = size * (size + 1) // 2
    slots = np.zeros((1, BLOCK // LANES, n_entries, LANES), np.uint32)
    keys = np.empty(1 + n * n_entries, np.int64)
    keys[0] = 0
    table = np.zeros(2 ** len(keys).bit_length(), np.uint32)
    count = _number_pairs(np.ascontiguousarray(members), table, keys, slots[0])
    return PairIndex(
        keys[:count].view(np.uint32).reshape(-1, 2).copy(), np.array([0, count]), slots
    )


def index_pairs(members: np.ndarray) -> PairIndex:
    """Index the pairs within each row of `members`, block by block."""
    blocks = map_blocks(lambda rows: index_block(members[rows]), len(members), BLOCK)
    ends, slots = [block.ends for block in blocks], [block.slots for block in blocks]
    return PairIndex(np.concatenate(ends), np.cumsum([0, *map(len, ends)]), np.concatenate(slots))
