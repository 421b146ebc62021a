"""The paper's tests by name, and the pilot change times for a model under the alternative."""

from dataclasses import replace

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.inference.cusum import cusum, integrated_statistic, largest_excursion
from sphereshift.inference.individual import functional_test, score_test
from sphereshift.inference.outcome import Outcome
from sphereshift.inference.score_law import score_p_value
from sphereshift.model.spatial_model import SpatialModel
from sphereshift.model.windows import Windows

PILOT_LEVEL = 0.05


def pilot_windows(individual: Outcome, rule: str) -> Windows:
    """Keep the individual test's change times where `rule` (alt, bh, bonf or all) rejects."""
    p_value = {
        "alt": individual.p_value,
        "bh": individual.p_bh,
        "bonf": individual.p_fwer,
        "all": np.zeros_like(individual.p_value),
    }[rule]
    windows = individual.windows
    return Windows(np.where(p_value < PILOT_LEVEL, windows.tau1, windows.tau2), windows.tau2)


def _with_observed_change(outcome: Outcome, model: SpatialModel) -> Outcome:
    """Prediction shrinks a change, so its size is taken from the data themselves."""
    _, change = outcome.windows.baseline_and_change(model.fixed.period_means)
    return replace(outcome, change=change)


def _predicted_score_test(model: SpatialModel, variance: np.ndarray, shape: str) -> Outcome:
    process = cusum(model.prediction.scores / np.sqrt(variance)[:, None, :])
    statistic = integrated_statistic(process, shape)
    _, windows = largest_excursion(process, shape)
    _, change = windows.baseline_and_change(model.fixed.period_means)
    count = variance.shape[1]
    return Outcome(statistic, score_p_value(statistic, count, shape), windows, change, count)


def individual_test(test: str, curves: Curves, shape: str, components: int, seed: int) -> Outcome:
    """Run `score` or `functional`."""
    if test == "score":
        return score_test(curves, shape, components)
    return functional_test(curves, shape, seed)


def predicted_test(
    test: str, curves: Curves, model: SpatialModel, shape: str, seed: int
) -> Outcome:
    """Run `score_predicted`, `score_unadjusted`, `score_recomputed` or `functional_predicted`."""
    if test == "score_predicted":
        return _predicted_score_test(model, model.prediction.variance, shape)
    if test == "score_unadjusted":
        return _predicted_score_test(model, model.prediction.original_variance, shape)
    base = {"score_recomputed": "score", "functional_predicted": "functional"}[test]
    count = model.prediction.scores.shape[2]
    outcome = individual_test(base, model.predicted_curves(curves), shape, count, seed)
    return _with_observed_change(outcome, model)
