"""Onsets finer than the search's steps, for data that are."""

import numpy as np

from sphereshift.events.estimates.event import Event
from sphereshift.events.estimates.intervals import Profile
from sphereshift.events.record.steps import YEAR_DAYS, Steps
from sphereshift.events.series.courses import ABRUPT, Course
from sphereshift.events.series.model import FEWEST_DOF
from sphereshift.events.series.noises import MONTHLY, prior_noises
from sphereshift.events.series.refine import refine
from sphereshift.events.series.regression import Design, Regression
from sphereshift.events.series.spread import least_squares

# The search's steps that are taken before the earliest onset, and after the peak.
STEPS_BEFORE, STEPS_AFTER = 5, 3
N_HARMONICS = 4


def fine_onset(raw: np.ndarray, steps: Steps, event: Event) -> tuple[int, int, int]:
    """An event's onset and its interval among the record's own steps, whose means are `raw`.

    The course is fitted again to the steps around the onset, less all else that the model holds.
    """

    def own_step(step: int) -> int:
        return int(np.searchsorted(steps.slots, np.clip(step, 0, len(steps))))

    def finely(values: np.ndarray) -> np.ndarray:
        return np.interp(steps.middles, steps.centres, np.nan_to_num(values))

    (low, high), drawn, course = event.onset_interval, event.drawn, event.courses[0]
    response = event.size * event.response
    left = raw - finely(drawn.fitted - response + drawn.removed[1])
    if np.ptp(drawn.removed[0]) > 0:
        angles = 2 * np.pi / YEAR_DAYS * np.outer(np.arange(N_HARMONICS + 1), steps.middles)
        waves = np.vstack([np.cos(angles), np.sin(angles[1:])])
        left -= (
            least_squares((left - response[steps.slots.clip(0, len(steps) - 1)])[None], waves)[0]
            @ waves
        )
    start, stop = own_step(low - STEPS_BEFORE), own_step(max(event.peak, high) + STEPS_AFTER + 1)
    window, last = left[start:stop], own_step(len(steps)) - 1
    # What is a slow rise in the means may be weather and then a jump, so all of it is tried.
    latest = own_step(max(high + 1, event.peak) + 1)
    onsets = range(max(1, own_step(low - 1) - start), min(latest, stop) - start)
    if np.isfinite(window).sum() < FEWEST_DOF + 2 or not onsets or course.profile:
        return (
            min(own_step(event.onset), last),
            min(own_step(low), last),
            max(own_step(high + 1) - 1, own_step(low)),
        )
    ratio, n = len(window) / (np.ptp(steps.slots[start:stop]) + 1), len(window)
    design = Design(
        np.ones((1, n)), np.where(np.isnan(window), np.nan, 1), prior_noises(n, MONTHLY, 0.0)
    )
    regression = Regression(design, window[None])
    onset = int(np.clip(own_step(course.onset) - start, onsets[0], onsets[-1]))
    rise, hold = max(1, round((course.rise - 0.5) * ratio)), min(round(course.hold * ratio), n)
    fall = course.fall * ratio if course.fall > ABRUPT else ABRUPT
    course, longest = Course(onset, rise, hold, fall, 0, course.fall_form), int(100 * ratio)
    course = refine(regression, Profile(regression, course, onsets, longest).best, onsets, longest)
    first, last = Profile(regression, course, onsets, longest).onset_interval()
    return (
        start + course.visible,
        start + min(first, course.visible),
        start + min(max(last, course.visible), n - 1),
    )
