"""The calibrated test sees what anyone can see, and says so where it cannot."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from ready_curves import ready_curves
from scipy import sparse

from sphereshift import detect
from sphereshift.curves.curves import Curves
from sphereshift.curves.geometry import Geometry
from sphereshift.inference.calibrated import dating
from sphereshift.inference.calibrated.neighbourhoods import MOST_POOLED, resolve_radii, smoothed
from sphereshift.inference.calibrated.nuisance import Nuisance
from sphereshift.inference.calibrated.run import calibrated_test, prepare, resampled
from sphereshift.inference.calibrated.scan import Scan
from sphereshift.inference.outcome import Outcome
from sphereshift.model.epanechnikov import kernel_weights
from sphereshift.model.windows import Windows
from sphereshift.notes import Kind
from sphereshift.settings import CalibrationSettings
from sphereshift.study.validation.sphere import GLOBE, LAT, SphereDesign

QUICK = CalibrationSettings(resamples=199)
SQUARE = Geometry(*np.divmod(np.arange(36.0), 6), False)
K = np.arange(40)


def noise(seed, periods=40, steps=4):
    return np.random.default_rng(seed).normal(size=(len(SQUARE), periods, steps))


def outcome_of(values, shape="amoc", **changes):
    curves = Curves.from_values(values, SQUARE)
    return calibrated_test(curves, [shape], None, replace(QUICK, **changes), 0)[shape]


COURSES = {
    "pulse": lambda at, width: (at <= K) * np.exp((at - K) / width),
    "bump": lambda at, width: np.exp(-(((K - at) / width) ** 2)),
    "ramp": lambda at, width: np.clip((K - at) / (3 * width), 0, 1),
    "warming": lambda at, width: K / 39,
    "curved warming": lambda at, width: np.exp((K - 39) / (3 * width)),
    "step on a trend": lambda at, width: K / 39 + (at <= K) * (width - 4) / 4,
}


@pytest.mark.parametrize("course", COURSES)
@settings(max_examples=3, phases=[Phase.generate])
@given(seed=st.integers(0, 999), at=st.integers(10, 28), width=st.floats(2.5, 6))
def test_power_does_not_fall_as_a_change_grows(course, seed, at, width):
    change = COURSES[course](at, width)[:, None]
    shapes = ["epidemic"] if course in ("pulse", "bump") else ["amoc", "epidemic"]
    for size in (3, 10, 100, 10_000):
        curves = Curves.from_values(noise(seed) + size * change, SQUARE)
        for outcome in calibrated_test(curves, shapes, None, QUICK, 0).values():
            assert np.mean(outcome.p_bh <= 0.05) == 1, size
            assert outcome.field_p_value <= 0.05


def test_a_rejected_trend_is_named_and_so_is_a_step_on_it():
    values = noise(0) + 4 * K[:, None] / 39
    notes = " ".join(outcome_of(values).notes)
    assert "A trend fits better" in notes and "`trend`" in notes and "step or bend" not in notes
    values[:8, 20:] += 2.5
    assert "most often from period 21" in " ".join(outcome_of(values).notes)
    assert "trend fits" not in " ".join(outcome_of(noise(0) + 2.0 * (K >= 20)[:, None]).notes)


def test_the_alps_warm(shared):
    with xr.open_dataset(shared / "data/warming/sel_era5_monthly_t2m_1979-2018.nc") as alps:
        result = detect(alps.t2m, resamples=199)
    assert result.field_p_value <= 0.01 and (result.p_bh <= 0.05).all()
    assert result.trend_fits_better.all() and "`trend`" in result.notes


@pytest.mark.parametrize(("periods", "first", "floor"), [(6, 3, 2 / 20), (15, 14, 2 / 15)])
def test_a_change_that_cannot_be_significant_gets_a_note(periods, first, floor):
    values = noise(0, periods)
    values[:, first:] += 100
    outcome = outcome_of(values, resamples=999)
    assert np.median(outcome.p_value) == pytest.approx(floor, abs=0.03)
    [note] = [note for note in outcome.notes if getattr(note, "kind", None) is Kind.OUT_OF_REACH]
    assert f"cannot fall below about {floor:.2g}" in note
    assert (outcome_of(values, resampling="rotation").p_bh <= 0.05).all()


def test_a_trend_leaves_no_step_where_a_period_was_left_out():
    times = np.delete(K, range(18, 24))
    values = noise(0, len(times)) + 3.0 * times[:, None]
    curves = replace(Curves.from_values(values, SQUARE), positions=times)
    outcome = calibrated_test(curves, ["amoc"], None, replace(QUICK, trend=True), 0)["amoc"]
    assert outcome.field_p_value > 0.05


def test_a_span_too_short_for_a_trend_is_left_untested():
    values, held = noise(0, 20), np.ones((len(SQUARE), 20), bool)
    values[:, 10:] += 5
    held[0, 4:] = False
    curves = replace(Curves.from_values(values, SQUARE), held=held)
    outcome = calibrated_test(curves, ["amoc"], None, replace(QUICK, trend=True), 0)["amoc"]
    assert np.isnan(outcome.p_fwer[0]) and (outcome.p_bh[1:] <= 0.05).all()
    assert "1 of the locations have too few periods" in outcome.notes[-1]


def test_one_huge_value_neither_rejects_nor_hides_a_change_elsewhere():
    values = noise(0, 20).astype("f4")
    values[-6:, 10:] += 3
    values[0, 3, 1] = 1e36
    outcome = outcome_of(values)
    assert (outcome.p_fwer[-6:] <= 0.05).all() and (outcome.p_fwer[:12] > 0.05).all()


def test_a_statistic_that_is_not_finite_is_no_rejection():
    small, tau = np.full(3, 1e-9), np.ones(3, int)
    outcome = Outcome(np.array([9, np.nan, np.inf]), small, Windows(tau, tau), small, 0, small, 0.0)
    for p_value in (outcome.p_value, outcome.p_bh, outcome.p_fwer):
        np.testing.assert_array_equal(p_value, [1e-9, np.nan, np.nan])
    assert np.isnan(outcome.field_p_value) and "not finite" in outcome.notes[0]


@pytest.mark.parametrize("parts", [3, 20])
def test_splitting_the_resamples_changes_nothing(parts):
    prepared = prepare(Curves.from_values(noise(0, 12), SQUARE), None, QUICK)
    shares = [resampled(prepared, SQUARE, ["amoc"], QUICK, 0, k, parts) for k in range(parts)]
    whole = resampled(prepared, SQUARE, ["epidemic", "amoc"], QUICK, 0)["amoc"].p_values()
    split = reduce(add, (share["amoc"] for share in shares)).p_values()
    np.testing.assert_equal(vars(split), vars(whole))


def test_an_explicit_radius_is_the_only_one_and_an_obvious_change_needs_no_wider_one():
    curves = SphereDesign(15, size=12, window=(7, 15), edge="hard")(np.random.default_rng(0)).curves
    narrow, wide = resolve_radii(GLOBE, "auto")
    radius = calibrated_test(curves, ["amoc"], None, QUICK, 0)["amoc"].extras["radius"]
    assert set(radius) == {narrow, wide} and (radius[np.abs(LAT - 30) < 50] == narrow).all()
    given = calibrated_test(curves, ["amoc"], 3, replace(QUICK, radius=2500), 0)["amoc"]
    assert set(given.extras["radius"]) == {2500} and given.components == 3


def test_pooling_weights_are_few_and_ignore_the_order_of_locations():
    order, scores = np.random.default_rng(0).permutation(len(GLOBE)), np.ones((len(GLOBE), 1, 1))
    weights = smoothed(scores, GLOBE, 9000)[1].toarray()
    shuffled = smoothed(scores, Geometry(GLOBE.x[order], GLOBE.y[order], True), 9000)[1].toarray()
    full = kernel_weights(GLOBE, 4500).toarray()
    assert (weights > 0).sum(axis=1).max() == MOST_POOLED < (full > 0).sum(axis=1).max()
    assert not weights[full == 0].any()
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    np.testing.assert_allclose(shuffled, weights[np.ix_(order, order)], atol=1e-12)


@given(st.integers(1, 298), st.integers(1, 299))
def test_some_multiscale_window_is_close_to_any_window(start, length):
    nuisance = Nuisance(np.empty((300, 0)))
    *edges, variance = nuisance.windows("epidemic", multiscale=True)
    window = np.array([[start], [min(start + length, 300)]])
    overlap = nuisance.window_product(np.array(edges), window)
    assert np.max(overlap**2 / variance / nuisance.window_product(window, window)) > 0.8
    assert len(variance) < 20 * 300


def test_a_long_record_is_dated_as_by_all_windows(monkeypatch):
    values = noise(0, 150, 1)
    values[:, 37:102] += 1.5
    found = []
    for limit in (100, 150):
        monkeypatch.setattr(dating, "PERIODS_FOR_ALL_WINDOWS", limit)
        found.append(outcome_of(values, "epidemic", resamples=19).variables())
    assert np.median(found[0]["tau1"]) == 37 and np.median(found[0]["tau2"]) == 102
    for name in ("tau1", "tau2", "tau1_low", "tau2_high", "change_low"):
        assert np.mean(np.abs(found[0][name] - found[1][name]) < 0.01) > 0.85, name


def test_detect_combines_components_unless_told_a_number():
    data = ready_curves(noise(0, 30, 12))
    automatic, ten = (detect(data, resamples=99, **keys) for keys in ({}, {"components": 10}))
    np.testing.assert_allclose(automatic.statistic, ten.statistic)
    assert not automatic.p_value.equals(ten.p_value)


@pytest.mark.parametrize("decay", [12, 36])
@pytest.mark.parametrize("size", [10, 100, 10_000])
def test_the_detail_of_a_huge_pulse_within_years_does_not_hide_it(size, decay):
    """Forty years of months, with a peak after 30 months."""
    months = np.maximum(np.arange(480.0) - 200, 0).reshape(40, 12)
    pulse = np.minimum(months / 30, np.exp((30 - months) / decay))
    outcome = outcome_of(noise(0, 40, 12) + size * pulse, "epidemic")
    assert (outcome.p_bh <= 0.05).all()


def test_the_ridge_for_outliers_ignores_the_order_of_periods_and_spares_plain_noise():
    """The first keeps permutation exact."""
    rng, nuisance = np.random.default_rng(0), Nuisance(np.empty((40, 0)))
    order, alone = rng.permutation(40), sparse.eye_array(len(SQUARE), format="csr")

    def statistic(scores, draw=K, mute=True):
        return Scan(scores, nuisance, "epidemic", alone, mute_outliers=mute)(draw[None])

    wild = rng.standard_cauchy((len(SQUARE), 40, 4))
    np.testing.assert_allclose(statistic(wild, order), statistic(wild[:, order]), 1e-2)
    assert not np.allclose(statistic(wild), statistic(wild, mute=False), 0.1)
    np.testing.assert_array_equal(statistic(noise(0)), statistic(noise(0), mute=False))
