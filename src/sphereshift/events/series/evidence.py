"""The search's one statistic, and its null law.

Each candidate, a course in a region, has a weight w and the p-value p of its t-test. The evidence
for an event is the sum T of w / p over the candidates that begin near it. As all weights sum to 1,
T is the inverse of a weighted harmonic mean of p-values. Without an event, its largest value over
the record exceeds a large t with a chance of about 1 / t, however the candidates are correlated.
"""

from dataclasses import dataclass

import numpy as np

from sphereshift.events.series.courses import LASTING, Bank, Course, tabulate
from sphereshift.events.series.fine import fine_weight
from sphereshift.events.series.noises import white_noises
from sphereshift.events.series.regression import Design, Regression, log_sum, softmax

# The law 1 / t holds for large t and a known noise. This factor covers what those leave out.
MARGIN = 1.1
# Candidates that begin within this many steps speak for one event: (below a year, a year or more).
NEAR = (9, 3)
# Below this evidence, the noises that suit the best candidate are not sought.
WORTH_A_SECOND_SCAN = 1.0
DECISIVE = 10.0
# Below a year, the chance that noise has an outlier at a given step; and how fast one is over.
OUTLIER_CHANCE, OUTLIER_FALL = 0.01, 1.0
# Below a year, a course must also stand out from the series' swings, taken as white noise: its
# p-value is at least half of that test's. In a smooth series, one sharp turn would otherwise do.
WHITE_SLACK = np.log(2)


def p_value(log_evidence: float | np.ndarray) -> np.ndarray:
    """1 - exp(-MARGIN / T): the chance that noise alone gives this much evidence, anywhere."""
    return -np.expm1(-MARGIN * np.exp(-np.clip(log_evidence, -10, 690)))


@dataclass(frozen=True)
class Scan:
    """The log of w / p, `terms`, for the candidates numbered `chosen` in a `bank`."""

    bank: Bank
    chosen: np.ndarray
    terms: np.ndarray

    def near(self, first: int, last: int) -> np.ndarray:
        """The terms, with those of other onsets than `first` to `last` at minus infinity."""
        onsets = self.bank.onsets[self.chosen]
        return np.where((onsets >= first) & (onsets <= last), self.terms, -1e300)

    def best(self, first: int = 0, last: int = 2**31) -> Course:
        """The course with the largest term."""
        return self.bank[self.chosen[self.near(first, last).argmax()]]

    @property
    def total(self) -> float:
        """The log evidence of all onsets together."""
        return float(log_sum(self.terms))


def scan(regression: Regression, bank: Bank, share: float, outliers: int) -> Scan:
    """Scan a series whose region has this `share` of the weight.

    The sums over noises run over a sample of them: at first of those that suit the series as it
    is, and then also of those that suit it with the best course. Up to step `outliers`, an outlier
    may be what a course fits: there, OUTLIER_CHANCE / T' is added to 1 / T, where T' is the
    evidence without the two steps that would be that outlier.
    """

    def once(own: Regression, candidates: Bank) -> Scan:
        chosen, trials = own.scan(candidates)
        return Scan(candidates, chosen, np.log(share * candidates.weights[chosen]) - trials.log_p)

    n, own = regression.series.shape[1], regression.weights[0]
    result = once(regression.thinned(own + softmax(regression.log_weights[0] / 4)), bank)
    if result.total < np.log(WORTH_A_SECOND_SCAN):
        return result
    with_best = regression.trials(tabulate([result.best()], n))
    suited = softmax(with_best.log_weights[0, 0])
    result = once(thinned := regression.thinned(own + suited), bank)
    onsets, terms = bank.onsets[result.chosen], result.terms
    if outliers:
        white = [once(each, bank.only(result.chosen)) for each in _as_white(regression, suited)]
        np.minimum(terms, np.max([each.terms for each in white], axis=0) + WHITE_SLACK, out=terms)
    checked = ~_doubtful(onsets, bank.shapes[result.chosen, 2], n, outliers)
    while not checked[best := terms.argmax()]:
        near = np.abs(bank.onsets - onsets[best]) <= NEAR[0]
        inside = near[result.chosen] & ~checked
        if (evidence := float(log_sum(terms[inside]))) < np.log(WORTH_A_SECOND_SCAN):
            break
        given = once(_without_outlier(thinned, bank[result.chosen[best]]), bank.only(near)).total
        terms[inside] += _beyond_outlier(evidence, given) - evidence
        checked |= inside
        if terms[best] > DECISIVE:
            # The others will have their turn once this one is fitted.
            terms[~checked] = np.minimum(terms[~checked], terms[best] - DECISIVE / 2)
    return result


def fine_evidence(regression: Regression, course: Course, share: float, outliers: int) -> float:
    """The log of the sum of w / p over the fine courses around a refined one."""
    n = regression.series.shape[1]
    trial = regression.trials(values := tabulate([course], n))
    suited = softmax(trial.log_weights[0, 0])
    thinned = regression.thinned(regression.weights[0] + suited)
    weight = np.log(share) + fine_weight(thinned, course)
    evidence = float(weight - trial.log_p.item())
    if outliers and evidence > 0:
        white = min(each.trials(values).log_p.item() for each in _as_white(regression, suited))
        evidence = min(evidence, weight - white + WHITE_SLACK)
    if evidence < 0 or not _doubtful(np.array(course.onset), np.array(course.fall), n, outliers):
        return evidence
    given = weight - _without_outlier(thinned, course).trials(values).log_p.item()
    return _beyond_outlier(evidence, given)


def _as_white(regression: Regression, weights: np.ndarray) -> list[Regression]:
    """The same in white noise: of the shocks' spread, and if that varies also of an even one.

    The trend is as flexible as it is under the noises of these `weights`.
    """
    own, n = regression.design, regression.series.shape[1]
    noises = white_noises(n, round(weights @ own.noises.bends))
    spreads = [own.variance] + [np.where(own.seen, 1, np.nan)] * bool(np.nanstd(own.variance))
    return [Regression(Design(own.columns, each, noises), regression.series) for each in spreads]


def _doubtful(onsets: np.ndarray, falls: np.ndarray, n_steps: int, outliers: int) -> np.ndarray:
    """Whether an outlier could stand for these courses: not for a step with time on both sides."""
    lasting = (falls == LASTING) & (onsets > NEAR[0]) & (onsets < n_steps - NEAR[0])
    return (onsets < outliers) & ~lasting


def _beyond_outlier(log_evidence: float, without_it: float) -> float:
    return -float(np.logaddexp(-log_evidence, np.log(OUTLIER_CHANCE) - without_it))


def _without_outlier(regression: Regression, course: Course) -> Regression:
    """The regression without the two steps that, as an outlier, would best stand for a course."""
    n = regression.series.shape[1]
    onsets = range(max(course.onset - 1, 0), min(course.peak + course.hold + 3, n))
    shapes = tabulate([Course(onset, 1, 0, OUTLIER_FALL) for onset in onsets], n)
    first = onsets[regression.trials(shapes).deviance.argmin()]
    variance = regression.design.variance.copy()
    variance[first : first + 2] = np.nan
    return Regression(regression.design.with_variance(variance), regression.series)
