"""NetCDF 3 and 4."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import xarray as xr

from sphereshift.reading.messages import unreadable
from sphereshift.storage.netcdf import open_netcdf

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def recognizes(path: Path, head: bytes) -> bool:
    """Whether a file that begins with `head` is NetCDF. MATLAB's own HDF5 files are not."""
    hdf5 = any(head.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048))
    return head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05") or (hdf5 and head[:6] != b"MATLAB")


def open_groups(path: Path) -> dict[str, xr.Dataset]:
    """The file's groups by path."""
    check_whole(path)
    return open_netcdf(
        xr.open_groups, path, decode_times=False, decode_timedelta=False, cache=False
    )


def _classic_length(file: BinaryIO, version: int) -> int:
    """The length that a NetCDF-3 header promises. The library reads zeros past the real end."""
    wide = 8 if version == 5 else 4

    def number(size: int = wide) -> int:
        if len(data := file.read(size)) < size:
            raise unreadable("its header is cut short")
        return int.from_bytes(data)

    def skip(item_bytes: int = 1) -> None:
        file.seek(-(-number() * item_bytes // 4) * 4, 1)

    def entries() -> Iterator[None]:
        number(4)
        for _ in range(number()):
            skip()
            yield

    def skip_attributes() -> None:
        for _ in entries():
            skip(_TYPE_BYTES[number(4)])

    n_records = number()
    dims = [number() for _ in entries()]
    skip_attributes()
    ends, records = [0], []
    for _ in entries():
        shape = [dims[number()] for _ in range(number())]
        skip_attributes()
        size = _TYPE_BYTES[number(4)] * math.prod(filter(None, shape))
        number()
        end = number(4 if version == 1 else 8) + size
        if shape and shape[0] == 0:
            records.append((end, size))
        else:
            ends.append(end)
    if records and 0 < n_records < 2 ** (8 * wide) - 1:
        stride = sum(size + (-size % 4 if len(records) > 1 else 0) for _, size in records)
        ends.append(max(records)[0] + (n_records - 1) * stride)
    return max(ends)


def check_whole(path: Path) -> None:
    """Refuse a NetCDF-3 file that is shorter than its header says. HDF5 checks its own."""
    if path.is_dir():
        return
    with path.open("rb") as file:
        magic = file.read(4)
        try:
            expected = _classic_length(file, magic[3]) if magic.startswith(b"CDF") else 0
        except (LookupError, OSError, OverflowError, ValueError) as error:
            raise unreadable("its header makes no sense") from error
    if (size := path.stat().st_size) < expected:
        raise unreadable(f"it has {size:,} of {expected:,} bytes")
