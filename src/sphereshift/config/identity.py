"""What a result was made from: input files, library code and package versions."""

import ast
import hashlib
import platform
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from sphereshift.config.bundle import PACKAGE

NUMERICAL_PACKAGES = ("numba", "numpy", "pandas", "scipy", "xarray")
# Larger inputs are identified by size and time of change: hashing would take longer than reading.
LARGEST_HASHED_BYTES = 8 * 2**30


def _files(path: Path) -> list[Path]:
    """The file itself, or those of a Zarr store."""
    return sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]


def file_stamp(paths: Iterable[Path]) -> str:
    """A quick digest that changes when any of the files is added, removed or rewritten."""
    stats = [(str(file), file.stat()) for path in paths for file in _files(path)]
    text = repr([(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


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


@cache
def _imports(source: Path) -> tuple[Path, ...]:
    """The library's modules that `source` imports, at its top or inside a function."""

    def names() -> Iterator[str]:
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
                yield str(node.module)

    ours = (name for name in names() if name.startswith(f"{PACKAGE.name}."))
    files = (PACKAGE.parent / f"{name.replace('.', '/')}.py" for name in ours)
    return tuple(file for file in files if file.is_file())


def code_stamp(script: Path, assets: Iterable[Path] = ()) -> str:
    """A digest of `script`, all library code that it can reach, `assets`, and the versions."""
    reached, pending = {script}, [script]
    while pending:
        new = set(_imports(pending.pop())) - reached
        reached |= new
        pending += new
    contents = sorted(file.read_bytes() for file in {*reached, *assets})
    return hashlib.sha256(b"".join([repr(versions()).encode(), *contents])).hexdigest()[:16]
