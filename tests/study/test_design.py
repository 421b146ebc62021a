import numpy as np
import pytest

from sphereshift.study.design import DEPENDENCE, S1, S2, error_covariance, simulate


def test_the_truth_is_that_of_the_papers_figures():
    truth = simulate(10, "dependent", 0)
    assert truth.curves.values.shape == (300, 15, 40)
    assert truth.changed.sum() == 223
    assert truth.windows.tau1[np.argmin(np.hypot(S1 - 1, S2 - 0.643))] == 8
    assert not truth.change[~truth.changed].any()


@pytest.mark.parametrize("dependence", DEPENDENCE)
def test_errors_have_the_stated_covariance(dependence):
    truths = [simulate(0, dependence, replicate) for replicate in range(40)]
    errors = np.hstack([(t.curves.values - t.mean[:, None]).reshape(300, -1) for t in truths])
    sample, stated = errors @ errors.T / errors.shape[1], error_covariance(dependence)
    # At (1, 1) the three deviations are 2.01, 1.21 and 0.41, and a wave's mean square is 1/4.
    corner = 2.01**2 + 0.3 + (1.21**2 + 0.41**2 + 0.6) / 4 + 0.16
    assert stated[-1, -1] == pytest.approx(corner, rel=0.01)
    for lag in (0, 1, 20):
        assert sample.diagonal(lag).mean() == pytest.approx(stated.diagonal(lag).mean(), abs=0.08)
