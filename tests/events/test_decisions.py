"""The parts of the search that decide, each by itself."""

from itertools import accumulate, product

import numpy as np
import pytest
from events.planted import course, noise, series
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter
from scipy.special import logsumexp

from sphereshift import find_events
from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout
from sphereshift.events.estimates.intervals import selection_reach
from sphereshift.events.grouping import overlap
from sphereshift.events.record.network import departures, level_errors, shared_series
from sphereshift.events.record.regions import build_regions
from sphereshift.events.record.runs import without_floors
from sphereshift.events.record.scale import choose_power, lacking_noise, log_likelihood, rooted
from sphereshift.events.search import Find, pooled
from sphereshift.events.series import noises, regression
from sphereshift.events.series.courses import ABRUPT, Course, search_bank, tabulate
from sphereshift.events.series.evidence import MARGIN, fine_evidence, p_value, scan
from sphereshift.events.series.fine import endings_near, rises_near
from sphereshift.events.series.noises import MONTHLY, prior_noises
from sphereshift.events.series.profiles import recurs
from sphereshift.events.series.refine import refine, suited
from sphereshift.events.series.regression import Design, Regression
from sphereshift.events.series.spread import common_spread, judge_spread
from sphereshift.study.event_validation.fields import grid

N = 240
SEASON = np.arange(N) % 12
COLUMNS = np.vstack([np.eye(12)[:, SEASON], np.arange(N)])


def regression_of(values):
    return Regression(Design(COLUMNS, np.ones(N), prior_noises(N, MONTHLY)), values[None])


@settings(derandomize=True)
@given(st.lists(st.floats(-20, 50), min_size=1, max_size=12), st.floats(-5, 30))
def test_pooled_evidence_keeps_the_best_set_at_every_penalty(evidence, penalty):
    criteria = [0, *accumulate(each - penalty for each in evidence)]
    kept = int(np.sum(pooled(evidence) > penalty))
    assert criteria[kept] == pytest.approx(max(criteria), abs=1e-9)


def test_the_p_value_is_the_margin_over_the_evidence_far_out():
    assert p_value(np.log(1e9)) == pytest.approx(MARGIN / 1e9)
    assert 0 < p_value(1e6) < p_value(3.0) < p_value(-50) <= 1


@pytest.mark.parametrize("annual", [False, True])
def test_all_weights_sum_to_one(annual, monkeypatch):
    monkeypatch.setattr("sphereshift.events.record.regions.MOST_TILES", 40)
    regions = build_regions(*grid())
    assert regions.tiling.shape[0] <= 40
    np.testing.assert_allclose(regions.averaging.sum(axis=1), 1)
    assert regions.shares().sum() * search_bank(N, annual).weights.sum() == pytest.approx(1)


@settings(derandomize=True)
@given(st.integers(3, N - 3), st.integers(1, 60), st.integers(0, 60), st.floats(0.01, 70))
def test_the_fine_courses_around_any_have_no_more_than_their_weight(onset, rise, hold, fall):
    middle = Course(onset, rise, hold, fall if fall <= 60 else np.inf)
    assert 0 < sum(rises_near(middle, N).values()) <= 7 * max(1, rise // 4) / N
    assert 1 / 3 < sum(endings_near(middle).values()) <= 1


@pytest.mark.parametrize("size", [7, 10])
def test_the_fine_evidence_is_near_the_sum_over_all_fine_courses(size):
    truth = Course(100, 6, 0, 10, 2, 1)
    regression = regression_of(noise((N,), 0.8) + size * truth.values(N))
    best = refine(regression, truth, range(90, 110), 60)
    thinned, total = suited(regression, best), []
    for onset, rise, form in product(range(95, 106), range(2, 13), range(3)):
        endings = endings_near(best._replace(onset=onset, rise=rise, rise_form=form))
        weights = np.array(list(endings.values())) * np.log1p(1 / rise) / np.log(61) / 3 / N
        total += list(np.log(weights) - thinned.trials(tabulate(list(endings), N)).log_p[:, 0])
    assert -1.5 < fine_evidence(regression, best, 1, 0) - logsumexp(total) < 0.5


def test_what_an_outlier_explains_is_no_evidence():
    bank, quiet = search_bank(N, False), noise((N,))
    spike = quiet + 12 * Course(100, 1, 0, 0.9).values(N)
    assert scan(regression_of(spike), bank, 1, 0).total > 10
    assert scan(regression_of(spike), bank, 1, N).total < 3
    assert scan(regression_of(quiet + 12 * Course(100, 1, 0, 6).values(N)), bank, 1, N).total > 10


@pytest.mark.parametrize(
    "truth",
    [
        Course(100, 5, 0, 14, 1, 1),
        Course(100, 2, 23, ABRUPT),
        Course(100, 30),
        Course(100, 1, 0, 7),
    ],
)
def test_a_course_is_refined_to_the_true_one(truth):
    regression = regression_of(noise((N,)) + 100 * truth.values(N))
    fitted = refine(regression, Course(102, 3, 0, 15), range(85, 115), 60)
    assert fitted.kind == truth.kind
    np.testing.assert_allclose(fitted.values(N), truth.values(N), atol=0.04)


@pytest.mark.parametrize(
    ("earlier", "onset", "size", "joined"),
    [
        (Course(50, 3, 0, 12), 58, 30, True),
        (Course(50, 3, 20, 5), 70, 9, True),
        (Course(50, 3, 0, 12), 70, 2, True),
        (Course(50, 3, 0, 12), 70, 9, False),
        (Course(50, 3, 0, 12), 130, 1, False),
        (Course(50), 70, 1, False),
    ],
)
def test_a_course_joins_an_event_in_its_rise_or_to_mend_its_decay(earlier, onset, size, joined):
    first, second = (
        Find(c, 0, 9, np.ones(1), np.ones(1)) for c in (earlier, Course(onset, 1, 0, 6))
    )
    assert overlap(first, second, {first: 10, second: size}, 9, N) == joined


@pytest.mark.parametrize(
    ("onset", "size", "joined"), [(58, 30, True), (70, 30, False), (70, 2, True)]
)
def test_what_was_in_place_before_a_surer_and_large_course_is_no_part_of_it(onset, size, joined):
    shelf, surer = (
        Find(c, 0, 9, np.ones(1), np.ones(1))
        for c in (Course(50, 3, 40, 5), Course(onset, 1, 0, 6))
    )
    assert overlap(surer, shelf, {shelf: 10, surer: size}, 9, N) == joined


def test_one_or_two_steps_are_outliers_and_the_top_of_a_pulse_is_none():
    values = noise((N,)) + 30 * Course(150, 1, 0, 4).values(N)
    values[[0, 60, 61, 100]] += [9, -8, -9, 2000]
    excess = judge_spread(values[None], COLUMNS, SEASON, N).excess[0]
    assert {0, 60, 61, 100} <= set(np.flatnonzero(excess)) and not excess[150:156].any()
    assert np.count_nonzero(excess) <= 6
    assert not judge_spread(values[None], COLUMNS, SEASON, 0).excess.any()


@pytest.mark.parametrize(("wide", "gain"), [(SEASON < 3, 0), (np.arange(N) < 70, 1)])
def test_a_spread_that_changes_is_found(wide, gain):
    spread = judge_spread(noise((N, 20)).T * np.where(wide, 3, 1), COLUMNS, SEASON, N)
    ratio = np.median(spread.variance[:, wide]) / np.median(spread.variance[:, ~wide])
    assert 5 < ratio < 11 and (spread.gains[:, gain] > 6).all()


def test_an_even_spread_stays_nearly_even():
    spread = judge_spread(noise((N, 100), 0.5).T, COLUMNS, SEASON, N)
    assert np.median(spread.variance.max(axis=1) / spread.variance.min(axis=1)) < 1.1
    assert (spread.gains > 6).mean() < 0.02


def test_a_field_shows_a_change_of_spread_and_takes_no_event_for_one():
    rows, growing = noise((N, 60)).T, np.linspace(1, 2, N)
    assert common_spread(rows + 20 * course("pulse", N, 100, 4), COLUMNS, 25) is None
    factor = common_spread(rows * growing, COLUMNS, 25) / growing**2
    assert factor.max() / factor.min() < 1.6


@pytest.mark.parametrize(
    ("onset", "hold", "seasonal"), [(60, 17, False), (60, 23, True), (N - 18, 17, True)]
)
def test_only_a_course_of_two_years_or_one_under_way_has_seasons(onset, hold, seasonal):
    class Months(list):
        folds, per_year = True, 12

    assert recurs(Course(onset, 1, hold, ABRUPT), Months(range(N))) == seasonal


def test_rain_is_searched_as_a_root_and_large_pulses_ask_for_none():
    white = noise((N, 4)).T
    assert 0 < choose_power(np.maximum(white + 0.5, 0) ** 2, COLUMNS, SEASON, N) < 1
    assert -1 < choose_power(100 - np.exp(white), COLUMNS, SEASON, N) < 0
    pulses = sum(course("pulse", N, onset, 4) for onset in (40, 110, 190))
    assert choose_power(white + 30 * pulses, COLUMNS, SEASON, N, [pulses]) == 1
    events = find_events(series(white[0] + 30 * pulses))
    assert events.attrs["search_power"] == 1 and events.sizes["event"] == 3


@pytest.mark.parametrize("swing", [0, 1])
def test_a_persistent_amount_whose_spread_grows_with_it_is_searched_as_a_root(swing):
    cycle = swing * np.cos(SEASON * np.pi / 6)
    for row in noise((N, 20), 0.85).T[:, None]:
        assert 0 < choose_power(np.exp(0.7 * row + cycle), COLUMNS, SEASON, N) < 1
        assert choose_power(row + cycle, COLUMNS, SEASON, N) == 1


@pytest.mark.parametrize("size", [30, -100, 2000, 1e9])
def test_a_wild_value_asks_for_no_root(size):
    assert choose_power(noise((N, 1), 0.5).T + size * (np.arange(N) == 70), COLUMNS, SEASON, N) == 1


def test_a_cold_season_that_varies_more_asks_for_no_root():
    winter = np.cos(SEASON * np.pi / 6)
    assert choose_power(noise((N, 4), 0.3).T * (2 + winter) - 8 * winter, COLUMNS, SEASON, N) == 1


@pytest.mark.parametrize("power", [1, 1 / 2, -1 / 4])
def test_the_likelihood_of_a_root_is_the_density_of_the_values(power):
    rows = np.exp(noise((N,), 0.5))[None]
    left = (root := rooted(rows, power)[0]) - np.linalg.lstsq(COLUMNS.T, root)[0] @ COLUMNS
    shocks = left[1:] - left[1:] @ left[:-1] / (left @ left) * left[:-1]
    scales = np.array([np.abs(shocks[SEASON[1:] == season]).mean() for season in SEASON[1:]])
    slopes = CubicSpline(np.sort(rows[0]), np.sort(root))(rows[0, 1:], 1)
    density = np.mean(stats.laplace.logpdf(shocks, 0, scales) + np.log(slopes))
    expected = density + np.log(2 * np.e)
    assert log_likelihood(rows, power, COLUMNS, SEASON) == pytest.approx(expected, abs=0.01)


def test_only_a_series_without_noise_is_given_some():
    pulse = 100 * course("pulse", N, 100)
    lacking = lacking_noise(np.array([pulse, pulse + 3 * noise((N,))]), COLUMNS)
    assert lacking[0] > 0 == lacking[1]
    assert lacking_noise(pulse[None], COLUMNS[-1:]).item() == pytest.approx(0.95, abs=0.05)
    assert lacking_noise(100 * Course(200, 4, 0, 3).values(N)[None], COLUMNS).item() > 0.8


def test_a_noiseless_series_is_measured_by_least_squares():
    # No course has the second's form, whose sharp turns say little of its size.
    knots = [30, 33, 45, 100, 101, 110, 114, 130, 160], [0, 0.15, 0, 0, 0.3, 1, 0.6, 0.3, 0]
    events = find_events(series(np.interp(np.arange(N), *knots)))
    assert "almost no noise" in events.attrs["notes"]
    assert events["size"].values == pytest.approx([0.15, 1], rel=0.2)
    assert np.abs(events["domain_series"] - events["domain_fitted"]).max() < 0.2


def test_tempering_makes_a_long_record_depend_less_on_which_noises_were_drawn(monkeypatch):
    n, rng = 1800, np.random.default_rng(0)
    columns, step = np.array([np.ones(n), np.arange(n)]), 1.0 * (np.arange(n) > 400)
    rows = lfilter([1], [1, -0.3], rng.normal(size=(12, n))) + 3 * np.linspace(0, 1, n) ** 2
    rows += 0.3 * lfilter([1], [1, -0.92], rng.normal(size=rows.shape)) - step

    def log_p(count):
        monkeypatch.setattr(noises, "N_NOISES", count)
        design = Design(columns, np.ones(n), prior_noises.__wrapped__(n, MONTHLY))
        return Regression(design, rows).trials(step[None]).log_p[0]

    tempered = np.linalg.norm(log_p(512) - log_p(4096))
    monkeypatch.setattr(regression, "MOST_TRUSTED", n)
    assert tempered < np.linalg.norm(log_p(512) - log_p(4096)) / 2


def test_only_seasons_at_a_floor_are_left_out():
    iced = np.maximum(3 * np.cos(SEASON * np.pi / 6) + 0.2 * noise((N,)), -1)
    values = without_floors(np.array([iced, np.arange(N) > 200, noise((N,))]), SEASON)
    assert set(SEASON[np.isnan(values[0])]) == {4, 5, 6, 7, 8} and np.isfinite(values[1:]).all()


def network(seed):
    """Eight places of ten years each, one after the other."""
    since = np.arange(N) - 18 * np.arange(8)[:, None] + 3
    return np.where((since >= 0) & (since < 120), noise((N, 8), 0, seed).T, np.nan)


def test_the_shared_series_is_that_of_dense_least_squares():
    values, weights = network(0) + 10 * np.arange(8)[:, None], np.linspace(1, 2, 8) / 12
    places, steps = np.nonzero(np.isfinite(values))
    design = np.hstack([np.eye(N)[steps], np.eye(8)[places]]) * np.sqrt(weights[places, None])
    dense = np.linalg.lstsq(design, values[places, steps] * np.sqrt(weights[places]))[0][:N]
    assert np.ptp(shared_series(values, weights, np.ones((1, N)))[0] - dense) < 1e-3


def test_the_departures_are_those_of_a_dense_ridge_regression():
    step, weights = 1.0 * (np.arange(N) >= 100), np.linspace(1, 2, 8) / 12
    values = network(0) + 10 * np.arange(8)[:, None] + np.outer(np.arange(8) % 3, step)
    places, steps = np.nonzero(np.isfinite(values))
    own, roots = np.eye(8)[places], np.sqrt(weights)
    design = np.hstack([np.eye(N)[steps], own, own * step[steps, None]]) * roots[places, None]
    ridge = np.hstack([np.zeros((8, N + 8)), np.diag(roots)])
    target = np.append(values[places, steps] * roots[places], np.zeros(8))
    dense = np.linalg.lstsq(np.vstack([design, ridge]), target)[0][-8:]
    found = departures(values, weights, np.ones((1, N)), step[None])[:, 0]
    assert np.ptp(dense) > 1 and found == pytest.approx(dense, abs=1e-3)


def test_the_errors_of_the_levels_account_for_the_scatter_of_a_slope():
    weights, contrast = np.full(8, 1 / 8), np.linspace(-1, 1, N)
    fits = [shared_series(network(seed), weights, np.ones((1, N))) for seed in range(200)]
    scatter = np.var([shared @ contrast for shared, _ in fits])
    plain = contrast**2 @ (1 / np.isfinite(network(0)).sum(axis=0))
    levels = [np.sum((level_errors(a, s, weights) @ contrast) ** 2) for s, a in fits[:30]]
    assert scatter > 1.5 * plain and plain + np.mean(levels) == pytest.approx(scatter, rel=0.3)


def test_the_reach_of_a_size_that_was_selected():
    assert selection_reach(10) == pytest.approx(1.96, abs=0.05)
    reach = selection_reach(1)
    assert stats.norm.sf(reach) / stats.norm.sf(reach - 1) == pytest.approx(0.025, rel=0.1)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(2, 40), st.booleans(), st.booleans(), st.integers(0, 99))
def test_stations_with_none_between_them_are_neighbours(count, on_sphere, in_line, seed):
    rng = np.random.default_rng(seed)
    x, y = (rng.uniform(0, 20, (4, 2))[np.arange(count) % 4] + rng.normal(0, 0.2, (count, 2))).T
    geometry = Geometry(x, 0 * y if in_line else y, on_sphere)
    near = build_regions(geometry, Layout.of_points(geometry)).neighbours.toarray()
    squares = ((geometry.points[:, None] - geometry.points) ** 2).sum(axis=2)
    between = (squares[:, None] + squares < squares[:, :, None] * (1 - 1e-9)).any(axis=2)
    close = np.sqrt(squares) <= (geometry.chord(1000) if on_sphere else np.inf)
    np.fill_diagonal(between, True)
    assert near[close & ~between].all() and not near[~close].any()
    assert not near[between & (np.sqrt(squares) > 1.5 * geometry.chord(geometry.spacing))].any()
