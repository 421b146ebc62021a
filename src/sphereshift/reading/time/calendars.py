"""Instants as whole seconds since 1970 in any CF calendar, and their dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cftime
import numpy as np

DAY = 86400
MONTH = 2629746
_UNITS = "seconds since 1970-01-01"
# The standard calendar is Julian up to October 1582. The Julian year 1970 began this much later.
_LAST_JULIAN_MONTH, _JULIAN_LAG = 12 * 1582 + 9, 13 * DAY
# Other spellings, in small letters and without spaces, dashes and underscores.
_SPELLINGS = {
    "standard": r"|standard|gregorian|mixed|utc|tai|real(world)?",
    "proleptic_gregorian": r"proleptic(gregorian)?|gregorianproleptic|iso8601",
    "noleap": r"(gregorian)?noleaps?(years?)?|365(d|days?)?|commonyears?",
    "all_leap": r"(all)?leap|366(d|days?)?",
    "360_day": r"360(d|days?)?|(thirty|30)daymonths?|uniform30day",
}


@dataclass(frozen=True)
class Calendar:
    """A CF calendar. A *month number* is 12 * year + month - 1, and the year 0 is 1 BCE."""

    name: str

    @classmethod
    def named(cls, name: str) -> "Calendar":
        """The calendar that a `calendar` attribute means."""
        plain = re.sub(r"[\s_-]|calendar", "", name.lower())
        known = (key for key, spelling in _SPELLINGS.items() if re.fullmatch(spelling, plain))
        return cls(next(known, plain))

    def seconds(self, dates: Sequence[cftime.datetime] | np.ndarray) -> np.ndarray:
        """The instants of cftime dates."""
        year_zero = np.ravel(dates)[0].has_year_zero
        return np.rint(cftime.date2num(dates, _UNITS, self.name, year_zero)).astype(np.int64)

    def month_starts(self, months: np.ndarray) -> np.ndarray:
        """The instants at which month numbers begin."""
        since = np.asarray(months) - 12 * 1970
        if self.name not in ("standard", "proleptic_gregorian"):
            starts = _four_years(self)
            return since // 48 * starts[48] + starts[since % 48]
        gregorian = since.astype("M8[M]").astype("M8[s]").astype(np.int64)
        if self.name != "standard":
            return gregorian
        julian = Calendar("julian").month_starts(months) + _JULIAN_LAG
        return np.where(np.asarray(months) <= _LAST_JULIAN_MONTH, julian, gregorian)

    def of_dates(self, years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The instants at which dates begin; `months` and `days` count from 1."""
        return self.month_starts(12 * years + months - 1) + (days - 1) * DAY

    def split(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The month number of each instant, and the seconds since that month began."""
        origin, later = self.month_starts(np.array([12 * 1970, 12 * 2370]))
        months = 12 * 1970 + ((seconds - origin) // ((later - origin) / 4800)).astype(np.int64)
        # Months of the mean length miss by a little, in the standard calendar most before 1582.
        while (late := self.month_starts(months) > seconds).any():
            months = months - late
        while (early := self.month_starts(months + 1) <= seconds).any():
            months = months + early
        return months, seconds - self.month_starts(months)

    def dates(self, seconds: np.ndarray) -> np.ndarray:
        """Instants as `datetime64[s]`; 30 February and its like take their month's last day."""
        months, within = self.split(seconds)
        month = (months - 12 * 1970).astype("datetime64[M]")
        start = month.astype("datetime64[s]")
        length = ((month + np.timedelta64(1, "M")).astype("datetime64[s]") - start).astype(np.int64)
        within = np.where(within < length, within, length - DAY + within % DAY)
        return start + within.astype("timedelta64[s]")

    def of_numpy(self, dates: np.ndarray) -> np.ndarray:
        """The instants that have these dates in this calendar."""
        months = dates.astype("M8[M]")
        within = (dates - months).astype("m8[s]").astype(np.int64)
        return self.month_starts(months.astype(np.int64) + 12 * 1970) + within

    def ordered_dates(self, seconds: np.ndarray) -> np.ndarray:
        """As `dates`, but in order: 28 to 30 February and their like share the month's last day."""
        months, within = self.split(seconds)
        real = Calendar("proleptic_gregorian")
        last, own_last = (
            each.month_starts(months + 1) - each.month_starts(months) - DAY for each in (real, self)
        )
        sharing = 1 + np.maximum(own_last - last, 0) // DAY
        within = np.where(within > last, last + (within - last) // sharing, within)
        return (real.month_starts(months) + within).astype("M8[s]")

    def text(self, second: int) -> str:
        """An instant as a message shows it."""
        (month,), (within,) = self.split(np.array([second]))
        day = f"{month // 12:04}-{month % 12 + 1:02}-{within // DAY + 1:02}"
        return f"{day} {within % DAY // 3600:02}:{within % 3600 // 60:02}" if second % DAY else day


@cache
def _four_years(calendar: Calendar) -> np.ndarray:
    """The starts of 49 months from January 1970. All but the Gregorian calendar repeat them."""
    first = [(1970 + n // 12, n % 12 + 1, 1) for n in range(49)]
    return calendar.seconds([cftime.datetime(*day, calendar=calendar.name) for day in first])
