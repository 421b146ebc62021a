"""The region of an event or an outlier, and what it is called."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout
from sphereshift.events.estimates.gazetteer import parts_of_globe
from sphereshift.events.record.regions import Regions, locations_in

MOST_NAMED = 3
# An area is named as a part of the globe if its places lie this far from its centre on average.
LEAST_SPREAD_KM = 900
_ZONES = {
    "tropics": (0, 30),
    "subtropics": (15, 45),
    "mid-latitudes": (22, 68),
    "high latitudes": (45, 90),
    "extratropics": (15, 90),
}


@dataclass(frozen=True)
class Footprint:
    """The weights `averaging` (1, tile) of a region's mean, its `share` of the area, its `name`."""

    averaging: sparse.csr_array
    share: float
    name: str


def footprint(
    regions: Regions, area: int | np.ndarray, geometry: Geometry, layout: Layout
) -> Footprint:
    """One of the searched regions by its number, or else the tiles that `area` marks."""
    if not isinstance(area, np.ndarray):
        return _region_footprint(regions, area, geometry, layout)
    weights = regions.averaging[[0]].toarray()[0] * area
    averaging = sparse.csr_array(weights[None] / weights.sum())
    inside = locations_in(regions, averaging)
    name = _domain(geometry, layout) if area.all() else _box(inside, geometry, layout)
    return Footprint(averaging, float(weights.sum()), name)


def _region_footprint(
    regions: Regions, region: int, geometry: Geometry, layout: Layout
) -> Footprint:
    averaging, kind = regions.averaging[[region]], regions.family(region).type
    inside, (first, second) = locations_in(regions, averaging), regions.bounds[region]
    if kind == "domain":
        name = _domain(geometry, layout)
    elif inside.sum() <= MOST_NAMED or not _is_global(geometry, layout):
        name = _box(inside, geometry, layout)
    elif kind == "band":
        name = _band(first, second)
    elif names := _parts(inside, geometry, layout):
        name = f"{names} (around {_place(geometry, int(first))})"
    else:
        name = _box(inside, geometry, layout)
    return Footprint(averaging, float(regions.area[region]), name)


def _is_global(geometry: Geometry, layout: Layout) -> bool:
    around = layout.averaged == "zonal" or _longitudes(geometry.x)[2] > 300
    return bool(geometry.on_sphere and np.ptp(geometry.y) > 150 and around)


def _domain(geometry: Geometry, layout: Layout) -> str:
    if layout.averaged == "series":
        return ""
    if len(geometry) <= MOST_NAMED:
        return _box(np.ones(len(geometry), bool), geometry, layout)
    whole = _is_global(geometry, layout) and np.mean(layout.location >= 0) > 0.9
    return "the whole globe" if whole else "the whole domain"


def _degrees(value: float, sides: str) -> str:
    rounded = round(float(value), 1)
    return f"{abs(rounded):g}°{sides[rounded < 0] if rounded % 180 else ''}"


def _latitude(value: float) -> str:
    return _degrees(value, "NS")


def _longitude(value: float) -> str:
    return _degrees((value + 180) % 360 - 180, "EW")


def _band(south: float, north: float) -> str:
    span = _span(_latitude(south), _latitude(north))
    known = {(0, 90): "the northern hemisphere", (-90, 0): "the southern hemisphere"}
    if name := known.get((round(south), round(north))):
        return name
    if south >= -30.5 and north <= 30.5 and south < 0 < north:
        return f"the tropics ({span})"
    if min(abs(south), abs(north)) >= 59.5 and south * north > 0:
        return f"the {'Arctic' if south > 0 else 'Antarctic'} ({span})"
    side = "northern" if south + north > 0 else "southern"
    low, high = sorted((abs(south), abs(north)))
    for name, (least, most) in _ZONES.items():
        if south * north >= 0 and least - 0.5 <= low and high <= most + 0.5:
            return f"the {side} {name} ({span})"
    return f"the latitude{'s' * bool(south != north)} {span}"


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _parts(inside: np.ndarray, geometry: Geometry, layout: Layout) -> str:
    """Such as "Europe and the North Atlantic"; or "" for a small area."""
    points, weights = geometry.points[inside], layout.area_weights[inside]
    offsets = np.linalg.norm(points - np.average(points, 0, weights), axis=1)
    if geometry.distance(np.average(offsets, weights=weights)) < LEAST_SPREAD_KM:
        return ""
    return _listed(parts_of_globe(points, weights))


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _longitudes(values: np.ndarray) -> tuple[float, float, float]:
    """The western and eastern end of the shortest arc that holds them, and its length."""
    ring = np.unique(values.astype(float) % 360)
    gaps = np.diff(ring, append=ring[0] + 360)
    widest = int(gaps.argmax())
    return ring[(widest + 1) % len(ring)], ring[widest], 360 - gaps[widest]


def _place(geometry: Geometry, location: int) -> str:
    x, y = geometry.x[location], geometry.y[location]
    if not geometry.on_sphere:
        return f"x = {x:.3g}, y = {y:.3g}"
    return f"{_latitude(y)}, {_longitude(x)}"


def _box(inside: np.ndarray, geometry: Geometry, layout: Layout) -> str:
    """A few places by name, and more of them by their bounds."""
    x, y, count = geometry.x[inside], geometry.y[inside], int(inside.sum())
    if count <= MOST_NAMED and layout.averaged != "zonal":
        return _listed([_named(int(at), geometry, layout) for at in np.flatnonzero(inside)])
    if not geometry.on_sphere:
        spans = (f"{axis} = {v.min():.3g} to {v.max():.3g}" for axis, v in (("x", x), ("y", y)))
        return f"{count:,} places in {', '.join(spans)}"
    west, east, width = _longitudes(x)
    within = (geometry.y >= y.min()) & (geometry.y <= y.max())
    if layout.averaged == "zonal" or width > 300:
        bounds = _band(y.min(), y.max())
    else:
        bounds = _span(_latitude(y.min()), _latitude(y.max()))
        bounds += f", {_span(_longitude(west), _longitude(east))}"
        within &= (geometry.x - west + 1e-6) % 360 <= width + 2e-6
    names = _parts(inside, geometry, layout) if width < 180 and not layout.averaged else ""
    bounds = f"{names} ({bounds})" if names else bounds
    return bounds if count >= 0.7 * within.sum() else f"parts of {bounds}"


def _named(location: int, geometry: Geometry, layout: Layout) -> str:
    """A station's name with its place, or the place alone."""
    place = _place(geometry, location)
    for _, dims, _, values, _ in layout.extras:
        label = values[int(np.argmax(layout.location == location))] if dims == layout.dims else None
        if isinstance(label, str) and label and len(dims) == 1:
            return f"{label} ({place})"
    return place
