"""Fitting a course more finely than the bank has it."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from sphereshift.events.series.courses import (
    ABRUPT,
    FEWEST_STEPS,
    LASTING,
    LONGEST,
    STEPS_BEFORE,
    Course,
    tabulate,
)
from sphereshift.events.series.evidence import NEAR
from sphereshift.events.series.model import Model, evened
from sphereshift.events.series.regression import Regression, softmax

# The deviance that each part of a course must save: more where there is more to choose from.
RISE_COST, FALL_COST, HOLD_COST, FORM_COST = 2.0, 4.0, 6.0, 1.0
MOST_ROUNDS = 8
_SHIFTS = np.array([-6, -3, -2, -1, 0, 1, 2, 3, 6])
_FACTORS = (0.3, 0.6, 0.85, 0.97, 1, 1.03, 1.2, 1.6, 3)


def complexity(course: Course) -> float:
    """The deviance that a course must save over an abrupt step."""
    forms = bool(course.rise_form) + bool(course.fall_form)
    lengths = RISE_COST * (course.rise > 1) + HOLD_COST * (course.hold > 0)
    return lengths + FALL_COST * (course.kind != "step") + FORM_COST * forms


def other_rises(course: Course, shifts: Iterable[int]) -> Iterable[Course]:
    """Courses whose onset is shifted by `shifts`, with any nearby peak; a plateau keeps its end."""
    for shift, later, form in product(shifts, _SHIFTS * max(1, course.rise // 8), range(3)):
        rise = int(course.rise + later - shift)
        hold = max(0, course.hold - int(later)) if course.hold else 0
        onset = course.onset + int(shift)
        yield course._replace(onset=onset, rise=rise, hold=hold, rise_form=form * (rise > 1))
    # With a profile, nothing tells onsets apart until the next season that it acts in.
    for shift in [years * len(course.profile) for years in range(-2, 3) if course.profile]:
        hold = max(0, course.hold + course.rise - 1 - shift) if course.hold else 0
        yield course._replace(onset=course.visible + shift, rise=1, hold=hold, rise_form=0)


def other_falls(course: Course, longest: int) -> Iterable[Course]:
    """Courses with the same rise."""
    yield course._replace(hold=0, fall=LASTING, fall_form=0)
    coarse = {int(v) for v in np.geomspace(1, longest, 9)}
    for hold, fall in product(sorted(coarse), (ABRUPT, longest / 20, longest / 5)):
        yield course._replace(hold=hold, fall=fall, fall_form=0)
    for fall, form in product(np.geomspace(longest / 16, longest, 9).tolist(), range(3)):
        yield course._replace(hold=0, fall=fall, fall_form=form)
    if course.fall < LASTING:
        for later, factor, form in product(_SHIFTS, _FACTORS, range(3)):
            if later == 0 or factor in _FACTORS[1::3]:
                fall = max(course.fall, 0.5) * factor if factor != 1 else course.fall
                hold = course.hold + int(later)
                yield course._replace(hold=hold, fall=fall, fall_form=form * (fall > 1))
        for later in _SHIFTS:
            yield course._replace(hold=course.hold + int(later), fall=ABRUPT, fall_form=0)


def allowed(courses: Iterable[Course], onsets: range, longest: int) -> list[Course]:
    """The distinct courses that begin in `onsets` and have no part that is too long."""
    return [
        c
        for c in dict.fromkeys(courses)
        if c.onset in onsets
        and 1 <= c.rise <= longest
        and 0 <= c.hold <= longest
        and (c.fall <= longest or c.fall == LASTING)
    ]


def onsets_near(course: Course, n_steps: int, annual: bool) -> range:
    """The onsets that a course may be moved to."""
    reach = max(NEAR[annual], NEAR[True] * len(course.profile)) + course.rise
    last = max(n_steps - FEWEST_STEPS[annual], course.onset)
    first = max(course.onset - reach, min(STEPS_BEFORE[annual], course.onset))
    return range(first, min(course.onset + reach, last) + 1)


def suited(regression: Regression, course: Course) -> Regression:
    """A regression under the noises that suit its series once the course is fitted too."""
    trial = regression.trials(tabulate([course], regression.series.shape[1]))
    return regression.thinned(
        softmax(trial.log_weights[0, 0]) + softmax(trial.log_weights[0, 0] / 4)
    )


def deviances(regression: Regression, courses: Sequence[Course]) -> np.ndarray:
    """The deviance of each course as one more regressor."""
    return regression.trials(tabulate(courses, regression.series.shape[1])).deviance[:, 0]


def refine(regression: Regression, course: Course, onsets: range, longest: int) -> Course:
    """The course of least deviance and complexity, found by changing rise and fall in turn."""
    for _ in range(MOST_ROUNDS):
        start, own = course, suited(regression, course)
        for rising in (False, True):
            shifts = _SHIFTS * max(1, course.rise // 8)
            others = other_rises(course, shifts) if rising else other_falls(course, longest)
            courses = [course, *allowed(others, onsets, longest)]
            criteria = deviances(own, courses) + [complexity(each) for each in courses]
            course = courses[criteria.argmin()] if criteria.min() < criteria[0] - 0.1 else course
        if course == start:
            break
    return course


def refine_in(model: Model, events: np.ndarray, course: Course, onsets: range) -> Course:
    """Refine a course beside `events`, with the spread judged beside the course itself.

    It is first refined under an even spread, so that its misfit cannot pass for a wider one.
    """
    longest = LONGEST[model.background.steps.annual]
    fit = model.fit_to_measure(events, course)
    if fit and fit.spread.gains.any() and not model.least_squares:
        course = refine(evened(fit.regression), course, onsets, longest)
        fit = model.fit_to_measure(events, course)
    return refine(fit.regression, course, onsets, longest) if fit else course
