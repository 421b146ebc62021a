"""The model of one series against dense matrices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.signal import lfilter

from sphereshift.events.series.courses import search_bank, tabulate
from sphereshift.events.series.noises import ANNUAL, MONTHLY, prior_noises
from sphereshift.events.series.regression import MANY_ROWS, Design, Regression, log_t_test, softmax

N = 60


def covariances(parameters, variance):
    """The dense covariances of the noise and of the smooth trend, from a long run-up."""
    rho, a, b, weather, slow, trend = parameters[:6]
    held = variance[np.maximum.accumulate(np.where(np.isnan(variance), 0, np.arange(N)))]
    scale = np.append(np.full(3000, held[0]), held)
    noise = np.zeros((N, N))
    for shock, lags in ((weather, [1, -rho]), (slow, [1, -a, -b])):
        impulse = lfilter([1], lags, np.arange(len(scale)) == 0)
        since = np.arange(3000, 3000 + N)[:, None] - np.arange(len(scale))
        effects = np.where(since >= 0, impulse[since], 0)
        noise += shock * (effects * scale) @ effects.T
    ramps = np.maximum(np.arange(N)[:, None] - 1 - np.arange(N), 0)
    return noise, trend * ramps * parameters[9] ** np.arange(N) @ ramps.T


def problem(seed, annual=False):
    rng = np.random.default_rng(seed)
    variance = np.where(rng.random(N) < 0.2, np.nan, rng.uniform(0.3, 3, N))
    variance[0] = 1.5
    columns = np.array([np.ones(N), np.arange(N), np.cos(np.arange(N)), rng.normal(size=N)])
    noises = prior_noises(N, ANNUAL if annual else MONTHLY).thinned(rng.random(512))[1]
    return columns, variance, noises, 5 + rng.normal(size=N).cumsum()


def dense_fit(columns, covariance, series):
    """Coefficients, their covariance for a noise of scale 1, RSS and the restricted likelihood."""
    precision = np.linalg.inv(covariance)
    gram = columns @ precision @ columns.T
    coefficients = np.linalg.solve(gram, columns @ precision @ series)
    rss = (left := series - coefficients @ columns) @ precision @ left
    log_dets = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(gram)[1]
    dof = len(series) - len(columns)
    return coefficients, np.linalg.inv(gram), rss, -(log_dets + dof * np.log(rss)) / 2


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans())
def test_a_scan_with_gaps_and_a_changing_spread_is_dense_least_squares(seed, annual):
    columns, variance, noises, series = problem(seed, annual)
    fit = Regression(Design(columns, variance, noises), series[None])
    seen, bank = np.isfinite(variance), search_bank(N, annual)
    dense = [sum(covariances(each, variance))[np.ix_(seen, seen)] for each in noises.parameters.T]
    nulls = [dense_fit(columns[:, seen], each, series[seen]) for each in dense]
    logs = np.array([each[3] for each in nulls])
    np.testing.assert_allclose(fit.weights[0], softmax(logs + noises.log_prior), atol=1e-7)
    chosen = np.random.default_rng(seed).choice(np.flatnonzero(bank.onsets < N - 9), 6)
    courses, dof = tabulate([bank[k] for k in chosen], N), seen.sum() - 5
    scanned, tried = fit.scan(bank, len(bank.table))[1], fit.trials(courses)
    for row, (k, course) in enumerate(zip(chosen, courses, strict=True)):
        fits = [dense_fit(np.vstack([columns, course])[:, seen], c, series[seen]) for c in dense]
        sizes = np.array([each[0][-1] for each in fits])
        errors = np.sqrt([each[1][-1, -1] * each[2] / dof for each in fits])
        drops = np.log(np.array([each[2] for each in nulls]) / [each[2] for each in fits])
        weights = softmax(logs + dof / 2 * drops + noises.log_prior)
        p_value = weights @ (2 * stats.t.sf(abs(sizes / errors), dof))
        for estimate in (scanned.estimate[k], tried.estimate[row, 0]):
            np.testing.assert_allclose(estimate.values, sizes, rtol=1e-4, atol=1e-6)
            np.testing.assert_allclose(estimate.errors, errors, rtol=1e-4)
            np.testing.assert_allclose(estimate.weights, weights, atol=1e-5)
        assert np.exp(scanned.log_p[k]) == pytest.approx(p_value, rel=0.07)


def test_a_trial_in_place_of_a_column_is_one_without_that_column():
    columns, variance, noises, series = problem(3)
    rows, courses = np.array([series, series[::-1]]), 1.0 * (np.arange(N) > [[9], [30]])
    swapped = Regression(Design(columns, variance, noises), rows).trials(courses, instead_of=3)
    plain = Regression(Design(columns[:3], variance, noises), rows).trials(courses)
    np.testing.assert_allclose(swapped.log_p, plain.log_p, rtol=1e-6)
    np.testing.assert_allclose(swapped.estimate.mean, plain.estimate.mean, rtol=1e-6)


def test_many_rows_at_once_are_fitted_as_each_alone():
    columns, variance, noises, _ = problem(4)
    rows = np.random.default_rng(0).normal(size=(MANY_ROWS, N))
    design, courses = Design(columns, variance, noises), 1.0 * (np.arange(N) > [[9], [30]])
    together = Regression(design, rows).trials(courses, instead_of=3)
    for k in (0, 77):
        alone = Regression(design, rows[[k]]).trials(courses, instead_of=3)
        np.testing.assert_allclose(together.log_p[:, k], alone.log_p[:, 0], atol=1e-9)
        np.testing.assert_allclose(together.estimate.mean[:, k], alone.estimate.mean[:, 0])


def test_the_smooth_trend_and_its_sums_are_those_of_kriging():
    columns, variance, noises, series = problem(1)
    fit, seen = Regression(Design(columns, variance, noises), series[None]), np.isfinite(variance)
    of_trend, loadings = np.linspace(-1, 2, N), np.array([0.5, 2, 0, 1])
    estimate, trends = fit.estimate(loadings[None], of_trend[None])[0, 0], []
    for k, parameters in enumerate(noises.parameters.T):
        noise, trend = covariances(parameters, variance)
        total, x = (noise + trend)[np.ix_(seen, seen)], columns[:, seen]
        coefficients, spread, rss, _ = dense_fit(x, total, series[seen])
        gain = np.linalg.solve(total, trend[seen]).T
        trends.append(gain @ (series[seen] - coefficients @ x))
        left = loadings - x @ gain.T @ of_trend
        own = of_trend @ (trend - gain @ trend[seen]) @ of_trend + left @ spread @ left
        assert estimate.values[k] == pytest.approx(loadings @ coefficients + of_trend @ trends[-1])
        assert estimate.errors[k] == pytest.approx(np.sqrt(own * rss / (seen.sum() - 4)), rel=1e-5)
    np.testing.assert_allclose(fit.smooth_trend(), fit.weights[0] @ trends, atol=1e-6)


def test_random_columns_add_to_the_covariance():
    columns, variance, noises, series = problem(2)
    random, scales = np.random.default_rng(0).normal(size=(2, N)), np.linspace(0.5, 2, 32)
    fit = Regression(Design(columns, variance, noises, random, scales), series[None])
    seen, fits = np.isfinite(variance), []
    for parameters, scale in zip(noises.parameters.T, scales, strict=True):
        total = sum(covariances(parameters, variance)) + random.T @ random / scale
        fits.append(dense_fit(columns[:, seen], total[np.ix_(seen, seen)], series[seen]))
    np.testing.assert_allclose(fit.estimate(np.eye(4)).values[:, 0].T, [each[0] for each in fits])
    logs = [each[3] for each in fits] + noises.log_prior
    np.testing.assert_allclose(fit.weights[0], softmax(logs), atol=1e-8)


@pytest.mark.parametrize("dof", [8, 30, 1000])
def test_the_t_test_is_near_students_and_never_far_below_it(dof):
    t = np.linspace(0, 6, 25)
    ratio = np.exp(log_t_test(np.log1p(t**2 / dof), dof)) / (2 * stats.t.sf(t, dof))
    assert ratio.min() > 0.99 and ratio.max() < 1.15


def test_thinned_noises_stand_for_all():
    noises = prior_noises(N, MONTHLY)
    terms = np.exp(2 * np.random.default_rng(0).normal(size=len(noises)))
    rows, thinned = noises.thinned(terms)
    assert len(set(rows)) == 32 and terms.argmax() in rows
    assert np.exp(thinned.log_prior) @ terms[rows] == pytest.approx(terms.sum())


def test_every_noise_has_variance_one():
    for parameters in prior_noises(N, MONTHLY).parameters.T[::37]:
        np.testing.assert_allclose(np.diag(covariances(parameters, np.ones(N))[0]), 1, rtol=1e-6)
