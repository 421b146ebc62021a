"""Yearly series of the contrast between a season and the rest of its year.

A change that comes back in one season of every year, or turns its sign with the season, is a plain
step or plateau in these. Each has a trend and a noise of its own, so a seasonal cycle that drifts,
or winters that remember each other, are ordinary variability.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sphereshift.events.record.background import Background
from sphereshift.events.record.sample import WIDE_REGIONS, Sample
from sphereshift.events.record.steps import YEAR_DAYS
from sphereshift.events.series.courses import ABRUPT, LASTING, Bank, Course, build_bank, tabulate
from sphereshift.events.series.spread import judge_spread, least_squares
from sphereshift.events.views.view import View

# A cosine of the year that peaks in this month, whether it is whole, and a weight. Otherwise its
# positive half is squared.
PROFILES = (
    *((month, False, 0.125) for month in (1, 4, 7, 10)),
    *((month, True, 0.5 / 3) for month in (1, 3, 5)),
)
# Rise, hold and fall in years, and a weight. What shows in one year only is in the plain view.
SHAPES = (
    (1, 0, LASTING, 4),
    (2, 0, LASTING, 3),
    (4, 0, LASTING, 1),
    (1, 1, ABRUPT, 1),
    (1, 4, ABRUPT, 1),
)
# A year is missing if its gaps leave less than this share of the information.
LEAST_SEEN = 0.5
# A course of the other views changes in a year if it moves by this share of its peak.
LEAST_CHANGE = 0.03


class SeasonView(View):
    """Each of the widest regions under each of `PROFILES`, whose number is the row's kind."""

    def __init__(self, sample: Sample) -> None:
        steps, self.per_year = sample.background.steps, sample.background.steps.per_year
        self.n_years = len(steps) // self.per_year
        count = max(f.rows.stop for f in sample.regions.families if f.rows.stop <= WIDE_REGIONS)
        regions, kinds = np.divmod(np.arange(count * len(PROFILES)), len(PROFILES))
        months, turning, weights = map(np.array, zip(*PROFILES, strict=True))
        shares = np.outer(sample.regions.shares()[:count], weights).ravel()
        super().__init__(sample, regions, shares / shares.sum())
        self.kinds = kinds
        phases = steps.centres[: self.per_year] / YEAR_DAYS - (months[:, None] - 0.5) / 12
        waves = np.round(np.cos(2 * np.pi * phases), 2)
        self.profiles = np.where(turning[:, None], waves, np.maximum(waves, 0) ** 2)
        # A year runs from trough to trough, and the last one has its peak in the record.
        peaks = len(steps) - 1 - (len(steps) - 1 - waves.argmax(axis=1)) % self.per_year
        self.starts = peaks + self.per_year // 2 - self.n_years * self.per_year
        years = replace(steps, edges=np.arange(self.n_years + 1.0), months=12)
        self.background = replace(
            Background.of(years, None, sample.background.trend_form), contrasts=True
        )
        self.allow_for([])

    def allow_for(self, courses: Sequence[Course]) -> None:
        """Take the means less their cycle, covariates and outliers, and judge their variance.

        A large course would pass for a wider spread, unless it is among `courses`.
        """
        background, (values, counts) = self.sample.background, self.sample.wide_means
        columns = np.vstack([background.plain_columns, tabulate(courses, values.shape[1])])
        spread = judge_spread(values, columns, background.steps.season, background.outliers, counts)
        values, count = values - spread.excess, len(background.cycle) + len(background.covariates)
        values -= least_squares(values, columns)[:, :count] @ columns[:count]
        self._steps = values, spread.variance

    @cached_property
    def bank(self) -> Bank:
        """Courses that last for two years or more."""
        return build_bank(self.n_years, SHAPES, 2, self.n_years - 2)

    def _yearly(self, values: np.ndarray, kind: int) -> np.ndarray:
        """`values` (row, step) as (row, year, season) in a kind's years; NaN beyond the record."""
        padded = np.pad(values, ((0, 0), (self.per_year,) * 2), constant_values=np.nan)
        start = self.per_year + self.starts[kind]
        return padded[:, start : start + self.n_years * self.per_year].reshape(
            len(values), self.n_years, -1
        )

    def _weights(self, seen: np.ndarray, kind: int) -> np.ndarray:
        """What gives each year's least-squares amplitude of a profile, beside that year's mean."""
        profile = seen * np.roll(self.profiles[kind], -self.starts[kind])
        counts = np.maximum(seen.sum(axis=2, keepdims=True), 1)
        weights = seen * (profile - profile.sum(axis=2, keepdims=True) / counts)
        worth = np.sum(weights**2, axis=2, keepdims=True)
        enough = worth > np.maximum(LEAST_SEEN * worth.max(axis=1, keepdims=True), 0.1)
        return weights / np.where(enough, worth, np.nan)

    def means(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The yearly amplitudes. Their counts follow from the gaps and the spread of the steps."""
        values, counts = np.empty((2, len(rows), self.n_years))
        for kind in np.unique(self.kinds[rows]):
            regions = self.regions[rows[own := self.kinds[rows] == kind]]
            years, variances = (self._yearly(each[regions], kind) for each in self._steps)
            weights = self._weights(np.isfinite(years), kind)
            values[own] = np.sum(weights * np.nan_to_num(years), axis=2)
            counts[own] = 1 / np.sum(weights**2 * np.nan_to_num(variances), axis=2)
        return values, counts

    def columns(self, row: int, courses: Sequence[Course]) -> np.ndarray:
        """A course's yearly amplitudes if it has a profile; otherwise a column for each year.

        Those are the years in which it changes. Its course there is not known well enough.
        """
        kind, columns = self.kinds[row], [np.zeros((0, self.n_years))]
        for course in courses:
            years = self._yearly(course.values(len(self.sample.background.steps))[None], kind)
            if course.profile:
                weights = self._weights(np.isfinite(years), kind)
                columns.append(np.nansum(weights * years, axis=2))
            else:
                changes = np.fmax.reduce(years[0], axis=1) - np.fmin.reduce(years[0], axis=1)
                columns.append(np.eye(self.n_years)[changes > LEAST_CHANGE])
        return np.vstack(columns)

    def own_step(self, row: int, step: int) -> int:
        """The year."""
        return int(step - self.starts[self.kinds[row]]) // self.per_year

    def in_record(self, row: int, course: Course) -> Course:
        """A course that has the row's profile."""
        kind, rise = self.kinds[row], 1 + (course.rise - 1) * self.per_year
        hold = ((course.hold + 1) * self.per_year - 1) * (course.hold > 0)
        onset = int(self.starts[kind]) + course.onset * self.per_year
        return Course(onset, rise, hold, course.fall, profile=tuple(self.profiles[kind].tolist()))
