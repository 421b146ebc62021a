"""What every rule's script runs inside: its log, its thread limit and its error messages."""

import atexit
import errno
import gc
import re
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from pathlib import Path
from typing import Any, TextIO

from threadpoolctl import threadpool_limits

from sphereshift.errors import ERROR_PREFIX, InputError

_MAKE_ROOM = "Free some disk space or raise your quota, and run again."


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
def job(snakemake: Any) -> Iterator[None]:
    """Run a script's body. BLAS gets one thread, since its rounding depends on how many it has."""
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(min(snakemake.threads, numba.config.NUMBA_NUM_THREADS))
    # Python's last collection of garbage would take a fifth of a short job's time.
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_: f"Warning in {snakemake.output[0]}: {message}\n"
    with _logged(snakemake.log[0]), threadpool_limits(1, "blas"):
        try:
            yield
        except Exception as error:
            output = snakemake.output[0]
            if _out_of_room(error):
                _stop(f"There is no room to write {output}. {_MAKE_ROOM}")
            if isinstance(error, InputError):
                _stop(str(error))
            if _netcdf_failed(error):
                _stop(f"There may be no room to write {output} ({error}). {_MAKE_ROOM}")
            traceback.print_exc()
            sys.exit(1)
