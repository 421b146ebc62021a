"""How large an event could have been missed."""

import numpy as np

from sphereshift.events.record.sample import Sample
from sphereshift.events.search import Search
from sphereshift.events.series.courses import Course, tabulate
from sphereshift.events.series.evidence import p_value, scan
from sphereshift.events.series.model import Model
from sphereshift.events.series.regression import Regression

N_ONSETS, MISSES_ALLOWED = 5, 1
# The pulse's rise, hold and fall in steps: (below a year, a year or more).
PULSE = ((3, 0, 12.0), (1, 0, 1.5))
# The steps until a tenth of it is left.
PULSE_STEPS = tuple(round(rise + fall * np.log(10)) for rise, _, fall in PULSE)
# The sizes that are tried, in standard errors.
SIZES = (*np.geomspace(3.5, 18, 10), 25, 40, 80, 200, 1000)


def detectable_size(search: Search, raw: Sample, significance: float) -> float:
    """The least pulse that is found at four of five onsets in the domain's mean, or NaN."""
    background, n, bank = raw.background, search.n, search.plain.view.bank
    series = raw.series(raw.regions.averaging[[0]])
    fit = Model.of(series, background).fit(np.zeros((0, n)))
    if fit is None:
        return np.nan
    design, seen = fit.regression.design, np.flatnonzero(np.isfinite(series.values))
    onsets = seen[len(seen) * (np.arange(N_ONSETS) + 1) // (N_ONSETS + 1)]
    pending = [Course(int(onset), *PULSE[search.annual]) for onset in onsets]
    error = np.median(fit.regression.trials(tabulate(pending, n)).estimate.error)

    def found(course: Course, size: float) -> bool:
        near = bank.only(np.abs(bank.onsets - course.onset) <= search.near)
        regression = Regression(design, series.values[None] + size * course.values(n))
        evidence = scan(regression, near, search.plain.shares[0], background.outliers).total
        return bool(p_value(evidence) <= significance)

    for size in SIZES:
        misses: list[Course] = []
        while pending and len(misses) <= MISSES_ALLOWED:
            if not found(course := pending.pop(), size * error):
                misses.append(course)
        pending += misses
        if len(pending) <= MISSES_ALLOWED:
            return float(size * error)
    return np.nan
