"""One test of a common response at all suspected dates: a superposed epoch analysis.

A candidate is one course, repeated with the same delay after every date. It is tested in the model
of the search, and the candidates' evidence is summed under the same null law.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sphereshift.events.estimates.event import draw
from sphereshift.events.estimates.footprint import footprint
from sphereshift.events.listing import Listing
from sphereshift.events.search import Search
from sphereshift.events.series.courses import Course, tabulate
from sphereshift.events.series.evidence import p_value
from sphereshift.events.series.model import Model
from sphereshift.events.series.regression import Estimate, log_sum, softmax
from sphereshift.events.suspected import Date, dated_bank, onsets_after, screened_at
from sphereshift.events.views.scanner import MOST_SCANS, Source

# The steps that are shown before a date and after it: (below a year, a year or more).
SHOWN = ((24, 60), (5, 10))


@dataclass(frozen=True)
class Epochs:
    """The common response in a `region`, with its peak `size` and that one's 95% `interval`.

    `series` (date, lag) is the region's mean less the fit without that response, at `lags` steps
    after each date. `response` is the fitted response, averaged over the dates like the series.
    """

    p_value: float
    region: str
    size: float
    interval: tuple[float, float]
    lags: np.ndarray
    series: np.ndarray
    response: np.ndarray


def superpose(dates: Sequence[Date], search: Search, listing: Listing) -> Epochs | None:
    """Test the dates together in `search`'s sample; None if the record cannot tell."""
    steps, n = search.background.steps, search.n
    windows = list(dict.fromkeys(onsets_after(date, steps) for date in dates))
    firsts = np.array([window[0] for window in windows])
    given = [
        find
        for find in listing.search.sure
        if np.all(np.abs(find.course.onset - firsts) > search.near)
    ]
    bank = dated_bank(steps, windows[0])

    def repeated(course: Course) -> np.ndarray:
        onsets = firsts + course.onset - firsts[0]
        return tabulate([course._replace(onset=int(at)) for at in onsets[onsets < n]], n).sum(
            axis=0
        )

    columns = np.array([repeated(bank[k]) for k in range(len(bank.onsets))])
    ranks: Counter[Source] = Counter()
    for window in windows:
        for source, screened in screened_at(search, dated_bank(steps, window), given).items():
            ranks[source] += max(round(screened - np.log(source.share)), 0)
    domain, evidence = Source(search.plain, 0), {}
    for source in {domain: 0, **dict(ranks.most_common(MOST_SCANS))}:
        if fit := source.model.fit(source.columns(given)):
            terms = np.log(source.share * bank.weights) - fit.regression.trials(columns).log_p[:, 0]
            evidence[source] = float(log_sum(terms))
    if domain not in evidence:
        return None
    weight = sum(each.shares.sum() for each in search.scanners if not each.yearly)
    p = float(p_value(log_sum(np.array(list(evidence.values()))) - np.log(weight)))
    best = max(evidence, key=evidence.__getitem__) if p <= listing.significance else domain

    plain, raw = Source(search.plain, best.region), listing.raw
    region = footprint(search.regions, best.region, listing.lineup.geometry, listing.lineup.layout)
    model, others = Model.of(raw.series(region.averaging), raw.background), plain.columns(given)
    if not (fit := model.fit(others)):
        return None
    trials = fit.regression.trials(columns)
    each, likely = trials.estimate, softmax(np.log(bank.weights) - trials.deviance[:, 0] / 2)
    weights = (likely[:, None] * each.weights[:, 0]).ravel()
    size = Estimate(each.values.ravel(), each.errors.ravel(), weights, each.dof)
    response = (weights * size.values).reshape(len(columns), -1).sum(axis=1) @ columns
    drawn = draw(model.fit(np.vstack([others, response])), model.series, raw.background)

    before, after = SHOWN[search.annual]
    lags = np.arange(-before, after + 1)
    at = np.array([onsets_after(date, steps)[0] for date in dates])[:, None] + lags
    series, fitted = (
        np.where((at >= 0) & (at < n), values[at.clip(0, n - 1)], np.nan)
        for values in (drawn.series - drawn.fitted + response, response)
    )
    # What is left of earlier dates' responses is no part of a date's own.
    series, fitted = (each - fitted[:, [before - 1]] for each in (series, fitted))
    seen = np.isfinite(series)
    mean = np.sum(np.where(seen, fitted, 0), axis=0) / np.where(seen.any(0), seen.sum(0), np.nan)
    return Epochs(p, region.name, float(size.mean), size.interval(), lags, series, mean)
