"""One list of events for several fields on one grid and one time axis.

Each field has an equal share of the weight, so the evidence for an event is the mean of the fields'
evidence. The fields are searched one after another, and are then read again to measure every event.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from sphereshift.errors import InputError
from sphereshift.events.analysis import Findings
from sphereshift.events.ensemble import Ensemble
from sphereshift.events.estimates.event import Event, beside, estimate, with_held
from sphereshift.events.estimates.footprint import footprint
from sphereshift.events.listing import MOST_NEAR_MISSES
from sphereshift.events.series.evidence import MARGIN, NEAR, p_value, scan
from sphereshift.events.series.model import Model
from sphereshift.events.suspected import dated_bank, longest_delay

LEAST_OVERLAP = 0.4


@dataclass(frozen=True)
class Sighting:
    """An `event` of one `field`, with its `extent` and `region` as masks of the grid's cells."""

    field: str
    event: Event
    extent: np.ndarray
    region: np.ndarray

    def overlaps(self, other: "Sighting") -> bool:
        """Whether much of the region of one lies in the extent of the other."""
        shares = (np.mean(a.extent[b.region]) for a, b in ((self, other), (other, self)))
        return bool(max(shares) > LEAST_OVERLAP)


@dataclass(frozen=True)
class Joint:
    """The `sightings` of one event, the surest first, and a p-value that allows for all fields."""

    sightings: Sequence[Sighting]
    p_value: float

    @property
    def lead(self) -> Sighting:
        """The surest sighting, which gives the event its onset, kind and region."""
        return self.sightings[0]

    @property
    def event(self) -> Event:
        """That sighting's event, with the p-value for all fields."""
        event = copy(self.lead.event)
        event.p_value = self.p_value
        return event


def joint_p_value(p_values: Sequence[float], n_fields: int) -> float:
    """The p-value of the mean evidence of `n_fields`, of which some have these p-values."""
    known = np.array([p for p in p_values if np.isfinite(p)]).clip(1e-300, 1 - 1e-12)
    evidence = np.sum(MARGIN / -np.log1p(-known)) / n_fields
    return float(p_value(np.log(evidence))) if len(known) else np.nan


class Survey:
    """The findings of the fields so far."""

    def __init__(self) -> None:
        self.findings: dict[str, Findings] = {}
        self._sightings: list[Sighting] = []

    def check(self, field: str, ensemble: Ensemble) -> None:
        """Refuse a field whose cells or steps are not the first one's."""
        layout, steps = ensemble.lineup.layout, ensemble.lineup.steps
        if not self.findings:
            self._first, self._cells, self._steps = field, np.array([layout.x, layout.y]), steps
        for name, own, first, cure in (
            ("grid", np.array([layout.x, layout.y]), self._cells, "Regrid them to one"),
            ("steps", steps.centres, self._steps.centres, "Set `start` and `end` to shared dates"),
        ):
            if own.shape != first.shape or not np.allclose(own, first, 0, 1e-3, equal_nan=True):
                raise InputError(
                    f"The fields {field} and {self._first} differ in their {name}. {cure}, or "
                    "search each field alone."
                )

    def add(self, field: str, ensemble: Ensemble, findings: Findings) -> None:
        """Keep a field's findings, and where its events and near misses are."""
        location, tiling = ensemble.lineup.layout.location, ensemble.regions.tiling
        for event in (*findings.events, *findings.near_misses):
            masks = (event.extent, event.footprint.averaging.toarray()[0])
            extent, region = ((mask @ tiling > 0)[location] & (location >= 0) for mask in masks)
            self._sightings.append(Sighting(field, event, extent, region))
        self.findings[field] = findings

    def joined(self) -> tuple[list[Joint], list[Joint]]:
        """The events in order of onset, and the near misses.

        Sightings in different fields are one event if they overlap, and begin near each other.
        """
        near, groups = NEAR[self._steps.annual], list[list[Sighting]]()
        for each in sorted(self._sightings, key=lambda s: (s.event.suspected, s.event.p_value)):
            alike = (
                group
                for group in groups
                if abs(group[0].event.onset - each.event.onset) <= near
                and any(other.overlaps(each) for other in group)
                and all(other.field != each.field for other in group)
            )
            if group := next(alike, None):
                group.append(each)
            else:
                groups.append([each])
        level, count = next(iter(self.findings.values())).significance, len(self.findings)
        events, misses = list[Joint](), list[Joint]()
        for group in groups:
            joint = Joint(group, joint_p_value([each.event.p_value for each in group], count))
            blind = [each for each in group if not each.event.suspected]
            if blind and (p := joint_p_value([s.event.p_value for s in blind], count)) <= level:
                events.append(Joint(group, p))
            elif joint.p_value <= level and len(blind) < len(group):
                events.append(
                    Joint(sorted(group, key=lambda s: not s.event.suspected), joint.p_value)
                )
            elif blind:
                misses.append(Joint(blind, p))
        events.sort(key=lambda joint: joint.lead.event.onset)
        return events, sorted(misses, key=lambda joint: joint.p_value)[:MOST_NEAR_MISSES]


def measure(ensemble: Ensemble, field: str, joints: Sequence[Joint], level: float) -> list[Event]:
    """Each event in one field, in the region where it is surest and with its date known.

    Its `p_value` is then that of this field. It takes a course of its own only if that is at most
    `level`, since a course that is fitted to noise would inflate the size.
    """
    steps, raw = ensemble.lineup.steps, ensemble.sample
    events = [_carried(ensemble, field, joint) for joint in joints]
    searched, delay = raw.to_search([event.response for event in events]), longest_delay(steps)
    for event, joint in zip(events, joints, strict=True):
        onset = joint.lead.event.onset
        onsets = range(max(onset - 1, 1), min(onset + delay + 1, len(steps)))
        bank = dated_bank(steps, onsets)
        model = Model.of(searched.series(event.footprint.averaging), searched.background)
        others = beside(event, events, np.zeros((0, len(steps))), steps.annual)
        if (
            not (fit := model.fit_to_test(others, bank))
            or not fit.regression.design.seen[onset:].any()
        ):
            continue
        scanned = scan(fit.regression, bank, 1, searched.background.outliers)
        event.p_value = float(np.fmin(event.p_value, p_value(scanned.total)))
        if event.p_value <= level and not event.onsets:
            event.courses, event.onsets = [scanned.best()], onsets
            event.lead = float(np.log(level / event.p_value))
    estimate(with_held(raw, events), events)
    return events


def _carried(ensemble: Ensemble, field: str, joint: Joint) -> Event:
    """The event on a field's tiles: as that field found it, or else as the surest one did."""
    lineup, regions, lead = ensemble.lineup, ensemble.regions, joint.lead

    def in_tiles(cells: np.ndarray) -> np.ndarray:
        location = lineup.layout.location
        inside = np.isin(np.arange(len(lineup.geometry)), location[cells])
        return regions.tiling @ inside > 0.5

    tiles = in_tiles(lead.region)
    area = footprint(regions, tiles if tiles.any() else 0, lineup.geometry, lineup.layout)
    own = next((each.event for each in joint.sightings if each.field == field), None)
    found = own if own and own.lead >= 0 else None
    event = found or lead.event
    return Event(
        list(event.courses),
        in_tiles(np.any([each.extent for each in joint.sightings], axis=0)) | tiles,
        replace(area, name=lead.event.footprint.name) if tiles.any() else area,
        found.p_value if found else np.nan,
        found.lead if found else np.inf,
        found.onsets if found else range(0),
        event.envelope,
        found.cleaned if found else None,
        lead.event.suspected,
    )
