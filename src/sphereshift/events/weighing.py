"""Fitting one course finely in a series, and summing the evidence of several series for it."""

from collections.abc import Sequence

import numpy as np

from sphereshift.events.series.courses import Course
from sphereshift.events.series.evidence import fine_evidence
from sphereshift.events.series.profiles import recurs, with_fitted_profile
from sphereshift.events.series.refine import onsets_near, refine_in
from sphereshift.events.series.regression import log_sum
from sphereshift.events.views.scanner import CLOSE, Find, Scanner, Source

# Fine courses are also summed in the series that give this share of a find's evidence.
FINE_SHARE = np.log(0.03)

_Key = tuple[Source, Course, tuple[Course, ...]]


def _key(source: Source, course: Course, given: Sequence[Find]) -> _Key:
    return source, course, tuple(f.course for f in source.scanner.reaching(source.row, given))


class Weigher:
    """Weighs courses in the series of a sample, whose regions' means `plain` scans."""

    def __init__(self, plain: Scanner) -> None:
        self.plain, self.steps = plain, plain.view.background.steps
        self._refined: dict[_Key, Course] = {}
        self._fine: dict[_Key, float] = {}

    def stepwise(self, source: Source) -> Source:
        """The series itself, or for a yearly one the mean that it is made from."""
        return Source(self.plain, source.region) if source.scanner.yearly else source

    def refined(self, course: Course, source: Source, given: Sequence[Find]) -> Course:
        """The course near this one that fits a series best, beside the `given` finds."""
        source = self.stepwise(source)
        if (key := _key(source, course, given)) not in self._refined:
            self._refined[key] = self._refine(course, source, source.columns(given))
        return self._refined[key]

    def _refine(self, course: Course, source: Source, columns: np.ndarray) -> Course:
        model, onsets = source.model, onsets_near(course, len(self.steps), self.steps.annual)
        if course.profile:
            course = refine_in(model, columns, with_fitted_profile(model, columns, course), onsets)
            if recurs(course, self.steps):
                return course
        return refine_in(model, columns, course._replace(profile=()), onsets)

    def fine(self, course: Course, source: Source, given: Sequence[Find]) -> float:
        """The log evidence for a refined course; none in years, where the bank is fine enough."""
        if source.annual:
            return -np.inf
        if (key := _key(source, course, given)) not in self._fine:
            fit = source.model.fit_to_test(source.columns(given), course)
            outliers = self.plain.view.background.outliers
            self._fine[key] = (
                fine_evidence(fit.regression, course, source.share, outliers) if fit else -np.inf
            )
        return self._fine[key]

    def total(self, find: Find, given: Sequence[Find], voters: Sequence[Source]) -> float:
        """The log evidence of some series near a find's onset, each in the bank that gives more.

        Fine courses are summed in the find's series, and in others if a p-value hangs on them.
        """
        own, onset = find.source, find.course.onset
        parts = {
            source: source.evidence(scanned, onset)
            for source in voters
            if (scanned := source.scanner.scan(source.row, given))
        }
        parts[own] = max(parts.get(own, -1e300), self.fine(find.course, own, given))
        total = log_sum(np.array(list(parts.values())))
        if CLOSE[0] < total < CLOSE[1] and not own.annual:
            for source, part in parts.items():
                if source != own and part > total + FINE_SHARE and not source.annual:
                    course = self.refined(find.course, source, given)
                    if abs(course.onset - onset) <= self.plain.near:
                        parts[source] = max(part, self.fine(course, source, given))
        return float(log_sum(np.array(list(parts.values()))))
