"""The cleaned means, and events that depend on the season. All data are synthetic."""

import numpy as np
import pytest
import xarray as xr
from events.planted import course, globe, months, noise, series, steps_of, with_event

from sphereshift import find_events
from sphereshift.events.ensemble import Ensemble
from sphereshift.events.views.cleaned import ridge
from sphereshift.events.views.seasons import PROFILES, SeasonView
from sphereshift.reading.inputs import read_record
from sphereshift.results.summary import event_summary
from sphereshift.settings import ReadSettings

STEPS = np.arange(480)


def ensemble(data):
    return Ensemble({"main": read_record(data, ReadSettings())})


@pytest.mark.parametrize(("n_columns", "reach"), [(5, 2), (60, 9)])
def test_ridge_predictions_are_those_of_fits_without_the_steps_nearby(n_columns, reach):
    predictors, target = noise((40, n_columns), 0.5), noise((40,), 0.5, seed=1)
    penalty = np.sum(predictors**2) / 40 * np.eye(n_columns)

    def fitted(kept):
        rows = predictors[kept]
        return np.linalg.solve(rows.T @ rows + penalty, rows.T @ target[kept])

    coefficients, predictions = ridge(target, predictors, reach)
    np.testing.assert_allclose(coefficients, fitted(np.ones(40, bool)))
    for step, prediction in enumerate(predictions):
        first = np.clip(step - reach, 0, 40 - 2 * reach - 1)
        kept = (np.arange(40) < first) | (np.arange(40) > first + 2 * reach)
        assert prediction == pytest.approx(predictors[step] @ fitted(kept))


def with_oscillation(seed):
    """A persistent mode that moves the global mean, and has a pattern of its own."""
    field = globe(14, seed=seed)
    mode = xr.DataArray(noise((168,), 0.9, seed + 100), {"time": field.time})
    return field + mode * (1.5 + 4 * np.cos(np.radians(field.lon)) * (abs(field.lat) < 40))


def test_cleaning_finds_what_the_plain_mean_hides_and_does_not_shrink_it():
    sizes, covered = [], []
    for seed in range(4):
        field = with_event(with_oscillation(seed), "hump", 80, -1.5, scale=15)
        assert not find_events(field.mean(("lat", "lon"))).sizes["event"]
        event = find_events(field).squeeze("event")
        assert abs(steps_of(event) - 80) <= 2 and event.attrs["n_cleaned"]
        sizes.append(event["size"].item())
        covered.append(event.size_low < -1.5 < event.size_high)
    assert all(covered) and -2.5 < np.mean(sizes) < -0.7


def test_the_mode_itself_is_no_event():
    p_values = [ensemble(with_oscillation(seed)).search().field_p_value for seed in range(8)]
    assert np.sum(np.array(p_values) <= 0.05) <= 1


def test_the_weights_of_all_views_sum_to_one():
    scanners = ensemble(with_oscillation(0)).search().scanners
    assert len(scanners) == 3 and sum(each.shares.sum() for each in scanners) == pytest.approx(1)


def test_a_field_without_patterns_is_not_cleaned():
    assert find_events(globe(10)).attrs["n_cleaned"] == 0


def test_yearly_contrasts_are_least_squares_beside_each_years_mean():
    values = noise((240,), seed=3).clip(-2, 2)
    values[[30, 100, 101]] = np.nan
    view = SeasonView(ensemble(series(values)).sample)
    anomalies = view._steps[0][0]
    for kind in range(len(PROFILES)):
        contrasts = view.series(kind).values
        assert np.isfinite(contrasts).sum() >= 17
        for year in np.flatnonzero(np.isfinite(contrasts)):
            at = view.starts[kind] + 12 * year + np.arange(12)
            at = np.array([t for t in at if 0 <= t < 240 and np.isfinite(values[t])])
            slope = np.polyfit(view.profiles[kind][at % 12], anomalies[at], 1)[0]
            assert contrasts[year] == pytest.approx(slope)


def test_a_step_that_turns_its_sign_with_the_season():
    change = 2.5 * np.cos(STEPS * np.pi / 6) * (STEPS >= 250)
    results = [find_events(series(noise((480,), 0.3, seed) + change)) for seed in range(5)]
    found = [each.squeeze("event") for each in results if each.sizes["event"] == 1]
    assert len(found) >= 4
    assert sum(steps_of(e, "onset_low") <= 250 <= steps_of(e, "onset_high") for e in found) >= 4
    for event in found:
        by_month = event["size"] * event.season_factor
        assert by_month.sel(month=1) > 1 and by_month.sel(month=7) < -1
        assert ", and the reverse in " in event.months.item()


@pytest.mark.parametrize("first_month", [0, 4])
@pytest.mark.parametrize("size", [6, 50])
def test_a_step_in_winter_names_its_months(size, first_month):
    time = months(31)[first_month : first_month + 360]
    change = -size * np.isin(time.month, (12, 1, 2)) * (time.year + (time.month > 6) > 1997)
    events = find_events(series(noise((360,), 0.4, seed=1) + change, time))
    event = events.squeeze("event")
    assert event.kind == "step" and event.months == "December to February"
    assert event.onset == np.datetime64("1997-12") and event.size_low < -size < event.size_high
    assert "in December to February began in December 1997" in " ".join(
        event_summary(events).split()
    )


def test_a_winter_change_in_part_of_a_field_is_mapped():
    field = globe(30, 0.3)
    field = with_event(
        field, "step", 200, 3, (field.lat > 50) * field.time.dt.month.isin([12, 1, 2])
    )
    event = find_events(field).squeeze("event")
    north, rest = event.sel(lat=slice(50, 90)), event.sel(lat=slice(-90, 50))
    assert event.months == "December to February" and 2.4 < north.change.mean() < 3.6
    assert (north.p_bh <= 0.05).mean() > 0.9 and (rest.p_bh <= 0.05).mean() < 0.1


def test_a_step_in_all_seasons_has_no_months():
    event = find_events(series(noise((360,), 0.4) + 4 * course("step", 360, 200))).squeeze("event")
    assert event.months == "" and (event.season_factor == 1).all()


def test_a_drifting_cycle_is_no_event_and_its_trend_is_the_mean_over_the_seasons():
    wet = np.isin(STEPS % 12, (6, 7, 8))
    values = noise((480,), seed=2) * np.where(wet, 1, 0.05) + wet * (20 - STEPS / 120)
    events = find_events(series(values))
    assert not events.sizes["event"]
    assert events.attrs["domain_trend_low"] < -0.25 < events.attrs["domain_trend_high"] < -0.15
    drawn = np.polyfit(STEPS / 120, events.domain_baseline, 1)[0]
    assert drawn == pytest.approx(events.attrs["domain_trend"], rel=0.02)
    assert events.trend.item() == pytest.approx(drawn, rel=0.05)
