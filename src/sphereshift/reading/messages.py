"""The wording that the reader's messages share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from sphereshift.errors import InputError

# Begins the advice for a config or Python, which the command line replaces by its flags.
COVARIATE_AS_MAPPING = "Give the covariate as a mapping"
# The attribute by which a format says why one variable of a file cannot be analysed.
REFUSAL = "sphereshift_refusal"


class LocatedError(InputError):
    """An `InputError` that already names its file."""


@contextmanager
def about(origin: object) -> Iterator[None]:
    """Put `origin` in front of any `InputError` from the block that names no file yet."""
    try:
        yield
    except LocatedError:
        raise
    except InputError as error:
        raise LocatedError(f"{origin}: {error}") from error


def unreadable(cause: object) -> InputError:
    """The error for an input file that is broken."""
    return InputError(f"the file is truncated or damaged ({cause}). Fetch or copy it again.")


def listing(items: Iterable[object], limit: int = 12) -> str:
    """The first few items, separated by commas."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest or "none"


def counted(count: int, noun: str) -> str:
    """Such as "1 cell" or "1,200 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
