"""Reading and writing NetCDF files, also on file systems where HDF5 cannot lock them."""

import errno
import mmap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from sphereshift.errors import InputError
from sphereshift.storage.files import PathLike, atomic
from sphereshift.storage.locks import flock_failure

if TYPE_CHECKING:
    import xarray as xr

T = TypeVar("T")

# The version of the CF conventions that every file names.
CF_VERSION = "CF-1.10"
# NetCDF's NC_EHDFERR. A failed lock gives that on reading, and "permission denied" on writing.
_HDF_ERROR = -101


def _lacks_locks(path: PathLike, error: OSError) -> bool:
    """Whether `error` came of a file system without `flock`. Refuses a file that a writer holds."""
    failure = flock_failure(path) if error.errno in (_HDF_ERROR, errno.EACCES) else None
    if isinstance(failure, BlockingIOError):
        raise InputError(
            f"{path} is locked by a program that is writing it. Run again when that is done."
        ) from error
    return failure is not None


def open_netcdf(opener: Callable[..., T], path: PathLike, **options: Any) -> T:
    """`opener(path, **options)`, for `xarray.open_dataset` and its like.

    Where HDF5 cannot lock the file, it reads a memory map of it, which needs no lock.
    """
    try:
        return opener(path, engine="netcdf4", **options)
    except OSError as error:
        if not _lacks_locks(path, error):
            raise
    with Path(path).open("rb") as file:
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return opener(memoryview(mapped), engine="netcdf4", **options)


def write_dataset(
    dataset: "xr.Dataset", path: PathLike, encoding: Mapping[Any, Any], classic: bool = False
) -> None:
    """Write a NetCDF-4 file whole or not at all. `classic` keeps to NetCDF-3's types."""
    kind = "NETCDF4_CLASSIC" if classic else "NETCDF4"
    options: dict[str, Any] = {"format": kind, "engine": "netcdf4", "encoding": encoding}
    with atomic(path) as scratch:
        # It must exist for `_lacks_locks` to try a lock on it.
        scratch.touch()
        try:
            dataset.to_netcdf(scratch, **options)
        except OSError as error:
            if not _lacks_locks(scratch, error):
                raise
            # The second choice, since NetCDF cannot append to a file that was built in memory.
            scratch.write_bytes(dataset.to_netcdf(**options))
