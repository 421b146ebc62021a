"""Intervals for a course's onset and size, from the likelihood profiled over courses like it."""

from itertools import product

import numpy as np
from scipy.special import log_ndtr

from sphereshift.events.series.courses import Course, tabulate
from sphereshift.events.series.refine import allowed, complexity, other_falls, suited
from sphereshift.events.series.regression import Regression

# Courses within this deviance of the best are plausible. An onset is no smooth parameter, and it
# takes more than the 3.84 of one.
PLAUSIBLE = 6.0
# No fitted course has quite the true form, which leaves its peak uncertain by this share.
FORM_ERROR = 0.05
MOST_ONSETS, BLOCK_VALUES = 80, 2**19


class Profile:
    """The fits of a `course`, and of those with other onsets, rises and falls, in a regression."""

    def __init__(self, regression: Regression, course: Course, onsets: range, longest: int) -> None:
        n, own = regression.series.shape[1], suited(regression, course)
        rises = {1, 2, 3, *(max(1, round(course.rise * 1.3**k)) for k in range(-5, 5))}
        others = list(other_falls(course, longest))
        for onset in onsets[:: -(-len(onsets) // MOST_ONSETS)]:
            for rise, form in product(sorted({*rises, course.peak + 1 - onset}), range(3)):
                hold = max(0, course.hold + course.peak + 1 - onset - rise) * (course.hold > 0)
                others.append(
                    course._replace(onset=onset, rise=rise, hold=hold, rise_form=form * (rise > 1))
                )
        self.courses, parts = list(dict.fromkeys([course, *allowed(others, onsets, longest)])), []
        for at in range(0, len(self.courses), size := max(1, BLOCK_VALUES // n)):
            table = tabulate(self.courses[at : at + size], n)
            trials, peaks = own.trials(table), (table * own.design.seen).max(axis=1, keepdims=True)
            parts.append(
                np.hstack(
                    [trials.deviance, peaks * trials.estimate.mean, peaks * trials.estimate.error]
                )
            )
        self.regression, self.n_steps = regression, n
        self.deviances, self.sizes, self.errors = np.vstack(parts).T
        self.best = self.courses[np.argmin(self.deviances + list(map(complexity, self.courses)))]
        self.deviances = self.deviances - self.deviances.min()

    def onset_interval(self) -> tuple[int, int]:
        """The first and last plausible step in which a change begins."""
        plausible = [c for c, d in zip(self.courses, self.deviances, strict=True) if d <= PLAUSIBLE]
        # A rise that began late in a step leaves next to nothing in that step's mean.
        first = max(1, min(c.onset - (c.rise > 1) for c in plausible))
        return first, min(max(c.visible for c in plausible), self.n_steps - 1)

    def size_reach(self, lead: float) -> tuple[float, float]:
        """How far below and above the first course's size the true one may lie.

        `lead` is the log of the factor by which the evidence passed what it took to be listed.
        """
        size, error = self.sizes[0], self.errors[0]
        near = self.deviances < 3.84 + self.deviances[0] * (np.arange(len(self.sizes)) == 0)
        reach = self.errors[near] * np.sqrt(np.maximum(3.84 - self.deviances[near], 1))
        sizes, slack = self.sizes[near], FORM_ERROR * abs(size)
        score = abs(size) / error
        margin = score - np.sqrt(max(score**2 - 2 * max(lead, 0), 0))
        shrunk = np.sign(size) * max(abs(size) - selection_reach(margin) * error, 0)
        low, high = (
            min((sizes - reach).min() - slack, shrunk),
            max((sizes + reach).max() + slack, shrunk),
        )
        return float(size - low), float(high - size)


def selection_reach(margin: float) -> float:
    """How many standard errors a true size may lie below its estimate, given that it was found.

    It is 1.96 for an event that passed by a wide `margin` of standard errors, and more otherwise.
    """
    reaches = np.linspace(1.96, 5, 77)
    chances = np.exp(log_ndtr(-reaches) - log_ndtr(margin - reaches))
    return float(reaches[min(int(np.searchsorted(-chances, -0.025)), len(reaches) - 1)])
