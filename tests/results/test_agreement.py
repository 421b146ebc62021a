"""On every real record, the sentence, the table and the drawn fit tell the same event and trend."""

import re
import sys

import numpy as np
import pytest

import sphereshift
from sphereshift.config.bundle import ROOT
from sphereshift.results import phrases
from sphereshift.results.event_files import event_table
from sphereshift.results.summary import answer

sys.path.insert(0, str(ROOT / "benchmarks"))
from real_records import RECORDS

pytestmark = pytest.mark.slow


def number_after(words, text):
    return float(re.search(rf"{words} ([-+]?[\d,]*\.?\d+(?:e-\d+)?)", text)[1].replace(",", ""))


def drawn(figure):
    """Each line by its label, with a value for each step."""
    lines = [line for axes in figure.axes for line in axes.lines]
    return {line.get_label(): np.asarray(line.get_ydata()) for line in lines}


@pytest.mark.parametrize(("pattern", "keywords"), RECORDS.values(), ids=RECORDS)
def test_words_table_and_figure_agree(shared, pattern, keywords):
    events = sphereshift.find_events(sorted(shared.rglob(pattern)), **keywords)
    told, table = answer(events), event_table(events)
    assert len(told.events) == len(table) and bool(told.nothing) == table.empty
    for k in np.argsort(table["p_value"].values)[:3]:
        (sentence, _), row = told.events[k], table.iloc[k]
        lines = drawn(sphereshift.plot(events, event=int(k)))
        gap = lines["Fit"] - lines["Fit without this event"]
        assert gap[np.nanargmax(gap * np.sign(row["size"]))] == pytest.approx(row["size"], rel=0.01)
        said = number_after("of(?: up to)?", sentence)
        said *= -1 if sentence.split()[1] in ("fall", "cooling") else 1
        assert said == pytest.approx(row["size"], rel=0.05)
        onset = events["onset"].values[k]
        assert phrases.on_date(onset, events.attrs["resolution"]) in sentence
        first = np.argmax(np.abs(gap) > 0.05 * abs(row["size"]))
        assert abs(first - np.searchsorted(events["time"].values, onset)) <= 3
        # The fit follows the data: without the event, it would be further from them.
        left = lines["Data"] - lines["Fit"]
        assert np.nansum(left**2) < np.nansum((left + gap) ** 2)
        if row["region_share"] > 0.999 and len(table) == 1 and not row["months"]:
            whole = events["domain_fitted"] - events["domain_baseline"]
            assert abs(whole).max() == pytest.approx(abs(row["size"]), rel=0.03)
        if "persists" in sentence:
            assert np.nanmax(np.abs(gap[-12:])) > 0.5 * abs(row["size"])
        if re.search("faded over|lasted", sentence):
            assert abs(gap[np.isfinite(gap)][-1]) <= 0.1 * abs(row["size"])

    assert ("outlier" in " ".join(told.checks)) == bool(events.sizes["outlier"])

    trend = events["domain_baseline"].values
    steps = np.flatnonzero(np.isfinite(trend))
    slope = np.polyfit(steps * events.attrs["step_days"] / 3652.5, trend[steps], 1)[0]
    reach = events.attrs["domain_trend_high"] - events.attrs["domain_trend_low"]
    assert slope == pytest.approx(events.attrs["domain_trend"], abs=0.03 * reach)
    if "trend of" in told.trend:
        assert number_after("trend of", told.trend) == pytest.approx(slope, rel=0.06)
    assert abs(events["domain_series"].mean()) < 1e-6 * events["domain_series"].std()
