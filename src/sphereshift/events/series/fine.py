"""The fine courses: a second bank, too large to scan, that is summed around one of its members.

Below annual steps, a large and smooth event may fit no course of the first bank. A fine course has
any onset, rise and ending, and its weight is the product of theirs. Lengths are log-uniform, and
forms are equally likely.
"""

from itertools import product

import numpy as np

from sphereshift.events.series.courses import ABRUPT, LASTING, LONGEST, Course, tabulate
from sphereshift.events.series.regression import Regression, log_sum

# The weight of no ending; and of the others, that of no top.
LASTING_WEIGHT, PEAKED_WEIGHT = 1 / 3, 1 / 2
# Falls are this factor apart, from the shortest on. One more is abrupt.
FALL_FACTOR, SHORTEST_FALL = np.sqrt(2), 0.5
N_FORMS = 3
_AROUND, _LONGEST = range(-3, 4), LONGEST[False]


def _length_weight(length: int, stride: int) -> float:
    """The weight of `stride` lengths from this one on."""
    return float(np.log(min(length + stride, _LONGEST + 1) / length) / np.log(_LONGEST + 1))


def rises_near(course: Course, n_steps: int) -> dict[Course, float]:
    """Courses with a nearby onset and peak, and the weights of those."""
    stride = max(1, course.rise // 4)
    weights: dict[Course, float] = {}
    for shift, later, form in product(_AROUND, _AROUND, range(N_FORMS)):
        onset, rise = course.onset + shift * stride, course.rise + (later - shift) * stride
        if 0 < onset < n_steps and 1 <= rise <= _LONGEST:
            hold = max(0, course.hold - later * stride) if course.hold else 0
            fall = (
                course.fall if course.hold else max(course.fall - later * stride, course.fall / 2)
            )
            other = Course(onset, rise, hold, fall, form * (rise > 1), course.fall_form)
            weight = stride / n_steps * _length_weight(rise, stride) / N_FORMS
            weights[other] = weights.get(other, 0) + weight
    return weights


def endings_near(course: Course) -> dict[Course, float]:
    """Courses with the same rise that last, or have a nearby top and fall; with their weights."""
    weights = {course._replace(hold=0, fall=LASTING, fall_form=0): LASTING_WEIGHT}
    n_falls = 2 + int(np.log(_LONGEST / SHORTEST_FALL) / np.log(FALL_FACTOR))
    middle = np.clip(course.fall, SHORTEST_FALL, _LONGEST)
    falls = [f for k in _AROUND if SHORTEST_FALL <= (f := middle * FALL_FACTOR**k) <= _LONGEST]
    ends = dict.fromkeys(product(falls, range(N_FORMS)), 1 / N_FORMS) | {(ABRUPT, 0): 1}
    stride = max(1, int(middle) // 6)
    holds = {0: PEAKED_WEIGHT} | {
        hold: (1 - PEAKED_WEIGHT) * _length_weight(hold, stride)
        for hold in range(1, _LONGEST + 1, stride)
        if abs(hold - course.hold) <= 3 * stride
    }
    for (hold, held), ((fall, form), share) in product(holds.items(), ends.items()):
        other = course._replace(hold=hold, fall=float(fall), fall_form=form)
        weights[other] = (1 - LASTING_WEIGHT) * held * share / n_falls
    return weights


def fine_weight(regression: Regression, course: Course) -> float:
    """The log weight that a course gathers from the fine courses around it.

    Each gives its own, times the course's p-value over its own. The double sum is taken as that
    over the rises times that over the best rise's endings, which tends to fall short of it.
    """
    n = regression.series.shape[1]

    def gathered(middle: Course, near: dict[Course, float]) -> tuple[float, Course]:
        logs = regression.trials(tabulate([middle, *near], n)).log_p[:, 0]
        total = log_sum(np.log(list(near.values())) + logs[0] - logs[1:])
        return float(total), list(near)[logs[1:].argmin()]

    of_rises, best = gathered(course, rises_near(course, n))
    return of_rises + gathered(best, endings_near(best))[0]
