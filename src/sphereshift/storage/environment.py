"""Cache folders for our own commands and jobs, where the home folder cannot be written."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_folder(folder: Path) -> Path:
    """`folder`, or a new one if others could write into it: Numba runs what its cache holds."""
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode & 0o170077 == stat.S_IFDIR:
            return folder
    return Path(tempfile.mkdtemp(prefix=f"{folder.name}-"))


def use_writable_cache() -> None:
    """If the user's cache folder cannot be written, point this process to a temporary one.

    Numba, Matplotlib and Snakemake read these variables as they load, and jobs inherit them.
    """
    if sys.platform == "win32":
        return
    name, on_mac = f"sphereshift-cache-{os.getuid()}", sys.platform == "darwin"
    usual = "~/Library/Caches" if on_mac else "~/.cache"
    chosen = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(usual)  # noqa: PTH111 (never raises)
    # A job on another node inherits the fallback's name, and must check that folder for itself.
    inherited = Path(chosen).name == name
    if not inherited and not chosen.startswith("~") and _can_write(Path(chosen, "numba")):
        return
    with suppress(OSError):
        fallback = str(_private_folder(Path(tempfile.gettempdir(), name)))
        # Numba does not look at XDG_CACHE_HOME on a Mac, nor Matplotlib for its settings.
        for variable in ("MPLCONFIGDIR", *["NUMBA_CACHE_DIR"] * on_mac):
            if os.environ.get(variable, chosen) == chosen:
                os.environ[variable] = fallback
        os.environ["XDG_CACHE_HOME"] = fallback
