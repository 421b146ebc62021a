"""What a view of a sample is, and the plain one: the mean of each region at each step."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sphereshift.events.record.sample import WIDE_REGIONS, Sample, Series
from sphereshift.events.series.courses import Bank, Course, search_bank, tabulate


class View(ABC):
    """Series of a sample, called rows, that share their steps and their bank of courses.

    `regions` names the region that each row stands for, and `shares` its weight in the view. Rows
    of one of the `kinds` see a course alike.
    """

    def __init__(self, sample: Sample, regions: np.ndarray, shares: np.ndarray) -> None:
        self.sample, self.background = sample, sample.background
        self.regions, self.shares, self.kinds = regions, shares, np.zeros(len(regions), int)

    @cached_property
    def bank(self) -> Bank:
        """The candidates in each row."""
        return search_bank(len(self.background.steps), self.background.steps.annual)

    @abstractmethod
    def means(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """As `Sample.means`, for `rows` in increasing order."""

    def series(self, row: int) -> Series:
        """One row."""
        values, counts = self.means(np.array([row]))
        return Series(values[0], None if counts is None else counts[0])

    def reached(self, regions: np.ndarray) -> np.ndarray:
        """Which rows show a change that lies in the marked `regions`."""
        return regions[self.regions]

    def columns(self, row: int, courses: Sequence[Course]) -> np.ndarray:
        """The record's `courses` as a row shows them: (course, own step)."""
        return tabulate(courses, len(self.background.steps))

    def allow_for(self, courses: Sequence[Course]) -> None:  # noqa: B027
        """Take note of the telling courses that have been found. Most views need not."""

    def own_step(self, row: int, step: int) -> int:
        """The row's step that holds this step of the record."""
        return step

    def in_record(self, row: int, course: Course) -> Course:
        """One of the bank's courses, in the record's steps."""
        return course


class PlainView(View):
    """The regions' means."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample, np.arange(len(sample.regions)), sample.regions.shares())

    def means(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The quick means."""
        if rows[-1] >= WIDE_REGIONS:
            return self.sample.means(self.sample.regions.averaging[rows])
        values, counts = self.sample.wide_means
        return values[rows], None if counts is None else counts[rows]

    def series(self, row: int) -> Series:
        """One mean, with its places' levels fitted to it alone."""
        return self.sample.series(self.sample.regions.averaging[[row]])
