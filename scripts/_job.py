"""What every rule's script runs inside: its log, its thread limit and its error messages.

Import it before the library. In a local run, the import hands the script to a warm process
(_warm.py). In a script that is run by hand, it supplies the name `snakemake` (_alone.py).
"""

import atexit
import builtins
import errno
import gc
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, TextIO

from _alone import keep_job, kept_job
from _warm import hand_over

from sphereshift.errors import ERROR_PREFIX, InputError
from sphereshift.storage.environment import use_writable_cache

_MAKE_ROOM = "Free some disk space or raise your quota, and run again."
_SCRIPT = Path(sys.argv[0])
_ALONE = _SCRIPT.resolve().parent == Path(__file__).resolve().parent and _SCRIPT.name[0] != "_"

# Libraries read these as they load. Our files need no lock of HDF5's, as they appear by renaming.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
# No process that forks may have the thread that PyArrow's allocator would start.
os.environ.setdefault("JE_ARROW_MALLOC_CONF", "background_thread:false")
use_writable_cache()

if _ALONE:
    builtins.snakemake = kept_job(_SCRIPT.name, sys.argv[1:])
elif _given := getattr(sys.modules["__main__"], "snakemake", None):
    # Snakemake runs a copy of the script, under the name RANDOM.NAME.py.
    keep_job(_given, _SCRIPT.name.partition(".")[2])
    hand_over(_given.log[0])


class _Tee:
    """Standard error, copied to a log."""

    def __init__(self, log: TextIO) -> None:
        self._log, self._terminal = log, sys.stderr

    def write(self, text: str) -> int:
        self._terminal.write(text)
        with suppress(OSError, ValueError):
            self._log.write(text)
            self._log.flush()
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._terminal, name)


def _stop(message: str) -> None:
    print(ERROR_PREFIX, " ".join(message.split()), file=sys.stderr)
    sys.exit(1)


def _out_of_room(error: BaseException | None) -> bool:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return True
    return error is not None and _out_of_room(error.__cause__ or error.__context__)


def _netcdf_failed(error: Exception) -> bool:
    """On a full disk the NetCDF library reports one of these two, and never the cause."""
    refused = isinstance(error, PermissionError) and re.search(r"\.partial-.*\.nc", str(error))
    return bool(refused) or "NetCDF: HDF error" in str(error)


@contextmanager
def _logged(path: str) -> Iterator[None]:
    log = Path(path).open("w", encoding="utf-8")  # noqa: SIM115 (closing fails on a full disk)
    try:
        with redirect_stderr(_Tee(log)):
            yield
    finally:
        with suppress(OSError):
            log.close()


@contextmanager
def _explained(output: str) -> Iterator[None]:
    """End a failed job with one line, if its cause is the input or the disk."""
    try:
        yield
    except Exception as error:
        if _out_of_room(error):
            _stop(f"There is no room to write {output}. {_MAKE_ROOM}")
        if isinstance(error, InputError):
            _stop(str(error))
        if _netcdf_failed(error):
            _stop(f"There may be no room to write {output} ({error}). {_MAKE_ROOM}")
        traceback.print_exc()
        sys.exit(1)


@contextmanager
def job(snakemake: Any) -> Iterator[None]:
    """Run a script's body. BLAS gets one thread, since its rounding depends on how many it has."""
    from threadpoolctl import threadpool_limits

    from sphereshift.progress import JOB_NAME

    os.environ["SPHERESHIFT_THREADS"] = str(snakemake.threads)
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(min(snakemake.threads, numba.config.NUMBA_NUM_THREADS))
    with threadpool_limits(1, "blas"):
        if _ALONE:
            yield
            return
        # Python's last collection of garbage would take a fifth of a short job's time.
        atexit.register(gc.freeze)
        output, log = snakemake.output[0], snakemake.log[0]
        warnings.formatwarning = lambda message, *_: f"Warning in {output}: {message}\n"
        os.environ[JOB_NAME] = log.removeprefix("results/logs/").removesuffix(".log")
        with _logged(log), _explained(output):
            yield
