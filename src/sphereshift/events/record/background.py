"""The regressors that every series has: the seasons, the covariates and a line."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from sphereshift.errors import InputError
from sphereshift.events.record.steps import YEAR_DAYS, Steps
from sphereshift.events.series.spread import left_over

TREND_FORMS = ("auto", "line", "none")
MOST_HARMONICS = 6
YEARS_PER_DEGREE, MOST_DEGREES = 25, 12
# A covariate is refused if the seasons, a line and those before it leave less of its variance.
LEAST_OWN_VARIANCE = 0.01


@dataclass(frozen=True)
class Background:
    """The seasonal `cycle`, which holds the constant, and the `covariates`, as (column, step).

    `known` is False at steps that a covariate lacks. The first `outliers` steps can be outliers.
    The last `drifts` covariates are from `drifting`. `contrasts` marks yearly contrasts of seasons.
    """

    steps: Steps
    cycle: np.ndarray
    covariates: np.ndarray
    trend_form: str
    known: np.ndarray
    outliers: int
    drifts: int = 0
    contrasts: bool = False

    @classmethod
    def of(cls, steps: Steps, covariates: np.ndarray | None, trend_form: str) -> "Background":
        """With `covariates` (column, step), and a mean for each season or every harmonic."""
        cycle = np.ones((1, len(steps)))
        if steps.seasonal and steps.per_year:
            cycle = np.eye(steps.per_year)[:, steps.season]
        elif steps.seasonal:
            count = min(MOST_HARMONICS, int((YEAR_DAYS / steps.days - 1) / 2))
            angles = 2 * np.pi / YEAR_DAYS * np.outer(np.arange(1, count + 1), steps.centres)
            waves = np.stack([np.cos(angles), np.sin(angles)], axis=1)
            cycle = np.vstack([cycle, waves.reshape(-1, len(steps))])
        known, outliers = np.ones(len(steps), bool), len(steps) * (not steps.annual)
        result = cls(steps, cycle, cycle[:0], trend_form, known, outliers)
        for number, covariate in enumerate(() if covariates is None else covariates, 1):
            result = result._with_covariate(covariate, number)
        return result

    def _with_covariate(self, values: np.ndarray, number: int) -> "Background":
        def variance_beside(columns: np.ndarray) -> float:
            return float(np.nanvar(left_over(values[None], columns)))

        whole, anomalous = float(np.nanvar(values)), variance_beside(self.cycle)
        earlier = np.vstack([self.cycle, self.covariates])
        if not anomalous > 1e-10 * whole + 1e-24 * np.nanmax(values**2):
            cause = "is constant or the same every year, which is always allowed for. Leave it out"
        elif variance_beside(earlier) < 1e-6 * anomalous:
            cause = "follows from the covariates before it. Leave it out"
        elif self.trend_form != "none" and (
            variance_beside(np.vstack([earlier, self.decades])) < LEAST_OWN_VARIANCE * anomalous
        ):
            cause = (
                "is almost a straight line in time, so its effect cannot be told from the trend. "
                "Leave it out, or set `trend_form` to none to let it stand for the trend"
            )
        else:
            scaled = np.nan_to_num(values - np.nanmean(values)) / np.sqrt(whole)
            covariates, known = np.vstack([self.covariates, scaled]), np.isfinite(values)
            return replace(self, covariates=covariates, known=self.known & known)
        raise InputError(f"Covariate {number} {cause}.")

    @property
    def decades(self) -> np.ndarray:
        """The time from the record's middle, in decades."""
        return (np.arange(len(self.steps)) / (len(self.steps) - 1 or 1) - 0.5) * (
            (len(self.steps) - 1) * self.steps.days / YEAR_DAYS / 10
        )

    @cached_property
    def columns(self) -> np.ndarray:
        """The cycle, the covariates, and the line unless `trend_form` is "none"."""
        return np.vstack(
            [self.cycle, self.covariates, *[self.decades] * (self.trend_form != "none")]
        )

    @cached_property
    def plain_columns(self) -> np.ndarray:
        """`columns` and a polynomial that stands for the bends, for ordinary least squares."""
        degree = min(
            2 + int(self.steps.years / YEARS_PER_DEGREE), MOST_DEGREES, len(self.steps) // 12
        )
        bends = legvander(np.linspace(-1, 1, len(self.steps)), max(degree, 1)).T[2:]
        return np.vstack([self.columns, *[bends] * (self.trend_form == "auto")])

    def drifting(self) -> "Background":
        """With further covariates, by which each season may have a slope of its own."""
        if self.drifts or not self.steps.folds or self.trend_form == "none":
            return self
        drifts = (self.cycle[1:] - 1 / len(self.cycle)) * self.decades
        return replace(self, covariates=np.vstack([self.covariates, drifts]), drifts=len(drifts))

    def drift_slopes(self, seen: np.ndarray) -> np.ndarray:
        """What each of the columns adds to the mean slope of the seasons that are `seen`."""
        slopes, end = np.zeros(len(self.columns)), len(self.cycle) + len(self.covariates)
        if self.drifts:
            seasons = self.cycle @ seen > 1
            slopes[end - self.drifts : end] = seasons[1:] / seasons.sum() - 1 / len(seasons)
        return slopes

    def with_harmonics_of(self, probes: np.ndarray) -> "Background":
        """Of a cycle of harmonics, only as many as BIC picks for the changes of `probes`."""
        changes, criteria = np.diff(probes), []
        counts = np.isfinite(changes).sum(axis=1) + 1
        for size in range(1, len(self.cycle) + 1, 2):
            columns = np.vstack([np.diff(self.cycle[1:size]), np.ones(len(self.steps) - 1)])
            rss = np.nansum((left_over(changes, columns)) ** 2, axis=1)
            criteria.append(np.sum(counts * np.log(rss + 1e-300) + size * np.log(counts)))
        return replace(self, cycle=self.cycle[: 1 + 2 * int(np.argmin(criteria))])
