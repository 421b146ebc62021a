"""Years before 1000, BCE and BP, decimal years, and times counted from 1970."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reading.fields import assert_same, field, from_array, from_files

from sphereshift.errors import InputError
from sphereshift.plots.parts.time_axis import date_ticks
from sphereshift.reading.inputs import read_curves, read_record
from sphereshift.reading.time.calendars import Calendar
from sphereshift.results.clock import days
from sphereshift.results.phrases import date_name, date_span
from sphereshift.settings import ReadSettings

VALUES = np.random.default_rng(0).normal(size=40).round(3)
K = np.arange(40)


def table(folder, heading, times, values=VALUES, **settings):
    rows = (f"{time},{value}" for time, value in zip(times, values, strict=True))
    (folder / "a.csv").write_text("\n".join([f"{heading},T", *rows]))
    return read_record(folder / "a.csv", ReadSettings(**settings))


def years_of(record):
    return record.starts.astype("M8[Y]").astype(int) + 1970


@pytest.mark.parametrize(
    ("heading", "times", "years", "shown"),
    [
        ("year", K + 1, K + 1, "1"),
        ("year", K + 980, K + 980, "980"),
        ("Year", K - 20, K - 20, "-20"),
        ("Year (CE)", K + 536, K + 536, "536"),
        ("year", 1 + 300 * K, 1 + 300 * K, "1"),
        ("Year (BP)", 1414 - K, 536 + K, "1414 BP"),
        ("Age (cal yr B.P.)", 12000 - K, K - 10050, "12000 BP"),
        ("age_calBP", 20 - K, 1930 + K, "20 BP"),
        ("Time (ka BP)", (800 - K) / 10, 100 * K - 78050, "80000 BP"),
        ("Year (BP)", [f"1 {414 - k}" for k in K], 536 + K, "1414 BP"),
        ("Year (BP)", [f'"1,{414 - k}"' for k in K], 536 + K, "1414 BP"),
        ("Age (b2k)", 5000 - K, K - 3000, "5000 b2k"),
        ("Year BCE", 44 - K, K - 43, "44 BCE"),
        ("year", [f"{20 - k} BC" if k < 20 else f"AD {k - 19}" for k in K], K - 19, "20 BCE"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_time_runs_forward_and_is_shown_as_written(tmp_path, heading, times, years, shown, order):
    record = table(tmp_path, heading, times[::order], VALUES[::order])
    np.testing.assert_array_equal(record.values[0], VALUES)
    np.testing.assert_array_equal(years_of(record), years)
    assert date_name(record.starts[0], "year", record.era) == shown


def test_curves_and_limits_in_an_era(tmp_path):
    record = table(tmp_path, "Year (BP)", 1960 - K, start="1955 BP", end="3")
    np.testing.assert_array_equal(years_of(record), np.arange(-5, 4))
    curves = read_curves(tmp_path / "a.csv", ReadSettings())
    assert curves.timeline.era == "BP" and curves.n_periods == 40


def test_months_of_early_years(tmp_path):
    record = table(tmp_path, "year,month", [f"{k // 12 - 1},{k % 12 + 1}" for k in K])
    np.testing.assert_array_equal(record.starts, np.datetime64("-0001-01") + K.astype("m8[M]"))


def test_years_without_their_century_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv.*lack their century"):
        table(tmp_path, "year", (K + 80) % 100)


def test_blood_pressure_is_no_era(tmp_path):
    rows = [f"{1950 + k},{120 + k % 7}" for k in K]
    (tmp_path / "a.csv").write_text("\n".join(["year,BP", *rows]))
    record = read_record(tmp_path / "a.csv", ReadSettings())
    assert (record.name, record.era, years_of(record)[0]) == ("BP", "", 1950)


@pytest.mark.parametrize("units", ["years BP", "yr before present", "years before 1950"])
def test_a_time_axis_before_the_present(units):
    data = xr.DataArray(VALUES, {"time": ("time", 3000 + K, {"units": units})})
    record = read_record(data, ReadSettings())
    np.testing.assert_array_equal(record.values[0], VALUES[::-1])
    assert date_span(record.starts[0], record.starts[-1], "year", record.era) == "3039 to 3000 BP"


def test_axes_count_in_the_era():
    ticks, names = date_ticks(*days(np.array(["0440", "0760"], "M8[s]")), 30, "BP")
    assert names == ["1500 BP", "1400 BP", "1300 BP"]
    assert ticks[names.index("1400 BP")] == days(np.datetime64("0550", "s"))


@pytest.mark.parametrize("middle", [0, 0.5])
@pytest.mark.parametrize("digits", [3, 11])
def test_half_months_in_decimal_years(tmp_path, middle, digits):
    record = table(tmp_path, "date", (1981.5 + (K + middle) / 24).round(digits))
    assert record.starts[:3].astype("M8[D]").astype(str).tolist() == [
        *("1981-07-01", "1981-07-16", "1981-08-01")
    ]
    assert record.n_steps == 40


@pytest.mark.parametrize("middle", [0, 0.5])
def test_days_in_decimal_years(tmp_path, middle):
    elapsed = K * 9 + K % 4
    record = table(tmp_path, "time", (1984 + (elapsed + middle) / 366).round(4))
    np.testing.assert_array_equal(
        record.starts, np.datetime64("1984-01-01") + elapsed.astype("m8[D]")
    )


@pytest.mark.parametrize("unit", ["s", "ms"])
@pytest.mark.parametrize("heading", ["time", "system:time_start"])
def test_counts_since_1970(tmp_path, unit, heading):
    dates = pd.date_range("2000-01-07", periods=40, freq="16D").to_numpy().astype(f"M8[{unit}]")
    np.testing.assert_array_equal(table(tmp_path, heading, dates.astype(int)).starts, dates)


def test_one_wrong_date_does_not_turn_digits_into_seconds(tmp_path):
    hours = list(pd.date_range("2000", periods=40, freq="D").strftime("%Y%m%d%H"))
    with pytest.raises(InputError, match="'2000134000' is not a date"):
        table(tmp_path, "date", [*hours[:-1], "2000134000"])


@pytest.mark.parametrize("epoch", ["01-JAN-1981", "1-Jan-1981 00:00:00", "01 January 1981"])
def test_an_epoch_with_the_months_name(tmp_path, epoch):
    data = field()
    elapsed = (data.time.values - np.datetime64("1981-01-01")) / np.timedelta64(1, "D")
    axis = ("time", elapsed, {"units": f"days since {epoch}"})
    assert_same(from_files(tmp_path, data.assign_coords(time=axis)), from_array(data))


@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
@pytest.mark.parametrize(
    "name", ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]
)
def test_months_begin_when_cftime_says(name):
    months = np.random.default_rng(0).integers(-12 * 5000, 12 * 5000, 500)
    months = np.append(months, 12 * 1582 + np.arange(8, 13))
    options = {"calendar": name, "has_year_zero": True}
    dates = [cftime.datetime(n // 12, n % 12 + 1, 1, **options) for n in months]
    expected = cftime.date2num(dates, "seconds since 1970-01-01", **options)
    np.testing.assert_array_equal(Calendar(name).month_starts(months), expected)
    np.testing.assert_array_equal(Calendar(name).seconds(dates), expected)
