"""Scanning the rows of one view, given the courses that are found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sphereshift.events.record.sample import WIDE_REGIONS
from sphereshift.events.series.courses import Bank, Course
from sphereshift.events.series.evidence import NEAR, Scan, scan
from sphereshift.events.series.model import Model
from sphereshift.events.series.regression import log_sum
from sphereshift.events.views.screen import Screen
from sphereshift.events.views.view import View

# Rows are scanned in the order of the screen: at most this many in a round, and only while the
# screen gives them this much evidence, or this share of the best.
MOST_SCANS, LEAST_EVIDENCE, LEAST_SHARE = 12, np.log(0.3), np.log(0.1)
# While the best evidence is in this range a p-value hangs on the sum. Then a smaller share counts,
# and twice as many rows.
CLOSE, CLOSE_SHARE = np.log([3, 200]), np.log(0.005)
# A region is local if it has less than this share of the area.
LOCAL_SHARE = 0.2


class Source(NamedTuple):
    """One series that is searched."""

    scanner: "Scanner"
    row: int

    @property
    def region(self) -> int:
        """The region that it stands for."""
        return int(self.scanner.view.regions[self.row])

    @property
    def share(self) -> float:
        """Its weight among all series."""
        return float(self.scanner.shares[self.row])

    @property
    def annual(self) -> bool:
        """Whether its steps are years or longer."""
        return self.scanner.view.background.steps.annual

    @property
    def model(self) -> Model:
        """Its model."""
        return self.scanner.model(self.row)

    def columns(self, finds: Sequence["Find"]) -> np.ndarray:
        """The regressors (find, own step) for those finds that reach it."""
        own = self.scanner.reaching(self.row, finds)
        return self.scanner.view.columns(self.row, [find.course for find in own])

    def window(self, step: int) -> tuple[int, int]:
        """Its own first and last onset that are near a step of the record."""
        own = self.scanner.view.own_step(self.row, step)
        return own - self.scanner.near, own + self.scanner.near

    def evidence(self, scanned: Scan, step: int) -> float:
        """The log evidence in its scan for an event that begins near a step of the record."""
        return float(log_sum(scanned.near(*self.window(step))))


@dataclass(eq=False)
class Find:
    """A `course` that shows best in a `source`. It is a regressor in the regions that it `reaches`.

    Those are the regions that overlap its `extent` among the tiles.
    """

    course: Course
    source: Source
    log_evidence: float
    extent: np.ndarray
    reaches: np.ndarray
    p_value: float = np.nan

    @property
    def region(self) -> int:
        """The region of its source."""
        return self.source.region


class Scanner:
    """A `view` whose rows have these `shares` of all weight. `controls` are views of other runs."""

    def __init__(self, view: View, shares: np.ndarray, controls: Sequence[View] = ()) -> None:
        self.view, self.shares, self.controls = view, shares, controls
        self.near = NEAR[view.background.steps.annual]
        self.yearly = view.background.contrasts
        self._found: list[Course] = []
        self._models: dict[int, Model] = {}
        self._scans: dict[tuple[int, frozenset[Course]], Scan | None] = {}
        self._screened, self._stale = np.zeros(len(self.shares)), np.ones(len(self.shares), bool)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.view)

    def model(self, row: int) -> Model:
        """The model of a row."""
        if row not in self._models:
            own, *controls = (each.series(row) for each in (self.view, *self.controls))
            local = bool(self.view.sample.regions.area[self.view.regions[row]] < LOCAL_SHARE)
            model = Model.of(own, self.view.background, controls)
            self._models[row] = replace(model, local=local, least_squares=self.view.sample.blurred)
        return self._models[row]

    def reaching(self, row: int, finds: Sequence[Find]) -> list[Find]:
        """Those finds that show in a row."""
        return [find for find in finds if self.view.reached(find.reaches)[row]]

    def scan(self, row: int, finds: Sequence[Find], bank: Bank | None = None) -> Scan | None:
        """A row's scan given `finds`, by default of the view's own bank; None if it cannot tell."""
        own = self.reaching(row, finds)
        if bank is None:
            if (key := (row, frozenset(find.course for find in own))) not in self._scans:
                self._scans[key] = self.scan(row, own, self.free(row, own))
            return self._scans[key]
        fit = len(bank.onsets) and self.model(row).fit_to_test(Source(self, row).columns(own), bank)
        if not fit or not fit.regression.design.seen[bank.onsets.min() :].any():
            return None
        return scan(fit.regression, bank, self.shares[row], self.view.background.outliers)

    def free(self, row: int, finds: Sequence[Find]) -> Bank:
        """The candidates that do not begin near the rise of a find.

        In yearly series they may begin with a find of the plain view, whose seasons they then are.
        """
        bank, source = self.view.bank, Source(self, row)
        free = np.ones(len(bank.onsets), bool)
        for find in finds:
            if find.source.scanner is self or not self.yearly:
                first, last = (
                    source.window(find.course.onset)[0],
                    source.window(find.course.peak)[1],
                )
                free &= (bank.onsets < first) | (bank.onsets > last)
        return bank.only(free)

    def screened(
        self, rows: np.ndarray, finds: Sequence[Find], bank: Bank | None = None
    ) -> np.ndarray:
        """The screen's log evidence in some rows, each given the finds that reach it."""
        if len(self.shares) == 1:
            return np.zeros(len(rows))
        reached = [self.view.reached(find.reaches)[rows] for find in finds]
        kinds = self.view.kinds[rows] * np.any(reached, axis=0)
        for each in reached:
            kinds = np.unique(2 * kinds + each, return_inverse=True)[1]
        result = np.full(len(rows), -np.inf)
        for kind in np.unique(kinds):
            row = int(rows[(alike := kinds == kind).argmax()])
            free = bank or self.free(row, self.reaching(row, finds))
            if len(free.onsets):
                result[alike] = self._screen(rows[alike], Source(self, row).columns(finds), free)
        return result + np.log(self.shares[rows])

    def changed(self, find: Find, telling: bool) -> None:
        """Note a new find. The rows that it reaches are screened anew if that could matter."""
        if telling and self.yearly:
            self._found.append(find.course)
            self.view.allow_for(self._found)
            self._models, self._scans = {}, {}
        due = self._screened >= LEAST_EVIDENCE
        due[:WIDE_REGIONS] |= telling or not self.yearly
        self._stale |= due & self.view.reached(find.reaches)

    def best_scans(self, finds: Sequence[Find], best: float, fewest: int) -> dict[Source, Scan]:
        """The scans of the rows that the screen ranks first, beside the `best` evidence elsewhere.

        If `fewest` is not 0, there are at least that many, with that of the first row.
        """
        if len(due := np.flatnonzero(self._stale)):
            self._screened[due], self._stale[due] = self.screened(due, finds), False
        scans: dict[Source, Scan] = {}
        ranked = np.argsort(-self._screened)[: 2 * MOST_SCANS].tolist()
        for rank, row in enumerate(dict.fromkeys([0] * bool(fewest) + ranked)):
            if CLOSE[0] < best < CLOSE[1]:
                least = best + CLOSE_SHARE
            else:
                least = max(min(best, CLOSE[1]) + LEAST_SHARE, LEAST_EVIDENCE)
                least = least if rank <= MOST_SCANS else np.inf
            if len(scans) >= fewest and self._screened[row] < least:
                break
            if scanned := self.scan(row, finds):
                scans[Source(self, row)], best = scanned, max(best, scanned.total)
        return scans
