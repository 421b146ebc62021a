import doctest

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from events.planted import course, globe, months, noise, series, steps_of, with_event
from hypothesis import given, settings
from hypothesis import strategies as st

from sphereshift import InputError, event_api, find_events
from sphereshift.results.event_files import event_table, read_events, write_events


def box(field):
    return (field.lat > 20) & (field.lat < 60) & (field.lon >= 60) & (field.lon <= 120)


@pytest.fixture(scope="module")
def eruption():
    field = globe(correlation=0.3)
    field += 0.5 * xr.DataArray(np.arange(240) / 120, {"time": field.time})
    return find_events(with_event(field, "pulse", 126, 5, abs(field.lat) < 30))


def test_the_example_in_the_docstring():
    assert doctest.testmod(event_api) == (0, 7)


def test_a_pulse_is_listed_once_with_its_time_place_and_size(eruption):
    event = eruption.squeeze("event")
    assert event.kind == "pulse" and event.p_value < 0.001
    assert event.onset == np.datetime64("1991-07") and event.peak == np.datetime64("1991-09")
    assert event.duration / 30.4 == pytest.approx(3 + 12 * np.log(10), rel=0.2)
    assert event.size_low < 5 < event.size_high < 6 and "tropics" in event.region.item()
    tropics = abs(event.lat) < 30
    assert (event.p_bh.where(tropics, 0) <= 0.05).all() and event.in_region.sum() == 24
    assert (event.p_bh.where(~tropics) <= 0.05).sum() <= 4
    assert event.change.where(tropics).mean() == pytest.approx(5, abs=0.4)


def test_the_trend_is_net_of_the_event(eruption):
    assert eruption.attrs["domain_trend_low"] < 0.5 < eruption.attrs["domain_trend_high"] < 0.6
    assert eruption.trend.where(abs(eruption.lat) < 30).mean() == pytest.approx(0.5, abs=0.1)
    assert (eruption.trend_p_bh <= 0.05).mean() > 0.6


def test_results_survive_the_disk(eruption, tmp_path):
    write_events(eruption, tmp_path / "events.nc")
    back = read_events(tmp_path / "events.nc")
    xr.testing.assert_equal(back, eruption)
    assert event_table(back).loc[0, "onset"] == pd.Timestamp("1991-07")
    assert xr.load_dataset(tmp_path / "events.nc", decode_timedelta=False).onset == eruption.onset
    (tmp_path / "events.nc").write_bytes((tmp_path / "events.nc").read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        read_events(tmp_path / "events.nc")


@pytest.mark.parametrize("power", [1, 2, 4])
def test_warming_is_a_trend_and_no_event(power):
    field = globe(30, seed=power)
    events = find_events(
        field + 5 * xr.DataArray(np.linspace(0, 1, 360) ** power, {"time": field.time})
    )
    assert events.sizes["event"] == 0 and events.attrs["field_p_value"] > 0.05
    assert (events.trend_p_bh <= 0.05).all() and 0.2 < events.attrs["detectable_size"] < 1.5


def test_a_step_in_a_few_cells():
    field = globe(seed=3)
    event = find_events(with_event(field, "step", 100, -2, box(field))).squeeze("event")
    assert event.kind == "step" and np.isnat(event.end.values) and abs(steps_of(event) - 100) <= 1
    assert event.size_low < -2 < event.size_high and event.in_region.equals(1.0 * box(field))
    assert "Central Asia" in event.region.item()
    assert event.region.item().endswith("(33.8°N to 56.2°N, 60°E to 120°E)")


@pytest.mark.parametrize("length", [4, 6, 12, 30])
def test_a_plateau_has_its_length(length):
    events = find_events(
        series(noise((120,), seed=length) + 20 * course("plateau", 120, 50, length))
    )
    assert list(events.kind) == ["plateau"]
    assert (steps_of(events), steps_of(events, "end")) == (50, 49 + length)


@settings(max_examples=8)
@given(
    st.sampled_from(["pulse", "hump", "plateau", "step"]),
    st.sampled_from([0, 0.5, 0.9]),
    st.integers(30, 150),
)
def test_a_larger_event_is_never_lost(kind, correlation, onset):
    values = noise((180,), correlation, onset)
    for size in (12, 100, 10_000):
        events = find_events(series(values + size * course(kind, 180, onset)))
        assert np.sum(np.abs(steps_of(events) - onset) <= 2) == 1
        assert events.attrs["field_p_value"] <= 0.05


@pytest.mark.parametrize("size", [3, 300])
def test_two_events_three_years_apart(size):
    field = with_event(with_event(globe(15, 0.5), "hump", 60, size), "hump", 96, size)
    events = find_events(field)
    np.testing.assert_allclose(steps_of(events), [60, 96], atol=1)
    np.testing.assert_allclose(events["size"], size, rtol=0.2)


def test_five_equal_pulses_do_not_hide_each_other():
    onsets = [40, 130, 200, 290, 400]
    values = noise((480,), 0.5) + 8 * sum(course("pulse", 480, onset) for onset in onsets)
    np.testing.assert_allclose(steps_of(find_events(series(values))), onsets, atol=2)


def test_a_spreading_plume_is_one_event_with_local_onsets():
    field = globe(15, seed=4)
    delays = np.round(np.abs(field.lat.values) / 12).astype(int) - 1
    field += 10 * np.array([course("pulse", 180, 80 + delay) for delay in delays]).T[:, :, None]
    event = find_events(field).squeeze("event")
    np.testing.assert_allclose(
        np.median(steps_of(event, "local_onset"), axis=1), 80 + delays, atol=1
    )


def test_annual_values():
    years = pd.date_range("1901", periods=100, freq="YS")
    values = noise((100,), 0.2) + np.linspace(0, 2, 100) ** 2
    values[[62, 63]] -= [14, 6]
    events = find_events(series(values, years))
    assert list(events.onset) == [np.datetime64("1963")] and events.attrs["resolution"] == "year"


def test_daily_data_date_an_onset_to_the_day():
    days = pd.date_range("1981", "1990-12-31")
    since = (days - pd.Timestamp("1986-06-17")).days.to_numpy()
    values = noise((len(days),), 0.7) + 10 * np.cos(days.day_of_year.to_numpy() / 58.1)
    values += 8 * (since >= 0) * np.exp(-since.clip(0) / 300)
    event = find_events(series(values, days)).squeeze("event")
    assert event.onset_low <= np.datetime64("1986-06-17") <= event.onset_high
    assert event.onset_high - event.onset_low <= np.timedelta64(6, "D")


def test_seasons_are_allowed_for_in_periods_that_are_no_years():
    days = pd.date_range("1981", periods=1500)
    values = noise((1500,), 0.7) + 10 * np.cos(np.arange(1500) * 2 * np.pi / 365.25)
    assert find_events(series(values, days), period="30D").sizes["event"] == 0
    events = find_events(series(values + 4 * (np.arange(1500) >= 700), days), period="30D")
    assert abs(events.onset.values - days[700].to_numpy()) <= np.timedelta64(5, "D")


def test_curves_without_dates_count_in_periods():
    values = noise((360, 9)).T + 3 * course("step", 360, 240)
    place = {"x": ("location", np.arange(9.0) % 3), "y": ("location", np.arange(9.0) // 3)}
    curves = xr.DataArray(values.reshape(9, 30, 12), place, ("location", "period", "u"))
    assert list(find_events(curves, suspected=21).onset) == [20.5]


def test_a_short_record_is_said_to_be_so():
    years = pd.date_range("1991", periods=6, freq="YS")
    events = find_events(series(noise((6,)) + 100 * course("step", 6, 3), years), suspected="1994")
    assert events.attrs["too_short"] and "too short" in events.attrs["notes"]
    assert events.sizes["event"] == 0 and np.isnan(events.attrs["field_p_value"])


def test_a_covariate_explains_an_event_or_uncovers_one():
    index = pd.Series(noise((240,), 0.8, 1) + 8 * course("pulse", 240, 60), months())
    data = series(noise((240,)) + 3 * index.to_numpy() + 5 * course("pulse", 240, 150))
    assert abs(steps_of(find_events(data))[0] - 60) <= 1
    np.testing.assert_allclose(steps_of(find_events(data, covariates=index)), [150], atol=1)


def test_knowing_the_date_gives_power():
    found = {False: 0, True: 0}
    for seed in range(6):
        data = series(noise((240,), 0.3, seed) + 1.8 * course("pulse", 240, 126))
        events = find_events(data, suspected="1991-06-15")
        found[False] += events.attrs["field_p_value"] <= 0.05
        found[True] += events.suspected_p_value.item() <= 0.05
        assert events.sizes["event"] == (events.suspected_p_value.item() <= 0.05)
    assert found[True] >= max(4, found[False] + 2)


def test_suspected_dates_take_any_spelling_and_are_checked():
    data, day = series(noise((120,))), np.datetime64("1985-03-01", "ns")
    events = find_events(data, suspected=[day, pd.Timestamp(day), "1985-03", 1988])
    assert list(events.suspected_date) == [day, np.datetime64("1988")]
    assert events.sizes["event"] == 0 and (events.suspected_p_value > 0.05).all()
    with pytest.raises(InputError, match="only from 1981-02-01 to 1990-12-01"):
        find_events(data, suspected="2020")
    with pytest.raises(InputError, match="Give a date like"):
        find_events(data, suspected="Pinatubo")


def test_an_ensemble_finds_what_its_members_miss():
    runs = [series(noise((240,), 0.3, seed) + 1.4 * course("pulse", 240, 126)) for seed in range(6)]
    events = find_events(xr.concat(runs, "member"))
    assert abs(steps_of(events).item() - 126) <= 2 and events.attrs["n_members"] == 6
    assert (events.member_field_p_value <= 0.05).sum() <= 2
    assert events.member_size.mean() == pytest.approx(events["size"].item(), rel=0.1)


@pytest.mark.parametrize(
    ("shared_weather", "shared_step", "use"),
    [(0, 0, "noise"), (0, 6, "subtracted"), (5, 0, "subtracted")],
)
def test_a_control_takes_away_what_it_shares(shared_weather, shared_step, use):
    both = shared_weather * noise((240,), 0.8, 9) + shared_step * course("step", 240, 60)
    data = series(noise((240,), seed=1) + both + 8 * course("pulse", 240, 150))
    events = find_events(data, control=series(noise((240,), seed=2) + both))
    assert events.attrs["control"] == use and abs(steps_of(events).item() - 150) <= 1


def test_a_control_of_other_dates_is_noise_and_of_another_grid_an_error():
    data = series(noise((120,)) + 8 * course("pulse", 120, 60))
    early = series(noise((360,), seed=1), pd.date_range("1801", periods=360, freq="MS"))
    assert find_events(data, control=early).attrs["control"] == "noise"
    assert "not used" in find_events(data, control=early[:60]).attrs["notes"]
    with pytest.raises(InputError, match="grid of the control"):
        find_events(globe(10), control=globe(10).isel(lon=slice(6)))


def stations(event):
    """Stations that come and go, on a strong warming, and a year that all lack."""
    values = noise((480, 6)) + np.linspace(0, 1, 480)[:, None] ** 2 * [4, 5, 6, 7, 8, 9]
    values += 10 * np.arange(6) + event[:, None]
    values[:120, 0] = values[:204, 1] = values[360:, 2] = values[240:252] = np.nan
    place = {"lat": ("station", 40.0 + np.arange(6)), "lon": ("station", np.arange(6.0) ** 1.3)}
    return xr.DataArray(values, {"time": months(40), **place}, ("time", "station"), name="T")


def test_stations_that_come_and_go_make_no_event():
    events = find_events(stations(np.zeros(480)))
    assert events.sizes["event"] == 0 and np.isnan(events.domain_series[240:252]).all()
    np.testing.assert_allclose(events.trend[3:], np.array([7, 8, 9]) / 4, atol=0.15)


def test_a_station_has_no_size_of_an_event_that_it_missed():
    event = find_events(stations(20 * course("pulse", 480, 60))).squeeze("event")
    assert event.onset == np.datetime64("1986-01") and event["size"] == pytest.approx(20, rel=0.1)
    assert np.isnan(event.change[:2]).all() and np.isnan(event.p_bh[:2]).all()
    np.testing.assert_allclose(event.change[2:], 20, rtol=0.1)


def test_the_result_does_not_depend_on_how_the_grid_is_written():
    field = globe(10, seed=5)
    field = with_event(field, "pulse", 60, 4, box(field))
    turned = (
        field.assign_coords(lon=(field.lon + 180) % 360 - 180)
        .sortby("lon")
        .isel(lat=slice(None, None, -1))
    )
    first, second = find_events(field), find_events(turned.transpose("lon", "time", "lat"))
    second = (
        second.assign_coords(lon=second.lon % 360)
        .sortby(["lat", "lon"])
        .transpose(..., "lat", "lon")
    )
    xr.testing.assert_allclose(first, second)
    assert first.sizes["event"] == 1
