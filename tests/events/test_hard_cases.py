"""Many events, wild values, odd scales and gaps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from events.planted import course, globe, months, noise, series, steps_of, with_event
from hypothesis import given, settings
from hypothesis import strategies as st

from sphereshift import InputError, find_events
from sphereshift.events.ensemble import Ensemble
from sphereshift.events.places import holding
from sphereshift.reading.inputs import read_record
from sphereshift.results.summary import answer
from sphereshift.settings import ReadSettings


def at_stations(values, lat=None):
    count = values.shape[1]
    lat = 40.0 + np.arange(count) / 2 if lat is None else lat
    place = {"lat": ("station", lat), "lon": ("station", np.arange(count) ** 1.3)}
    return xr.DataArray(values, {"time": months(len(values) // 12), **place}, ("time", "station"))


def test_twelve_large_pulses_are_twelve_events():
    rng = np.random.default_rng(1)
    onsets, sizes = 30 + 38 * np.arange(12) + rng.integers(-6, 6, 12), rng.uniform(15, 40, 12)
    since = np.arange(480) - onsets[:, None]
    events = find_events(series(noise((480,)) + sizes @ ((since >= 0) * np.exp(-abs(since) / 4))))
    np.testing.assert_array_equal(steps_of(events), onsets)
    np.testing.assert_allclose(events["size"], sizes, atol=3)


@pytest.mark.parametrize(("n", "count"), [(120, 3), (240, 6)])
def test_smooth_pulses_that_fill_a_record_do_not_hide_each_other(n, count):
    onsets = 15 + 33 * np.arange(count) + np.random.default_rng(0).integers(0, 6, count)
    humps = sum(course("hump", n, onset, 14) for onset in onsets)
    events = find_events(series(noise((n,), 0.5) + 15 * humps))
    np.testing.assert_allclose(steps_of(events), onsets, atol=2)
    np.testing.assert_allclose(events["size"], 15, atol=3)


def test_a_huge_hump_without_a_sharp_turn_is_found_in_smooth_noise():
    hump = np.sin(np.pi / 2 * np.interp(np.arange(120), [30, 48, 56, 100], [0, 1, 1, 0])) ** 2
    for seed in range(10):
        smooth = np.convolve(noise((120,), 0.7, seed), 0.5 ** np.arange(20))[:120]
        assert find_events(series(smooth + 30 * hump)).attrs["field_p_value"] < 0.01


@pytest.mark.slow
def test_there_is_no_cap_on_the_number_of_events():
    values, onsets = noise((500,)), np.arange(10, 490, 15)
    values[onsets] -= 12
    events = find_events(series(values, pd.date_range("1701", periods=500, freq="YS")))
    np.testing.assert_array_equal(steps_of(events), onsets)


def slow_rise():
    ramp = np.clip((np.arange(480) - 199) / 36, 0, 1)
    return find_events(series(noise((480,), 0.3) + 6 * ramp)).squeeze("event")


def test_a_change_that_takes_three_years():
    event = slow_rise()
    assert event.kind == "step" and event.size_low < 6 < event.size_high
    assert steps_of(event, "onset_low") <= 200 <= steps_of(event, "onset_high")


def test_the_length_of_a_slow_rise():
    event = slow_rise()
    assert steps_of(event, "peak") - steps_of(event) == pytest.approx(36, rel=0.5)


@pytest.mark.parametrize("lag", [0, 2, 18])
def test_events_at_different_places_are_separate(lag):
    field = globe(12)
    here, there = (abs(field.lat - lat) < 25 for lat in (45, -45))
    here, there = here & (field.lon < 70), there & (abs(field.lon - 210) < 40)
    events = find_events(
        with_event(with_event(field, "step", 60, 6, here), "step", 60 + lag, 9, there)
    )
    events = events.isel(event=np.argsort(events["size"].values))
    np.testing.assert_array_equal(steps_of(events), [60, 60 + lag])
    for k, inside in enumerate((here, there)):
        assert events.in_region[k].equals(1.0 * inside)
        assert (events.p_bh[1 - k].where(inside) <= 0.05).sum() <= 1


def test_steps_of_two_stations_three_months_apart():
    values = noise((144, 4))
    values[:, :2] += 9 * np.transpose([course("step", 144, onset) for onset in (50, 53)])
    events = find_events(at_stations(values, np.array([10.0, 25, 40, 55])))
    np.testing.assert_array_equal(steps_of(events), [50, 53])
    np.testing.assert_allclose(events.change[:, :2], 9 * np.eye(2), atol=1)


def test_a_wild_cell_is_named_and_hides_nothing():
    field = with_event(globe(10, 0.3), "pulse", 66, 2)
    field[70, 4, 3] *= 10
    events = find_events(field)
    assert abs(steps_of(events).item() - 66) <= 1 and events["size"].item() == pytest.approx(2, 0.2)
    assert events.outlier_time.values == field.time.values[70]
    assert events.outlier_region.item() == "11.2°N, 90°E"
    assert events.outlier_size.item() == pytest.approx(0.9 * field[70, 4, 3].item(), rel=0.01)
    told = "One outlier, too brief to be an event, is +2,540 K in November 1986 over 11.2°N, 90°E."
    assert told in answer(events).checks


@pytest.mark.parametrize("steps", [[0], [0, 1], [100, 101], [239]])
def test_one_or_two_wild_values_are_no_event(steps):
    values = noise((240,), 0.3)
    values[steps] += 12
    events = find_events(series(values))
    assert events.sizes["event"] == 0 and list(steps_of(events, "outlier_time")) == steps
    assert ("The largest outlier" if steps[1:] else "One outlier") in answer(events).text()


@pytest.mark.parametrize("seed", range(3))
def test_an_outlier_in_the_dry_season_has_a_size_of_its_own_season(seed):
    season = np.resize([0.01, 1, 5, 9, 10, 10, 10, 10, 10, 9, 5, 1], 480)
    values = season * np.exp(0.15 * noise((480,), 0.3, seed))
    values[48] += 6
    events = find_events(series(values))
    assert events.attrs["search_power"] != 1 and list(steps_of(events, "outlier_time")) == [48]
    assert events.outlier_size.item() == pytest.approx(6, abs=0.05)


def test_ordinary_values_of_a_quiet_month_are_not_named():
    spread = np.resize([0.1, 1, 1, 1, 1, 1], 480)
    assert not find_events(series(spread * noise((480,)))).sizes["outlier"]


def test_a_change_of_spread_is_told_and_is_no_event():
    events = find_events(series(noise((360,), 0.3) * np.where(np.arange(360) < 72, 3, 1)))
    assert events.sizes["event"] == 0 and "changes over time" in events.attrs["notes"]
    assert "spread" not in find_events(series(noise((360,), 0.3))).attrs["notes"]


def test_a_pulse_in_water_that_is_mostly_frozen():
    warmth = -2.5 + 3 * np.cos(np.arange(360) * np.pi / 6) + 0.2 * noise((360,))
    events = find_events(series(np.maximum(warmth + 2 * course("step", 360, 192), -1.8)))
    assert abs(steps_of(events).item() - 192) <= 1 and events["size"].item() > 1.5


def test_rain_is_told_in_its_own_units():
    rain = np.exp(noise((480,)) * 0.8 + 1.2 * course("step", 480, 250))
    events = find_events(series(rain))
    event, true = events.squeeze("event"), np.exp(0.32) * np.expm1(1.2)
    assert events.attrs["search_power"] < 1 and event.size_low < true < event.size_high


def test_p_values_do_not_depend_on_the_level_and_any_level_works():
    pulses = 12 * course("pulse", 360, 80) + 2.4 * course("pulse", 360, 250)
    strict, usual, lax = (
        find_events(series(noise((360,)) + pulses), significance=level)
        for level in (1e-12, 0.05, 0.9)
    )
    assert (strict.sizes["event"], usual.sizes["event"]) == (1, 2)
    assert strict.p_value[0] == usual.p_value[0] and set(usual.p_value.values) <= set(
        lax.p_value.values
    )
    assert strict.candidate_p_value[0] == usual.p_value[1]
    assert abs(steps_of(strict, "candidate_onset")[0] - 250) <= 3


@pytest.mark.parametrize("unit", [1e-18, 1e15])
def test_units_change_nothing(unit):
    field = with_event(globe(10), "pulse", 60, 2).astype("f4")
    plain, scaled = find_events(field), find_events(field * np.float32(unit))
    np.testing.assert_allclose(scaled.p_value, plain.p_value, rtol=0.01)
    np.testing.assert_allclose(scaled.change / unit, plain.change, atol=0.01)
    np.testing.assert_allclose(scaled.trend / unit, plain.trend, atol=0.01)


def test_the_size_the_map_and_the_drawn_fit_are_one():
    values = noise((360,), 0.6) + 9 * course("step", 360, 100) + 12 * course("pulse", 360, 220)
    events = find_events(series(values + np.linspace(-2, 2, 360) ** 2))
    assert events.sizes["event"] == 2
    np.testing.assert_allclose(events.change, events["size"], rtol=0.01)
    drawn = events.domain_fitted - events.domain_baseline
    np.testing.assert_allclose(drawn, (events["size"] * events.response).sum("event"), atol=0.01)
    assert ((events.fitted_low < events.fitted) & (events.fitted < events.fitted_high)).all()
    assert abs((events.domain_series - events.domain_fitted).mean()) < 0.2


def test_the_forms_of_the_trend():
    data = series(noise((360,)) + 8 * np.linspace(0, 1, 360) ** 4)
    auto, line, none = (find_events(data, trend_form=form) for form in ("auto", "line", "none"))
    assert auto.sizes["event"] == 0 and auto.attrs["trend_degrees"] > 2
    assert np.ptp(np.diff(line.domain_baseline)) < 1e-9 and line.attrs["trend_degrees"] == 1
    assert np.ptp(none.domain_baseline.values) < 1e-9 and np.isnan(none.attrs["domain_trend"])
    with pytest.raises(InputError, match="auto, line, none"):
        find_events(data, trend_form="spline")


def test_a_covariate_that_is_a_trend_is_refused_or_stands_for_it():
    ramp = pd.Series(np.linspace(340, 400, 240), months())
    data = series(noise((240,)) + ramp.to_numpy() / 20)
    with pytest.raises(InputError, match="almost a straight line"):
        find_events(data, covariates=ramp)
    assert find_events(data, covariates=ramp, trend_form="none").sizes["event"] == 0


@pytest.mark.parametrize("size", [3, 20])
def test_a_suspected_date_takes_no_later_event(size):
    data = series(noise((240,)) + size * course("pulse", 240, 130, 20))
    events = find_events(data, suspected=str(months()[120].date()))
    assert events.suspected_p_value.item() > 0.05 and not events.suspected.any()


def test_a_suspected_date_in_the_last_month():
    values = noise((240,), 0.3)
    quiet = find_events(series(values), suspected="2000-12")
    assert (
        quiet.suspected_p_value > 0.05 and quiet.suspected_size_low < 0 < quiet.suspected_size_high
    )
    values[-1] += 8
    event = find_events(series(values), suspected="2000-12").squeeze()
    assert event.suspected and event.p_value < 1e-4 and event.size_low < 8 < event.size_high


def test_members_that_share_heavy_tailed_weather_have_no_event():
    p_values = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        runs = rng.standard_t(4, 240) + 0.2 * rng.normal(size=(3, 240))
        p_values.append(find_events(xr.concat(map(series, runs), "member")).attrs["field_p_value"])
    assert np.sum(np.array(p_values) <= 0.05) <= 1


def blanked(seed):
    """Stations on a trend of 0.5 per decade, that lack any spans and seasons."""
    rng = np.random.default_rng(seed)
    count, steps = rng.integers(2, 12), np.arange(240)[:, None]
    values = noise((240, count), 0.3, seed) + rng.random() * noise((240, 1), 0.3, seed + 10**6)
    values += steps / 240 + rng.normal(0, 10, count) * (1 + np.cos(steps * np.pi / 6))
    starts, stops = rng.uniform(-60, 150, count), rng.uniform(60, 240, count)
    starts[0], stops[1] = 0, 240
    values[(steps < starts) | (steps > starts.clip(0) + stops)] = np.nan
    values[(steps + rng.integers(12, size=count)) % 12 < rng.integers(-4, 6, count)] = np.nan
    hole = rng.uniform(0, 240, count)
    values[(steps > hole) & (steps < hole + rng.uniform(0, 30, count))] = np.nan
    return at_stations(values)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**5))
def test_gaps_make_no_sure_event_and_no_far_trend(seed):
    attrs = find_events(blanked(seed), significance=0.001).attrs
    assert attrs["field_p_value"] > 0.001
    assert abs(attrs["domain_trend"] - 0.5) < attrs["domain_trend_high"] - attrs["domain_trend_low"]


@pytest.mark.slow
def test_under_any_gaps_the_trend_and_the_level_hold_their_rates():
    results = [find_events(blanked(seed)).attrs for seed in range(100)]
    assert np.mean([a["domain_trend_low"] < 0.5 < a["domain_trend_high"] for a in results]) >= 0.91
    assert np.mean([a["field_p_value"] <= 0.05 for a in results]) <= 0.07


def test_an_exact_line_has_no_event():
    assert find_events(at_stations(np.tile(np.arange(96.0), (2, 1)).T)).sizes["event"] == 0


def test_a_huge_step_is_not_taken_for_skewness():
    events = find_events(series(noise((180,), 0.9, 118) + 100 * course("step", 180, 118)))
    assert events.attrs["search_power"] == 1 and steps_of(events).tolist() == [118]


@pytest.mark.parametrize(("kind", "fall"), [("pulse", 150), ("step", np.inf)])
def test_in_a_single_year_a_course_does_not_lean_on_a_trend(kind, fall):
    days = np.arange(365) - 80
    for seed in range(4):
        values = noise((365,), 0.7, seed) + 6 * (days >= 0) * np.exp(-days / fall)
        events = find_events(series(values, pd.date_range("2020", periods=365)))
        assert events.kind.values.tolist() == [kind]


def test_an_event_reaches_across_the_gaps_between_cities():
    cities = np.repeat([37.0, 40, 43], 6) + np.tile(np.arange(6) / 20, 3)
    values = noise((240, 18)) + 4 * course("plateau", 240, 100)[:, None]
    place = {"lat": ("station", cities), "lon": ("station", np.tile(np.arange(6.0) ** 2 / 90, 3))}
    # The southern stations are the quietest, so the event is found there.
    values[:, :6] = 4 * course("plateau", 240, 100)[:, None] + 0.3 * noise((240, 6), seed=1)
    events = find_events(xr.DataArray(values, {"time": months(), **place}, ("time", "station")))
    assert events["region_share"].values == pytest.approx([1])


def jumping_by(sizes, closing, seed=0):
    """Stations with a step at 100, each of which has no values from its `closing` on."""
    values = noise((360, len(sizes)), seed=seed) + np.outer(course("step", 360, 100), sizes)
    return np.where(np.arange(360)[:, None] < closing, values, np.nan)


@pytest.mark.parametrize(("size", "closing"), [(20, 240), (6, 135)])
def test_stations_that_jump_and_later_close_leave_no_second_event_and_no_trend(size, closing):
    values = jumping_by([size] * 2 + [0] * 6, [closing] * 2 + [360] * 6)
    events = find_events(at_stations(values))
    np.testing.assert_array_equal(steps_of(events), [100])
    assert events["size"].item() == pytest.approx(size, abs=0.7)
    assert abs(events.attrs["domain_trend"]) < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_stations_that_jump_a_little_more_than_the_others_leave_no_event_when_they_close(seed):
    values = jumping_by([5.5] * 3 + [3] * 5, [160] * 3 + [360] * 5, seed)
    np.testing.assert_array_equal(steps_of(find_events(at_stations(values))), [100])


def test_a_course_that_was_found_in_two_places_is_held_at_each_stations_size():
    sizes = np.array([8, 11, 9, 6, 7, 12])
    data = at_stations(jumping_by(sizes, [360, 200, 360, 360, 280, 360]))
    sample = Ensemble({"main": read_record(data, ReadSettings())}).sample
    step, first = course("step", 360, 100), np.arange(6) < 3
    held, courses = holding(sample, np.array([step, step]), [first, ~first]).held
    np.testing.assert_allclose(np.sort((held @ courses)[:, -1]), np.sort(sizes), atol=0.6)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_stations_that_closed_before_steps_in_two_distant_networks_are_not_mapped():
    values = noise((360, 6)) + np.outer(course("step", 360, 250), [9] * 3 + [-9] * 3)
    values[220:, [2, 5]] = np.nan
    events = find_events(at_stations(values, np.array([40, 41, 42, -40, -41, -42.0])))
    np.testing.assert_array_equal(steps_of(events), [250, 250])
    change = events.change.transpose("event", ...).values
    assert np.isnan(change[:, [2, 5]]).all()
    np.testing.assert_allclose(change.sum(axis=0)[[0, 1, 3, 4]], [9, 9, -9, -9], atol=1)


def test_each_field_holds_its_events_when_stations_close():
    sizes, closing = np.array([20] * 2 + [8] * 6), [130] * 2 + [360] * 6
    fields = [at_stations(jumping_by(k * sizes, closing, k)) for k in (1, 2)]
    levels = xr.DataArray([30, 50], dims="lev", attrs={"units": "hPa"})
    joint = find_events(xr.concat(fields, levels), level="all").squeeze("event")
    alone = find_events(fields[1]).squeeze("event")
    assert joint.region == alone.region
    for name in ("size", "size_low", "size_high"):
        assert joint[name].values[1] == pytest.approx(alone[name].item(), abs=0.2)


def test_a_step_that_begins_in_the_polar_night_acts_in_all_seasons():
    time, lat = months(30), np.arange(-85, 90, 10.0)
    values = 2 * noise((360, 18), seed=3) - 40 * course("step", 360, 185)[:, None] * (lat < -60)
    values[np.ix_(np.isin(time.month, (6, 7)), lat < -60)] = np.nan
    event = find_events(xr.DataArray(values, {"time": time, "lat": lat})).squeeze("event")
    assert event.kind == "step" and event.months == "" and "Antarctic" in event.region.item()
    assert event["size"] == pytest.approx(-40, abs=1.5) and event.onset == time[187]
