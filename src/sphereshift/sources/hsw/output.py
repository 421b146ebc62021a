"""CF NetCDF files of 6-hour mean temperature at 50 hPa."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from sphereshift.sources.hsw.settings import OUTPUTS_PER_DAY
from sphereshift.storage.files import FORMAT_KEY, FORMAT_VERSION
from sphereshift.storage.netcdf import CF_VERSION, write_dataset


def write_temperature(
    path: Path,
    temperature: np.ndarray,
    first_day: int,
    latitude: np.ndarray,
    longitude: np.ndarray,
    attributes: Mapping[str, str | int],
) -> None:
    """Write means with axes (time, lat, lon), each stamped with the middle of its interval.

    The coordinates are given in radians.
    """
    edges = first_day + np.arange(len(temperature) + 1) / OUTPUTS_PER_DAY
    bounds = np.column_stack([edges[:-1], edges[1:]])
    field = {
        "standard_name": "air_temperature",
        "long_name": "Temperature at 50 hPa",
        "units": "K",
        "cell_methods": "time: mean",
    }
    time = {
        "standard_name": "time",
        "units": "days since 2001-01-01 00:00:00",
        "calendar": "noleap",
        "bounds": "time_bnds",
    }
    north = {"standard_name": "latitude", "units": "degrees_north"}
    east = {"standard_name": "longitude", "units": "degrees_east"}
    dataset = xr.Dataset(
        {
            "T050": (("time", "lat", "lon"), temperature, field),
            "time_bnds": (("time", "bnds"), bounds),
        },
        coords={
            "time": ("time", bounds.mean(axis=1), time),
            "lat": ("lat", np.degrees(latitude), north),
            "lon": ("lon", np.degrees(longitude).round(10), east),
        },
        attrs={"Conventions": CF_VERSION, FORMAT_KEY: FORMAT_VERSION, **attributes},
    )
    encoding = {name: {"_FillValue": None} for name in dataset.variables}
    write_dataset(dataset, path, encoding)
