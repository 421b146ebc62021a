"""From the cells of a grid to distinct points, sorted by latitude and then longitude."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout
from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.reading.grids.axes import REVERSED_UNITS, Axes, as_texts, attribute

_TICKS_PER_DEGREE = 10_000
# Files may place one point this far apart, in degrees: rounding to two decimals.
TOLERANCE = 0.01
_REVERSED = {"longitude": "west", "latitude": "south"}
_KEPT_ATTRIBUTES = ("standard_name", "long_name", "units", "axis", "cf_role")


@dataclass(frozen=True)
class Gather:
    """Turns values by cell into values by point; cells at one point are averaged.

    `first` is a cell for each point. `shared` lists the points that have several cells, and
    those cells lie in `members`, each point's from its entry in `offsets` on.
    """

    first: np.ndarray
    shared: np.ndarray
    members: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, point: np.ndarray) -> "Gather":
        """From each cell's point, or -1."""
        cells = np.argsort(point, kind="stable")[np.count_nonzero(point < 0) :]
        counts = np.bincount(point[cells])
        shared = np.flatnonzero(counts > 1)
        offsets = np.cumsum(counts[shared]) - counts[shared]
        members = cells[counts[point[cells]] > 1]
        return cls(cells[np.cumsum(counts) - counts], shared, members, offsets)

    def __call__(self, values: np.ndarray) -> tuple[np.ndarray, bool]:
        """Values as (step, point), which may be `values` itself, and whether any disagreed."""
        if values.shape[1] == len(self.first) and (np.diff(self.first) == 1).all():
            return values, False
        points = values.take(self.first, axis=1)
        if not len(self.shared):
            return points, False
        group = values[:, self.members]
        low, high = (f.reduceat(group, self.offsets, axis=1) for f in (np.fmin, np.fmax))
        if (differ := high > low).any():
            total = np.add.reduceat(np.nan_to_num(group), self.offsets, axis=1, dtype=float)
            count = np.add.reduceat(~np.isnan(group), self.offsets, axis=1, dtype=int)
            low = np.where(differ, total / np.maximum(count, 1), low)
        points[:, self.shared] = low
        return points, bool(differ.any())


def _coordinate(variable: xr.Variable, name: str, factor: float) -> xr.Variable:
    if variable.dtype.kind not in "fiu":
        raise InputError(f"the coordinate {name} does not hold numbers. Write it in degrees.")
    values = variable.values
    if values.dtype.kind == "f" and (unset := np.abs(values) > 1e30).any():
        values = np.where(unset, np.nan, values)
    if factor != 1:
        values = factor * values.astype(float) + 0.0
    return xr.Variable(variable.dims, values)


def _is_round(values: np.ndarray) -> bool:
    """Whether all are multiples of 1/80, as 0.1, 0.25 and 0.625 are."""
    return bool((np.abs(values * 80 - np.rint(values * 80)) < 0.005).all())


def _look_like_radians(x: np.ndarray, y: np.ndarray, name: str) -> bool:
    """For small bare coordinates: by MPAS's and ICON's names, or by the values."""
    if re.fullmatch(r"lat(cell|vertex|edge)|clat", name.lower()):
        return True
    spans_globe = np.ptp(y) > 0.8 * np.pi and np.ptp(x) > 1.6 * np.pi
    fits_exactly = abs(np.ptp(x) + np.diff(np.unique(x)).max(initial=0) - 2 * np.pi) < 1e-3

    both = np.concatenate([x, y])
    steps = np.concatenate([np.diff(np.unique(values)) for values in (x, y)])
    round_in_degrees = any(
        len(v) > 2 and _is_round(np.degrees(v)) for v in (np.unique(both), steps)
    )
    return bool(spans_globe or fits_exactly or (round_in_degrees and not _is_round(steps)))


def _is_reversed(variable: xr.Variable, role: str) -> bool:
    """Whether the units count west or south, or leave that open and other attributes say so."""
    units, way = attribute(variable, "units").lower(), _REVERSED[role]
    if not re.fullmatch(r"(deg(rees?)?)?", units):
        return re.fullmatch(REVERSED_UNITS[role], units) is not None
    said = re.search(
        rf"(deg(rees?)?|positive)[ _]{way}\b", attribute(variable, "long_name").lower()
    )
    return bool(said) or attribute(variable, "positive").lower() == way


def degree_factors(dataset: xr.Dataset, axes: Axes) -> tuple[dict[str, float], tuple[str, ...]]:
    """What turns each coordinate into degrees east or north, and notes on what was assumed."""
    factors, notes = dict.fromkeys(axes.names, 1.0), []
    if not axes.on_sphere:
        return factors, ()
    units = {key: attribute(dataset.variables[key], "units").lower() for key in axes.names}
    for key, role in ((axes.x, "longitude"), (axes.y, "latitude")):
        if key and units[key].startswith("rad"):
            factors[key] = 180 / np.pi
        elif key and _is_reversed(dataset.variables[key], role):
            factors[key] = -1.0
            notes.append(f"{key} counts degrees {_REVERSED[role]}, so its sign is reversed.")
    numeric = all(dataset.variables[key].dtype.kind == "f" for key in axes.names)
    if axes.x and numeric and not any(units.values()):
        x, y = (dataset.variables[key].values.astype(float).ravel() for key in axes.names)
        x, y = x[np.abs(x) < 1e30], y[np.abs(y) < 1e30]
        small = len(x) and len(y) and np.abs(y).max() < 1.5709 and np.abs(x).max() < 6.2833
        if small and not _is_round(np.concatenate([x, y])):
            radians = _look_like_radians(x, y, axes.y)
            factors = dict.fromkeys(axes.names, 180 / np.pi if radians else 1.0)
            notes.append(
                Note(
                    f"{axes.y} and {axes.x} have no units and are taken as "
                    f"{'radians' if radians else 'degrees'}. If that is wrong, give them units.",
                    Kind.DATA_IN_DOUBT,
                )
            )
    return factors, tuple(notes)


def read_grid(dataset: xr.Dataset, name: str, axes: Axes, time_dim: str | None) -> Layout:
    """The horizontal grid of the field `name`, with every cell as its own location."""
    field, factors = dataset[name], degree_factors(dataset, axes)[0]
    x, y = (
        _coordinate(dataset.variables[key], key, factors[key]) if key else xr.Variable((), 0.0)
        for key in (axes.x, axes.y)
    )
    if time_dim in (*x.dims, *y.dims):
        still = [c.isel({time_dim: 0}, missing_dims="ignore") for c in (x, y)]
        if not (x.broadcast_equals(still[0]) and y.broadcast_equals(still[1])):
            raise InputError("the locations move with time. Regrid to fixed locations first.")
        x, y = still
    sizes = {str(dim): size for dim, size in field.sizes.items() if dim in (*x.dims, *y.dims)}
    xs, ys = (c.set_dims(sizes).values.flatten() for c in (x, y))
    if not (np.isfinite(xs) & np.isfinite(ys)).any():
        raise InputError(f"{axes.x} and {axes.y} hold no values. Write the file again.")
    if axes.on_sphere and (np.nanmax(np.abs(ys)) > 90.001 or np.nanmax(np.abs(xs)) > 720):
        raise InputError(
            f"{axes.y} runs from {np.nanmin(ys):g} to {np.nanmax(ys):g} and {axes.x} from "
            f"{np.nanmin(xs):g} to {np.nanmax(xs):g}, which are not degrees of latitude and "
            "longitude. Check whether the two are swapped, or hold a fill value."
        )
    extras = []
    for key, other in dataset.variables.items():
        is_text = other.dtype.kind in "OSUT"
        stacked = key in field.dims and key in dataset.xindexes and dataset.xindexes.is_multi(key)
        wanted = not stacked and (key in field.coords or (is_text and other.ndim == 1))
        horizontal = other.ndim and set(other.dims) <= set(sizes) and key not in (axes.x, axes.y)
        if wanted and horizontal and (is_text or other.dtype.kind in "fiu"):
            flat = as_texts(other.values) if is_text else other.values.ravel().tolist()
            attrs = {k: text for k in _KEPT_ATTRIBUTES if (text := attribute(other, k))}
            dtype = "str" if is_text else other.dtype.name
            extras.append((str(key), tuple(map(str, other.dims)), dtype, tuple(flat), attrs))
    named = tuple((key, tuple(map(str, c.dims))) for key, c in ((axes.x, x), (axes.y, y)))
    dims, shape = tuple(sizes), tuple(sizes.values())
    cells = np.arange(len(xs))
    return Layout(dims, shape, cells, xs, ys, axes.on_sphere, named, tuple(extras), axes.averaged)


def _rounded(degrees: np.ndarray) -> np.ndarray:
    # Grids often lie exactly halfway between two ticks, so the tipping point is off centre.
    return np.floor(degrees * _TICKS_PER_DEGREE + 0.55)


def distinct_points(grid: Layout, keep_order: bool) -> tuple[Geometry, np.ndarray]:
    """The grid's distinct points, by y and then x, and each cell's point (-1 without a place).

    On the sphere, coordinates are rounded to 0.0001 degrees and longitudes lie in [0, 360).
    """
    placed = np.isfinite(grid.x) & np.isfinite(grid.y)
    x, y = grid.x[placed].astype(float), grid.y[placed].astype(float)
    if grid.on_sphere:
        y = np.clip(_rounded(y) / _TICKS_PER_DEGREE, -90, 90)
        x = _rounded(x) % (360 * _TICKS_PER_DEGREE) / _TICKS_PER_DEGREE
        x[np.abs(y) == 90] = 0
    _, first, inverse = np.unique(y + 1j * x, return_index=True, return_inverse=True)
    if keep_order:
        inverse, first = np.argsort(np.argsort(first))[inverse], np.sort(first)
    point = np.full(len(placed), -1)
    point[placed] = inverse
    return Geometry(x[first], y[first], grid.on_sphere), point


def match_points(grid: Layout, points: Geometry) -> np.ndarray | None:
    """Each cell's point among `points`, or None unless the grid covers just those points."""
    if grid.on_sphere != points.on_sphere:
        return None
    own, point = distinct_points(grid, keep_order=False)
    if np.array_equal(own.x, points.x) and np.array_equal(own.y, points.y):
        return point
    reach = points.chord(points.spacing) / 10 or np.inf
    if points.on_sphere:
        reach = min(reach, np.radians(TOLERANCE))
    else:
        reach = min(reach, 1e-6 * np.abs(points.points).max())
    chords, nearest = points.tree.query(own.points)
    if chords.max() > reach or len(np.unique(nearest)) < len(points):
        return None
    return np.where(point >= 0, nearest[point], -1)
