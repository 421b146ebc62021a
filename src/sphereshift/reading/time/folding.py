"""Which period and which step within it each time stamp belongs to."""

import re
from dataclasses import dataclass, replace

import numpy as np

from sphereshift.curves.record import Stamping
from sphereshift.curves.timeline import Timeline
from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.reading.messages import counted, listing
from sphereshift.reading.time.calendars import DAY, Calendar
from sphereshift.reading.time.steps import (
    Step,
    odd_stretches,
    parts_of_month,
    restarts_each_year,
    step_changes,
)
from sphereshift.settings import ReadSettings

MIN_PERIODS = 4
# The share of a period by which the record may start late or end early, and that any may lack.
MAX_MISSING_AT_EDGE = 0.02
MAX_MISSING_IN_PERIOD = 0.5
MIN_SHARE_OF_DAY = 0.75

_LENGTHS = {"h": 3600, "hour": 3600, "d": DAY, "day": DAY, "w": 7 * DAY, "week": 7 * DAY}
_MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True)
class Folding:
    """`slots` holds period * m + u for each stamp, or -1 for a stamp that is not used.

    A slot's value is the mean of its stamps' values, if it has at least `needed` of them.
    """

    slots: np.ndarray
    shape: tuple[int, int]
    timeline: Timeline | None = None
    needed: int = 1
    notes: tuple[str, ...] = ()
    positions: np.ndarray | None = None

    @property
    def period_numbers(self) -> np.ndarray:
        """Each period's number before any was left out."""
        return np.arange(self.shape[0]) if self.positions is None else self.positions

    @property
    def counts(self) -> np.ndarray:
        """The number of stamps in each slot, as (period, u)."""
        size = self.shape[0] * self.shape[1]
        return np.bincount(self.slots[self.slots >= 0], minlength=size).reshape(self.shape)

    def period_name(self, period: int) -> str:
        """How messages refer to a period."""
        if self.timeline is None:
            return f"period {self.period_numbers[period] + 1}"
        first, last = (
            str(dates[period].astype("datetime64[D]"))
            for dates in (self.timeline.starts, self.timeline.ends)
        )
        whole_year = self.timeline.period == "year" and first[:-6] == last[:-6]
        return first[:-6] if whole_year else f"{first} to {last}"

    def restricted(self, periods: np.ndarray, steps: np.ndarray) -> "Folding":
        """The folding of only those periods and steps."""
        shape = (len(periods), len(steps))
        renumbered = np.full(self.shape, -1)
        renumbered[np.ix_(periods, steps)] = np.arange(shape[0] * shape[1]).reshape(shape)
        timeline = self.timeline
        if timeline is not None and timeline.stops is not None:
            timeline = replace(
                timeline,
                steps=timeline.steps[periods][:, steps],
                stops=timeline.stops[periods][:, steps],
                ends=timeline.ends[periods],
            )
        slots = np.where(self.slots >= 0, renumbered.ravel()[self.slots], -1)
        positions = self.period_numbers[periods]
        return replace(self, slots=slots, shape=shape, timeline=timeline, positions=positions)


def period_length(period: str) -> int | None:
    """The seconds in a fixed period, or None for "year"."""
    if str(period).strip().lower() == "year":
        return None
    match = re.fullmatch(r"\s*([1-9]\d{0,5})\s*([a-z]+?)s?\s*", str(period).lower())
    if not match or match[2] not in _LENGTHS:
        raise InputError(
            f"`period` is {period!r}. Write 'year', or a length in days or hours such as '30D'."
        )
    return int(match[1]) * _LENGTHS[match[2]]


def too_few_periods(found: str) -> InputError:
    """The error for a record that is too short; `found` says what there is."""
    return InputError(
        f"too few periods: {found}, but at least {MIN_PERIODS} are needed. "
        "Give a longer record, or a shorter `period` such as '30D' for daily data."
    )


def step_numbers(
    seconds: np.ndarray, step: Step, calendar: Calendar, by_month: bool, year_start: int = 1
) -> np.ndarray:
    """Number the steps of the axis. No two stamps may share one."""
    if by_month:
        ticks = (calendar.split(seconds)[0] - year_start + 1) // step.months
    elif step.seconds <= DAY:
        # Readings within a day may come a little early; a daily one at 23:59 is that day's.
        early = step.seconds // 8 if step.seconds < DAY else 0
        ticks = (seconds + early) // step.seconds
    else:
        ticks = np.rint((seconds - seconds[0]) / step.seconds).astype(np.int64)
    if len(clashes := np.flatnonzero(np.diff(ticks) == 0)):
        first, second = (calendar.text(seconds[clashes[0] + at]) for at in (0, 1))
        raise InputError(
            f"the time step is {step}, but {first} and {second} fall within one step. Remove "
            "duplicate times. If the step changes, choose a stretch with `start` and `end`, or "
            "average all to the longer step."
        )
    return ticks


def _by_length(
    seconds: np.ndarray, width: int, step: Step, calendar: Calendar, period: str, length: int
) -> Folding:
    follows_months = step.months and (np.diff(seconds) % step.seconds).any()
    if follows_months or length % step.seconds:
        raise InputError(
            f"a period of {period} is not a whole number of time steps of {step}. "
            "Set `period` to 'year', or to a multiple of a fixed step."
        )
    drift = np.abs(
        (seconds - seconds[0] + step.seconds // 2) % step.seconds - step.seconds // 2
    ).max()
    if step.seconds > DAY and drift > max(step.seconds / 4, DAY):
        raise InputError(
            f"the steps of about {step} are uneven, or restart each month or year, so they do "
            f"not fill periods of {period}. Set `period` to year."
        )
    ticks = step_numbers(seconds, step, calendar, by_month=False)
    if step.seconds <= DAY:
        origin = ticks[0] * step.seconds
    else:
        origin = (seconds[0] - max(width, 0) // 2) // DAY * DAY
    slots, n_steps = ticks - ticks[0], length // step.seconds
    shape = (int(slots[-1]) // n_steps + 1, n_steps)
    if shape[0] == 1:
        raise too_few_periods(f"the record is no longer than one period of {period}")
    starts = origin + step.seconds * np.arange(shape[0] * n_steps).reshape(shape)
    ends = calendar.dates((starts[:, 0] + length - 1) // DAY * DAY)
    return Folding(slots, shape, _timeline(starts, ends, step.seconds, calendar, period))


def _timeline(
    starts: np.ndarray, ends: np.ndarray, length: int | np.ndarray, calendar: Calendar, period: str
) -> Timeline:
    steps = calendar.dates(starts)
    short = np.max(length) <= DAY
    stops = steps + np.asarray(length, "m8[s]") if short else calendar.dates(starts + length)
    return Timeline(steps, ends, period, calendar.name, stops)


def restarting_parts(
    seconds: np.ndarray, step: Step, calendar: Calendar, year_start: int
) -> Folding | None:
    """Fold steps of several days that begin anew each month or each year; None for others."""
    months, within = calendar.split(seconds)
    years = months // 12
    januaries = 12 * np.arange(years[0] - 1, years[-1] + 2)[:, None]
    if year_start == 1:
        januaries = januaries[1:]
    day_of_year = (seconds - calendar.month_starts(12 * years)) // DAY
    if (part := parts_of_month(within // DAY, months, step)) is not None:
        n_parts = int(part.max()) + 1
        u, before = months % 12 * n_parts + part, (year_start - 1) * n_parts
        month_starts = calendar.month_starts(januaries + np.arange(12))
        edges = month_starts[:, :, None] + DAY * (30 // n_parts) * np.arange(n_parts)
    elif restarts_each_year(day_of_year, years, step):
        days = step.seconds // DAY
        u = np.minimum(day_of_year, 364) // days
        in_month = np.full(12, 30) if calendar.name == "360_day" else _MONTH_DAYS
        first_days = days * np.arange(max(u.max() + 1, in_month.sum() // days))
        before = int(np.searchsorted(first_days, in_month[: year_start - 1].sum()))
        edges = calendar.month_starts(januaries) + DAY * first_days
    else:
        return None
    n_steps = edges[0].size
    slots = (years - januaries[0, 0] // 12) * n_steps + u - before
    first = slots[0] // n_steps * n_steps
    shape = (int(slots[-1] - first) // n_steps + 1, n_steps)
    edges = np.append(edges, calendar.month_starts(januaries[-1] + 12))
    edges = edges[first + before :][: shape[0] * n_steps + 1]
    starts, lengths = edges[:-1].reshape(shape), np.diff(edges).reshape(shape)
    ends = calendar.dates(edges[n_steps::n_steps] - DAY)
    return Folding(slots - first, shape, _timeline(starts, ends, lengths, calendar, "year"))


def _by_year(seconds: np.ndarray, step: Step, calendar: Calendar, year_start: int) -> Folding:
    if step.months and 12 % step.months:
        raise InputError(f"a step of {step} does not divide a year. Curves need months or years.")
    if step.months or step.seconds <= DAY:
        step_numbers(seconds, step, calendar, by_month=step.months > 0, year_start=year_start)
    elif restarting := restarting_parts(seconds, step, calendar, year_start):
        return restarting
    months, within = calendar.split(seconds)
    year, month = np.divmod(months - (year_start - 1), 12)
    first_months = 12 * np.arange(year[0], year[-1] + 1)[:, None] + year_start - 1
    year_ends = calendar.month_starts(first_months + 12)
    unused, needed, notes = np.zeros(len(seconds), bool), 1, []
    if step.months:
        u = month // step.months
        edges = calendar.month_starts(first_months + np.arange(0, 13, step.months))
        starts, lengths = edges[:, :-1], np.diff(edges)
    else:
        in_month = np.full(12, 30) if calendar.name == "360_day" else _MONTH_DAYS
        in_month = np.roll(in_month, 1 - year_start)
        before = np.cumsum(in_month) - in_month
        days = max(1, step.seconds // DAY)
        first_days = np.arange(max(1, in_month.sum() // days)) * days
        day = np.minimum(within // DAY, in_month[month] - 1)
        u = np.minimum((before[month] + day) // days, len(first_days) - 1)
        month_of_u = np.searchsorted(before, first_days, side="right") - 1
        starts = calendar.month_starts(first_months + month_of_u)
        starts += DAY * (first_days - before[month_of_u])
        lengths = np.diff(starts, append=year_ends) if days > 1 else np.array(DAY)
        if days == 1 and (unused := day != within // DAY).any():
            notes.append("29 February is left out, so that every year has 365 days.")
        if step.seconds < DAY:
            needed = int(np.ceil(MIN_SHARE_OF_DAY * DAY / step.seconds))
            notes.append(f"Steps of {step} are averaged to daily means.")
    slots = np.where(unused, -1, (year - year[0]) * starts.shape[1] + u)
    ends = calendar.dates(year_ends[:, 0] - DAY)
    timeline = _timeline(starts, ends, lengths, calendar, "year")
    return Folding(slots, starts.shape, timeline, needed, tuple(notes))


def fold_times(
    seconds: np.ndarray, width: int, step: Step, calendar: Calendar, settings: ReadSettings
) -> Folding:
    """Fold increasing instants. `width` is that of the first one's bounds, or -1."""
    length = period_length(settings.period)
    if length is None:
        return _by_year(seconds, step, calendar, settings.year_start)
    return _by_length(seconds, width, step, calendar, settings.period, length)


def usable_part(folding: Folding, present: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The periods and steps to analyse, given which slots hold data, and notes on the rest."""
    periods, steps, notes = np.arange(len(present)), np.arange(present.shape[1]), []
    if present.any(axis=1).sum() >= MIN_PERIODS and not present.any(axis=0).all():
        steps = np.flatnonzero(present.any(axis=0))
        absent = counted(present.shape[1] - len(steps), "step")
        notes.append(f"Left out, since no period has them: {absent} of {present.shape[1]}.")
    held = present[:, steps].sum(axis=1)
    reach = 1 + int(MAX_MISSING_AT_EDGE * len(steps))
    begun = np.maximum.accumulate(present[:, steps[:reach]].any(axis=1))
    unfinished = np.maximum.accumulate(present[::-1, steps[-reach:]].any(axis=1))[::-1]
    kept = periods[begun & unfinished]
    dropped = listing(
        f"{folding.period_name(k)} ({held[k]} of {len(steps)} steps)"
        for k in np.setdiff1d(periods, kept)
    )
    if len(kept) < len(periods):
        notes.append(f"Partial periods at the ends are dropped: {dropped}.")
    if len(holes := kept[held[kept] < (1 - MAX_MISSING_IN_PERIOD) * len(steps)]):
        names = (f"{folding.period_name(k)} (has {held[k]} of {len(steps)} steps)" for k in holes)
        notes.append(
            Note(f"Left out, as data are missing for {listing(names, 6)}.", Kind.DATA_IN_DOUBT)
        )
        kept = np.setdiff1d(kept, holes)
    if len(kept) < MIN_PERIODS:
        whole = f" ({listing(map(folding.period_name, kept))})" if len(kept) else ""
        rest = f" and part of {dropped}" if len(kept) + len(holes) < len(periods) else ""
        raise too_few_periods(f"the record holds {counted(len(kept), 'whole period')}{whole}{rest}")
    return kept, steps, notes


def whole_periods(stamping: Stamping, settings: ReadSettings) -> Folding:
    """Fold a record's stamps, and keep the periods and steps that the time axis alone allows."""
    if (seconds := stamping.seconds) is None:
        folding = Folding(np.arange(len(stamping.columns)), stamping.shape)
    else:
        step, calendar = Step.of(seconds), Calendar(stamping.calendar)
        for stretch in odd_stretches(seconds, step):
            if np.mean(np.abs(np.diff(seconds) - step.seconds) <= step.seconds / 4) < 1 / 3:
                raise InputError("the dates are irregular. Average the values to months first.")
            raise step_changes(step, stretch, calendar)
        folding = fold_times(seconds, stamping.width, step, calendar, settings)
    periods, steps, notes = usable_part(folding, folding.counts >= folding.needed)
    return replace(folding.restricted(periods, steps), notes=(*folding.notes, *notes))
