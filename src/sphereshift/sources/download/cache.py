"""The cache's files: CF NetCDF with checksums, written whole and by one job at a time."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from sphereshift.errors import InputError
from sphereshift.storage.files import FORMAT_KEY, FORMAT_VERSION, check_format
from sphereshift.storage.locks import exclusive
from sphereshift.storage.netcdf import CF_VERSION, open_netcdf, write_dataset

# The NetCDF library is not thread-safe.
NETCDF_LOCK = threading.RLock()
# What that library, and xarray above it, raise on a file that is cut short or corrupt.
UNREADABLE = (OSError, RuntimeError, ValueError, IndexError, AttributeError)
# Seconds that a job waits for another one's download of the same file.
LONGEST_TURN = 3 * 3600

logger = logging.getLogger(__name__)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other job works on `path`, for at most `LONGEST_TURN`."""
    with exclusive(path.with_name(f".{path.name}.lock"), path, LONGEST_TURN):
        yield


def load_whole(path: Path) -> xr.Dataset | None:
    """Read a cached file to its end. None if it is absent, cut short or fails a checksum."""
    if not path.exists():
        return None
    try:
        with NETCDF_LOCK:
            dataset = open_netcdf(xr.load_dataset, path)
        version = int(dataset.attrs[FORMAT_KEY])
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} may not be read. Mend its permissions.") from error
    except (*UNREADABLE, KeyError):
        return None
    check_format(path, version)
    return dataset


def report_if_damaged(path: Path, dataset: xr.Dataset | None) -> None:
    """Say why a file that exists is fetched again. `dataset` is what `load_whole` gave."""
    if dataset is None and path.exists():
        logger.warning("%s is damaged or cut short, and is fetched again.", path)


def grid(edges: np.ndarray, lat: np.ndarray, lon: np.ndarray) -> xr.Dataset:
    """Coordinates for means between successive dates in `edges`, each stamped with its start."""
    edges = edges.astype("datetime64[ns]")
    return xr.Dataset(
        {"time_bnds": (("time", "bnds"), np.column_stack([edges[:-1], edges[1:]]))},
        coords={
            "time": ("time", edges[:-1], {"standard_name": "time", "bounds": "time_bnds"}),
            "lat": ("lat", lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", lon, {"standard_name": "longitude", "units": "degrees_east"}),
        },
    )


def save(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset built on `grid`, with the format stamp and a checksum on every array."""
    encoding: dict[str, dict[str, object]] = {
        str(name): {"fletcher32": True} if array.ndim else {}
        for name, array in dataset.variables.items()
    }
    for name in (*dataset.coords, "time_bnds"):
        encoding[str(name)]["_FillValue"] = None
    for name in ("time", "time_bnds"):
        encoding[name].update(units="days since 1900-01-01", calendar="standard", dtype="int32")
    stamped = dataset.assign_attrs({"Conventions": CF_VERSION, FORMAT_KEY: FORMAT_VERSION})
    with NETCDF_LOCK:
        write_dataset(stamped, path, encoding)
