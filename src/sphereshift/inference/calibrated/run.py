"""The calibrated test from end to end: `prepare`, `resampled` and `conclude`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.curves.geometry import Geometry
from sphereshift.curves.spans import Span
from sphereshift.inference.calibrated import caveats
from sphereshift.inference.calibrated.dating import date_changes
from sphereshift.inference.calibrated.neighbourhoods import (
    AUTO_RADIUS_SPACINGS,
    resolve_radii,
    resolve_radius,
    smoothed,
)
from sphereshift.inference.calibrated.nuisance import Nuisance, ShortRecordError
from sphereshift.inference.calibrated.onset import onsets_and_ends
from sphereshift.inference.calibrated.resample import WIDE_BONUS, Tally, tally
from sphereshift.inference.calibrated.scan import Scan
from sphereshift.inference.calibrated.scores import (
    ResidualScores,
    residual_scores,
    without_fast_covariates,
)
from sphereshift.inference.calibrated.serial import innovations, serial_correlation
from sphereshift.inference.calibrated.trend import trend_fits_better
from sphereshift.inference.outcome import Outcome, capped_components
from sphereshift.inference.shapes import STEP
from sphereshift.inference.spans import by_span
from sphereshift.model.threads import serial_blas
from sphereshift.model.windows import Windows
from sphereshift.settings import CalibrationSettings

__all__ = [
    "AUTO_RADIUS_SPACINGS",
    "Prepared",
    "calibrated_test",
    "conclude",
    "prepare",
    "resampled",
    "resolve_radius",
]

# The numbers of leading components that are combined unless one is asked for.
AUTO_COMPONENTS = (2, 4, 10)
# Above this, plain windows are scanned beside the filtered ones. They suffer more from too small
# an estimate of the correlation, so they count only where they are clearly larger.
STRONG_CORRELATION, PLAIN_HANDICAP = 0.35, 2.0
# A span with few of the stations gets up to this many times the resamples: see `_by_span`.
MOST_EXTRA_RESAMPLES = 10
# The test for steps on a rejected trend is one that nobody asked for, so it is cheap and strict.
FOLLOW_UP_RESAMPLES, FOLLOW_UP_LEVEL = 199, 0.01


@dataclass(frozen=True)
class Prepared:
    """All that resampling needs of the curves.

    `correlation` (location, component) is the lag-1 correlation to allow for, if any, and
    `components` is the number asked for, or None for `AUTO_COMPONENTS`.
    """

    residual: ResidualScores
    correlation: np.ndarray | None
    components: int | None

    @property
    def inflation(self) -> np.ndarray:
        """The factor by which serial dependence raises the variance of a mean over periods."""
        if self.correlation is None:
            return np.ones(len(self.residual.scores))
        return ((1 + self.correlation) / (1 - self.correlation)) @ self.residual.level_share

    @property
    def level_correlation(self) -> np.ndarray:
        """The lag-1 correlation of period means that gives `inflation`."""
        return (self.inflation - 1) / (self.inflation + 1)

    @property
    def persistent(self) -> bool:
        """Whether the correlation is strong anywhere."""
        return self.correlation is not None and self.correlation.max() > STRONG_CORRELATION

    def radii(self, geometry: Geometry, radius: float | str) -> list[float]:
        """The radii to combine. A strong correlation holds only for the one it was estimated at."""
        return resolve_radii(geometry, radius)[: 1 if self.persistent else None]


def prepare(
    curves: Curves,
    components: int | None,
    settings: CalibrationSettings,
    covariates: np.ndarray | None = None,
) -> Prepared:
    """Reduce the curves to scores, and estimate their serial dependence."""
    count = max(components or 0, AUTO_COMPONENTS[-1])
    residual = residual_scores(curves, count, settings.trend, covariates)
    return _with_serial(residual, curves.geometry, components, settings)


def _with_serial(
    residual: ResidualScores,
    geometry: Geometry,
    components: int | None,
    settings: CalibrationSettings,
) -> Prepared:
    """Components beyond those asked for help to detect persistence, and are then dropped."""
    correlation = None
    if settings.serial != "independent":
        scores, _ = smoothed(residual.scores, geometry, resolve_radius(geometry, settings.radius))
        nuisance = Nuisance(residual.regressors)
        correlation = serial_correlation(scores, nuisance, geometry, settings.serial == "always")
    share = residual.level_share[:components]
    kept = replace(
        residual, scores=residual.scores[:, :, :components], level_share=share / share.sum()
    )
    return Prepared(kept, None if correlation is None else correlation[:, :components], components)


def resampled(
    prepared: Prepared,
    geometry: Geometry,
    shapes: Sequence[str],
    settings: CalibrationSettings,
    seed: int,
    part: int = 0,
    parts: int = 1,
) -> dict[str, Tally]:
    """Each shape's tally of one of `parts` shares of the resamples. Add the shares up."""
    nuisance = Nuisance(prepared.residual.regressors)
    counts = () if prepared.components else AUTO_COMPONENTS

    def scan(radius: float, filtered: bool = True) -> Scan:
        scores, weights = smoothed(prepared.residual.scores, geometry, radius)
        correlation = None
        if prepared.correlation is not None:
            scores = innovations(scores, prepared.correlation)
            correlation = prepared.level_correlation * filtered
        permuted = settings.resampling != "rotation"
        return Scan(scores, nuisance, shapes, weights, correlation, counts, permuted)

    radii = prepared.radii(geometry, settings.radius)
    scans, terms = [scan(radius) for radius in radii], (WIDE_BONUS, 0.0)
    if prepared.persistent:
        # A filtered window is mostly its edges, and a gradual change has none.
        scans, terms = [*scans, scan(radii[0], filtered=False)], (np.inf, PLAIN_HANDICAP)
    tallies = tally(scans, settings.resampling, settings.resamples, seed, part, parts, *terms)
    return dict(zip(shapes, tallies, strict=True))


def _steps_on_trend(
    curves: Curves, prepared: Prepared, settings: CalibrationSettings, seed: int
) -> np.ndarray:
    """tau1 wherever a step is significant, family-wise, once a trend is taken from the scores."""
    before, geometry = prepared.residual, curves.geometry
    nuisance = Nuisance(np.column_stack([before.regressors, curves.period_numbers]))
    scores = nuisance.residuals(before.scores[:, :, : nuisance.degrees // 2])
    means = nuisance.residuals(before.period_means.T).T
    residual = ResidualScores(
        scores, means, nuisance.regressors, before.level_share[: scores.shape[2]]
    )
    detrended = _with_serial(residual, geometry, prepared.components, settings)
    fewer = replace(settings, resamples=min(settings.resamples, FOLLOW_UP_RESAMPLES))
    result = resampled(detrended, geometry, [STEP.name], fewer, seed)[STEP.name].p_values()
    if result.max_t.min() > FOLLOW_UP_LEVEL:
        return np.empty(0, int)
    scores, weights = smoothed(scores, geometry, resolve_radius(geometry, settings.radius))
    dating = date_changes(
        scores, means, nuisance, STEP.name, weights, detrended.inflation, settings.confidence
    )
    return dating.tau1[result.max_t <= caveats.LEVEL]


def conclude(
    curves: Curves,
    prepared: Prepared,
    tallies: Mapping[str, Tally],
    settings: CalibrationSettings,
    seed: int,
    covariates: np.ndarray | None = None,
) -> dict[str, Outcome]:
    """Turn each shape's tally of all resamples into p-values, and add dates, sizes and notes."""
    residual, radii = prepared.residual, prepared.radii(curves.geometry, settings.radius)
    nuisance, means = Nuisance(residual.regressors), residual.period_means
    scores, weights = smoothed(residual.scores, curves.geometry, radii[0])
    count = scores.shape[2]
    notes = (
        *caveats.scope(curves.geometry, radii[0], settings.trend, covariates, radii[-1]),
        caveats.serial(settings.serial, nuisance, prepared.correlation),
        *caveats.seasons(curves.timeline, means),
        *capped_components("calibrated", count, prepared.components or count, curves),
    )

    @cache
    def steps_on_trend() -> list[str]:
        tau1 = _steps_on_trend(curves, prepared, settings, seed)
        return caveats.steps_on_trend(tau1, curves.timeline)

    outcomes = {}
    for shape, counted in tallies.items():
        result = counted.p_values()
        dating = date_changes(
            scores, means, nuisance, shape, weights, prepared.inflation, settings.confidence
        )
        extras = {name: v for name, v in vars(dating).items() if name.endswith(("_low", "_high"))}
        extras["serial_correlation"] = prepared.level_correlation
        extras["radius"] = np.where(result.wide, radii[-1], radii[0])
        windows = Windows(dating.tau1, dating.tau2)
        outcome = Outcome(
            result.statistic,
            result.p_value,
            windows,
            dating.change,
            count,
            result.max_t,
            result.field_p_value,
        )
        trending = trend_fits_better(means, nuisance, curves.period_numbers, windows, shape)
        extras["trend_fits_better"] = trending.astype(float)
        on_trend = caveats.rejected_trend(outcome, trending, shape)
        own_notes = (
            *(on_trend and on_trend + steps_on_trend()),
            *caveats.out_of_reach(outcome, means, nuisance, shape, settings),
            *caveats.brief_epidemics(shape, settings.resampling),
        )
        outcomes[shape] = replace(outcome, extras=extras, notes=notes + own_notes)
    if curves.timeline is None:
        return outcomes

    by_shape = {shape: outcome.windows for shape, outcome in outcomes.items()}
    slow = without_fast_covariates(curves, covariates)
    for shape, (onset, end) in onsets_and_ends(slow, curves.timeline, by_shape, nuisance).items():
        extras = {**outcomes[shape].extras, "onset": onset, "end": end}
        outcomes[shape] = replace(outcomes[shape], extras=extras)
    return outcomes


def _untested(curves: Curves) -> Outcome:
    """An outcome without p-values or sizes, whose time bounds take in the whole record."""
    blank, last = np.full(curves.n_locations, np.nan), np.full(curves.n_locations, curves.n_periods)
    first = np.ones_like(last)
    extras = {"tau1_low": first, "tau1_high": last - 1, "tau2_low": first + 1, "tau2_high": last}
    sizes = ("change_low", "change_high", "serial_correlation", "radius", "trend_fits_better")
    extras |= dict.fromkeys(sizes, blank)
    if curves.timeline is not None:
        extras |= dict.fromkeys(("onset", "end"), np.full(len(blank), np.datetime64("NaT", "s")))
    return Outcome(blank, blank, Windows(first, last), blank, 0, blank, np.nan, extras)


def _by_span(
    curves: Curves,
    shapes: Sequence[str],
    components: int | None,
    settings: CalibrationSettings,
    seed: int,
    covariates: np.ndarray | None,
) -> dict[str, Outcome]:
    """Test each group of stations on the periods that it has.

    A group gets only its share of the error rate, so a small one needs more resamples.
    """
    too_short: list[int] = []

    def test(span: Span) -> dict[str, Outcome]:
        resamples = round((settings.resamples + 1) * min(1 / span.share, MOST_EXTRA_RESAMPLES)) - 1
        more = replace(settings, resamples=resamples)
        own = None if covariates is None else covariates[span.periods]
        try:
            return calibrated_test(span.curves, shapes, components, more, seed, own)
        except ShortRecordError:
            too_short.extend(span.rows)
            if len(too_short) == curves.n_locations:
                raise
            return dict.fromkeys(shapes, _untested(span.curves))

    outcomes = by_span(curves, test)
    notes = caveats.too_short(len(too_short))
    return {shape: replace(each, notes=each.notes + notes) for shape, each in outcomes.items()}


def calibrated_test(
    curves: Curves,
    shapes: Sequence[str],
    components: int | None,
    settings: CalibrationSettings,
    seed: int,
    covariates: np.ndarray | None = None,
) -> dict[str, Outcome]:
    """Test for each of `shapes`, after removing `covariates` (period, u, column).

    Scores are averaged over half the radius, and their covariance is pooled over the other half,
    so a location's p-value rests on the data within the radius. `components=None` and
    `radius="auto"` each combine several choices under the same resamples.
    """
    if curves.held is not None:
        return _by_span(curves, shapes, components, settings, seed, covariates)
    with serial_blas():
        prepared = prepare(curves, components, settings, covariates)
        tallies = resampled(prepared, curves.geometry, shapes, settings, seed)
        return conclude(curves, prepared, tallies, settings, seed, covariates)
