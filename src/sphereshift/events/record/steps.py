"""The time steps of the search: months, the record's own if longer, or days in a short record."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sphereshift.curves.record import Record
from sphereshift.model.jit import compiled

YEAR_DAYS = 365.25
MONTH_DAYS = YEAR_DAYS / 12
# The step is the longest of a month and these days that leaves the wanted number of steps.
SHORT_STEPS, WANTED_STEPS = (14, 7, 3, 1), 48
# A shorter record cannot tell the seasons from anything else.
FEWEST_SEASONAL_YEARS = 1.95
# A shorter one cannot tell how a change, or the trend, depends on the season.
FEWEST_FOLDED_YEARS = 10
_DAY = np.timedelta64(1, "D")


def as_days(times: np.ndarray) -> np.ndarray:
    """Dates as days since 1970. Periods without dates count as years."""
    return (times - np.datetime64(0, "s")) / _DAY if times.dtype.kind == "M" else times * YEAR_DAYS


@dataclass(frozen=True)
class Steps:
    """Even steps between `edges`. Each of a record's own steps lies in the one that `slots` names.

    `middles` are those of the record's own steps, in days, and `own_days` is their usual length.
    `months` is the length of a search step if it follows the calendar, and otherwise 0.
    """

    edges: np.ndarray
    slots: np.ndarray
    middles: np.ndarray
    own_days: float
    months: float

    @classmethod
    def of(cls, record: Record) -> "Steps":
        """The steps from the record's first to its last."""
        starts, stops = as_days(record.starts), as_days(record.stops)
        own, span = float(np.median(stops - starts)), stops[-1] - starts[0]
        if not record.dated:
            months = 12 / min(round(YEAR_DAYS / own), 12)
            return cls._from(record, record.starts[0], months / 12, months)[0]
        spacing = max(own, float(np.median(np.diff(starts))) if len(starts) > 1 else 0)
        if spacing > 0.9 * MONTH_DAYS or span > (WANTED_STEPS - 0.5) * MONTH_DAYS:
            count = max(1, round(spacing / MONTH_DAYS))
            first = (record.starts[0] + 5 * _DAY * (own > 27)).astype("M8[M]")
            return cls._from(record, first, np.timedelta64(count, "M"), count)[0]
        days = next((days for days in SHORT_STEPS if span >= WANTED_STEPS * days), 1)
        length = max(days, int(np.ceil(spacing - 0.01))) * _DAY
        return cls._from(record, record.starts[0].astype("M8[D]"), length, 0)[0]

    @classmethod
    def _from(cls, record: Record, origin: Any, length: Any, months: float) -> tuple["Steps", int]:
        middles = record.starts + (record.stops - record.starts) / 2
        slots = ((middles.astype(origin.dtype) - origin) // length).astype(int)
        edges = (origin + length * np.arange(slots[0], slots[-1] + 2)).astype(middles.dtype)
        own_days = float(np.median(as_days(record.stops) - as_days(record.starts)))
        return cls(edges, slots - slots[0], as_days(middles), own_days, months), int(slots[0])

    def continued(self, record: Record) -> tuple["Steps", int]:
        """Another record's steps on this axis, and by how many steps they begin later."""
        unit = ("M8[M]" if self.months else "M8[D]") if self.dated else float
        origin, following = self.edges[:2].astype(unit)
        return self._from(record, origin, following - origin, self.months)

    def part(self, start: int, stop: int) -> "Steps":
        """Only these steps. The `slots` of the record's steps outside them are out of range."""
        return replace(self, edges=self.edges[start : stop + 1], slots=self.slots - start)

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def starts(self) -> np.ndarray:
        """The start of each step."""
        return self.edges[:-1]

    @property
    def dated(self) -> bool:
        """Whether `edges` are dates."""
        return self.edges.dtype.kind == "M"

    @cached_property
    def centres(self) -> np.ndarray:
        """The middle of each step, in days."""
        return (as_days(self.edges[1:]) + as_days(self.starts)) / 2

    @cached_property
    def days(self) -> float:
        """The length of a step."""
        return float(self.months * MONTH_DAYS or np.diff(as_days(self.edges[:2]))[0])

    @property
    def annual(self) -> bool:
        """Whether a step is a year or more."""
        return self.months >= 12

    @property
    def years(self) -> float:
        """The length of the record."""
        return len(self) * self.days / YEAR_DAYS

    @property
    def seasonal(self) -> bool:
        """Whether the record has seasons, and is long enough to show them."""
        return not self.annual and self.years >= FEWEST_SEASONAL_YEARS

    @property
    def brief(self) -> bool:
        """Whether the record is too short to tell its seasons from a trend."""
        return not (self.annual or self.seasonal)

    @property
    def per_year(self) -> int:
        """The number of steps in a year, if that is a whole number of months each; otherwise 0."""
        count = 12 / self.months if self.months else 0.5
        return round(count) * (abs(count - round(count)) < 1e-6)

    @property
    def folds(self) -> bool:
        """Whether there are enough years, of four or more equal seasons, to compare seasons."""
        return self.per_year >= 4 and self.years >= FEWEST_FOLDED_YEARS

    @cached_property
    def season(self) -> np.ndarray:
        """Each step's part of the year, of up to 12; all 0 unless `seasonal`."""
        if self.seasonal and self.per_year:
            return np.arange(len(self)) % self.per_year
        return (self.centres // MONTH_DAYS % 12).astype(int) * self.seasonal

    @property
    def finer(self) -> bool:
        """Whether the record's own steps are clearly shorter."""
        return self.own_days < 0.9 * self.days

    def means(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (row, own step) with NaN for gaps to the means (row, step), and their counts."""
        return _means(values, np.searchsorted(self.slots, np.arange(len(self) + 1)))


@compiled(fastmath={"reassoc"})
def _means(values: np.ndarray, firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shape = (len(values), len(firsts) - 1)
    means, counts = np.empty(shape), np.empty(shape, np.float32)
    for row in range(shape[0]):
        for step in range(shape[1]):
            own, total, count = values[row, firsts[step] : firsts[step + 1]], 0.0, 0
            for k in range(len(own)):
                seen = own[k] == own[k]
                total, count = total + (own[k] if seen else 0.0), count + seen
            means[row, step], counts[row, step] = (total / count, count) if count else (np.nan, 0)
    return means, counts
