from dataclasses import replace

import numpy as np
from made_up_results import curves_on, globe, layout_of, results_of

from sphereshift.results.clock import with_gaps
from sphereshift.results.display.anomalies import patch_anomalies
from sphereshift.results.display.description import describe

PLANTED = [(30, "pulse", 2.1), (70, "step", -1.0)]


def with_signal(layout, **options):
    """Curves of exactly a seasonal cycle, a trend and the planted events; and those, centred."""
    curves = curves_on(layout, steps=12)
    events = results_of(curves, tests=[], planted=PLANTED).events
    late = (abs(layout.y) > 45) & (abs(layout.y) < 60)
    signal = np.tile((events.times - events.times.mean()) / 1000, (len(late), 1))
    for k in range(2):
        response = events.cells("response", k)
        shapes = np.where(late[:, None], np.append(0, response[:-1]), response)
        signal += events.cells("change", k)[:, None] * shapes
    seasons = np.random.default_rng(0).normal(250, 9, (len(late), 1, 12))
    centred = signal - signal.mean(axis=1, keepdims=True)
    return replace(curves, values=seasons + signal.reshape(-1, 8, 12), **options), centred


def test_anomalies_are_the_signal_without_the_seasons_averaged_by_area(monkeypatch):
    monkeypatch.setattr("sphereshift.curves.curves.BLOCK_VALUES", 1000)
    curves, signal = with_signal(globe())
    patches = np.arange(288) // 72
    found = patch_anomalies(results_of(curves, tests=[], planted=PLANTED), patches)
    weights = np.cos(np.radians(curves.geometry.y))
    expected = [np.average(signal[patches == k], 0, weights[patches == k]) for k in range(4)]
    np.testing.assert_allclose(found.values, expected, atol=1e-8)
    np.testing.assert_allclose(found.fitted, expected, atol=1e-8)


def test_a_control_run_is_subtracted_only_if_the_search_did():
    curves, signal = with_signal(globe(4, 4))
    noise = curves_on(globe(4, 4), steps=12)
    members = {"a": replace(curves, values=curves.values + noise.values), "control": noise}
    results = results_of(members, tests=[], planted=PLANTED, counterfactual="control")
    assert abs(patch_anomalies(results, np.arange(16)).values - signal).max() > 1
    results.events.attrs["control"] = "subtracted"
    np.testing.assert_allclose(patch_anomalies(results, np.arange(16)).values, signal, atol=1e-8)


def test_what_was_filled_in_is_a_gap_and_moves_no_mean():
    curves = curves_on(layout_of([0, 5], [10, 10]), steps=12)
    filled = np.zeros((2, 8, 12), bool)
    filled[1, :3] = True
    values = np.broadcast_to(np.array([0.0, 30.0])[:, None, None], filled.shape).copy()
    values[0, 1] = 8
    curves = replace(curves, values=values, filled=filled)
    found = describe(curves)
    np.testing.assert_allclose(found.overall.values[0, :, 0], [14.5, 22.5, 14.5, *[15] * 5])
    np.testing.assert_array_equal(np.isnan(found.period_means), filled[..., 0])
    anomalies = patch_anomalies(results_of(curves, tests=[], planted=[]), np.arange(2))
    np.testing.assert_array_equal(np.isnan(anomalies.values), filled.reshape(2, -1))


def test_lines_are_broken_where_the_record_is():
    times, values = with_gaps(np.array([0.0, 1, 2, 9, 10]), np.ones(5))
    assert np.isnan(values).tolist() == [False] * 3 + [True] * 2 + [False] * 2
    assert (np.diff(times) > 0).all()
