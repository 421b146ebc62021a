"""Files that appear whole or not at all, and the version stamped on everything stored."""

import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sphereshift.errors import InputError

FORMAT_VERSION = 2
FORMAT_KEY = "sphereshift_format"

PathLike = str | Path


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, file or folder, that is renamed to `path` if the block succeeds.

    The scratch name is fixed, so the next attempt clears what a killed one left.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{target.name}")
    _remove(scratch)
    try:
        yield scratch
        if target.is_dir():
            shutil.rmtree(target)
        scratch.replace(target)
    finally:
        _remove(scratch)


class DamagedError(InputError):
    """A stored result cannot be trusted."""


def damaged(path: PathLike, cause: str) -> InputError:
    """The error for a stored result that cannot be trusted."""
    return DamagedError(
        f"{path} is damaged or incomplete: {cause}. Delete it and run again to rebuild it."
    )


def check_format(path: PathLike, version: object) -> None:
    """Refuse a file without a format stamp, or with one from a later release."""
    if not isinstance(version, int):
        raise damaged(path, "it has no sphereshift format version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade sphereshift."
        )


def write_json(content: Mapping[str, Any], path: PathLike) -> None:
    """Write `content` with the format stamp."""
    with atomic(path) as scratch:
        text = json.dumps({FORMAT_KEY: FORMAT_VERSION, **content}, indent=1)
        scratch.write_text(text + "\n", encoding="utf-8")


def read_json(path: PathLike) -> dict[str, Any]:
    """Read what `write_json` wrote."""
    try:
        content: dict[str, Any] = json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise damaged(path, str(error)) from error
    check_format(path, content.pop(FORMAT_KEY, None))
    return content


def store_attributes(path: PathLike) -> dict[str, Any]:
    """A store's top attributes, unverified and without NumPy; none if they cannot be read."""
    try:
        return dict(json.loads(Path(path, "zarr.json").read_bytes())["attributes"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def folder_name(text: str) -> str:
    """`text` as the name of a dataset, a member or a field, which is also that of a folder."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", text).lstrip(".-") or "_"
