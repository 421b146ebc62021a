"""How large an event could have been missed."""

import numpy as np

from sphereshift.events.record.sample import Sample
from sphereshift.events.search import Search
from sphereshift.events.series.courses import Course, tabulate
from sphereshift.events.series.evidence import p_value, scan
from sphereshift.events.series.model import Model
from sphereshift.events.series.regression import Regression, log_sum
from sphereshift.events.views.cleaned import CleanedView
from sphereshift.events.views.scanner import Source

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
    seen = np.flatnonzero(np.isfinite(series.values))
    onsets = seen[len(seen) * (np.arange(N_ONSETS) + 1) // (N_ONSETS + 1)]
    pending = [Course(int(onset), *PULSE[search.annual]) for onset in onsets]
    fits = {Source(search.plain, 0): fit}
    for scanner in search.scanners:
        # Cleaning leaves a uniform pulse as it is.
        uniform = isinstance(scanner.view, CleanedView) and scanner.view.has_uniform
        if uniform and search.sample.power == 1 and (own := scanner.model(0).fit(np.zeros((0, n)))):
            fits[Source(scanner, 0)] = own
    errors = [each.regression.trials(tabulate(pending, n)).estimate.error for each in fits.values()]
    error = np.median(errors, axis=(1, 2)).min()

    def found(course: Course, size: float) -> bool:
        near, evidence = bank.only(np.abs(bank.onsets - course.onset) <= search.near), []
        for source, each in fits.items():
            design, values = each.regression.design, each.regression.series
            regression = Regression(design, values + size * course.values(n))
            evidence.append(scan(regression, near, source.share, background.outliers).total)
        return bool(p_value(log_sum(np.array(evidence))) <= significance)

    for size in SIZES:
        misses: list[Course] = []
        while pending and len(misses) <= MISSES_ALLOWED:
            if not found(course := pending.pop(), size * error):
                misses.append(course)
        pending += misses
        if len(pending) <= MISSES_ALLOWED:
            return float(size * error)
    return np.nan
