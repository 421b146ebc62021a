"""Where on the globe a field changed, when, by how much and how surely."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sphereshift.errors import AnalysisWarning, InputError
from sphereshift.moved import OldPathFinder

if TYPE_CHECKING:
    from sphereshift.api import detect
    from sphereshift.event_api import find_events
    from sphereshift.plots.main_figure import plot
    from sphereshift.settings import CovariateSpec

__all__ = ["AnalysisWarning", "CovariateSpec", "InputError", "detect", "find_events", "plot"]

_HOMES = {
    "CovariateSpec": "settings",
    "detect": "api",
    "find_events": "event_api",
    "plot": "plots.main_figure",
}

sys.meta_path.insert(0, OldPathFinder)


def __getattr__(name: str) -> Any:
    """Import a name on first use, so that a workflow job loads only what it needs."""
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name == "__version__":
        return import_module(f"{__name__}.config.identity").versions()[__name__]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "__version__"})
