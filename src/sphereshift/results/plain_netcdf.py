"""NetCDF files that CDO, NCO and CF checkers take: numbers on one grid, and at most a time axis.

Those tools stumble over text coordinates, more than four dimensions, NaN, 64-bit integers, and
dates anywhere but on the time axis.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from sphereshift.storage.files import FORMAT_KEY, FORMAT_VERSION, PathLike
from sphereshift.storage.netcdf import CF_VERSION, write_dataset

FILL_VALUE = 1e20
_AXES = {
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "y": {"long_name": "y coordinate of the input", "units": "1"},
    "x": {"long_name": "x coordinate of the input", "units": "1"},
}


def decimal_years(dates: np.ndarray) -> np.ndarray:
    """1991.0 for the start of 1991, and NaN for NaT."""
    years = dates.astype("datetime64[Y]")
    start, stop = (y.astype("datetime64[s]") for y in (years, years + np.timedelta64(1, "Y")))
    return 1970 + years.astype(np.int64) + (dates.astype("datetime64[s]") - start) / (stop - start)


def _places(field: xr.DataArray) -> dict[str, xr.Variable]:
    """Latitude and longitude, whichever the field has, or else its y and x on the plane."""
    found = {
        name: coordinate.variable
        for name in ("lat", "lon")
        for coordinate in reversed(list(field.coords.values()))
        if all(coordinate.attrs.get(key) == _AXES[name][key] for key in ("standard_name", "units"))
    }
    return found or {name: field[name].variable for name in ("y", "x") if name in field.coords}


def _as_axis(name: str, place: xr.Variable) -> np.ndarray | None:
    """The values of a coordinate that can be a dimension, which CF wants strictly monotonic."""
    if place.ndim != 1:
        return None
    values = place.to_numpy().astype(float)
    for candidate in (values, np.unwrap(values, period=360) if name == "lon" else values):
        steps = np.diff(candidate)
        if np.isfinite(candidate).all() and ((steps > 0).all() or (steps < 0).all()):
            return candidate
    return None


def _names(field: xr.DataArray) -> dict[str, str]:
    """The stations' names and codes as an attribute, since CDO warns of text variables."""
    texts = {
        str(key): [str(text) for text in coordinate.data]
        for key, coordinate in field.coords.items()
        if coordinate.ndim == field.ndim == 1 and coordinate.dtype.kind in "OUT"
    }
    return {"cell_names": json.dumps(texts, ensure_ascii=False)} if texts else {}


class PlainGrid:
    """The horizontal grid of `field` as one of the kinds that CDO knows.

    A regular grid gets the dimensions lat and lon, and a curvilinear grid row and column. Zonal
    means get the one longitude 0, as in CDO. Stations, meshes and a series lie along cell.
    """

    def __init__(self, field: xr.DataArray) -> None:
        places = _places(field)
        self._sizes = {str(dim): size for dim, size in field.sizes.items()}
        self._attrs = _names(field)
        self.coords: dict[str, xr.Variable] = {}
        axes = {name: _as_axis(name, place) for name, place in places.items()}
        along = [str(dim) for place in places.values() for dim in place.dims]
        if (
            axes
            and sorted(along) == sorted(self._sizes)
            and all(a is not None for a in axes.values())
        ):
            self._sizes = {dim: self._sizes[dim] for dim in along}
            if list(axes) == ["lat"]:
                axes["lon"] = np.zeros(1)
            self.dims, self._shape = tuple(axes), (*self._sizes.values(), 1)[: len(axes)]
            for name, values in axes.items():
                axis = {"lat": {"axis": "Y"}, "lon": {"axis": "X"}}.get(name, {})
                self.coords[name] = xr.Variable(name, values, _AXES[name] | axis)
            return
        curvilinear = field.ndim == 2
        self.dims = ("row", "column") if curvilinear else ("cell",)
        self._shape = field.shape if curvilinear else (field.size,)
        for name, place in places.items():
            self.coords[name] = xr.Variable(self.dims, self._values(place), _AXES[name])

    def dataset(self, variables: Mapping[Any, xr.Variable]) -> xr.Dataset:
        """`variables` with this grid's coordinates. CDO knows x and y only as dimensions."""
        dataset = xr.Dataset(variables, self.coords, self._attrs)
        return dataset.reset_coords(
            [name for name in "yx" if name in {*self.coords} - {*self.dims}]
        )

    def _values(self, variable: xr.Variable) -> np.ndarray:
        others = {dim: size for dim, size in variable.sizes.items() if dim not in self._sizes}
        ordered = variable.set_dims({**others, **self._sizes}).to_numpy()
        return as_numbers(ordered).reshape(*others.values(), *self._shape)

    def place(self, variable: xr.Variable, leading: tuple[str, ...] = ()) -> xr.Variable:
        """`variable` on this grid. `leading` names its dimensions that are not horizontal."""
        return xr.Variable((*leading, *self.dims), self._values(variable), plain_attrs(variable))


def as_numbers(values: np.ndarray) -> np.ndarray:
    """Floats, with dates as decimal years."""
    return decimal_years(values) if values.dtype.kind == "M" else values.astype(float, copy=False)


def plain_attrs(variable: xr.Variable) -> dict[str, str]:
    """The long name and units of what `as_numbers` makes of `variable`."""
    long_name, units = variable.attrs["long_name"], variable.attrs.get("units") or "1"
    if variable.dtype.kind == "M":
        # With the unit "year", CDO would take a list of stations for a time axis.
        long_name, units = f"{long_name}, as a decimal year", "1"
    elif units.startswith("log("):
        long_name, units = f"{long_name}, in {units}", "1"
    return {"long_name": long_name, "units": units}


def write_plain(dataset: xr.Dataset, attrs: Mapping[str, Any], path: PathLike) -> None:
    """Write `dataset` with those of `attrs` that are not empty."""
    stamped = dataset.copy()
    stamped.attrs = {"Conventions": CF_VERSION, FORMAT_KEY: np.int32(FORMAT_VERSION)} | {
        key: value for key, value in {**attrs, **dataset.attrs}.items() if value not in ("", None)
    }
    stamped.encoding["unlimited_dims"] = {"time", "event"} & set(dataset.dims)
    encoding = {
        name: {"_FillValue": FILL_VALUE if name in dataset.data_vars or v.isnull().any() else None}
        for name, v in dataset.variables.items()
    }
    write_dataset(stamped, path, encoding, classic=True)
