"""Searching a scenario's fields, and scoring what is found against the truth."""

import zlib
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sphereshift.events.analysis import describe, find
from sphereshift.events.ensemble import Ensemble
from sphereshift.events.record.regions import locations_in
from sphereshift.progress import progress
from sphereshift.study.event_validation.fields import Case, draw_case
from sphereshift.study.event_validation.scenarios import RECORDS, SCENARIOS, Scenario

SIGNIFICANCE = 0.05
# A listed event is a planted one if it begins within this many years of it.
MATCHING_YEARS = 1.0


def score_events(truth: Case, per_year: int) -> dict[str, float]:
    """Whether all events are found, and others too; and how good intervals and maps are."""
    ensemble = Ensemble({"main": truth.members[0]})
    analysis = describe(ensemble, find(ensemble, significance=SIGNIFICANCE, sensitivity=False))
    regions, weights = ensemble.regions, analysis.lineup.layout.area_weights
    onsets = np.array([(e.onset, *e.onset_interval) for e in analysis.events]).reshape(-1, 3)
    onsets = onsets if analysis.fine_onsets is None else analysis.fine_onsets
    rows, matched = [], set()
    for true in truth.onsets if len(onsets) else ():
        k = int(np.abs(onsets[:, 0] - true).argmin())
        if abs(onsets[k, 0] - true) > MATCHING_YEARS * per_year:
            continue
        matched.add(k)
        event, rejected = analysis.events[k], analysis.maps.p_bh[k] <= SIGNIFICANCE
        inside = locations_in(regions, event.footprint.averaging)
        size = np.average(truth.change[inside], weights=weights[inside])
        rows.append(
            {
                "onset_covered": onsets[k, 1] <= true <= onsets[k, 2],
                "onset_width": (onsets[k, 2] - onsets[k, 1] + 1) * 12 / per_year,
                "size_covered": event.size_interval[0] <= size <= event.size_interval[1],
                "map_fdp": np.sum(rejected & (truth.change == 0)) / max(rejected.sum(), 1),
                "map_power": np.mean(rejected[truth.change > 0]),
            }
        )
    counts = {"found": len(matched) == len(truth.onsets), "extra": len(onsets) > len(matched)}
    means = {name: np.mean([row[name] for row in rows]) for name in (rows[0] if rows else ())}
    return {name: float(value) for name, value in (counts | means).items()}


def _null_p_value(scenario: Scenario, case: Case, rng: np.random.Generator) -> float:
    """The field's p-value, or that of a date if one is suspected."""
    ensemble = Ensemble({str(k): run for k, run in enumerate(case.members)}, None, case.covariates)
    if scenario.record == "suspected":
        dates = [f"{rng.integers(1983, 1989)}-{rng.integers(1, 13):02}"]
        return find(ensemble, dates, sensitivity=False).suspicions[0].p_value
    return ensemble.search().field_p_value


def run_replicates(name: str, replicates: Iterable[int], seed: int) -> pd.DataFrame:
    """A row for each replicate of a scenario. Each has random numbers of its own."""
    scenario, rows = SCENARIOS[name], []
    for replicate in progress(list(replicates), name):
        rng = np.random.default_rng([seed, zlib.crc32(name.encode()), replicate])
        case = draw_case(scenario, rng)
        if scenario.count:
            scores = score_events(case, RECORDS[scenario.record][2])
        else:
            p_value = _null_p_value(scenario, case, rng)
            scores = {"p_value": p_value, "claimed": float(p_value <= SIGNIFICANCE)}
            scores["claimed_at_0.01"] = float(p_value <= 0.01)
        rows.append({"scenario": name, "replicate": replicate, **scores})
    return pd.DataFrame(rows)
