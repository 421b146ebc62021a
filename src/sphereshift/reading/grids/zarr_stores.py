"""Zarr stores."""

from pathlib import Path

import xarray as xr

from sphereshift.notes import Kind, Note


def recognizes(path: Path, head: bytes) -> bool:
    """Whether `path` is a folder with Zarr's metadata."""
    marks = ("zarr.json", ".zgroup", ".zmetadata")
    return path.is_dir() and any((path / mark).exists() for mark in marks)


def open_groups(path: Path) -> dict[str, xr.Dataset]:
    """The store's groups by path."""
    return xr.open_groups(
        path, engine="zarr", decode_times=False, decode_timedelta=False, cache=False
    )


def absent_chunks(path: Path, name: str) -> tuple[str, ...]:
    """A note if a Zarr array lacks chunks, which may be by design or a broken copy."""
    import zarr

    folders = [path / name] if (path / name).is_dir() else list(path.glob(f"*/**/{name}/"))
    array = zarr.open_array(folders[0], mode="r")
    if not (absent := array.nchunks - array.nchunks_initialized):
        return ()
    return (
        Note(
            f"{path} lacks {absent} of {array.nchunks} chunks of {name}, which read as its fill "
            f"value {array.fill_value}. If the store was copied in part, copy it again.",
            Kind.DATA_IN_DOUBT,
        ),
    )
