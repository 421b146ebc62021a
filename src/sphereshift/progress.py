"""Progress on long steps, readable in a terminal and in a log file."""

import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """Iterate over `items`, with a bar on standard error once the loop has run for a while."""
    interval = 0.5 if sys.stderr.isatty() else 15.0
    return tqdm(items, desc=description, total=total, delay=5.0, mininterval=interval)
