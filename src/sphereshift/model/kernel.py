"""Epanechnikov weights between locations."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from sphereshift.curves.geometry import Geometry

BLOCK_ROWS = 512


def kernel_blocks(geometry: Geometry, radius: float) -> Iterator[tuple[slice, sparse.csr_array]]:
    """The rows of `kernel_weights`, a few at a time: near a pole each holds thousands."""
    n = len(geometry)
    if radius == 0:
        yield slice(0, n), sparse.eye_array(n, format="csr")
        return
    reach = geometry.chord(radius)
    for start in range(0, n, BLOCK_ROWS):
        rows = slice(start, min(start + BLOCK_ROWS, n))
        centres = KDTree(geometry.points[rows])
        # A location on the rim has no weight, and must not come and go with rounding.
        pairs = centres.sparse_distance_matrix(
            geometry.tree, reach * (1 - 1e-9), output_type="ndarray"
        )
        row, column = pairs["i"].astype(np.int32), pairs["j"].astype(np.int32)
        weights = 1 - (pairs["v"] / reach) ** 2
        weights /= np.bincount(row, weights)[row]
        yield rows, sparse.csr_array((weights, (row, column)), shape=(centres.n, n))


def kernel_weights(geometry: Geometry, radius: float) -> sparse.csr_array:
    """Row i weights the locations within `radius` of location i by 1 - (chord / radius)^2.

    Rows sum to 1. Radius 0 gives the identity.
    """
    return sparse.vstack([block for _, block in kernel_blocks(geometry, radius)], format="csr")
