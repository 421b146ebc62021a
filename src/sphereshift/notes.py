"""Notes for the reader of a result. What is done with one depends on its kind, never its words.

A plain string is a note of no particular kind. Files hold the notes as text, and `kinds_of` them.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum, auto


class Kind(StrEnum):
    """What a note tells. The values are stored, so none may change."""

    OTHER = auto()
    DATA_IN_DOUBT = auto()  # Data were left out, or their meaning was guessed.
    SEASONAL_CYCLE = auto()
    REJECTION_MEANS = auto()
    TREND_FITS = auto()
    STEP_ON_TREND = auto()
    OUT_OF_REACH = auto()  # No p-value could have been small.
    TOO_SHORT = auto()


class Note(str):
    """A sentence with its `kind`, and the `shape` of change that it is about, if only one."""

    kind: Kind
    shape: str

    def __new__(cls, text: str, kind: Kind | str = Kind.OTHER, shape: str = "") -> "Note":
        note = super().__new__(cls, text)
        note.kind, note.shape = Kind(kind), shape
        return note


# Releases up to 0.2.0 stored no kinds, and their wording is fixed for good.
_RELEASED_PHRASES = {
    Kind.DATA_IN_DOUBT: (
        *("Not tested (too many gaps)", "Left out, as", "Taken as missing", "No value matches"),
        *("Kept, although outside", "have no units and are taken as", "read as its fill value"),
    ),
    Kind.SEASONAL_CYCLE: ("The field has a seasonal cycle",),
    Kind.REJECTION_MEANS: ("A rejection by the calibrated test means a change",),
    Kind.TREND_FITS: ("A trend fits better",),
    Kind.STEP_ON_TREND: ("With the trend removed, a step or bend is significant",),
    Kind.OUT_OF_REACH: ("cannot fall below",),
    Kind.TOO_SHORT: ("too short to tell",),
}


def kinds_of(notes: Iterable[str]) -> dict[str, list[str]]:
    """What to store beside the notes' text, as JSON, for `with_kinds`."""
    return {str(note): [note.kind.value, note.shape] for note in notes if isinstance(note, Note)}


def with_kinds(texts: Iterable[str], kinds: Mapping[str, Sequence[str]] | None) -> tuple[Note, ...]:
    """Stored notes with their types. `kinds` is None for a file that holds none."""

    def released(text: str) -> Kind:
        found = (k for k, phrases in _RELEASED_PHRASES.items() if any(p in text for p in phrases))
        return next(found, Kind.OTHER)

    if kinds is None:
        return tuple(Note(text, released(text)) for text in texts)
    return tuple(Note(text, *kinds.get(text, ())) for text in texts)
