"""Threads for the compiled kernels, arranged so that their number never changes a result."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from os import getpid
from typing import TypeVar

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager:
    """Hold BLAS to one thread: its rounding depends on how it splits the work."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits no threads."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


def distribute(work: Callable[[int, int], object], n_items: int) -> None:
    """Call `work(start, stop)` on ranges that cover the items, on as many threads as Numba has.

    `work` must release the interpreter lock, and write each item's result to a place of its own.
    """
    n_threads = max(1, min(numba.get_num_threads(), n_items))
    edges = [n_items * thread // n_threads for thread in range(n_threads + 1)]
    others = [_pool(getpid()).submit(work, *edges[k : k + 2]) for k in range(1, n_threads)]
    work(edges[0], edges[1])
    for other in others:
        other.result()


def map_blocks(work: Callable[[slice], T], n_rows: int, block: int) -> list[T]:
    """`work` on each run of `block` rows, with the results in order."""
    blocks = [slice(start, min(start + block, n_rows)) for start in range(0, n_rows, block)]
    results: dict[int, T] = {}

    def run(start: int, stop: int) -> None:
        for index in range(start, stop):
            results[index] = work(blocks[index])

    distribute(run, len(blocks))
    return [results[index] for index in range(len(blocks))]
