"""One job at a time on a file or folder, also where the file system has no `flock`.

`flock` fails on many clusters (errno 524, 37 or 38), and on some it works on login nodes only.
So the holder also leaves a marker file, which it touches while it lives. A marker is abandoned
once its process is known to be gone, or after `SILENCE` seconds without a touch.
"""

import errno
import logging
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from sphereshift.errors import InputError
from sphereshift.storage.files import PathLike

# All in seconds.
HEARTBEAT, SILENCE = 5.0, 60.0
POLL, REPORT_EVERY = 0.1, 300.0
_NO_FLOCK = "-no-flock"

logger = logging.getLogger(__name__)


class BusyError(InputError):
    """Another process held a lock for longer than the caller would wait."""


def _try_flock(descriptor: int, shared: bool = False) -> None:
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "Windows has no flock")
    import fcntl

    fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)


def _flock(path: Path, held: ExitStack) -> bool | None:
    """Whether `flock` was granted, until `held` closes. None where there is no such lock."""
    try:
        file = held.enter_context(path.open("ab"))
    except PermissionError:
        return None
    try:
        _try_flock(file.fileno())
    except OSError as error:
        return False if error.errno == errno.EWOULDBLOCK else None
    return True


def flock_failure(path: PathLike) -> OSError | None:
    """Why the existing file or folder at `path` cannot be locked for reading, if it cannot."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _try_flock(descriptor, shared=True)
        except OSError as error:
            return error
        finally:
            os.close(descriptor)
    return None


def _machine() -> str:
    """Where process numbers mean the same. Containers may share a host name and not those."""
    with suppress(OSError):
        return f"{socket.gethostname()}/{Path('/proc/self/ns/pid').stat().st_ino}"
    return socket.gethostname()


def _is_gone(process: int) -> bool:
    if sys.platform == "win32":  # where signal 0 would interrupt the process
        return False
    try:
        os.kill(process, 0)
    except (OSError, OverflowError) as error:
        return not isinstance(error, PermissionError)
    return False


def _is_silent(path: Path, touched: float) -> bool:
    """Judged by the file system's clock, since those of a cluster's nodes may differ."""
    with tempfile.TemporaryFile(dir=path.parent) as probe:
        return abs(os.fstat(probe.fileno()).st_mtime - touched) > SILENCE


class _Marker:
    """A file that names its holder: the process number, the machine and a random token.

    The token ends in `_NO_FLOCK` if the holder got no `flock`, as when the lock file is another
    user's. Only of other holders does a free `flock` prove that they are gone.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = f"{os.getpid()} {_machine()} {os.urandom(8).hex()}"

    def _read(self) -> tuple[list[str], float]:
        # Opening the file makes NFS refresh its time of change.
        with self.path.open(encoding="utf-8", errors="replace") as file:
            return file.read().split(), os.fstat(file.fileno()).st_mtime

    def holder(self) -> str:
        with suppress(OSError, ValueError):
            process, machine, _ = self._read()[0]
            return f"process {process} on {machine.partition('/')[0]}"
        return "another process"

    def _is_abandoned(self, has_flock: bool) -> bool:
        words, touched = self._read()
        is_local = len(words) == 3 and words[0].isdecimal() and words[1] == _machine()
        lost_flock = is_local and has_flock and not words[2].endswith(_NO_FLOCK)
        if lost_flock or (is_local and _is_gone(int(words[0]))):
            return True
        return _is_silent(self.path, touched)

    def _clear_if_abandoned(self, has_flock: bool) -> None:
        """Waiters take turns at this, or one could remove the marker that another just made."""
        turn = self.path.with_name(f"{self.path.name}.clearing")
        with suppress(FileNotFoundError, FileExistsError, PermissionError):
            if not self._is_abandoned(has_flock):
                return
            if turn.exists() and _is_silent(turn, turn.stat().st_mtime):
                turn.rmdir()
            turn.mkdir()
            try:
                if self._is_abandoned(has_flock):
                    self.path.unlink()
            finally:
                turn.rmdir()

    def claim(self, has_flock: bool, held: ExitStack) -> bool:
        """Whether the marker is now ours, until `held` closes."""
        self._clear_if_abandoned(has_flock)
        try:
            with self.path.open("x", encoding="utf-8") as file:
                file.write(self._text if has_flock else self._text + _NO_FLOCK)
        except FileExistsError:
            return False
        with suppress(OSError):
            self.path.chmod(0o644)  # for other users, whatever the umask
        released = threading.Event()
        held.callback(self._release)
        held.callback(released.set)
        threading.Thread(target=self._touch_until, args=(released,), daemon=True).start()
        return True

    def _touch_until(self, released: threading.Event) -> None:
        while not released.wait(HEARTBEAT):
            with suppress(OSError):
                os.utime(self.path)

    def _release(self) -> None:
        with suppress(OSError):
            if " ".join(self._read()[0]).startswith(self._text):
                self.path.unlink()


@contextmanager
def exclusive(path: PathLike, subject: object, wait: float) -> Iterator[None]:
    """Hold the lock file `path` for a block. A killed holder never blocks the next one for long.

    `subject` names what is locked in messages. A wait is logged, and after `wait` seconds it
    ends in `BusyError`.
    """
    lock = Path(path)
    lock.parent.mkdir(parents=True, exist_ok=True)
    marker = _Marker(lock.with_name(f"{lock.name}.holder"))
    start, next_report = time.monotonic(), 0.0
    while True:
        with ExitStack() as held:
            granted = _flock(lock, held)
            if granted is not False and marker.claim(bool(granted), held):
                yield
                return
        waited = time.monotonic() - start
        in_use = f"{subject} is locked by {marker.holder()}"
        if waited >= wait:
            raise BusyError(
                f"{in_use}. Run again when that has ended, or end it. If it was killed, its lock "
                f"lapses within {SILENCE:.0f} s."
            )
        if waited >= next_report:
            logger.warning("%s. Waiting for at most %.0f s more.", in_use, wait - waited)
            next_report += REPORT_EVERY
        time.sleep(POLL)
