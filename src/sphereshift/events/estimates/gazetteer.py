"""Everyday names for large parts of the globe.

Every point belongs to the nearest of some anchors. That is too coarse to place a small area on
either side of a coast, so only large ones are named.
"""

from functools import cache

import numpy as np
from scipy.spatial import KDTree

from sphereshift.curves.geometry import Geometry

# Each name's anchors, each as a latitude and a longitude.
ANCHORS = {
    "the Arctic": "90 0, 78 0, 78 60, 78 120, 78 180, 78 -120, 76 -80, 74 -42",
    "Antarctica": "-90 0, -76 0, -73 45, -73 90, -73 135, -80 180, -79 -120, -77 -65",
    "the Southern Ocean": (
        "-60 -180, -60 -150, -60 -120, -60 -90, -60 -60, -60 -30, -60 0, -60 30, -60 60, "
        "-60 90, -60 120, -60 150"
    ),
    "North America": "64 -150, 60 -120, 58 -97, 53 -72, 42 -115, 40 -97, 39 -82, 27 -103",
    "the Caribbean": "17 -85, 16 -68",
    "South America": "3 -68, -6 -50, -8 -71, -13 -45, -20 -61, -33 -63, -46 -70",
    "Europe": "41 -2, 50 5, 45 20, 62 17, 52 33, 61 43",
    "northern Africa": "27 -4, 28 13, 25 28, 13 -7, 13 13, 10 33",
    "southern Africa": "-2 20, -4 34, -15 22, -17 35, -27 24",
    "the Middle East": "35 42, 22 47, 31 58",
    "Siberia": "62 70, 62 95, 62 120, 64 145, 66 168",
    "Central Asia": "47 60, 38 67, 44 80, 35 90, 46 102",
    "South Asia": "27 74, 19 80",
    "East Asia": "29 109, 44 123, 36 133",
    "Southeast Asia": "17 101, 0 108, 10 122, -3 124, -5 141",
    "Australia": "-25 122, -21 135, -30 145",
    "the North Atlantic": "58 -20, 54 -45, 44 -20, 40 -40, 36 -62, 28 -25, 27 -48",
    "the tropical Atlantic": "14 -47, 12 -27, 0 -30, -3 -12, -2 2, -12 -27, -13 2",
    "the South Atlantic": "-27 -35, -27 -15, -28 6, -42 -50, -42 -25, -43 0, -43 20",
    "the Indian Ocean": (
        "12 62, 9 89, -4 52, -5 72, -9 93, -22 58, -22 82, -20 105, -38 45, -39 70, -39 95, -42 120"
    ),
    "the North Pacific": "50 165, 54 -175, 50 -142, 33 153, 35 178, 36 -157, 33 -131",
    "the western tropical Pacific": "16 138, 14 160, 0 158, 12 180, -2 178, -15 160, -15 180",
    "the eastern tropical Pacific": (
        "14 -155, 14 -130, 12 -106, 0 -155, 0 -132, 0 -110, 0 -89, -14 -150, -14 -120, -15 -88"
    ),
    "the South Pacific": "-32 163, -46 155, -38 -175, -35 -150, -35 -125, -33 -100, -38 -82",
}
# An area is named by at most this many parts, those that make up this share of it.
MOST_PARTS, COVERED = 3, 0.7


@cache
def _anchors() -> tuple[KDTree, np.ndarray]:
    rows = [(k, *each.split()) for k, own in enumerate(ANCHORS.values()) for each in own.split(",")]
    owners, latitude, longitude = np.array(rows).astype(int).T
    return KDTree(Geometry(longitude, latitude, True).points), owners


def parts_of_globe(points: np.ndarray, weights: np.ndarray) -> list[str]:
    """The names of the parts that hold most of the weight of these unit vectors, largest first."""
    tree, owners = _anchors()
    shares = np.bincount(owners[tree.query(points)[1]], weights, len(ANCHORS)) / weights.sum()
    order = np.argsort(-shares, kind="stable")
    count = min(1 + int(np.searchsorted(np.cumsum(shares[order]), COVERED)), MOST_PARTS)
    return [list(ANCHORS)[k] for k in order[:count]]
