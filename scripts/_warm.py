"""A process that has imported the library, from which local jobs are forked.

Importing the numerical packages takes longer than most jobs do. So workflow/rules/hooks.smk
starts this file once a run. A job's own Python hands its script over, and waits for the result.
Every job still has a process of its own, with the job's environment, folder and output streams.
"""

import ast
import atexit
import fcntl
import gc
import json
import os
import resource
import runpy
import select
import signal
import socket
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

ADDRESS = "SPHERESHIFT_WARM_SOCKET"
ALWAYS_NEEDED = ("snakemake.iocontainers", "snakemake.logging", "_job", "numpy", "threadpoolctl")
# What jobs that use a package go on to import as they run, where it is installed.
IMPORTED_LATER = {
    "xarray": ("netCDF4", "dask.array", "pint"),
    "matplotlib": ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
}


def _installation() -> list[Any]:
    """What differs in a job that runs in a conda environment, a module or a container."""
    root = Path("/").stat()
    return [sys.executable, os.environ.get("PYTHONPATH"), root.st_dev, root.st_ino]


def hand_over(log: str) -> None:
    """Have the warm process run this script, and exit as it does. Return if there is none."""
    if not (address := os.environ.pop(ADDRESS, None)):
        return
    request = {
        "installation": _installation(),
        "script": sys.argv[0],
        "log": log,
        "folder": str(Path.cwd()),
        "path": sys.path,
        "environment": dict(os.environ),
    }
    with socket.socket(socket.AF_UNIX) as line:
        try:
            line.connect(address)
            socket.send_fds(line, [b"."], [0, 1, 2])
            line.sendall(json.dumps(request).encode() + b"\n")
            replies = line.makefile("rb")
            if not replies.readline():
                return
        except OSError:
            return
        status = replies.readline()
    if not status:
        print(f"The job of {log} was killed. It may have run out of memory.", file=sys.stderr)
    os._exit(int(status or 128 + signal.SIGKILL))


def _preload(names: Iterable[str]) -> None:
    """Import modules. One that fails is left for the job, which reports it."""
    had_numba = "numba" in sys.modules
    later = (name for key, more in IMPORTED_LATER.items() if key in sys.modules for name in more)
    for name in chain(names, later):
        with suppress(Exception):
            import_module(name)
    if not had_numba and (numba := sys.modules.get("numba")):
        # Numba sets itself up when it first compiles or loads a function.
        numba.njit(lambda: 0)()
    gc.freeze()


def _imported_by(script: Path) -> list[str]:
    """The modules that a script may import at its top."""
    names = []
    for node in ast.parse(script.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


class _Fork:
    """One job, in the process that was forked for it."""

    def __init__(self, line: socket.socket, streams: list[int], request: dict[str, Any]) -> None:
        self.line, self.streams, self.request, self.status = line, streams, request, 1

    def run(self) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # The job's own Python sends nothing more. So SIGIO means that it has died, and ends this.
        fcntl.fcntl(self.line, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(self.line, fcntl.F_SETFL, os.O_ASYNC)
        self.line.sendall(b"started\n")
        os.register_at_fork(after_in_child=self.line.close)
        for number, stream in enumerate(self.streams):
            os.dup2(stream, number)
            os.close(stream)
        os.chdir(self.request["folder"])
        os.environ.clear()
        os.environ.update(self.request["environment"])
        tempfile.tempdir = None
        sys.path[:] = self.request["path"]
        sys.argv[:] = [self.request["script"]]
        gc.enable()
        try:
            runpy.run_path(self.request["script"], run_name="__main__")
        except SystemExit as stop:
            self.status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
            raise
        self.status = 0

    def report(self, usage_file: Path) -> None:
        """Send the exit status, and skip Python's slow freeing of every module."""
        own, children = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        usage = {
            "log": self.request["log"],
            "max_rss": max(own.ru_maxrss, children.ru_maxrss) / 1024,
            "cpu_time": sum(each.ru_utime + each.ru_stime for each in (own, children)),
        }
        with suppress(OSError), usage_file.open("a") as file:
            file.write(json.dumps(usage) + "\n")
        with suppress(OSError):
            sys.stdout.flush()
            sys.stderr.flush()
        with suppress(OSError):
            self.line.sendall(b"%d\n" % self.status)
        os._exit(self.status)


def _next_fork(listener: socket.socket) -> _Fork | None:
    """Fork for each request. Return in each child, and in the parent once Snakemake has ended."""
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        line, streams = listener.accept()[0], []
        with suppress(OSError, ValueError, SyntaxError):
            streams = socket.recv_fds(line, 1, 3)[1]
            with line.makefile("rb") as text:
                request = json.loads(text.readline())
            if request["installation"] == _installation():
                _preload(_imported_by(Path(request["folder"], request["script"])))
                # A fork would inherit another thread's locks, and nobody to release them.
                if len(list(Path("/proc/self/task").iterdir())) == 1 and os.fork() == 0:
                    return _Fork(line, streams, request)
        line.close()
        for stream in streams:
            os.close(stream)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    return None


def serve(listener: socket.socket, usage_file: Path) -> None:
    """Serve until standard input closes. Each job adds its memory and CPU time to `usage_file`."""
    # Called after all that a library registers, to skip Python's slow freeing of every module.
    atexit.register(os._exit, 0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.disable()
    _preload(ALWAYS_NEEDED)
    fork = _next_fork(listener)
    listener.close()
    if fork:
        # The job's own clean-up runs before this, and the warm process's never does.
        atexit.register(fork.report, usage_file)
        fork.run()
    else:
        with suppress(ChildProcessError):
            while True:
                os.wait()


if __name__ == "__main__":
    # Last, as in a job, so that no script hides a package of its name.
    sys.path.append(str(Path(__file__).parent))
    serve(socket.socket(fileno=int(sys.argv[1])), Path(sys.argv[2]))
