import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from sphereshift.inference.outcome import Outcome
from sphereshift.model.windows import Windows
from sphereshift.study.design import DEPENDENCE, SIGNAL_STRENGTHS, simulate
from sphereshift.study.markdown import render
from sphereshift.study.published import APPROACHES, BY_SIGNAL, POOLED
from sphereshift.study.rates import comparison, time_rmse
from sphereshift.study.replicates import count_errors


@pytest.fixture(scope="module")
def counts():
    """Replicate 0 rejects nothing; replicate 1 rejects more as the signal grows."""
    identities = product(APPROACHES, DEPENDENCE, SIGNAL_STRENGTHS, (0, 1))
    table = pd.DataFrame(identities, columns=["approach", "dependence", "signal", "replicate"])
    on = table.replicate
    return table.assign(
        n_changed=100,
        n_unchanged=50,
        false_raw=10 * on,
        true_raw=2 * table.signal * on,
        false_bh=5 * on,
        true_bh=15 * on,
        false_bonferroni=3 * on,
        true_bonferroni=10 * on,
        time_errors=[np.array([12, -12], np.int8) * r for r in on],
    )


def test_rejections_are_counted_against_the_truth():
    truth = simulate(10, "independent", 0)
    p_value = np.ones(300)
    p_value[np.flatnonzero(truth.changed)[:3]] = 1e-9, 3e-4, 0.04
    p_value[np.flatnonzero(~truth.changed)[:2]] = 4e-4, 0.03
    late = Windows(truth.windows.tau1 + 2, truth.windows.tau2)
    found = count_errors(Outcome(p_value, p_value, late, p_value), truth)
    assert [found[f"true_{kind}"] for kind in ("raw", "bh", "bonferroni")] == [3, 2, 1]
    assert [found[f"false_{kind}"] for kind in ("raw", "bh", "bonferroni")] == [2, 1, 0]
    assert found["time_errors"].tolist() == [2] * 223


def test_rates_and_standard_errors_match_a_hand_calculation(counts):
    cells = comparison(counts)
    pooled = cells[(cells.approach == "score_4") & cells.signal.isna()].set_index("measure")
    expected = [0.1, 0.125, 0.5, 1 - np.mean(SIGNAL_STRENGTHS) / 100, 0.925, 0.95]
    np.testing.assert_allclose(pooled.estimate, expected)
    assert pooled.standard_error["fwer"] == pytest.approx(0.5 / np.sqrt(14))
    cell = cells[(cells.approach == "score_4") & (cells.signal == 10)].squeeze()
    assert (cell.estimate, cell.standard_error) == pytest.approx((0.9, 0.1 / np.sqrt(2)))
    assert (cell.paper, cell.data_sets) == (0.684, 4)
    np.testing.assert_allclose(time_rmse(counts).rmse, np.sqrt(72))


def test_the_readable_tables_hold_every_cell_and_mark_those_that_differ(counts):
    text = render(comparison(counts), 0.25)
    assert text.count("\n## ") == 5
    assert text.count(" ± 0.") == 6 * 14 + 21
    assert "| I, 4 | **0.100** ± 0.027 (0.021) |" in text
    assert "| P, 4 | 0.100 ± 0.027 (0.119) |" in text
    assert "25.0%" in text
    assert "nan" not in render(comparison(counts[counts.replicate == 0]), 0.0)


def test_the_published_rates_are_the_papers(shared):
    lines = (shared / "paper.tex").read_text(encoding="utf-8").splitlines()
    printed = {tuple(re.findall(r"\d\.\d{3}", line)) for line in lines}
    for row in [*(row for table in POOLED for row in table.rates.values()), *BY_SIGNAL.values()]:
        assert tuple(f"{rate:.3f}" for rate in row) in printed
