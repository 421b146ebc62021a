"""Large, smooth events that hide each other, sought by plain least squares.

While one of them is left in a series, it passes for persistent noise. Under that noise the other is
fitted by its sharp turns alone, and has little evidence. Least squares is not misled so. It only
proposes courses: the search judges them like any others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sphereshift.events.record.sample import WIDE_REGIONS
from sphereshift.events.series.courses import Bank, Course, tabulate
from sphereshift.events.series.evidence import N_FINE_SHAPES
from sphereshift.events.series.refine import onsets_near, refine_in
from sphereshift.events.series.regression import Design, Regression, Trials
from sphereshift.events.series.spread import least_squares
from sphereshift.events.views.scanner import Find, Scanner, Source

# One pursuit takes at most so many courses, and one for so many steps.
MOST_COURSES, STEPS_PER_COURSE = 24, 20
# Two courses overlap if their product reaches this.
OVERLAP = 0.2
# A course is under way while it rises, and while more than this is left.
UNDER_WAY = 0.5


def smoothest(scanner: Scanner, given: Sequence[Find]) -> Source:
    """The wide mean whose swings are largest beside its usual change from step to step."""
    values = scanner.view.means(np.arange(min(WIDE_REGIONS, len(scanner.shares))))[0]
    found = tabulate([find.course for find in given], values.shape[1])
    columns = np.vstack([scanner.view.background.plain_columns, found])
    left = values - least_squares(values, columns) @ columns
    swings, changes = (np.ma.masked_invalid(each) for each in (left, np.diff(left)))
    ratios = swings.std(axis=1) / np.ma.median(abs(changes), axis=1)
    return Source(scanner, int(ratios.argmax(fill_value=0)))


def pursued(source: Source, given: Sequence[Find]) -> list[Course]:
    """Two or more refined courses beside those `given`, the last apart from the rest; or none.

    Annual means get none, as a course there fills too few steps to hide another.
    """
    if source.scanner.view.background.steps.annual:
        return []
    model, known = replace(source.model, least_squares=True), source.columns(given)
    n, bank = known.shape[1], source.scanner.free(source.row, given)
    if not len(bank.onsets) or not (fit := model.fit_to_measure(known)):
        return []
    courses = _best_set(fit.regression, bank, np.log(source.share / (N_FINE_SHAPES * n)))
    for k, course in enumerate(courses):
        others = np.vstack([known, tabulate(courses[:k] + courses[k + 1 :], n)])
        courses[k] = refine_in(model, others, course, onsets_near(course, n, False))
    # Courses that are under way at one time are one event, which the search fits better by itself.
    values = tabulate(courses, n)
    under_way = (values > UNDER_WAY) | (np.diff(values, prepend=0) > 0)
    return [] if np.any(under_way[:-1] & under_way[-1:]) else courses


def _best_set(regression: Regression, bank: Bank, most_log_p: float) -> list[Course]:
    """Add the best course again and again, and pick anew those that it overlaps.

    The last of some like events takes the largest share of what is left. So the set ends with the
    course that does.
    """
    design, n = regression.design, regression.series.shape[1]

    def best(others: Sequence[Course]) -> tuple[Course, Trials]:
        columns = np.vstack([design.columns, tabulate(others, n)])
        fit = Regression(Design(columns, design.variance, design.noises), regression.series)
        (index,), trials = fit.scan(bank, 1)
        return bank[index], trials

    sets: list[list[Course]] = [[]]
    logs = [np.log(regression.rss[0, 0])]
    while len(sets) <= min(MOST_COURSES, design.dof // STEPS_PER_COURSE):
        course, trials = best(sets[-1])
        if trials.log_p.item() > most_log_p:
            break
        courses = [*sets[-1], course]
        overlaps = (tabulate(courses, n) * course.values(n)).max(axis=1) > OVERLAP
        for k in np.flatnonzero(overlaps & overlaps[:-1].any()).tolist():
            courses[k], trials = best(courses[:k] + courses[k + 1 :])
        sets.append(courses)
        logs.append(np.log(trials.rss[0, 0]) - trials.drop[0, 0])
    return sets[2 + int(np.diff(logs[1:]).argmin())] if len(sets) > 2 else []
