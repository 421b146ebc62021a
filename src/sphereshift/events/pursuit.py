"""Large, smooth events, sought by plain least squares.

Until such an event is fitted well, it passes for persistent noise. Under that noise, it and any
other are fitted by their sharp turns alone, and have little evidence. Least squares is not misled
so. It only proposes courses: the search judges them like any others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sphereshift.events.record.sample import WIDE_REGIONS
from sphereshift.events.series.courses import UNDER_WAY, Course, tabulate
from sphereshift.events.series.refine import onsets_near, refine_in
from sphereshift.events.series.regression import Design, Regression, Trials
from sphereshift.events.series.spread import left_over
from sphereshift.events.views.scanner import Find, Scanner, Source

# One pursuit takes at most so many courses, and one for so many steps.
MOST_COURSES, STEPS_PER_COURSE = 24, 20
# It goes on while a course would stand out among this many at each onset, were the noise white.
N_SHAPES = 3000
# Two courses overlap if their product reaches this.
OVERLAP = 0.2


class Pursuit:
    """Least squares beside the `given` finds, in the smoothest of a scanner's wide means."""

    def __init__(self, scanner: Scanner, given: Sequence[Find]) -> None:
        self.source = source = _smoothest(scanner, given)
        self._model, self._known = replace(source.model, least_squares=True), source.columns(given)
        self._bank, self._n = scanner.free(source.row, given), self._known.shape[1]
        fit = self._model.fit_to_measure(self._known) if len(self._bank.onsets) else None
        self._sets, self._drops = self._added(fit.regression) if fit else ([], [])

    def one(self) -> Course | None:
        """The best course alone, if it stands out."""
        return self._refined(self._sets[0])[0] if self._sets else None

    def several(self) -> list[Course]:
        """Two or more courses, the last apart from the rest; or none.

        The last of some like events takes the largest share of what is left, so the set ends with
        the course that does.
        """
        if len(self._sets) < 2:
            return []
        courses = self._refined(self._sets[1 + int(np.argmax(self._drops[1:]))])
        # Courses that are under way at one time are one event, which the search fits by itself.
        values = tabulate(courses, self._n)
        under_way = (values > UNDER_WAY) | (np.diff(values, prepend=0) > 0)
        return [] if np.any(under_way[:-1] & under_way[-1]) else courses

    def _refined(self, chosen: Sequence[Course]) -> list[Course]:
        courses, n = list(chosen), self._n
        for k, course in enumerate(courses):
            others = np.vstack([self._known, tabulate(courses[:k] + courses[k + 1 :], n)])
            courses[k] = refine_in(self._model, others, course, onsets_near(course, n, False))
        return courses

    def _added(self, regression: Regression) -> tuple[list[list[Course]], list[float]]:
        """Ever larger sets, and the fall of log RSS that each brings.

        The best course is added, and those that it overlaps are picked anew.
        """
        design, n = regression.design, self._n

        def best(others: Sequence[Course]) -> tuple[Course, Trials]:
            columns = np.vstack([design.columns, tabulate(others, n)])
            fit = Regression(Design(columns, design.variance, design.noises), regression.series)
            (index,), trials = fit.scan(self._bank, 1)
            return self._bank[index], trials

        sets: list[list[Course]] = [[]]
        logs = [np.log(regression.rss[0, 0])]
        while len(sets) <= min(MOST_COURSES, design.dof // STEPS_PER_COURSE):
            course, trials = best(sets[-1])
            if trials.log_p.item() > np.log(self.source.share / (N_SHAPES * n)):
                break
            courses = [*sets[-1], course]
            overlaps = (tabulate(courses, n) * course.values(n)).max(axis=1) > OVERLAP
            for k in np.flatnonzero(overlaps & overlaps[:-1].any()).tolist():
                courses[k], trials = best(courses[:k] + courses[k + 1 :])
            sets.append(courses)
            logs.append(np.log(trials.rss[0, 0]) - trials.drop[0, 0])
        return sets[1:], (-np.diff(logs)).tolist()


def _smoothest(scanner: Scanner, given: Sequence[Find]) -> Source:
    """The wide mean whose swings are largest beside its usual change from step to step."""
    values = scanner.view.means(np.arange(min(WIDE_REGIONS, len(scanner.shares))))[0]
    found = tabulate([find.course for find in given], values.shape[1])
    columns = np.vstack([scanner.view.background.plain_columns, found])
    left = left_over(values, columns)
    swings, changes = (np.ma.masked_invalid(each) for each in (left, np.diff(left)))
    ratios = swings.std(axis=1) / np.ma.median(abs(changes), axis=1)
    return Source(scanner, int(ratios.argmax(fill_value=0)))
