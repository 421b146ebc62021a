"""What a result was made from: input files, library code and package versions."""

import ast
import hashlib
import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sphereshift.config.bundle import PACKAGE, ROOT
from sphereshift.errors import InputError
from sphereshift.storage.files import read_json

SCRIPTS = ROOT / "scripts"
NUMERICAL_PACKAGES = ("numba", "numpy", "pandas", "scipy", "xarray")
# Larger inputs are identified by size and time of change: hashing would take longer than reading.
LARGEST_HASHED_BYTES = 8 * 2**30
SAMPLES, SAMPLE_BYTES = 4, 2**14


def _files(path: Path) -> list[Path]:
    """The file itself, or those of a Zarr store."""
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]


def _samples(file: Path) -> Iterator[bytes]:
    """Evenly spaced blocks, to tell apart files of one size that an archive gave one date."""
    size = file.stat().st_size
    with suppress(PermissionError), file.open("rb") as stream:
        for k in range(SAMPLES):
            stream.seek(size * k // SAMPLES)
            yield stream.read(SAMPLE_BYTES)


def file_stamp(paths: Iterable[Path]) -> str:
    """A quick digest that changes when any of the files is added, removed or rewritten."""
    digest = hashlib.sha256()
    for path in paths:
        for file in _files(path):
            stat = file.stat()
            digest.update(repr((str(file), stat.st_size, stat.st_mtime_ns)).encode())
        if path.is_file():
            digest.update(b"".join(_samples(path)))
    return digest.hexdigest()[:16]


def listed_stamp(listings: Iterable[Path]) -> str:
    """The `file_stamp` of the files that sources' lists name, or "" while any is missing."""
    try:
        return file_stamp(Path(name) for path in listings for name in read_json(path)["files"])
    except (OSError, InputError):
        return ""


def list_is_stale(listing: Path) -> bool:
    """Whether a source's list is unreadable, or names a file that is gone or changed since."""
    try:
        written = listing.stat().st_mtime_ns
        return any(Path(name).stat().st_mtime_ns > written for name in read_json(listing)["files"])
    except (OSError, InputError):
        return True


def total_bytes(paths: Iterable[Path]) -> int:
    """The size of files and Zarr stores together."""
    return sum(file.stat().st_size for path in paths for file in _files(path))


def _checksum(path: Path) -> str:
    digests = []
    for file in _files(path):
        with file.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return hashlib.sha256("".join(digests).encode()).hexdigest() if path.is_dir() else digests[0]


def file_identities(paths: list[Path]) -> list[dict[str, Any]]:
    """Each input's path, size and SHA-256, or for very large inputs its `file_stamp`."""
    hashed = total_bytes(paths) <= LARGEST_HASHED_BYTES
    return [
        {"path": str(path), "bytes": total_bytes([path])}
        | ({"sha256": _checksum(path)} if hashed else {"stamp": file_stamp([path])})
        for path in paths
    ]


@cache
def versions() -> dict[str, str]:
    """Those of Python, sphereshift and the packages that compute."""
    found = {"python": platform.python_version()}
    for name in ("sphereshift", *NUMERICAL_PACKAGES):
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            found[name] = "not installed as a package"
    return found


def imported_names(text: str) -> Iterator[str]:
    """The dotted names that Python source imports, anywhere in it."""
    statements: list[ast.AST] = [ast.parse(text)]
    for node in statements:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        # `ast.walk` would also visit every expression, and take twice as long.
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            statements += getattr(node, block, [])


@cache
def _sources_of(name: str) -> tuple[Path, ...]:
    """The files that run on importing `name`, apart from the library's own `__init__.py`."""
    parent, _, last = name.rpartition(".")
    if not name.startswith(f"{PACKAGE.name}."):
        candidates = [SCRIPTS / f"{name.partition('.')[0]}.py"] if name.startswith("_") else []
        return tuple(filter(Path.is_file, candidates))
    folder = PACKAGE.parent.joinpath(*parent.split("."))
    candidates = [folder / f"{last}.py", folder / last / "__init__.py"]
    return (*_sources_of(parent), *filter(Path.is_file, candidates))


@cache
def _imports(source: Path) -> frozenset[Path]:
    names = imported_names(source.read_text(encoding="utf-8"))
    return frozenset(file for name in names for file in _sources_of(name))


@cache
def _digest(file: Path) -> bytes:
    return hashlib.sha256(file.read_bytes()).digest()


def reachable_code(script: Path) -> set[Path]:
    """`script`, and the helpers and library modules that it imports, directly or not."""
    reached, pending = {script}, [script]
    while pending:
        new = _imports(pending.pop()) - reached
        reached |= new
        pending += new
    return reached


def code_stamp(script: Path, assets: Iterable[Path] = ()) -> str:
    """A digest of `script`, all library code that it can reach, `assets`, and the versions."""
    digests = sorted(map(_digest, {*reachable_code(script), *assets}))
    return hashlib.sha256(b"".join([repr(versions()).encode(), *digests])).hexdigest()[:16]
