"""Compiling with Numba, with a cache that no edit can leave stale.

Numba builds the constants and compiled functions of other modules into a function's machine code,
but renews its cache only when the function's own file changes. So the name under which a function
is cached carries a digest of what its module takes from the rest of the library.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit


def _is_constant(value: object) -> bool:
    items = value if isinstance(value, tuple) else (value,)
    return all(isinstance(item, int | float | np.generic | np.ndarray) for item in items)


def _digest(name: str) -> str:
    """Of the source and the numbers of a module, and of those in its package that it draws on."""
    digest, names, package = hashlib.sha256(), [name], name.partition(".")[0]
    for module in map(sys.modules.__getitem__, names):
        digest.update(Path(str(module.__file__)).read_bytes())
        for key, value in vars(module).items():
            if _is_constant(value):
                digest.update(pickle.dumps((key, value)))
            is_module = isinstance(value, ModuleType)
            home = str(getattr(value, "__name__" if is_module else "__module__", ""))
            if home.startswith(f"{package}.") and home not in names:
                names.append(home)
    return digest.hexdigest()[:12]


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """`numba.njit` without the interpreter lock, and cached if any cache folder can be written."""
    digest = cache(_digest)

    def decorate(function: Callable) -> Any:
        function.__qualname__ += f"_{digest(function.__module__)}"
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # Numba found no folder.
            return njit(nogil=True, **options)(function)

    return decorate
