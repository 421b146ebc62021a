"""Another reading of an event that fits its series about as well."""

from typing import NamedTuple

import numpy as np

from sphereshift.events.series.courses import LONGEST, Course, search_bank, tabulate
from sphereshift.events.series.evidence import NEAR
from sphereshift.events.series.refine import allowed, complexity, other_falls, suited
from sphereshift.events.series.regression import Regression

# A rival is within this deviance. It begins at another time, or its share of the peak at the
# record's end differs by this much.
CLOSE, OTHER_END = 4.0, 0.6
N_TRIED = 64


class Rival(NamedTuple):
    """Its course and size."""

    course: Course
    size: float


def rival(regression: Regression, fitted: Regression, course: Course, annual: bool) -> Rival | None:
    """The best course that tells another story than `course`, if it is as good a regressor.

    It must explain the same thing: half of its log p-value goes once `course` is `fitted`.
    """
    n, own = regression.series.shape[1], suited(regression, course)
    bank = search_bank(n, annual)
    courses = [course, *map(bank.__getitem__, own.scan(bank, N_TRIED)[0])]
    courses += allowed(other_falls(course, LONGEST[annual]), range(n), LONGEST[annual])
    trials = own.trials(table := tabulate(courses, n))
    criteria = trials.deviance[:, 0] + [complexity(each) for each in courses]
    reach = NEAR[annual]
    elsewhen = [c.peak < course.onset - reach or c.onset > course.peak + reach for c in courses]
    other = elsewhen | (np.abs(table[:, -1] - table[0, -1]) > OTHER_END)
    other &= criteria <= criteria[0] + CLOSE
    if other.any():
        other[other] = fitted.trials(table[other]).log_p[:, 0] > trials.log_p[other, 0] / 2
    if not other.any():
        return None
    best = int(np.where(other, criteria, np.inf).argmin())
    return Rival(courses[best], float(trials.estimate.mean[best, 0]))
