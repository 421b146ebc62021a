"""Where on the globe a field changed, when, by how much and how surely."""

from typing import TYPE_CHECKING, Any

from sphereshift.errors import AnalysisWarning, InputError

if TYPE_CHECKING:
    from sphereshift.api import detect

__all__ = ["AnalysisWarning", "InputError", "detect"]


def __getattr__(name: str) -> Any:
    """Import `detect` on first use, so that a workflow job loads only what it needs."""
    if name == "detect":
        from sphereshift.api import detect

        return detect
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
