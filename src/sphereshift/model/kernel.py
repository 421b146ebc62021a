"""Epanechnikov weights between locations."""

import numpy as np
from scipy import sparse

from sphereshift.curves.geometry import Geometry


def kernel_weights(geometry: Geometry, radius: float) -> sparse.csr_array:
    """Row i weights the locations within `radius` of location i by 1 - (chord / radius)^2.

    Rows sum to 1. Radius 0 gives the identity.
    """
    n = len(geometry)
    if radius == 0:
        return sparse.eye_array(n, format="csr")
    reach = geometry.chord(radius)
    pairs = geometry.tree.sparse_distance_matrix(geometry.tree, reach, output_type="ndarray")
    weights = 1 - (pairs["v"] / reach) ** 2
    weights /= np.bincount(pairs["i"], weights, n)[pairs["i"]]
    return sparse.csr_array((weights, (pairs["i"], pairs["j"])), shape=(n, n))
