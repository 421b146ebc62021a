"""The regions whose means are searched: the domain, latitude bands, discs and single cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull, Delaunay, KDTree

from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout

# Finer grids are merged into at most this many tiles, which are then the smallest regions.
MOST_TILES, MOST_PATCHES = 60_000, 420
# The shares of the significance level that go to each type of region.
SHARES = {"domain": 0.3, "band": 0.3, "disc": 0.4}
BAND_WIDTHS = ((2 / 3, 1 / 2), (1 / 3,), (1 / 6,), (1 / 12,))
ZONAL_BAND_WIDTHS = ((1 / 24,), (1 / 48,))
# The chord of 60 degrees.
LARGEST_RADIUS = 1.0
FARTHEST_NEIGHBOUR_KM = 1000.0


@dataclass(frozen=True)
class Family:
    """Regions of one `type` and size: `rows` of the regions, and their `share` of the level."""

    type: str
    rows: slice
    share: float


@dataclass(frozen=True)
class Regions:
    """`tiling` (tile, location) and `averaging` (region, tile) hold area weights that sum to 1.

    `area` is each region's share of the domain. Row 0 is the whole domain. `bounds` (region, 2)
    holds a band's southern and northern edge, and a disc's central location and chord.
    `neighbours` (tile, tile) marks the tiles that are next to each other. `patches` (patch, tile)
    takes the means of a coarser tiling. `northing` is each tile's sine of latitude; 0 on the plane.
    """

    tiling: sparse.csc_array
    averaging: sparse.csr_array
    area: np.ndarray
    bounds: np.ndarray
    families: tuple[Family, ...]
    neighbours: sparse.csr_array
    patches: sparse.csr_array
    northing: np.ndarray

    def __len__(self) -> int:
        return len(self.area)

    def family(self, region: int) -> Family:
        """The family that a region belongs to."""
        return next(family for family in self.families if region < family.rows.stop)

    def shares(self) -> np.ndarray:
        """Each region's share of the significance level. They sum to 1."""
        counts = [family.rows.stop - family.rows.start for family in self.families]
        return np.repeat(np.array([family.share for family in self.families]) / counts, counts)


def locations_in(regions: Regions, averaging: sparse.csr_array) -> np.ndarray:
    """Which locations count in the mean with the weights `averaging` (1, tile)."""
    return averaging.toarray()[0] @ regions.tiling > 0


def _cubes(points: np.ndarray, side: float) -> np.ndarray:
    """Number the cubes of this side that hold points. The offset keeps grid lines off the faces."""
    index = np.floor((points - points.min(axis=0)) / side + 0.382).astype(np.int64)
    return np.unique(np.ravel_multi_index(index.T, index.max(axis=0) + 1), return_inverse=True)[1]


def _means(groups: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
    """The matrix that takes each group's weighted mean."""
    shares = weights / np.bincount(groups, weights)[groups]
    return sparse.csr_array((shares, (groups, np.arange(len(groups)))))


def _central(points: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The index of the point nearest to each group's centroid."""
    centroids = _means(groups, np.ones(len(groups))) @ points
    distances = np.round(np.linalg.norm(points - centroids[groups], axis=1), 10)
    order = np.lexsort((distances, groups))
    return order[np.diff(groups[order], prepend=-1) > 0]


def _tiles(points: np.ndarray, most: int) -> np.ndarray:
    groups, side = np.arange(len(points)), np.ptp(points, axis=0).max() / np.sqrt(most)
    while groups.max() >= most:
        groups, side = _cubes(points, side), 1.2 * side
    return groups


Members = tuple[sparse.csr_array, np.ndarray]


def _bands(latitude: np.ndarray, widths: tuple[float, ...]) -> Members:
    """Bands that overlap by half. Their `widths` are shares of the span of latitudes."""
    south, north = (-90, 90) if np.ptp(latitude) > 150 else (latitude.min(), latitude.max())
    edges = np.array(
        [
            (start, start + width)
            for width in widths
            for start in np.linspace(0, 1 - width, max(3, round(2 / width) - 1))
        ]
    )
    edges = south + (north - south) * edges
    inside = (latitude >= edges[:, :1] - 1e-6) & (latitude <= edges[:, 1:] + 1e-6)
    return sparse.csr_array(inside.astype(float)), edges


def _discs(points: np.ndarray, locations: np.ndarray, on_sphere: bool) -> Iterator[Members]:
    """Overlapping discs, whose radius halves until they hold a few points."""
    radius = 0.55 * np.linalg.norm(points - points.mean(axis=0), axis=1).max()
    if on_sphere and radius > 0.5:
        radius = LARGEST_RADIUS
    tree = KDTree(points)
    while len(centres := _central(points, _cubes(points, radius))) <= len(points) / 1.5:
        pairs = KDTree(points[centres]).sparse_distance_matrix(
            tree, radius * (1 + 1e-7), output_type="ndarray"
        )
        shape = (len(centres), len(points))
        members = sparse.csr_array((np.ones(len(pairs)), (pairs["i"], pairs["j"])), shape)
        yield members, np.column_stack([locations[centres], np.full(len(centres), radius)])
        radius /= 2


def _candidates(
    geometry: Geometry, zonal: bool, locations: np.ndarray
) -> Iterator[tuple[str, Members]]:
    """Each family's type and members, among tiles that stand at `locations`."""
    n = len(locations)
    yield "domain", (sparse.csr_array(np.ones((1, n))), np.zeros((1, 2)))
    if n == 1:
        return
    if geometry.on_sphere:
        for widths in BAND_WIDTHS + ZONAL_BAND_WIDTHS * zonal:
            yield "band", _bands(geometry.y[locations].astype(float), widths)
    if not zonal:
        for discs in _discs(geometry.points[locations], locations, geometry.on_sphere):
            yield "disc", discs
    singles = sparse.eye_array(n, format="csr"), np.column_stack([locations, np.zeros(n)])
    yield "band" if zonal else "disc", singles


def _facing(tree: KDTree, on_sphere: bool) -> np.ndarray:
    """The pairs (2, pair) of points with no other in the ball between them: the Gabriel graph."""
    if tree.n < 5:
        pairs = np.array(np.triu_indices(tree.n, 1))
    else:
        mesh, points = (ConvexHull, tree.data) if on_sphere else (Delaunay, tree.data[:, :2])
        corners = mesh(points - points.mean(axis=0), qhull_options="QJ").simplices
        pairs = np.array([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    first, second = tree.data[pairs]
    nearest = tree.query((first + second) / 2)[0]
    return pairs[:, nearest >= (0.5 - 1e-7) * np.linalg.norm(first - second, axis=1)]


def _neighbours(geometry: Geometry, layout: Layout, locations: np.ndarray) -> sparse.csr_array:
    """Which tiles lie within one and a half spacings.

    Listed places are unevenly spread, so they are also neighbours if no other lies between them.
    On the sphere they must be close too.
    """
    tree, spacing = KDTree(geometry.points[locations]), geometry.chord(geometry.spacing)
    if len(locations) < len(geometry):
        spacing = max(spacing, np.median(tree.query(tree.data[::50], k=[4])[0]))
    listed = len(layout.shape) == 1 and not layout.averaged
    farthest = geometry.chord(FARTHEST_NEIGHBOUR_KM) if listed and geometry.on_sphere else np.inf
    pairs = tree.query_pairs(min(1.5 * spacing, farthest), output_type="ndarray").T
    if listed:
        facing = _facing(tree, geometry.on_sphere)
        close = np.linalg.norm(np.subtract(*tree.data[facing]), axis=1) <= farthest
        pairs = np.hstack([pairs, facing[:, close]])
    half = sparse.csr_array((np.ones(pairs.shape[1], bool), pairs), (tree.n, tree.n))
    return half + half.T


def build_regions(geometry: Geometry, layout: Layout) -> Regions:
    """The regions of a domain. No two hold the same locations."""
    tiles = _tiles(geometry.points, MOST_TILES)
    tile_area = np.bincount(tiles, layout.area_weights)
    locations = _central(geometry.points, tiles)
    # Equal sums of random whole numbers mark equal sets.
    marks = np.random.default_rng(0).integers(1, 2**36, len(locations)).astype(float)
    seen, kept = np.zeros(1), []
    zonal = layout.averaged == "zonal"
    for kind, (members, bounds) in _candidates(geometry, zonal, locations):
        sums, first = np.unique(members @ marks, return_index=True)
        if len(new := np.sort(first[~np.isin(sums, seen)])):
            kept.append((kind, members[new], bounds[new]))
        seen = np.append(seen, sums)
    types = [kind for kind, *_ in kept]
    shares = np.array([SHARES[kind] / types.count(kind) for kind in types])
    stops = np.cumsum([len(bounds) for *_, bounds in kept])
    families = tuple(
        Family(kind, slice(int(stop) - len(bounds), int(stop)), float(share))
        for (kind, _, bounds), stop, share in zip(kept, stops, shares / shares.sum(), strict=True)
    )
    members = sparse.vstack([members for _, members, _ in kept], format="csr")
    area = members @ tile_area
    averaging = sparse.diags_array(1 / area) @ members @ sparse.diags_array(tile_area)
    tiling = _means(tiles, layout.area_weights).tocsc()
    bounds = np.vstack([bounds for *_, bounds in kept])
    near = _neighbours(geometry, layout, locations)
    patches = _means(_tiles(geometry.points[locations], MOST_PATCHES), tile_area)
    northing = geometry.points[locations, 2]
    return Regions(tiling, averaging.tocsr(), area, bounds, families, near, patches, northing)
