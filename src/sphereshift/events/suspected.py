"""Dates that the user suspects, tested with the power that knowing the date gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sphereshift.errors import InputError
from sphereshift.events.estimates.intervals import Profile
from sphereshift.events.record.background import Background
from sphereshift.events.record.steps import Steps
from sphereshift.events.search import Search
from sphereshift.events.series.courses import (
    FEWEST_STEPS,
    LONGEST,
    SHAPES,
    Bank,
    Course,
    build_bank,
)
from sphereshift.events.series.evidence import Scan
from sphereshift.events.series.refine import onsets_near, refine
from sphereshift.events.series.regression import log_sum
from sphereshift.events.views.scanner import LEAST_EVIDENCE, MOST_SCANS, Find, Source
from sphereshift.reading.time.eras import calendar_year

# A response may begin this long after its date, or one step if that is longer.
LONGEST_DELAY_DAYS = 92
# And it rises in at most this many steps: (below a year, a year or more).
LONGEST_RISE = (6, 2)

Date = np.datetime64 | float


@dataclass(frozen=True)
class Verdict:
    """The evidence for an event that begins at a date, the best `course`, and the domain's."""

    log_evidence: float
    course: Course
    source: Source
    in_domain: Course


def parse_dates(given: Sequence[object], steps: Steps) -> list[Date]:
    """Years, months or days as dates; for curves without dates, numbers of periods."""
    dates: list[Date] = []
    for each in given:
        try:
            year = calendar_year(str(each))
            text = str(each)[:19].replace(" ", "T") if year is None else f"{year:.0f}"
            date = np.datetime64(text, "s") if steps.dated else float(str(each))
        except ValueError:
            wanted = "a date like 1991-06-15" if steps.dated else "the number of a period"
            raise InputError(f"`suspected` holds {each!r}. Give {wanted}.") from None
        if not steps.edges[1] <= date < steps.edges[-1]:
            shown = [str(value)[:10] for value in (date, *steps.edges[[1, -2]])]
            raise InputError(
                "`suspected` holds {}, but an onset can be tested only from {} to {}. Remove it, "
                "or give a record that has data before and after it.".format(*shown)
            )
        dates.append(date)
    return sorted(set(dates), key=lambda date: np.asarray(date).astype(float))


def longest_delay(steps: Steps) -> int:
    """The steps by which a response may follow its cause."""
    return max(1, min(round(LONGEST_DELAY_DAYS / steps.days), len(steps) // 10))


def onsets_after(date: Date, steps: Steps) -> range:
    """The steps in which a response to this date may begin."""
    first = int(np.searchsorted(steps.edges, date, side="right")) - 1
    return range(first, min(first + longest_delay(steps) + 1, len(steps)))


def sparing(dates: Sequence[Date], background: Background) -> Background:
    """What a date predicts in the last steps is no outlier, though it has had no time to last."""
    steps = background.steps
    last = onsets_after(dates[-1], steps)[0] if dates else 0
    if last <= len(steps) - FEWEST_STEPS[steps.annual]:
        return background
    return replace(background, outliers=min(last, background.outliers))


def dated_bank(steps: Steps, onsets: range) -> Bank:
    """The courses that begin in `onsets` and rise soon."""
    shapes = [shape for shape in SHAPES[steps.annual] if shape[0] <= LONGEST_RISE[steps.annual]]
    return build_bank(len(steps), shapes, onsets[0], onsets[-1])


def screened_at(search: Search, bank: Bank, given: Sequence[Find]) -> dict[Source, float]:
    """The screen's log evidence for a dated bank, in the domain and in the likeliest series."""
    result = {}
    for scanner in search.scanners:
        if not scanner.yearly:
            screened = scanner.screened(np.arange(len(scanner.shares)), given, bank)
            for row in [0, *np.argsort(-screened)[:MOST_SCANS].tolist()]:
                result[Source(scanner, row)] = float(screened[row])
    return result


def try_date(search: Search, onsets: range, given: Sequence[Find]) -> Verdict | None:
    """Scan the courses that begin in `onsets`; None if the record cannot tell.

    If what shows there plainly begins at another time, it joins the model and the scan is repeated.
    """
    verdict = _scan_date(search, onsets, given)
    if verdict is None or verdict.log_evidence < 1:
        return verdict
    if fit := verdict.source.model.fit(verdict.source.columns(given)):
        wider = onsets_near(verdict.course._replace(rise=2 * search.near), search.n, search.annual)
        longest = LONGEST[search.annual]
        free = Profile(fit.regression, verdict.course, wider, longest).best
        free = refine(fit.regression, free, wider, longest)
        first, last = Profile(fit.regression, free, wider, longest).onset_interval()
        if first > onsets[-1] or last < onsets[0] - 1:
            everywhere = np.ones(len(search.regions), bool)
            other = Find(free, verdict.source, 0, everywhere, everywhere)
            return _scan_date(search, onsets, [*given, other])
    return verdict


def _scan_date(search: Search, onsets: range, given: Sequence[Find]) -> Verdict | None:
    bank, domain = dated_bank(search.background.steps, onsets), Source(search.plain, 0)
    scans: dict[Source, Scan] = {}
    for source, screened in screened_at(search, bank, given).items():
        wanted = source == domain or screened >= LEAST_EVIDENCE
        if wanted and (scanned := source.scanner.scan(source.row, given, bank)):
            scans[source] = scanned
    if domain not in scans:
        return None
    source = max(scans, key=lambda each: scans[each].total)
    total = float(log_sum(np.array([each.total for each in scans.values()])))
    return Verdict(total, scans[source].best(), source, scans[domain].best())
