"""A field as the user gave it: places by time steps, with gaps left as gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sphereshift.curves.curves import Curves, row_blocks
from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout
from sphereshift.curves.views import Rows
from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note


@dataclass(frozen=True)
class Stamping:
    """The input's own time axis, which folding into curves goes by.

    `columns` holds the record's step for each stamp, or -1 if no place has a value there. The
    stamps are `seconds` since 1970 in `calendar`, and `width` is that of the first one's bounds,
    or -1. Ready curves have no `seconds`, and their periods and steps in `shape`.
    """

    columns: np.ndarray
    seconds: np.ndarray | None = None
    calendar: str = "standard"
    width: int = -1
    shape: tuple[int, int] = (0, 0)


@dataclass(frozen=True)
class Record:
    """`values` (location, step) at distinct locations, with NaN where nothing was observed.

    `values` may be on disk, so read it through `read`. Step t stands for the time from `starts[t]`
    until `stops[t]`. Both increase, and need not be evenly spaced: a step that no place has may be
    absent. They are `datetime64[s]` or, for curves without dates, numbers by which period k runs
    from k - 0.5 to k + 0.5. `units`, `label` and `notes` are as in `Curves`.

    `era` is how the input counts years: "BP", "b2k", "BCE", or "" for plain numbers. `complete`
    vouches that no value is NaN. `over_limit` marks the locations that lack more than the user's
    `max_missing`; see `within_limit`. `origin` names the input in messages, and `checksum` tells
    a stored record from any other.
    """

    values: Any
    geometry: Geometry
    layout: Layout
    starts: np.ndarray
    stops: np.ndarray
    name: str = "field"
    units: str = ""
    label: str = ""
    notes: tuple[str, ...] = ()
    era: str = ""
    complete: bool = False
    stamping: Stamping | None = None
    over_limit: np.ndarray | None = None
    origin: str = ""
    checksum: int = 0

    @classmethod
    def of_curves(cls, curves: Curves) -> "Record":
        """The steps of these curves end to end, in memory, without the values that were filled."""
        values = np.asarray(curves.values[:])
        if curves.filled is not None:
            values = np.where(curves.observed(slice(None)), values, np.nan)
        if curves.timeline is None:
            within = np.arange(curves.n_steps) / curves.n_steps
            starts = (curves.period_numbers[:, None] + 0.5 + within).ravel()
            stops = starts + 1 / curves.n_steps
        else:
            starts = curves.timeline.steps.ravel()
            stops = np.append(starts[1:], curves.timeline.ends[-1] + np.timedelta64(1, "D"))
            if curves.timeline.stops is not None:
                stops = curves.timeline.stops.ravel()
        era = curves.timeline.era if curves.timeline else ""
        about = (curves.name, curves.units, curves.label, curves.notes)
        flat = values.reshape(curves.n_locations, -1)
        return cls(
            flat, curves.geometry, curves.layout, starts, stops, *about, era, curves.filled is None
        )

    @property
    def n_locations(self) -> int:
        """The number of places."""
        return len(self.geometry)

    @property
    def n_steps(self) -> int:
        """The number of time steps."""
        return len(self.starts)

    @property
    def dated(self) -> bool:
        """Whether `starts` and `stops` are dates."""
        return self.starts.dtype.kind == "M"

    def read(self, locations: slice | np.ndarray) -> np.ndarray:
        """The values at a slice of locations, or at increasing indices. Do not write into them."""
        return np.asarray(self.values[locations])

    def blocks(self, most_values: int | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """All values, a bounded number of locations at a time. Do not write into a block."""
        for rows in row_blocks((self.n_locations, self.n_steps), most_values):
            yield rows, self.read(rows)

    def within_limit(self) -> "Record":
        """The record without the locations that are `over_limit`, as the event search takes it.

        The curves apply `max_missing` to their own periods, so they are folded from all.
        """
        if self.over_limit is None:
            return self
        if not (kept := ~self.over_limit).any():
            raise InputError(
                f"{self.origin}: no location is usable, as each has too many gaps. Raise "
                "`max_missing`, or leave it out."
            )
        note = Note(
            f"Not searched (too many gaps): {self.over_limit.sum():,} of {len(kept):,} locations. "
            "Raise `max_missing`, or leave it out.",
            Kind.DATA_IN_DOUBT,
        )
        return replace(
            self,
            values=Rows(self.values, np.flatnonzero(kept)),
            geometry=self.geometry.only(kept),
            layout=self.layout.only(kept),
            notes=(*self.notes, note),
            over_limit=None,
        )
