"""Threads for the costly loops, arranged so that their number never changes a result."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)

T = TypeVar("T")
U = TypeVar("U")

_helper = threading.local()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController  # whose import sets an environment variable

    return ThreadpoolController()


def serial_blas() -> AbstractContextManager:
    """Hold BLAS to one thread: its rounding depends on how it splits the work."""
    return _controller().limit(limits=1, user_api="blas")


def thread_count() -> int:
    """A workflow job's threads, and otherwise Numba's number, without importing Numba for it.

    Numba keeps a number for each thread, so a helper has its pool's.
    """
    if given := getattr(_helper, "n_threads", None) or os.environ.get("SPHERESHIFT_THREADS"):
        return int(given)
    if numba := sys.modules.get("numba"):
        return int(numba.get_num_threads())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


@cache
def _helpers(process: int, n_threads: int) -> ThreadPoolExecutor:
    """The threads besides the caller's. A forked child inherits none, so it gets its own."""
    return ThreadPoolExecutor(
        n_threads - 1, initializer=lambda: setattr(_helper, "n_threads", n_threads)
    )


def _shrinking_ranges(n_items: int, n_threads: int, least: int) -> deque[tuple[int, int]]:
    """Long ranges cost little to hand out, and short last ones let the threads end together."""
    ranges: deque[tuple[int, int]] = deque()
    start = 0
    while start < n_items:
        stop = min(start + max((n_items - start) // (2 * n_threads), least), n_items)
        ranges.append((start, stop))
        start = stop
    return ranges


def distribute(work: Callable[[int, int], object], n_items: int, least: int = 1) -> None:
    """Call `work(start, stop)` on ranges that cover the items, on `thread_count` threads.

    `work` must release the interpreter lock, and write each item's result to a place of its own.
    It may itself distribute work, which then goes to whichever threads fall idle. `least` is the
    fewest items that are worth a call.
    """
    n_threads = thread_count()
    if n_threads == 1 or n_items <= least:
        work(0, n_items)
        return
    ranges = _shrinking_ranges(n_items, n_threads, least)

    def take_turns() -> None:
        while True:
            try:
                start, stop = ranges.popleft()
            except IndexError:
                return
            work(start, stop)

    first, pool = ranges.popleft(), _helpers(os.getpid(), n_threads)
    offers = [pool.submit(take_turns) for _ in range(min(n_threads - 1, len(ranges)))]
    try:
        work(*first)
        take_turns()
    finally:
        ranges.clear()
        # Waiting for a helper that has not started could mean waiting for this very thread.
        started = [offer for offer in offers if not offer.cancel()]
        wait(started)
    for offer in started:
        offer.result()


def map_items(work: Callable[[U], T], items: Sequence[U]) -> list[T]:
    """`work` on each item, with the results in order."""
    results: dict[int, T] = {}

    def run(start: int, stop: int) -> None:
        for index in range(start, stop):
            results[index] = work(items[index])

    distribute(run, len(items))
    return [results[index] for index in range(len(items))]


def map_blocks(work: Callable[[slice], T], n_rows: int, block: int) -> list[T]:
    """`work` on each run of `block` rows, with the results in order."""
    return map_items(work, [slice(at, min(at + block, n_rows)) for at in range(0, n_rows, block)])


def side_by_side(longer: Callable[[], T], shorter: Callable[[], U]) -> tuple[T, U]:
    """The results of two tasks. The thread that ends `shorter` goes on to help with `longer`."""
    results: list[Any] = map_items(lambda task: task(), [longer, shorter])
    return results[0], results[1]
