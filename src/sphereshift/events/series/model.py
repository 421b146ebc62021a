"""The model of one series: the background, some events, and its noise with outliers set aside."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sphereshift.events.record.background import Background
from sphereshift.events.record.sample import Series
from sphereshift.events.series.courses import Bank, Course
from sphereshift.events.series.evidence import NEAR
from sphereshift.events.series.noises import (
    ANNUAL,
    CONTRAST,
    MONTHLY,
    Noises,
    prior_noises,
    white_noises,
)
from sphereshift.events.series.regression import Design, Estimate, Regression, softmax
from sphereshift.events.series.spread import Spread, judge_spread

# A series needs this many more values than regressors to be searched, and to be measured.
FEWEST_DOF, FEWEST_TO_MEASURE = 7, 3
# A course that is not yet fitted may raise the variance around it by this factor at most.
MOST_INFLATION = 2.0
# More outliers than these show heavy tails, and count toward the variance with up to this score.
LONE_OUTLIERS, LARGEST_SCORE = 1, 5.0
# A control's noise need not be just the record's, so its log likelihood counts for this much.
CONTROL_WEIGHT, CONTROL_BENDS = 0.5, 2.0
# Local weather has heavier tails than wide means. However long the record, the variance at one
# time and place is as uncertain as if it had only this many degrees of freedom.
LOCAL_DOF = 50


@dataclass(frozen=True)
class Fit:
    """A series' `regression` under all noises, and the `spread` that it rests on."""

    regression: Regression
    spread: Spread

    def sizes(self, count: int) -> Estimate:
        """The coefficients of the last `count` regressors."""
        loadings = np.eye(len(self.regression.design.columns))[-count:]
        return self.regression.estimate(loadings)[:, 0]


def noises_for(background: Background, bends: float | None = None) -> Noises:
    """The prior of a record's noise; with `bends`, that of every trend."""
    prior = CONTRAST if background.contrasts else ANNUAL if background.steps.annual else MONTHLY
    bends = 0.0 if bends is None and background.trend_form != "auto" else bends
    return prior_noises(len(background.steps), prior, bends)


def evened(regression: Regression) -> Regression:
    """The same with one variance at all steps that are not missing."""
    design = regression.design
    return Regression(design.with_variance(np.where(design.seen, 1.0, np.nan)), regression.series)


@dataclass(frozen=True)
class Model:
    """A series, the regressors that it always has, and the prior of its noise.

    With `least_squares`, as in a record with almost no noise, courses are measured by that.
    """

    series: Series
    background: Background
    noises: Noises
    fewest_dof: int = FEWEST_DOF
    local: bool = False
    least_squares: bool = False

    @classmethod
    def of(cls, series: Series, background: Background, controls: Sequence[Series] = ()) -> "Model":
        """Each noise is weighted by how well it suits `controls`, whatever its own trend."""
        noises = noises_for(background)
        for control in controls:
            own = cls(control, background, noises_for(background, CONTROL_BENDS))
            if fit := own.fit(background.columns[:0]):
                logs = CONTROL_WEIGHT * fit.regression.log_weights[0]
                noises = replace(noises, log_prior=noises.log_prior + logs - logs.max())
        return cls(series, background, noises)

    def fit(self, events: np.ndarray, beside: Course | None = None) -> Fit | None:
        """Fit the background and then `events` (event, step); None if too few values are left.

        The spread and the outliers are judged with those regressors and the course `beside`, which
        is yet to be fitted well. So near its rise, an outlier must be one without it too.
        """
        if np.isfinite(self.series.values).sum() < self.fewest_dof:
            return None
        spread = self._spread(events)
        if beside is not None:
            steps, plain = np.arange(events.shape[1]), spread.excess
            spread = self._spread(np.vstack([events, beside.values(len(steps))]))
            rising = (steps >= beside.onset - NEAR[0]) & (steps <= beside.peak + NEAR[0])
            spread.excess[rising & (plain == 0)] = 0
        return self._fit(events, spread)

    def fit_to_measure(self, events: np.ndarray, beside: Course | None = None) -> Fit | None:
        """As `fit`, or by plain least squares.

        That keeps a course's misfit from passing for persistent noise, in which only turns count.
        """
        if not self.least_squares:
            return self.fit(events, beside)
        fit = replace(self, noises=white_noises(events.shape[1])).fit(events, beside)
        return fit and replace(fit, regression=evened(fit.regression))

    def fit_to_test(self, events: np.ndarray, tested: Bank | Course) -> Fit | None:
        """As `fit`, but so that a large course cannot pass for a change of spread.

        If the spread seems to change over the years, it is judged again beside the course, or the
        bank's best under an even spread, and is held to `MOST_INFLATION` times that. In annual
        data there is no need, as a course fills few steps, whose squares are clipped.
        """
        fit = self.fit(events)
        if fit is None or self.background.steps.annual or not fit.spread.gains[0, 1]:
            return fit
        if isinstance(tested, Bank):
            thinned = fit.regression.thinned(softmax(fit.regression.log_weights[0] / 4))
            tested = tested[evened(thinned).scan(tested, 1)[0][0]]
        beside = self._spread(np.vstack([events, tested.values(events.shape[1])]))
        variance = np.minimum(fit.spread.variance, MOST_INFLATION * beside.variance)
        return self._fit(events, replace(fit.spread, variance=variance, gains=beside.gains))

    def uneven_seasons(self, events: np.ndarray) -> bool:
        """Whether the spread changes with the season, so that one slope would be the quietest's."""
        enough = np.isfinite(self.series.values).sum() >= self.fewest_dof
        return bool(enough and self._spread(events).gains[0, 0])

    def _spread(self, events: np.ndarray) -> Spread:
        background, values, counts = self.background, self.series.values, self.series.counts
        if background.contrasts and counts is not None:
            # Their spread is known, up to a factor, from that of the steps that they are made of.
            none = np.zeros((1, len(values)))
            return Spread(none, 1 / counts[None], none, np.zeros((1, 2)))
        columns, season = np.vstack([background.plain_columns, events]), background.steps.season
        counts = None if counts is None else counts[None]
        return judge_spread(values[None], columns, season, background.outliers, counts)

    def _fit(self, events: np.ndarray, spread: Spread) -> Fit | None:
        columns, values = np.vstack([self.background.columns, events]), self.series.values[None]
        variance = np.where(spread.excess[0] == 0, spread.variance[0], np.nan)
        scores = np.sort(
            spread.excess[0, spread.excess[0] != 0] ** 2 / spread.variance[0, spread.excess[0] != 0]
        )
        tails = (
            1
            + np.minimum(scores[:-LONE_OUTLIERS], LARGEST_SCORE**2).sum()
            / np.isfinite(values).sum()
        )
        variance /= np.nanmedian(variance)
        # A spread that changes over the years is known from half of them.
        doubt = self.local / LOCAL_DOF - np.expm1(-spread.gains[0, 1]) / np.isfinite(variance).sum()
        design = Design(columns, variance, self.noises, tails=tails, doubt=doubt)
        if design.dof < self.fewest_dof:
            return None
        regression = Regression(design, values)
        if (errors := self.series.level_errors) is not None:
            scales = regression.rss[0] / design.dof
            regression = Regression(
                Design(columns, variance, self.noises, errors, scales, tails, doubt), values
            )
        return Fit(regression, spread)
