"""Each event in the mean of its region: its response, size, intervals and fitted series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from sphereshift.events.estimates.footprint import Footprint
from sphereshift.events.estimates.intervals import Profile
from sphereshift.events.estimates.rival import Rival, rival
from sphereshift.events.places import holding
from sphereshift.events.record.background import Background
from sphereshift.events.record.sample import Sample, Series
from sphereshift.events.series.courses import LONGEST, VISIBLE, Course, tabulate
from sphereshift.events.series.evidence import NEAR
from sphereshift.events.series.model import FEWEST_TO_MEASURE, Fit, Model, noises_for
from sphereshift.events.series.profiles import recurs, with_fitted_profile
from sphereshift.events.series.refine import onsets_near, refine_in
from sphereshift.events.series.regression import Estimate

# An event has ended once less than this share of its peak is left.
FADED = 0.1
# A further course of an event counts in its region if it has this p-value there.
FURTHER_COURSE_P = 1e-3
# The band around a fit is computed at this many steps of the trend, and interpolated.
N_KNOTS = 33


@dataclass(frozen=True)
class Drawn:
    """A `series` without its cycle and covariates, its `fitted` values, and their 95% `reach`.

    `trend` is the fit without events, and `removed` that of the cycle and of the covariates.
    """

    series: np.ndarray
    fitted: np.ndarray
    reach: np.ndarray
    trend: np.ndarray
    removed: tuple[np.ndarray, np.ndarray]


@dataclass(eq=False)
class Event:
    """An event of some `courses`, the largest first. Their sum is its `envelope`, with a peak of 1.

    It is a regressor wherever a region overlaps its `extent`. `onsets` are those that its first
    course may take, and `lead` is as in `Profile.size_reach`. If only a `cleaned` series shows it,
    its course is fitted there. With no `onsets` it is not fitted. `estimate` fills in the rest.
    """

    courses: list[Course]
    extent: np.ndarray
    footprint: Footprint
    p_value: float
    lead: float
    onsets: range
    envelope: np.ndarray
    cleaned: Series | None = None
    suspected: bool = False
    seen: np.ndarray | None = None
    size: float = np.nan
    size_interval: tuple[float, float] = (np.nan, np.nan)
    onset_interval: tuple[int, int] = (0, 0)
    rival: Rival | None = None
    drawn: Drawn = field(init=False)

    @property
    def seasons(self) -> np.ndarray:
        """The factor on the envelope at each step: 1 unless the event depends on the season."""
        return np.resize(self.courses[0].profile or 1.0, len(self.envelope))

    @property
    def response(self) -> np.ndarray:
        """The event's course at each step."""
        return self.envelope * self.seasons

    @property
    def onset(self) -> int:
        """The first step that shows, and that has a value."""
        first = self.courses[0].visible
        if len(self.courses) > 1:
            first = min(int(np.argmax(self.response >= VISIBLE)), first)
        first = min(first, len(self.envelope) - 1)
        return first if self.seen is None else first + int(np.argmax(self.seen[first:]))

    @property
    def peak(self) -> int:
        """The first step at the peak."""
        return max(int(np.argmax(self.envelope >= 1 - 1e-9)), self.onset)

    @property
    def end(self) -> int | None:
        """The last step above a tenth of the peak, or None if the record ends first."""
        if self.envelope[-1] > FADED:
            return None
        return max([self.onset, *np.flatnonzero(np.abs(self.seasons) * self.envelope > FADED)[-1:]])

    @property
    def kind(self) -> str:
        """That of its only course. A sum is told by the same marks: what lasts, and its top."""
        if len(self.courses) == 1:
            return self.courses[0].kind
        if self.envelope[-1] > 0.5 and any(course.kind == "step" for course in self.courses):
            return "step"
        top, high = (int(np.sum(self.envelope[self.peak :] > share)) for share in (0.9, np.exp(-1)))
        return "plateau" if top > max(high - top, 2) else "pulse"


def beside(event: Event, events: Sequence[Event], own: np.ndarray, annual: bool) -> np.ndarray:
    """The responses (row, step) of the other events that reach an event's region, and then `own`.

    One that begins at about the same time is elsewhere, and counts only if it was suspected.
    """
    onset = event.onset
    others = [
        other.response
        for other in events
        if other is not event
        and other.extent[event.footprint.averaging.indices].any()
        and (abs(other.onset - onset) > NEAR[annual] or event.suspected or other.suspected)
    ]
    return np.vstack([*others, own])


def with_held(sample: Sample, events: Sequence[Event]) -> Sample:
    """A sample that holds the events' responses, as in `places.holding`."""
    return holding(sample, np.array([e.response for e in events]), [e.extent for e in events])


def last_size(sample: Sample, averaging: sparse.csr_array, events: np.ndarray) -> Estimate | None:
    """The size of the last of `events` (event, step) in one mean, if that can be fitted."""
    fit = Model.of(sample.series(averaging), sample.background).fit(events)
    return fit.sizes(1)[0] if fit else None


def size_of(event: Event, sample: Sample, events: Sequence[Event]) -> float:
    """The size of an event's response in its region of a sample, beside the other `events`."""
    responses = beside(event, events, event.response, sample.background.steps.annual)
    size = last_size(sample, event.footprint.averaging, responses)
    return float(size.mean) if size else np.nan


def estimate(sample: Sample, events: Sequence[Event], given: Sequence[Event] = ()) -> None:
    """Fit each event's courses in its region, and then its size beside all other events."""
    background = sample.background
    # In a record too short for a trend, a course may not lean on one.
    level = replace(background, trend_form="none") if background.steps.brief else background
    prior, shaping = ((each, noises_for(each), FEWEST_TO_MEASURE) for each in (background, level))
    models = {
        e: Model(sample.series(e.footprint.averaging), *prior, least_squares=sample.blurred)
        for e in events
    }
    for event, model in models.items():
        event.seen = np.isfinite(model.series.values)
        if event.onsets:
            own = Model(event.cleaned or model.series, *shaping, least_squares=sample.blurred)
            _fit_courses(event, own, [*events, *given])
    for event, model in models.items():
        _fit_size(event, model, [*events, *given])


def begin_in(onsets: range, event: Event, sample: Sample, events: Sequence[Event]) -> None:
    """Fit an event again with its onset among `onsets`. Its intervals get no narrower."""
    first, (low, high), (early, late) = event.courses[0], event.size_interval, event.onset_interval
    event.courses[0] = first._replace(onset=onsets[0], rise=max(first.peak - onsets[0] + 1, 1))
    event.onsets = onsets
    estimate(sample, [event], events)
    event.size_interval = min(low, event.size_interval[0]), max(high, event.size_interval[1])
    event.onset_interval = min(early, event.onset), max(late, event.onset)


def _fit_courses(event: Event, model: Model, events: Sequence[Event]) -> None:
    """Drop the further courses that a series does not need, refine the first, and sum them."""
    n, annual = len(event.envelope), model.background.steps.annual

    def regressors(courses: Sequence[Course]) -> np.ndarray:
        return beside(event, events, tabulate(courses, n), annual)

    courses = event.courses
    lead = next((course for course in courses if course.profile), courses[0])
    if lasting := recurs(courses[0], model.background.steps):
        lead = courses[0]._replace(profile=lead.profile)
    if lead.profile or lasting:
        # An event has one profile, and its courses of about the same onset are then one.
        apart = [
            c for c in courses if abs(c.onset - lead.onset) > 2 * model.background.steps.per_year
        ]
        lead = with_fitted_profile(model, regressors([c._replace(profile=()) for c in apart]), lead)
        if lead.profile:
            event.onsets, courses = onsets_near(lead, n, annual), [lead, *apart]
        courses = [course._replace(profile=lead.profile) for course in courses]
    for k in range(len(courses) - 1, 0, -1):
        fit = model.fit(regressors(courses))
        if not fit or fit.sizes(len(courses)).log_p[k] > np.log(FURTHER_COURSE_P):
            del courses[k]
    courses[0] = refine_in(model, regressors(courses[1:]), courses[0], event.onsets)
    table = tabulate([course._replace(profile=()) for course in courses], n)
    fit = model.fit_to_measure(regressors(courses)) if len(table) > 1 else None
    total = fit.sizes(len(table)).mean @ table if fit else table[0]
    # A top that falls into a gap is not known to be any higher than what was seen.
    peak = total[np.argmax(np.abs(total) * event.seen)]
    event.courses, event.envelope = courses, np.clip(total / (peak or 1), -1, 1)


def _fit_size(event: Event, model: Model, events: Sequence[Event]) -> None:
    """The size, both intervals and the drawn fit. The size is always that of the plain mean."""
    annual, (first, *further) = model.background.steps.annual, event.courses
    n, responses = len(event.envelope), beside(event, events, event.response, annual)
    if first.profile or model.uneven_seasons(responses):
        model = replace(model, background=model.background.drifting())
    fit = model.fit_to_measure(responses)
    event.drawn = draw(fit, model.series, model.background)
    event.onset_interval = event.onset, event.onset
    if not fit or not (event.envelope * event.seen).any():
        return
    size = fit.sizes(1)[0]
    event.size, event.size_interval = float(size.mean), size.interval()
    timing = replace(model, series=event.cleaned or model.series)

    def profiled(k: int, onsets: range) -> Profile | None:
        """That of the event's course number `k`, beside all the others."""
        rest = tabulate(event.courses[:k] + event.courses[k + 1 :], n)
        without = timing.fit(beside(event, events, rest, annual), course := event.courses[k])
        return Profile(without.regression, course, onsets, LONGEST[annual]) if without else None

    if event.onsets and (profile := profiled(0, event.onsets)):
        earliest, latest = profile.onset_interval()
        # A sum has begun once any of its courses has.
        for k, course in enumerate(further, 1):
            if course.onset < latest and (own := profiled(k, onsets_near(course, n, annual))):
                latest = min(latest, own.onset_interval()[1])
        event.onset_interval = min(earliest, event.onset), max(latest, event.onset)
        (low, high), (below, above) = event.size_interval, profile.size_reach(event.lead)
        event.size_interval = min(low, event.size - below), max(high, event.size + above)
        plain = not (
            further or first.profile or event.suspected or event.cleaned or model.least_squares
        )
        event.rival = rival(profile.regression, fit.regression, first, annual) if plain else None


def draw(
    fit: Fit | None, series: Series, background: Background, measured: np.ndarray | float = 0.0
) -> Drawn:
    """The series and the fit as figures show them, about the series' mean.

    `measured` are events that were taken out of the series before the fit.
    """
    n = len(series.values)
    if fit is None:
        unknown = np.full(n, np.nan)
        return Drawn(
            series.values - np.nanmean(series.values), unknown, unknown, unknown, (unknown, unknown)
        )
    regression, columns = fit.regression, fit.regression.design.columns
    thinned, seen = regression.thinned(regression.weights[0]), np.isfinite(series.values)
    # The line and the bend offset each other, so both are taken under the same noises.
    coefficients, k = thinned.estimate(np.eye(len(columns))).mean[:, 0], len(background.columns)
    coefficients[k:] = regression.estimate(np.eye(len(columns))[k:]).mean[:, 0]
    ends = np.cumsum([len(background.cycle), len(background.covariates)])
    parts = np.split(coefficients[:, None] * columns, [*ends, k])
    cycle, covariates, line, events = (part.sum(axis=0) for part in parts)
    shift = background.drift_slopes(seen) @ coefficients[:k]
    covariates, line = covariates - shift * background.decades, line + shift * background.decades
    trend = line + thinned.smooth_trend()
    level = np.mean((series.values - cycle - covariates)[seen])
    # The cycle's own error cancels between the series and the fit, but for its mean.
    shown = columns.copy()
    shown[: ends[1]] = columns[: ends[1], seen].mean(axis=1, keepdims=True)
    knots = np.unique(np.round((n - 1) * np.sin(np.linspace(0, np.pi / 2, N_KNOTS)) ** 2)).astype(
        int
    )
    turns = np.flatnonzero(np.abs(np.diff(events, 2)) > 0.02 * np.ptp(events))
    knots = np.union1d(knots, turns[:: 1 + len(turns) // N_KNOTS, None] + np.arange(3))
    errors = thinned.estimate(shown[:, knots].T, 1.0 * (knots[:, None] == np.arange(n))).error[:, 0]
    span = np.where(
        np.maximum.accumulate(seen) & np.maximum.accumulate(seen[::-1])[::-1], 0, np.nan
    )
    return Drawn(
        series.values - cycle - covariates - level,
        trend + events + measured - level + span,
        1.96 * np.interp(np.arange(n), knots, errors),
        trend - level + span,
        (cycle, covariates),
    )
