"""How strongly a course acts in each season."""

from dataclasses import replace

import numpy as np

from sphereshift.events.record.steps import Steps
from sphereshift.events.series.courses import ACTING, Course
from sphereshift.events.series.model import Model
from sphereshift.events.series.regression import Design, Regression


def harmonics(per_year: int) -> np.ndarray:
    """The constant, and then the cosine and sine of each harmonic, as (column, season)."""
    angles = 2 * np.pi / per_year * np.outer(np.arange(1, per_year // 2 + 1), np.arange(per_year))
    waves = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, per_year)
    return np.vstack([np.ones(per_year), waves])[:per_year]


def recurs(course: Course, steps: Steps) -> bool:
    """Whether a course holds for two years, or for over one until the record ends.

    In a shorter one, harmonics of the year would merely mend its shape.
    """
    holding = course._replace(profile=()).values(len(steps)) > 0.9
    least = steps.per_year + 1 if holding[-1] else 2 * steps.per_year
    return steps.folds and bool(holding.sum() >= least)


def with_fitted_profile(model: Model, events: np.ndarray, course: Course) -> Course:
    """The course with the profile that BIC prefers: none, its own, or some harmonics of the year.

    Each is fitted beside `events`, and beside a seasonal cycle that drifts along a line. A course
    that acts in every season gets no profile.
    """
    steps = model.background.steps
    waves, envelope = harmonics(steps.per_year), course._replace(profile=()).values(len(steps))
    drifting = replace(model, background=model.background.drifting())
    fit = drifting.fit(np.vstack([events, waves[:3, steps.season] * envelope]))
    if fit is None or not envelope[fit.regression.design.seen].any():
        return course
    design = fit.regression.thinned(fit.regression.weights[0]).design

    unseen = np.bincount(steps.season, envelope * design.seen) == 0

    def tried(basis: np.ndarray) -> tuple[float, tuple[float, ...]]:
        columns = np.vstack([design.columns[:-3], basis[:, steps.season] * envelope])
        own = Regression(Design(columns, design.variance, design.noises), fit.regression.series)
        profile = own.estimate(np.eye(len(columns))[-len(basis) :]).mean[:, 0] @ basis
        profile[unseen] = np.nan
        n, peak = design.seen.sum(), profile[np.nanargmax(np.abs(profile))] or 1
        criterion = n * own.weights[0] @ np.log(own.rss[0]) + len(basis) * np.log(n)
        even = np.nanmin(profile / peak) >= ACTING
        return criterion, () if even else tuple(np.nan_to_num(profile / peak).tolist())

    bases = [waves[:count] for count in (*range(1, len(waves), 2), len(waves))]
    best = min(map(tried, bases + [np.array([course.profile])] * bool(course.profile)))
    return course._replace(profile=best[1])
