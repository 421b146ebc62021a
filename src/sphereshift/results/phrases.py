"""Dates, lengths of time, amounts and p-values as they stand in a sentence."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# From the coarsest. Data without dates have the resolution "period".
RESOLUTIONS = ("year", "month", "day")
# The calendar year from which an era counts backward.
ORIGINS = {"BP": 1950, "b2k": 2000}
NO_BREAK = "\N{NO-BREAK SPACE}"
_MONTHS = "January February March April May June July August September October November December"
_SMALL_NUMBERS = "no one two three four five six seven eight nine"
_TEMPERATURE = re.compile(r"k|kelvins?|(°|deg(rees?)?)[ _]?(k|c|f|kelvin|celsius)|celsius", re.I)
_MULTIPLES = {"3": "thousand", "6": "million", "9": "billion"}
_LENGTHS = (("year", 365.25, 1.9), ("month", 30.44, 1.9), ("day", 1.0, 0.0))


def year_count(year: int, era: str) -> tuple[int, str]:
    """A calendar year, of which 0 is 1 BCE, as `era` counts it; and the word that follows."""
    if era in ORIGINS:
        return ORIGINS[era] - year, era
    return (1 - year, "BCE") if era and year < 1 else (year, "CE" if era else "")


def _year_name(year: int, era: str) -> str:
    return "{} {}".format(*year_count(year, era)).strip()


def date_name(date: Any, resolution: str, era: str = "") -> str:
    """Such as "1991", "June 1991", "15 June 1991", or for data without dates "period 7".

    With an `era`, as `Record` has it, years are such as "1414 BP" or "44 BCE".
    """
    if resolution == "period":
        return f"period {np.floor(float(date) + 0.5):.0f}"
    year, month, day = map(int, str(np.datetime64(date, "D")).rsplit("-", 2))
    # After a month, a small number could be taken for a day.
    named = _year_name(year, era) if era or resolution == "year" else f"{year:04}"
    parts = [str(day), _MONTHS.split()[month - 1], named]
    return " ".join(parts[2 - RESOLUTIONS.index(resolution) :])


def short_dates(dates: np.ndarray, era: str = "") -> list[str]:
    """For labels: such as 1991-06, as finely as the dates' type; or such as "1414 BP"."""
    if dates.dtype != "M8[Y]":
        return list(dates.astype(str))
    return [_year_name(year, era) for year in (dates.astype(int) + 1970).tolist()]


def on_date(date: Any, resolution: str, era: str = "") -> str:
    """`date_name` after its preposition."""
    return f"{'on' if resolution == 'day' else 'in'} {date_name(date, resolution, era)}"


def date_span(first: Any, last: Any, resolution: str, era: str = "") -> str:
    """Such as "May to July 1991": what both ends share is said once."""
    start, stop = (date_name(date, resolution, era).split() for date in (first, last))
    while start and start[-1] == stop[len(start) - 1]:
        start.pop()
    return " ".join([*start, "to", *stop] if start else stop)


def month_runs(marked: np.ndarray) -> str:
    """The marked of the twelve months, such as "May and November to February"."""
    names, firsts = _MONTHS.split(), np.flatnonzero(marked & ~np.roll(marked, 1))
    lasts = [(first + np.argmin(np.roll(marked, -first)) - 1) % 12 for first in firsts]
    runs = zip(firsts, lasts, strict=True)
    return listed([" to ".join(dict.fromkeys([names[a], names[b]])) for a, b in runs])


def resolution_of(starts: np.ndarray) -> str:
    """The coarsest of `RESOLUTIONS` that holds all these dates exactly."""
    known = starts[~np.isnat(starts)]
    for name, unit in (("year", "M8[Y]"), ("month", "M8[M]")):
        if (known.astype(unit) == known).all():
            return name
    return "day"


def counted(count: int, noun: str) -> str:
    """Such as "no events", "one event" or "12 events"."""
    number = _SMALL_NUMBERS.split()[count] if count < 10 else f"{count:,}"
    return f"{number} {noun}{'s' * (count != 1)}"


def length_name(length: float, resolution: str) -> str:
    """A number of days, or of periods, in the largest unit that suits it and the data."""
    if resolution == "period":
        return counted(max(round(length), 1), "period")
    unit, count = next(
        (unit, length / size)
        for unit, size, least in _LENGTHS
        if length / size >= least or unit == resolution
    )
    if unit == "year" != resolution and count < 5 and round(2 * count) % 2:
        return f"{round(2 * count) / 2} years"
    return counted(max(round(count), 1), unit)


def number(value: float, digits: int = 2) -> str:
    """`value` to at least this many digits, with an exponent only if it is huge or tiny."""
    value += 0.0  # No "-0".
    if not value or not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits}g}"
    exponent = int(f"{value:.{digits - 1}e}".split("e")[1])
    value = round(value, max(digits, 3) - 1 - exponent) if exponent > 2 else value
    return f"{value:,.{max(digits - 1 - exponent, 0)}f}"


def p_phrase(p: float, smallest: float = 0.0) -> str:
    """Such as "p = 0.004", or "p ≤ 0.001" at the `smallest` that resampling can give."""
    if p <= smallest * (1 + 1e-9):
        return f"p ≤ {smallest:.2g}"
    return f"p = {p:.3g}" if float(f"{p:.2g}") in (0.01, 0.05, 0.1) else f"p = {p:.2g}"


def percent(share: float) -> str:
    """A share, which reads 0% or 100% only if it is."""
    if 0 < share < 0.005:
        return "less than 1%"
    return "more than 99%" if 0.995 <= share < 1 - 1e-6 else f"{share:.0%}"


def unbreakable(text: str) -> str:
    """With no-break spaces inside "p = 0.004" and "2.1 K"."""
    return re.sub(r"\bp [=≤] |\d K\b", lambda found: found[0].replace(" ", NO_BREAK), text)


def wrapped(text: str, width: int, first: str = "") -> list[str]:
    """Lines that hang under the prefix `first`, and that break no p-value."""
    indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": " " * len(first)}
    lines = textwrap.wrap(unbreakable(text), width, break_on_hyphens=False, **indents)
    return [line.replace(NO_BREAK, " ") for line in lines]


def listed(items: Sequence[str]) -> str:
    """Such as "a", "a and b", or "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def spoken(units: str) -> str:
    """Units that begin with a factor, as they can follow a number: "million km2" for "1e6 km2"."""
    if found := re.fullmatch(r"(?:1e\+?0?|10\^|10\*\*)([369])[ *_]+(.*)", units, re.I):
        return f"{_MULTIPLES[found[1]]} {found[2]}"
    return f"\N{MULTIPLICATION SIGN} {units}" if re.match(r"[\d.]+(?![\d.]*/)", units) else units


@dataclass(frozen=True)
class Quantity:
    """A field's `name` and `units`. If `logged`, its changes are those of its logarithm."""

    name: str
    units: str
    logged: bool = False

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> "Quantity":
        """From the attributes of a result."""
        units = str(attrs.get("units", ""))
        logged = attrs.get("transform") == "log" or units.startswith("log(")
        return cls(str(attrs.get("name", "field")), "" if units == "1" else units, logged)

    def label(self, pattern: str = "{}") -> str:
        """For an axis: the name, put into `pattern`, and the units."""
        text = pattern.format(f"log {self.name}" if self.logged else self.name)
        return f"{text} ({self.units})" if self.units else text

    def noun(self, change: float) -> str:
        """What a change of this sign is called."""
        warm = not self.logged and _TEMPERATURE.fullmatch(self.units)
        return (("warming", "cooling") if warm else ("rise", "fall"))[int(change < 0)]

    def signed(self, change: float, digits: int = 2) -> str:
        """Such as "+2.1 K", or for a logarithm the field's own change, "+35%"."""
        if self.logged:
            return f"{'+' * int(change > 0)}{number(100 * np.expm1(change), digits)}%"
        return f"{'+' * int(change > 0)}{number(change, digits)} {spoken(self.units)}".strip()

    def amount(self, change: float) -> str:
        """The size of a change without its sign."""
        return self.signed(change).lstrip("+-")

    def interval(self, low: float, high: float) -> str:
        """Such as "+1.6 to +2.6 K", with a further digit if it is narrow."""
        low, high = (end * (abs(end) > 0.002 * (high - low)) for end in (low, high))
        digits = 3 if high - low < 0.15 * abs(high) else 2
        return f"{self.signed(low, digits).split()[0]} to {self.signed(high, digits)}"
