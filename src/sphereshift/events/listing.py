"""From a finished search to the events that are listed, the near misses and the suspected dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sphereshift.events.estimates.event import Event, begin_in, estimate, last_size, size_of
from sphereshift.events.estimates.footprint import Footprint, footprint
from sphereshift.events.grouping import group
from sphereshift.events.places import accounted_for, best_area
from sphereshift.events.record.lineup import Lineup
from sphereshift.events.record.sample import Sample
from sphereshift.events.search import Search
from sphereshift.events.series.courses import tabulate
from sphereshift.events.series.evidence import DECISIVE, p_value
from sphereshift.events.series.refine import onsets_near
from sphereshift.events.suspected import Date, onsets_after, try_date
from sphereshift.events.views.cleaned import CleanedView
from sphereshift.events.views.scanner import Find, Source

MOST_NEAR_MISSES = 3


@dataclass(frozen=True)
class Suspicion:
    """A date, its p-value allowing for the other dates, and its event or else the domain's fit."""

    date: Date
    p_value: float
    event: Event | None


class Listing:
    """The `events` with a p-value up to `significance`, in order of onset, fitted to `raw`."""

    def __init__(self, search: Search, raw: Sample, lineup: Lineup, significance: float) -> None:
        self.search, self.lineup, self.significance = search, lineup, significance
        self.raw = search.holding(raw)
        self._finds = [find for find in search.finds if find.p_value <= significance]
        self.events = [self._event(finds) for finds in group(search, self._finds)]
        self._estimate()

    def _estimate(self) -> None:
        estimate(self.raw, self.events)
        self.events.sort(key=lambda event: event.onset)

    def _event(self, finds: Sequence[Find], area: int | None = None) -> Event:
        """The event of some finds, surest first. It is told by the largest, not by a correction."""
        search, p = self.search, finds[0].p_value
        extent = np.any([find.extent for find in finds], axis=0)
        others = [f for f in self._finds if f not in finds]

        def beside(find: Find) -> np.ndarray:
            near = [f.course for f in others if f.reaches[find.region]]
            return tabulate([find.course, *near], search.n)

        first = finds[0]
        if len(finds) > 1:
            first = max(finds, key=lambda f: accounted_for(search.sample, f.extent, beside(f)))
        courses = beside(first)
        # What a cleaned mean shows best is hidden in the cells, which cannot tell its region.
        cleaned = isinstance(first.source.scanner.view, CleanedView)
        region = self._region(first, extent, courses) if area is None and not cleaned else None
        return Event(
            [find.course for find in dict.fromkeys([first, *finds])],
            extent,
            region or self._footprint(first.region if area is None else area),
            p,
            float(np.log(self.significance / p)),
            onsets_near(first.course, search.n, search.annual),
            (envelope := first.course._replace(profile=()).values(search.n)) / envelope.max(),
            first.source.model.series if cleaned else None,
        )

    def _footprint(self, area: int | np.ndarray) -> Footprint:
        return footprint(self.search.regions, area, self.lineup.geometry, self.lineup.layout)

    def _region(self, find: Find, extent: np.ndarray, courses: np.ndarray) -> Footprint:
        """The `best_area` of the first of `courses`, unless noise hides it there."""
        sample = self.search.sample
        area, own = best_area(sample, find.region, extent, courses), self._footprint(find.region)
        if np.array_equal(area, find.region):
            return own
        wide = self._footprint(area)
        size = last_size(sample, wide.averaging, courses[::-1])
        return wide if size and size.log_p < -DECISIVE else own

    def near_misses(self) -> list[Event]:
        """The best departures that are not significant and no part of an event, surest first."""
        groups = group(self.search, self.search.finds[: len(self._finds) + 2 * MOST_NEAR_MISSES])
        firsts = [finds[0] for finds in groups if finds[0] not in self._finds][:MOST_NEAR_MISSES]
        misses = [self._event([find], find.region) for find in firsts]
        for miss in misses:
            miss.size = size_of(miss, self.raw, self.events)
        return misses

    def try_dates(self, dates: Sequence[Date], search: Search) -> list[Suspicion]:
        """Test each date in `search`'s sample, and list the events that only their dates show."""
        steps, suspicions, blind = self.lineup.steps, [], list(self.events)
        for date in dates:
            onsets = onsets_after(date, steps)
            known = min(
                (
                    e
                    for e in blind
                    if e.onset_interval[0] <= onsets[-1] and e.onset_interval[1] >= onsets[0] - 1
                ),
                key=lambda event: abs(event.onset - onsets[0]),
                default=None,
            )
            given = [
                f
                for f in self.search.sure
                if not (known and abs(f.course.onset - known.onset) <= search.near)
            ]
            verdict = try_date(search, onsets, given) if search.possible else None
            if verdict is None:
                suspicions.append(Suspicion(date, known.p_value if known else np.nan, known))
                continue
            p = min(
                1.0,
                len(dates) * float(p_value(verdict.log_evidence)),
                known.p_value if known else 1,
            )
            event = known
            if known and not onsets[0] - 1 <= known.onset <= onsets[-1]:
                begin_in(onsets, known, self.raw, blind)
            if not known:
                listed = p <= self.significance
                course, source = (
                    (verdict.course, verdict.source)
                    if listed
                    else (verdict.in_domain, Source(search.plain, 0))
                )
                find = replace(search.placed(course, source, np.inf if listed else 0), p_value=p)
                event = self._event([find], None if listed else 0)
                event.onsets, event.suspected = onsets, True
                if listed:
                    self.events.append(event)
                else:
                    event.lead = np.inf
                    estimate(self.raw, [event], blind)
            suspicions.append(Suspicion(date, p, event))
        if len(self.events) > len(blind):
            self._estimate()
        return suspicions
