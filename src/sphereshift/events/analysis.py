"""The event search of one field, from its runs to all that is reported."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sphereshift.events.ensemble import Ensemble
from sphereshift.events.epochs import Epochs, superpose
from sphereshift.events.estimates.event import Drawn, Event, begin_in, draw, size_of, with_held
from sphereshift.events.estimates.fine_onset import fine_onset
from sphereshift.events.estimates.maps import Maps, map_events
from sphereshift.events.estimates.outliers import Oddities, oddities
from sphereshift.events.listing import Listing, Suspicion
from sphereshift.events.power import detectable_size
from sphereshift.events.record.background import Background
from sphereshift.events.record.lineup import Lineup
from sphereshift.events.record.sample import Sample
from sphereshift.events.search import Search, searched
from sphereshift.events.series.model import Fit, Model
from sphereshift.events.suspected import parse_dates, sparing


@dataclass(frozen=True)
class Findings:
    """What the search of one field decided. It holds none of the field's large arrays.

    `power` and `blurred` are those of the searched sample, and `control` is `Ensemble.control_use`.
    `n_cleaned` and `n_contrasts` count the series of the other views, and `n_outlier_steps` the
    first steps that could be outliers.
    """

    significance: float
    field_p_value: float
    events: Sequence[Event]
    near_misses: Sequence[Event]
    oddities: Oddities
    suspicions: Sequence[Suspicion]
    epochs: Epochs | None
    control: str
    power: float
    blurred: bool
    n_cleaned: int
    n_contrasts: int
    n_outlier_steps: int
    detectable_size: float
    too_short: bool


@dataclass(frozen=True)
class Alone:
    """One run searched by itself, and its own `sizes` of the ensemble's events."""

    field_p_value: float
    events: Sequence[Event]
    sizes: Sequence[float]


@dataclass(frozen=True)
class Analysis:
    """The `findings` in an `ensemble`, with their maps, and the fit of the `domain`'s mean.

    `background` is that of those fits. `fine_onsets` (event, 3) holds each onset and its interval
    in the record's own steps, if those are finer than the search's.
    """

    ensemble: Ensemble
    findings: Findings
    background: Background
    fine_onsets: np.ndarray | None
    maps: Maps
    domain: Fit | None
    domain_drawn: Drawn
    alone: Mapping[str, Alone]

    @property
    def lineup(self) -> Lineup:
        """The runs' places and steps."""
        return self.ensemble.lineup

    @property
    def events(self) -> Sequence[Event]:
        """The listed events, in order of onset."""
        return self.findings.events


def find(
    ensemble: Ensemble,
    suspected: Sequence[object] = (),
    significance: float = 0.05,
    sensitivity: bool = True,
) -> Findings:
    """Search an ensemble's mean, and try the `suspected` dates.

    With `sensitivity`, a search that finds nothing says how large an event it could have missed.
    """
    dates = parse_dates(suspected, ensemble.lineup.steps)
    search = dated = ensemble.search()
    if (background := sparing(dates, search.background)) is not search.background:
        dated = Search(replace(search.sample, background=background), search.controls)
    ensemble.sample = replace(ensemble.sample, background=background, blurred=search.sample.blurred)
    listing = Listing(search, ensemble.sample, ensemble.lineup, significance)
    suspicions = listing.try_dates(dates, dated)
    wanted = sensitivity and search.possible and not listing.events
    missed = detectable_size(search, ensemble.sample, significance) if wanted else np.nan
    return Findings(
        significance,
        search.field_p_value,
        listing.events,
        listing.near_misses(),
        oddities(dated.sample, ensemble.sample, listing.events),
        suspicions,
        superpose(dates, dated, listing) if dates and search.possible else None,
        ensemble.control_use,
        search.sample.power,
        search.sample.blurred,
        sum(len(each.shares) for each in search.scanners[1:] if not each.yearly),
        sum(len(each.shares) for each in search.scanners if each.yearly),
        background.outliers,
        missed,
        not search.possible or (wanted and bool(np.isnan(missed))),
    )


def describe(ensemble: Ensemble, findings: Findings) -> Analysis:
    """Map the events and the trend, fit the domain's mean, and search each run alone."""
    lineup, raw, events = ensemble.lineup, ensemble.sample, findings.events
    fine_onsets = _fine_onsets(ensemble, events)
    responses = np.reshape([event.response for event in events], (-1, len(lineup.steps)))
    series = with_held(raw, events).series(raw.regions.averaging[[0]])
    seasonal = findings.oddities.by_season or any(event.courses[0].profile for event in events)
    if seasonal or Model.of(series, raw.background).uneven_seasons(responses):
        raw = raw.drifting()
    model = replace(Model.of(series, raw.background), least_squares=raw.blurred)
    measured = np.zeros(len(lineup.steps))
    if model.least_squares and events and (plain := model.fit_to_measure(responses)):
        # The events keep their measured sizes, and the trend gets the errors of a full fit.
        measured, responses = plain.sizes(len(events)).mean @ responses, responses[:0]
    rest = replace(series, values=series.values - measured)
    domain = replace(model, series=rest).fit(responses)
    runs = dict(lineup.members) if len(lineup.members) > 1 or lineup.control else {}
    runs |= {ensemble.control_name: lineup.control[0]} if lineup.paired else {}
    return Analysis(
        ensemble,
        findings,
        raw.background,
        fine_onsets,
        map_events(ensemble.blend, raw, events, lineup.geometry),
        domain,
        draw(domain, series, raw.background, measured),
        {name: _alone(ensemble.alone(run), lineup, findings) for name, run in runs.items()},
    )


def _fine_onsets(ensemble: Ensemble, events: Sequence[Event]) -> np.ndarray | None:
    """The onsets in the record's own steps. A course that begins elsewhere is moved there."""
    steps, first = ensemble.lineup.steps, ensemble.lineup.first
    own = first.steps.slots - first.used.start
    if not steps.finer or any(
        not np.array_equal(run.steps.slots - run.used.start, own) for run in ensemble.blend.runs
    ):
        return None
    if not events:
        return np.zeros((0, 3), int)
    weights = np.vstack([e.footprint.averaging.toarray() @ ensemble.regions.tiling for e in events])
    means = ensemble.blend.raw_means(weights)
    onsets = np.array([fine_onset(mean, steps, e) for mean, e in zip(means, events, strict=True)])
    for event, step in zip(events, steps.slots[onsets[:, 0]].tolist(), strict=True):
        if abs(step - event.onset) > 1 and event.onsets:
            begin_in(range(step, step + 1), event, with_held(ensemble.sample, events), events)
    return onsets


def _alone(sample: Sample, lineup: Lineup, findings: Findings) -> Alone:
    search = searched(sample)
    raw = replace(sample, blurred=search.sample.blurred)
    events = Listing(search, raw, lineup, findings.significance).events
    sizes = [size_of(event, sample, findings.events) for event in findings.events]
    return Alone(search.field_p_value, events, sizes)
