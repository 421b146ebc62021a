"""Stage results on disk: frozen dataclasses as Zarr stores that are verified when read.

Zarr reads a missing chunk as fill values, without a word. So a store is written under another
name and renamed when whole, a manifest lists every file with its size, and every chunk carries
a checksum. `save`, `creating` and `load` do without the zarr library, which is slow to import.
"""

import dataclasses
import json
import os
import typing
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from sphereshift.notes import kinds_of, with_kinds
from sphereshift.storage.chunks import METADATA, RowChunks, RowWriter, row_chunks, write_group
from sphereshift.storage.files import PathLike, atomic, damaged, read_json, write_json

if TYPE_CHECKING:
    import zarr

T = TypeVar("T")

# Zarr passes over a file of this name in silence when it lists a group.
MANIFEST = ".zmetadata"
CHUNK_BYTES = 2 * 2**20


def _zarr_array(folder: Path) -> "zarr.Array":
    import zarr

    return zarr.open_array(folder, mode="r")


def _select(array: RowChunks, key: Any) -> np.ndarray:
    """Index as zarr's `oindex` does, and leave to it all but a choice of rows."""
    rows, *others = key if isinstance(key, tuple) and key else (key,)
    length = array.shape[0]
    if all(isinstance(other, slice) for other in others):
        if rows is ... and not others:
            return array.read_range(0, length)
        if isinstance(rows, slice) and rows.step in (None, 1):
            return array.read_range(*rows.indices(length)[:2])[:, *others]
        listed = np.asarray(rows)
        if listed.dtype.kind in "iu" and listed.ndim <= 1:
            indices = listed.reshape(-1).astype(np.int64)
            if ((indices >= 0) & (indices < length)).all():
                values = array.read_rows(indices)[:, *others]
                return values if listed.ndim else values[0]
    return _zarr_array(array.folder).oindex[key]  # type: ignore[return-value]


class StoredArray:
    """An array left on disk: indexing reads it, and names the store if a checksum fails."""

    def __init__(self, array: "zarr.Array | RowChunks", path: PathLike) -> None:
        self._array = array
        self._path = path
        self.shape: tuple[int, ...] = array.shape
        self.chunks: tuple[int, ...] = array.chunks
        self.dtype = array.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        array = self._array
        try:
            values = _select(array, key) if isinstance(array, RowChunks) else array.oindex[key]
        except (ValueError, FileNotFoundError) as error:
            name = array.folder.name if isinstance(array, RowChunks) else array.path
            raise damaged(self._path, f"a chunk of {name or 'an array'} fails its check") from error
        return np.asarray(values)


def _fingerprint(file: str) -> int:
    """Metadata files are small and carry no checksum of their own; chunks do."""
    if file.endswith(METADATA):
        return zlib.crc32(Path(file).read_bytes())
    return os.stat(file).st_size  # noqa: PTH116 (a Path costs more than the call, for each chunk)


@contextmanager
def _with_manifest(path: PathLike) -> Iterator[Path]:
    with atomic(path) as scratch:
        yield scratch
        files = (file for file in sorted(scratch.rglob("*")) if file.is_file())
        listing = {file.relative_to(scratch).as_posix(): _fingerprint(str(file)) for file in files}
        write_json({"files": listing}, scratch / MANIFEST)


@contextmanager
def writing(path: PathLike) -> Iterator["zarr.Group"]:
    """Yield an empty group that becomes the store at `path` if the block succeeds."""
    import zarr

    with _with_manifest(path) as scratch:
        yield zarr.open_group(scratch, mode="w")


def create_array(
    group: "zarr.Group",
    name: str,
    shape: tuple[int, ...],
    dtype: Any,
    chunks: tuple[int, ...] | None = None,
) -> "zarr.Array":
    """Add an array with checksummed chunks, by default split along its first axis only."""
    from zarr.codecs import Crc32cCodec

    return group.create_array(
        name,
        shape=shape,
        dtype=dtype,
        chunks=tuple(max(1, size) for size in chunks or row_chunks(shape, dtype, CHUNK_BYTES)),
        compressors=[Crc32cCodec()],
        config={"write_empty_chunks": True},
    )


def _split_fields(record: Any, skip: Collection[str] = ()) -> tuple[dict[str, Any], dict[str, Any]]:
    """A dataclass's arrays and dataclasses, and its other fields, which become attributes."""
    nodes, attributes = {}, {}
    for name in (field.name for field in dataclasses.fields(record) if field.name not in skip):
        value = getattr(record, name)
        if isinstance(value, np.ndarray) or dataclasses.is_dataclass(value):
            nodes[name] = value
        else:
            attributes[name] = value.item() if isinstance(value, np.generic) else value
    if "notes" in attributes:
        attributes["note_kinds"] = kinds_of(attributes["notes"])
    return nodes, attributes


def put(group: "zarr.Group", record: Any, skip: Collection[str] = ()) -> None:
    """Write a dataclass: arrays as arrays, dataclasses as subgroups, the rest as attributes."""
    nodes, attributes = _split_fields(record, skip)
    for name, value in nodes.items():
        if isinstance(value, np.ndarray):
            create_array(group, name, value.shape, value.dtype)[...] = value
        else:
            put(group.create_group(name), value)
    group.update_attributes(attributes)


def _write_fields(folder: Path, record: Any, skip: Collection[str] = ()) -> None:
    nodes, attributes = _split_fields(record, skip)
    write_group(folder, attributes)
    for name, value in nodes.items():
        if isinstance(value, np.ndarray):
            rows = RowWriter(folder / name, value.shape, value.dtype, CHUNK_BYTES)
            rows.append(value)
            rows.close()
        else:
            _write_fields(folder / name, value)


class NewStore:
    """A store that is being written, for a dataclass with arrays too large for memory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._streamed: dict[str, RowWriter] = {}

    def stream(self, name: str, shape: tuple[int, ...], dtype: Any) -> RowWriter:
        """Begin the field `name`. Its length is that of what is appended, at most `shape[0]`."""
        self._streamed[name] = RowWriter(self.folder / name, shape, dtype, CHUNK_BYTES)
        return self._streamed[name]

    def finish(self, record: Any) -> None:
        """Write the fields of `record` that were not streamed."""
        for rows in self._streamed.values():
            rows.close()
        _write_fields(self.folder, record, skip=self._streamed)


@contextmanager
def creating(path: PathLike) -> Iterator[NewStore]:
    """Yield a store that appears at `path` if the block, which must `finish` it, succeeds."""
    with _with_manifest(path) as scratch:
        yield NewStore(scratch)


def save(record: Any, path: PathLike) -> None:
    """Write a dataclass as the store at `path`."""
    with creating(path) as new:
        new.finish(record)


def _verify(path: PathLike) -> None:
    manifest = Path(path, MANIFEST)
    if not manifest.is_file():
        raise damaged(path, "its manifest is missing")
    for name, expected in read_json(manifest)["files"].items():
        try:
            found = _fingerprint(f"{path}/{name}")
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            raise damaged(path, f"{name} is missing") from None
        if found != expected:
            raise damaged(path, f"{name} is not as it was written")


def open_verified(path: PathLike) -> "zarr.Group":
    """Open a store with the zarr library, after checking it against its manifest."""
    import zarr

    _verify(path)
    return zarr.open_group(Path(path), mode="r", use_consolidated=False)


def _tuples(value: Any) -> Any:
    return tuple(_tuples(item) for item in value) if isinstance(value, list) else value


def _metadata(folder: Path) -> dict[str, Any]:
    content: dict[str, Any] = json.loads((folder / METADATA).read_bytes())
    return content


def _read_fields(kind: Any, folder: Path, path: PathLike, lazy: Collection[str]) -> Any:
    attributes = _metadata(folder).get("attributes", {})
    values = {}
    for name in (field.name for field in dataclasses.fields(kind)):
        node = folder / name
        if name in attributes:
            values[name] = _tuples(attributes[name])
        elif not (node / METADATA).exists():
            continue  # A field that is newer than the store keeps its default.
        elif (metadata := _metadata(node))["node_type"] == "array":
            array = StoredArray(RowChunks.open(node, metadata) or _zarr_array(node), path)
            values[name] = array if name in lazy else array[...]
        else:
            hint = typing.get_type_hints(kind)[name]
            inner = next(filter(dataclasses.is_dataclass, (hint, *typing.get_args(hint))))
            values[name] = _read_fields(inner, node, path, lazy)
    if "notes" in values:
        values["notes"] = with_kinds(values["notes"], attributes.get("note_kinds"))
    return kind(**values)


def load(kind: type[T], path: PathLike, lazy: Collection[str] = ()) -> T:
    """Read a dataclass back. Arrays named in `lazy` stay on disk, as `StoredArray`."""
    _verify(path)
    record: T = _read_fields(kind, Path(path), path, lazy)
    return record
