"""Locks, where `flock` works and where it fails as it does on clusters."""

import fcntl
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import permutations
from pathlib import Path

import pytest

from sphereshift.storage import locks
from sphereshift.storage.locks import BusyError, exclusive


def break_flock(monkeypatch, number):
    def flock(*_):
        raise OSError(number, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=[None, 524, 37, 38])
def lock(request, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "POLL", 0.002)
    if request.param:
        break_flock(monkeypatch, request.param)
    return tmp_path / ".lock"


def leave_marker(lock, text, age=0):
    marker = lock.with_name(".lock.holder")
    marker.write_text(text)
    os.utime(marker, (time.time() - age,) * 2)


def test_holders_take_turns_after_an_abandoned_marker(lock):
    leave_marker(lock, "7 another-node token", age=1000)
    count = [0]

    def add(_):
        with exclusive(lock, "The count", wait=60):
            seen = count[0]
            time.sleep(0.001)
            count[0] = seen + 1

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(add, range(30)))
    assert count == [30]
    assert [file.name for file in lock.parent.iterdir()] == [".lock"]


def test_a_wait_is_logged_and_bounded(lock, caplog):
    locked = f"1991.nc is locked by process {os.getpid()}"
    with (
        exclusive(lock, "1991.nc", wait=0),
        pytest.raises(BusyError, match=locked),
        exclusive(lock, "1991.nc", wait=0.05),
    ):
        pass
    assert caplog.text.count(locked) == 1


def test_a_killed_holder_does_not_delay_the_next(lock):
    program = (
        "import os, sys; from sphereshift.storage.locks import exclusive\n"
        "with exclusive(sys.argv[1], 'it', 0): os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", program, lock], check=False)
    assert lock.with_name(".lock.holder").exists()
    with exclusive(lock, "it", wait=0):
        assert lock.with_name(".lock.holder").read_text().startswith(f"{os.getpid()} ")


@pytest.mark.parametrize("text", ["7 another-node token", ""])
def test_a_marker_from_elsewhere_holds_until_it_falls_silent(lock, text):
    leave_marker(lock, text, age=locks.SILENCE / 2)
    with pytest.raises(BusyError), exclusive(lock, "it", wait=0):
        pass
    leave_marker(lock, text, age=locks.SILENCE + 5)
    with exclusive(lock, "it", wait=0):
        pass


def test_a_live_holder_keeps_its_lock_against_a_node_without_flock(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT", 0.02)
    lock, marker = tmp_path / ".lock", tmp_path / ".lock.holder"
    with exclusive(lock, "it", wait=0):
        os.utime(marker, (0, 0))
        deadline = time.monotonic() + 30
        while marker.stat().st_mtime == 0 and time.monotonic() < deadline:
            time.sleep(0.01)
        break_flock(monkeypatch, 524)
        with pytest.raises(BusyError), exclusive(lock, "it", wait=0):
            pass


NOBODY = 65534
AS_USER = """
import fcntl, os, sys
from sphereshift.storage.locks import BusyError, exclusive

os.umask(int(sys.argv[3]))
os.setuid(int(sys.argv[2]))
try:
    with exclusive(sys.argv[1], "it", wait=0):
        print("in", flush=True)
        sys.stdin.read()
except BusyError:
    print("busy")
"""


@contextmanager
def asking(lock, user, umask):
    """What a user's process says of the lock. It keeps that until it is killed, after the block."""
    command = [sys.executable, "-c", AS_USER, lock, str(user), str(umask)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield process.stdout.readline().decode().strip()
        finally:
            process.kill()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as two users")
@pytest.mark.parametrize("umask", [0o022, 0o077])
def test_two_users_who_share_a_folder_never_both_enter(umask):
    """The lock file belongs to the first, and the second may not write it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        lock = Path(folder, ".lock")
        for holder, other in permutations([NOBODY, NOBODY - 1]):
            with asking(lock, holder, umask) as first, asking(lock, other, umask) as second:
                assert (first, second) == ("in", "busy")
