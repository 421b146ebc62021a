"""The courses that an event can take, and the bank that is scanned. Lengths are in steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

ABRUPT, LASTING = 0.01, np.inf
# A rise shows from this share of its peak on, and a course acts in the seasons that have this one.
VISIBLE, ACTING = 0.2, 1 / 3
# A course is under way while it rises, and while more than this share of its peak is left.
UNDER_WAY = 0.5
# A rise, a hold, a fall and a weight.
Shape = tuple[int, int, float, int]
# For steps below a year, and for longer ones.
SHAPES: tuple[tuple[Shape, ...], ...] = (
    (
        *((1, 0, 4, 1), (1, 0, 12, 4), (1, 0, 36, 3), (3, 0, 6, 1), (3, 0, 15, 6), (6, 0, 10, 4)),
        *((6, 0, 28, 4), (12, 0, 20, 3), (1, 5, ABRUPT, 1), (1, 11, ABRUPT, 2), (3, 8, 4, 2)),
        *((3, 16, 4, 3), (3, 32, 4, 2), (1, 0, LASTING, 10), (3, 0, LASTING, 6)),
        *((6, 0, LASTING, 4), (14, 0, LASTING, 2), (36, 0, LASTING, 2)),
    ),
    (
        *((1, 0, 0.5, 2), (1, 0, 1.5, 2), (2, 0, 0.7, 2), (2, 0, 2, 2), (1, 0, 4, 1)),
        *((1, 1, 0.7, 2), (1, 4, ABRUPT, 1), (1, 0, LASTING, 5), (3, 0, LASTING, 3)),
    ),
)
# The longest rise, hold and fall, in steps: (below a year, a year or more). Longer is two steps.
LONGEST = (60, 12)
# An event needs this many steps before it, and this many of its own.
STEPS_BEFORE, FEWEST_STEPS = (3, 2), (3, 1)


class Course(NamedTuple):
    """It begins in step `onset`, reaches 1 in `rise` steps, stays for `hold` more, and then falls.

    With x as the share of the rise that has passed, the `rise_form`s are x, x (2 - x) and
    sin(pi x / 2) ** 2. With x as the time since the top in units of `fall`, the `fall_form`s are
    exp(-x), exp(-x ** 2) and 1 - x / 2. A `profile` holds a factor for each season, from that of
    the record's first step on.
    """

    onset: int
    rise: int = 1
    hold: int = 0
    fall: float = LASTING
    rise_form: int = 0
    fall_form: int = 0
    profile: tuple[float, ...] = ()

    @property
    def kind(self) -> str:
        """A step, a pulse, or a plateau if the top lasts longer than the fall."""
        return (
            "step"
            if self.fall == LASTING
            else "plateau"
            if self.hold > max(self.fall, 1)
            else "pulse"
        )

    @property
    def peak(self) -> int:
        """The step in which the rise is complete."""
        return self.onset + self.rise - 1

    @property
    def visible(self) -> int:
        """The first step that shows. A rise that sets in gently can begin with next to nothing."""
        rising = _shape(self[1:6], 1)
        first = self.onset + int(np.argmax(rising >= min(VISIBLE, 1 / self.rise) - 1e-9))
        return first + int(np.argmax(np.abs(np.roll(self.profile or 1, -first)) >= ACTING))

    def values(self, n_steps: int) -> np.ndarray:
        """The course at every step of the record."""
        return tabulate([self], n_steps)[0]


def tabulate(courses: Sequence[Course], n_steps: int) -> np.ndarray:
    """The values of some courses, as (course, step)."""
    table = np.zeros((len(courses), n_steps))
    for row, course in zip(table, courses, strict=True):
        shape = _shape(course[1:6], n_steps)[: n_steps - course.onset]
        row[course.onset : course.onset + len(shape)] = shape
        if course.profile:
            row *= np.resize(course.profile, n_steps)
    return table


@lru_cache(maxsize=4096)
def _shape(form: tuple[int, int, float, int, int], n_steps: int) -> np.ndarray:
    """A course from its onset, until it is negligible or `n_steps` are surely over."""
    rise, hold, fall, rise_form, fall_form = form
    x = np.arange(1, rise + 1) / rise
    rising = (x, x * (2 - x), np.sin(np.pi / 2 * x) ** 2)[rise_form]
    x = np.arange(1, min((20, 4.5, 2)[fall_form] * fall, n_steps)) / fall
    falling = 1 - x / 2 if fall_form == 2 else np.exp(-(x ** (1 + fall_form)))
    return np.concatenate([rising, np.ones(hold), falling])


@dataclass(frozen=True)
class Bank:
    """The candidates: `shapes` (course, 3) at `onsets`, with `weights` that sum to 1 or less.

    For `kalman`, a row of `table` holds the onset, the rise, the last step of the top, and the
    index of the decay per step in `rates`. Rows are in order of that last step.
    """

    onsets: np.ndarray
    shapes: np.ndarray
    weights: np.ndarray
    table: np.ndarray
    rates: np.ndarray

    def __getitem__(self, index: int) -> Course:
        rise, hold, fall = self.shapes[index]
        return Course(int(self.onsets[index]), int(rise), int(hold), float(fall))

    def only(self, kept: np.ndarray) -> "Bank":
        """Some of the candidates, with their weights unchanged."""
        parts = (self.onsets, self.shapes, self.weights, self.table)
        return Bank(*(part[kept] for part in parts), self.rates)  # type: ignore[call-arg]


def build_bank(n_steps: int, shapes: Sequence[Shape], first: int, last: int) -> Bank:
    """Each shape that suits the record at onsets from `first` to `last`, half a rise apart."""
    rows = []
    for rise, hold, fall, weight in shapes:
        if rise + hold <= max(n_steps / 3, 2):
            onsets = np.arange(first, last + 1, max(1, rise // 2))
            shape = np.tile([rise, hold, fall, weight / len(onsets)], (len(onsets), 1))
            rows.append(np.column_stack([onsets, shape]))
    every = np.vstack(rows)
    top = np.minimum(every[:, :3].sum(axis=1) - 1, n_steps)
    onsets, rise, _, fall, weights = (every := every[np.argsort(top, kind="stable")]).T
    falls, rate = np.unique(fall, return_inverse=True)
    table = np.column_stack([onsets, rise, np.sort(top), rate]).astype(np.int64)
    rates = np.where(falls > ABRUPT, np.exp(-1 / falls), 0)
    return Bank(table[:, 0], every[:, 1:4], weights / weights.sum(), table, rates)


@lru_cache(maxsize=8)
def search_bank(n_steps: int, annual: bool) -> Bank:
    """The candidates at every onset."""
    return build_bank(n_steps, SHAPES[annual], STEPS_BEFORE[annual], n_steps - FEWEST_STEPS[annual])
