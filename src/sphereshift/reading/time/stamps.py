"""Decoding a time axis, with its bounds, into the instants that its values describe."""

import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from sphereshift.errors import InputError
from sphereshift.reading.grids.axes import as_texts, attribute, holds_dates
from sphereshift.reading.time.calendars import DAY, MONTH, Calendar
from sphereshift.reading.time.dates import month_number, parse_dates
from sphereshift.reading.time.eras import calendar_year, era_of, shown_era
from sphereshift.settings import ReadSettings
from sphereshift.storage.netcdf import open_netcdf

_SINCE = re.compile(r" (?:since|after|from) ")
_UNIT_SECONDS: dict[str, float] = {"day": DAY, "d": DAY, "hour": 3600, "hr": 3600, "h": 3600}
_UNIT_SECONDS |= {"minute": 60, "min": 60, "second": 1, "sec": 1, "s": 1}
_UNIT_SECONDS |= dict.fromkeys(("millisecond", "millisec", "msec", "m"), 1e-3)
_UNIT_SECONDS |= {"microsecond": 1e-6, "microsec": 1e-6, "u": 1e-6, "nanosecond": 1e-9, "n": 1e-9}
_GREGORIAN_REFORM = int(np.datetime64("1582-10-15", "s").astype(np.int64))


@dataclass(frozen=True)
class Stamps:
    """An instant for each value: the middle of its bounds, which are `widths` seconds apart.

    Without bounds the widths are -1 and the instants are as stamped. `at_end` says that these
    stamps close their intervals, and `lost_bounds` that the axis names bounds that are not there.
    `era` is as in `Record`.
    """

    seconds: np.ndarray
    widths: np.ndarray
    calendar: Calendar
    at_end: bool = False
    lost_bounds: bool = False
    notes: tuple[str, ...] = ()
    era: str = ""


def _epoch(text: str, calendar: Calendar) -> tuple[str, Calendar, int]:
    """An epoch as cftime takes it, the calendar that it counts in, and seconds to add to it."""
    if (named := re.match(r"(\d\d?)[- /]([a-z]{3,})[- /](\d{3,4})\b:?", text, re.IGNORECASE)) and (
        month := month_number(named[2])
    ):
        text = f"{named[3]}-{month}-{named[1]} {text[named.end() :].strip()}".strip()
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text.replace("/", "-").replace("_", " "))
    text = re.sub(r"^(\d+-\d+)$", r"\1-01", re.sub(r"^(\d+)$", r"\1-01", text)).upper()
    # MATLAB counts from the day before 1 January of the year 0, and writes that as day 0.
    text, day_zero = re.subn(r"^0+-0*[01]-0+\b", "0000-01-01", text)
    # Julian days start in 4713 BC, which astronomers number -4712 and cftime -4713.
    text = re.sub(r"^-4712-", "-4713-", text) if calendar.name in ("standard", "julian") else text
    if re.match(r"0+-", text) and calendar.name == "standard":
        calendar = Calendar("proleptic_gregorian")
    return text, calendar, -DAY * day_zero


def _from_numbers(values: np.ndarray, units: str, calendar: Calendar) -> np.ndarray:
    unit, epoch = _SINCE.split(re.sub(r"\s+", " ", units.lower()), maxsplit=1)
    epoch, counting, shift = _epoch(epoch, calendar)
    unit = re.sub(r"^(calendar|common)[_ ]|s$", "", unit) or unit
    months = {"month": 1, "mon": 1, "year": 12, "yr": 12}.get(unit)
    unit, factor = ("day", 7) if unit == "week" else (unit, 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)
            origin = cftime.num2date(0, f"days since {epoch}", counting.name)
            zero = counting.seconds([origin])[0] + shift
        length = 0.0 if months else factor * _UNIT_SECONDS[unit]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"the time units {units!r} with calendar {calendar.name!r} cannot be read. Use CF "
            "units such as 'days since 1980-01-01', and a CF calendar; `ncatted` sets both."
        ) from error
    if not months:
        seconds = zero + values.astype(float) * length
        if values.dtype == np.float32:
            # Single precision misses the hour by minutes, which could be the day before.
            whole_hours = np.rint(seconds / 3600) * 3600
            blurred = np.abs(whole_hours - seconds) <= np.abs(np.spacing(values)) * length / 2
            seconds = np.where(blurred, whole_hours, seconds)
        return np.rint(seconds).astype(np.int64)
    exact = 12 * origin.year + origin.month - 1 + values.astype(float) * months
    whole = np.floor(exact + 0.02).astype(np.int64)
    inside = np.rint(np.maximum(exact - whole, 0) * 28).astype(np.int64) * DAY
    return calendar.month_starts(whole) + inside


def _decode(
    variable: xr.Variable, axis: xr.Variable, date_order: str | None
) -> tuple[np.ndarray, Calendar]:
    """The instants of `variable`, which is `axis` or its bounds."""
    values = np.atleast_1d(variable.values)
    if pd.isna(values).any() or (values.dtype.kind == "f" and np.abs(values).max() > 1e30):
        raise InputError("some time stamps are missing. Drop those steps, or write the file again.")
    units = attribute(variable, "units") or attribute(axis, "units")
    if isinstance(values.flat[0], cftime.datetime):
        calendar = Calendar.named(values.flat[0].calendar)
        return calendar.seconds(values), calendar
    calendar = Calendar.named(_calendar_name(axis))
    if values.dtype.kind in "fiu" and _SINCE.search(units.lower()):
        calendar = _epoch(_SINCE.split(units.lower())[1].strip(), calendar)[1]
        return _from_numbers(values, units, calendar), calendar
    if values.dtype.kind in "fiu" and (form := re.search(r"%Y(%m)?(%d)?", units)):
        return _from_digits(values, len(form[0]) // 2, calendar), calendar
    if not holds_dates(variable):
        values = _spelled_dates(values, units, date_order)
    elif values.dtype.kind == "O":
        values = parse_dates([str(value) for value in values.flat], None).reshape(values.shape)
    half = np.timedelta64(500, "ms")
    return (values + half).astype("datetime64[s]").astype(np.int64), Calendar("proleptic_gregorian")


def _calendar_name(axis: xr.Variable) -> str:
    return attribute(axis, "calendar") or attribute(axis, "calendar_type")


def _from_digits(values: np.ndarray, n_fields: int, calendar: Calendar) -> np.ndarray:
    """CDO's absolute times: a year, YYYYMM or YYYYMMDD, and then a fraction of that."""
    whole = np.floor(values).astype(np.int64)
    padded = whole * 100 ** (3 - n_fields) + (101, 1, 0)[n_fields - 1]
    years, months, days = padded // 10000, padded // 100 % 100, padded % 100
    if (bad := (months < 1) | (months > 12) | (days > 31)).any():
        raise InputError(f"the time {values[bad][0]:.12g} is not a date. Correct the time units.")
    length = (360 * DAY, 28 * DAY, DAY)[n_fields - 1]
    inside = np.rint((values - whole) * length / 60).astype(np.int64) * 60
    return calendar.of_dates(years, months, np.maximum(days, 1)) + inside


def _spelled_dates(values: np.ndarray, units: str, date_order: str | None) -> np.ndarray:
    """Text, years, or numbers such as 19910615."""
    if values.dtype.kind not in "fiu":
        texts = [text.strip("\0 ") for text in as_texts(values)]
        return parse_dates(texts, date_order).reshape(values.shape)
    if era := era_of(units):
        texts = [f"{value:f} {era}" for value in values.flat]
        return parse_dates(texts, "ymd").reshape(values.shape)
    years = values.min() >= 1000 and values.max() < 3000
    if re.fullmatch(r"(model )?(years?|yrs?)", units.lower()) and values.max() < 1e4:
        return parse_dates([f"{value:f} ce" for value in values.flat], "ymd").reshape(values.shape)
    other_units = units and not re.search("y|date", units.lower().replace("day", ""))
    if other_units or (not years and values.min() < 100001):
        raise InputError(
            "the time axis holds plain numbers. Give it CF `units`, such as "
            "'days since 1980-01-01', or real dates."
        )
    return parse_dates([f"{value:.12g}" for value in values], "ymd")


def _bounds(dataset: xr.Dataset, name: str, own: str = "") -> xr.Variable | None:
    """The bounds of the time axis `name`. A field from GRIB names its `own`."""
    axis = dataset.variables[name]
    usual = (f"{name}_bnds", f"{name}_bounds".lower())
    for other, variable in dataset.variables.items():
        named = other in (own, attribute(axis, "bounds")) or str(other).lower() in map(
            str.lower, usual
        )
        if named and variable.size == 2 * axis.size and set(axis.dims) < set(variable.dims):
            return variable.transpose(*axis.dims, ...)
    return None


def _source_stamps_ends(axis: xr.Variable, name: str, source: str) -> bool | None:
    """A DataArray cannot carry bounds, but the file it came from tells how it was stamped."""
    if not Path(source).is_file():
        return None
    try:
        with open_netcdf(xr.open_dataset, source, decode_times=False) as dataset:
            bounds = _bounds(dataset, name) if name in dataset.variables else None
            if bounds is None:
                return None
            stamped = dataset.variables[name]
            if not np.isin(_decode(axis, axis, None)[0], _decode(stamped, stamped, None)[0]).any():
                return None
            return bool(np.array_equal(bounds.values.max(axis=-1), stamped.values))
    except OSError:
        return None


def _lacks_leap_days(seconds: np.ndarray) -> bool:
    """Whether stamps a month or more apart recur every 365 days, for nine years or more."""
    per_year = int(np.searchsorted(seconds, seconds[0] + 364 * DAY))
    if not 0 < per_year <= 12 or len(seconds) < 9 * per_year:
        return False
    return bool((np.abs(seconds[per_year:] - seconds[:-per_year] - 365 * DAY) < 3600).all())


def read_stamps(
    dataset: xr.Dataset, field: str, name: str, stamps: str | None, date_order: str | None
) -> Stamps:
    """Decode the time axis `name` of `field`. `stamps` is the setting of that name."""
    axis = dataset.variables[name]
    if axis.size == 0:
        raise InputError("its time axis is empty: it is a header without data. Fetch it again.")
    seconds, calendar = _decode(axis, axis, date_order)
    widths = np.full(len(seconds), -1)
    at_end, lost_bounds, bounds = stamps == "end", False, None
    if not re.search(r"time:\s*point", attribute(dataset.variables[field], "cell_methods")):
        own = attribute(dataset.variables[field], "time_bounds")
        if (bounds := _bounds(dataset, name, own)) is not None:
            edges = _decode(bounds, axis, date_order)[0].reshape(-1, 2)
            widths = np.ptp(edges, axis=1)
            if (np.abs(edges.mean(axis=1) - seconds) > widths + MONTH).any():
                raise InputError(
                    "the time bounds lie far from the time stamps, so one of the two is wrong. "
                    "Give both the same units, or remove the bounds."
                )
            seconds, at_end = edges.sum(axis=1) // 2, False
        elif attribute(axis, "bounds") and stamps is None:
            source = attribute(dataset.variables[field], "source_file")
            known = _source_stamps_ends(axis, name, source) if source else None
            at_end, lost_bounds = bool(known), known is None
    notes: tuple[str, ...] = ()
    units = attribute(axis, "units")
    counts = axis.dtype.kind in "fiu" and _SINCE.search(units.lower())
    if counts and not _calendar_name(axis) and _lacks_leap_days(seconds):
        # The dates are kept and put in the standard calendar, which shorter files are read in.
        noleap = Calendar("noleap")
        numbers = axis.values if bounds is None else bounds.values.mean(axis=-1)
        months, within = noleap.split(_from_numbers(numbers, units, noleap))
        seconds = calendar.month_starts(months) + within
        notes = ("No calendar is named and every year has 365 days, so noleap is assumed.",)
    if calendar.name == "proleptic_gregorian" and seconds.min() >= _GREGORIAN_REFORM:
        calendar = Calendar("standard")
    era = attribute(axis, "era") or shown_era([units])
    return Stamps(seconds, widths, calendar, at_end, lost_bounds, notes, era)


def _limit(text: object, key: str, calendar: Calendar) -> int:
    """The instant at which `start` begins, or at which `end` is over."""
    year = calendar_year(str(text))
    spelled = str(text if year is None else math.floor(year))
    match = re.fullmatch(r"(-\d+|\d{1,4})(?:-(0?[1-9]|1[0-2])(?:-([0-2]?\d|3[01]))?)?", spelled)
    if not match or match[3] in ("0", "00"):
        raise InputError(f"`{key}` is {text!r}. Write it as 1991, 1991-06 or 1991-06-15.")
    after = key == "end"
    month = 12 * int(match[1]) + int(match[2] or 1) - 1
    if match[3]:
        start, stop = calendar.month_starts(np.array([month, month + 1]))
        return int(min(start + (int(match[3]) - 1 + after) * DAY, stop))
    return int(calendar.month_starts(np.array([month + after * (1 if match[2] else 12)]))[0])


def within_limits(seconds: np.ndarray, calendar: Calendar, settings: ReadSettings) -> np.ndarray:
    """Which instants lie from `start` to `end`."""
    wanted = np.ones(len(seconds), bool)
    if settings.start is not None:
        wanted &= seconds >= _limit(settings.start, "start", calendar)
    if settings.end is not None:
        wanted &= seconds < _limit(settings.end, "end", calendar)
    return wanted
