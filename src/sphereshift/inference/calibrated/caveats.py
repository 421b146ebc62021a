"""What a reader of the calibrated test's numbers should know, as sentences."""

import numpy as np
from scipy import special

from sphereshift.curves.geometry import Geometry
from sphereshift.curves.timeline import Timeline
from sphereshift.inference.calibrated.nuisance import Nuisance
from sphereshift.inference.calibrated.serial import DEGREES_TO_ESTIMATE
from sphereshift.inference.outcome import Outcome
from sphereshift.inference.shapes import shape_named
from sphereshift.notes import Kind, Note
from sphereshift.settings import CalibrationSettings

# An annual wave that explains this much more of the period means than chance is worth a word.
SEASONAL_SHARE = 0.25
# So is a trend that fits better at this share of the significant locations.
TRENDING_SHARE = 0.5
LEVEL = 0.05


def scope(
    geometry: Geometry,
    radius: float,
    trend: bool,
    covariates: np.ndarray | None,
    widest: float = 0.0,
) -> list[str]:
    """What a rejection means, where the radii run from `radius` to `widest`."""

    def reach(distance: float) -> str:
        return f"{distance:,.0f} km" if geometry.on_sphere else f"{distance:.3g}"

    place = f"within {reach(radius)} of" if radius else "at"
    wider = f", or {reach(widest)} where the variable `radius` says so" * (widest > radius)
    notes: list[str] = [
        Note(
            f"A rejection by the calibrated test means a change {place} the location{wider}.",
            Kind.REJECTION_MEANS,
        )
    ]
    removed = ["a linear trend"] * trend + ["the covariates"] * (covariates is not None)
    if removed:
        notes.append(f"The calibrated test, and no other, allows for {' and '.join(removed)}.")
    return notes


def serial(setting: str, nuisance: Nuisance, correlation: np.ndarray | None) -> str:
    """What was done about dependence between periods."""
    if correlation is not None:
        return (
            "Serial dependence between periods was allowed for: the median lag-1 correlation "
            f"used is {np.median(correlation[:, 0]):.2f} in the leading component."
        )
    if setting == "independent":
        return "Periods were taken to be independent, as asked."
    if nuisance.degrees < DEGREES_TO_ESTIMATE:
        return "The record is too short to estimate serial dependence; none was allowed for."
    return "No serial dependence between periods was detected, and none was allowed for."


def seasons(timeline: Timeline | None, period_means: np.ndarray) -> list[str]:
    """Warn if periods of a fixed length cut a seasonal cycle into pieces."""
    if timeline is None or timeline.period == "year":
        return []
    years = (timeline.starts - timeline.starts[0]) / np.timedelta64(31_556_952, "s")
    if years[-1] < 1.5 or len(years) < 10:
        return []
    waves = Nuisance(np.column_stack([np.sin(2 * np.pi * years), np.cos(2 * np.pi * years)]))
    left = np.sum((period_means @ waves.projector) ** 2, axis=1) / waves.degrees
    total = np.sum(period_means**2, axis=1) / (len(years) - 1)
    if np.mean(left < (1 - SEASONAL_SHARE) * total) < 0.5:
        return []
    return [
        Note(
            f"The field has a seasonal cycle, which periods of {timeline.period} cut into pieces. "
            "No test's p-values hold then: use `period: year`, or remove the cycle first.",
            Kind.SEASONAL_CYCLE,
        )
    ]


def brief_epidemics(shape: str, resampling: str) -> list[str]:
    """What the resampling cannot do, or assumes."""
    if resampling == "rotation":
        return ["The calibrated test's p-values assume Gaussian errors (`resampling: rotation`)."]
    if not shape_named(shape).ends:
        return []
    return [
        "Permutation cannot tell a temporary change of up to about three periods from outlying "
        "periods, so such a change is dated but seldom significant. `resampling: rotation` can, "
        "by assuming Gaussian errors."
    ]


def too_short(count: int) -> tuple[str, ...]:
    """The note for stations whose span leaves nothing to test."""
    note = (
        f"{count:,} of the locations have too few periods for the trend and covariates, and have "
        "no p-value. Remove less to test them."
    )
    return (note,) if count else ()


def rejected_trend(outcome: Outcome, trend_fits_better: np.ndarray, shape: str) -> list[str]:
    """Say so if what was rejected looks like a trend."""
    found = outcome.p_bh <= LEVEL
    if not found.any() and (outcome.field_p_value or 1) <= LEVEL:
        found = outcome.p_value <= LEVEL
    trending = np.count_nonzero(trend_fits_better & found)
    if trending <= TRENDING_SHARE * found.sum():
        return []
    return [
        Note(
            f"A trend fits better than a {shape_named(shape).label} at {trending:,} of "
            f"{found.sum():,} significant locations. Set `trend` (`--trend`) to test for change "
            "beyond it.",
            Kind.TREND_FITS,
            shape,
        )
    ]


def steps_on_trend(tau1: np.ndarray, timeline: Timeline | None) -> list[str]:
    """Report the steps, at these times, that are significant once a trend is removed."""
    if not len(tau1):
        return []
    first = int(np.bincount(tau1).argmax())
    start = f"period {first + 1}" if timeline is None else str(timeline.starts[first])[:10]
    return [
        Note(
            f"With the trend removed, a step or bend is significant at {len(tau1):,} of the "
            f"locations (family-wise), most often from {start}. Set `trend` to map it.",
            Kind.STEP_ON_TREND,
        )
    ]


def smallest_p_value(n_periods: int, lengths: np.ndarray, shape: str) -> np.ndarray:
    """About the least that permutation can give to a change of `lengths` periods, however large.

    It is the chance that a random order keeps those periods together in a window of the shape,
    or the others: at either end for a step, and at any of N places for a temporary change.
    """
    places = n_periods if shape_named(shape).ends else 2
    return np.minimum(places / special.comb(n_periods, lengths), 1)


def out_of_reach(
    outcome: Outcome,
    period_means: np.ndarray,
    nuisance: Nuisance,
    shape: str,
    settings: CalibrationSettings,
) -> list[str]:
    """Say so if no p-value could have been small: anywhere, or where a change is plain to see."""
    n_periods, label = period_means.shape[1], shape_named(shape).label
    if (settings.resamples + 1) * LEVEL < 1:
        return [
            Note(
                f"{settings.resamples} resamples are too few: a field-wide p-value cannot fall "
                f"below {1 / (settings.resamples + 1):.2g}. Raise `resamples`.",
                Kind.OUT_OF_REACH,
            )
        ]
    if settings.resampling == "rotation":
        return []
    cure = "`resampling: rotation` can go lower, assuming Gaussian errors."
    # With regressors, only as many residuals as there are degrees of freedom are permuted.
    permuted = nuisance.degrees + (nuisance.span.shape[1] == 1)
    if (floor := smallest_p_value(permuted, np.array(permuted // 2), shape)) > LEVEL:
        return [
            Note(
                f"With {n_periods} periods, the p-value of a {label} cannot fall below about "
                f"{floor:.2g}, however large it is. {cure}",
                Kind.OUT_OF_REACH,
                shape,
            )
        ]

    edges = np.array([outcome.windows.tau1, outcome.windows.tau2])
    lengths = np.minimum(edges[1] - edges[0], n_periods - edges[1] + edges[0])
    floors = smallest_p_value(n_periods, lengths, shape)
    fitted = outcome.change**2 * nuisance.window_product(edges, edges)
    left = 1 - fitted / np.maximum(np.sum(period_means**2, axis=1), np.finfo(float).tiny)
    gaussian = special.betainc((nuisance.degrees - 1) / 2, 0.5, np.clip(left, 0, 1))
    plain = gaussian * n_periods ** len(shape_named(shape).edges) * len(left) < LEVEL / 10
    missed = plain & (floors * len(left) > LEVEL * plain.sum()) & ~(outcome.p_bh <= LEVEL)
    if not missed.any():
        brief = np.sum(smallest_p_value(n_periods, np.arange(1, n_periods // 2), shape) > LEVEL)
        if not brief or (outcome.p_bh <= LEVEL).any():
            return []
        return [
            Note(
                f"The p-value of a {label} that sets apart no more than {brief} of the {n_periods} "
                f"periods cannot fall below {LEVEL}, however large it is.",
                Kind.OUT_OF_REACH,
                shape,
            )
        ]
    length = int(np.bincount(lengths[missed]).argmax())
    return [
        Note(
            f"At {missed.sum():,} of the locations a large {label} sets apart only {length} of "
            f"{n_periods} periods, so its p-value cannot fall below about "
            f"{smallest_p_value(n_periods, np.array(length), shape):.2g}. {cure}",
            Kind.OUT_OF_REACH,
            shape,
        )
    ]
