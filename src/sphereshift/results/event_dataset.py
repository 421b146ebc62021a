"""The event search's findings as a labelled dataset."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sphereshift.events.analysis import Analysis
from sphereshift.events.estimates.event import Event
from sphereshift.events.estimates.footprint import footprint
from sphereshift.events.estimates.trend import mean_slope, trend_dof
from sphereshift.events.record.regions import locations_in
from sphereshift.events.record.steps import MONTH_DAYS, YEAR_DAYS, Steps
from sphereshift.notes import kinds_of

# Words and tables show smaller p-values as this one, since they rest on the far tail of the noise.
SMALLEST_P_VALUE = 0.001
_IN_REGION = "of the mean over the event's region"
LONG_NAMES = {
    "onset": "start of the first changed step",
    "onset_low": "lower 95% bound of onset",
    "onset_high": "upper 95% bound of onset",
    "peak": "start of the step in which the rise is complete",
    "end": "start of the last step above a tenth of the peak",
    "duration": "time from onset until the end of that step, in days or without dates in periods",
    "kind": "pulse, plateau or step",
    "p_value": "p-value, allowing for the whole search",
    "size": f"peak change {_IN_REGION}",
    "size_low": "lower 95% bound of size",
    "size_high": "upper 95% bound of size",
    "region": "the event's region",
    "region_share": "share of the analysed area that is in the event's region",
    "significant_share": "share of the analysed area with a significant change",
    "suspected": "whether the event is listed only because its date was suspected",
    "change": "peak change",
    "p_bh": "p-value of the change, adjusted for selection and for the false discovery rate",
    "local_onset": "start of the first changed step, where the change is significant",
    "in_region": "1 inside the event's region, 0 outside",
    "trend": "change per decade, net of events",
    "trend_p_bh": "p-value of the trend, adjusted for the false discovery rate",
    "response": "fitted course of the event, with a peak of 1",
    "series": f"anomaly {_IN_REGION}, less the covariates",
    "fitted": "fit of the trend and all events to series",
    "fitted_low": "lower 95% bound of fitted",
    "fitted_high": "upper 95% bound of fitted",
    "baseline": "fitted without this event",
    "domain_series": "anomaly of the mean over the whole domain, less the covariates",
    "domain_fitted": "fit of the trend and all events to domain_series",
    "domain_baseline": "smooth trend of domain_series",
    "suspected_date": "suspected date",
    "suspected_p_value": "p-value for an event at that date, allowing for the other such dates",
    "suspected_size": "size of the event at that date, or else of the domain's best course there",
    "suspected_size_low": "lower 95% bound of suspected_size",
    "suspected_size_high": "upper 95% bound of suspected_size",
    "member_field_p_value": "p-value for no event in this run, searched alone",
    "member_size": "the run's own size of the event",
    "member_event_member": "the run in which this event is found alone",
    "candidate_onset": "start of the first changed step of a departure that is not significant",
    "candidate_p_value": "its p-value, allowing for the whole search",
    "candidate_size": "its peak change, which being picked out has inflated",
    "candidate_region": "its region",
    "outlier_time": "start of a step that departs far from its neighbours",
    "outlier_size": "that departure",
    "outlier_region": "where it is",
}
_MEMBER_COLUMNS = ("onset", "kind", "p_value", "size", "region")
LONG_NAMES |= {f"member_event_{name}": LONG_NAMES[name] for name in _MEMBER_COLUMNS}
_IN_DATA_UNITS = ("size", "change", "series", "fitted", "baseline")
_DAY = np.timedelta64(1, "D")


def _times(starts: np.ndarray, indices: Sequence[int | None] | np.ndarray) -> np.ndarray:
    """The starts at these indices, with NaT or NaN for None."""
    missing = np.datetime64("NaT", "s") if starts.dtype.kind == "M" else np.nan
    return np.array([missing if at is None else starts[at] for at in indices], starts.dtype)


def _columns(events: Sequence[Event], steps: Steps) -> dict[str, np.ndarray]:
    """What is said of each event, with times to the search's step."""
    ends = [event.end for event in events]
    return {
        "onset": _times(steps.starts, [event.onset for event in events]),
        "onset_low": _times(steps.starts, [event.onset_interval[0] for event in events]),
        "onset_high": _times(steps.starts, [event.onset_interval[1] for event in events]),
        "peak": _times(steps.starts, [e.peak for e in events]),
        "end": _times(steps.starts, ends),
        "duration": _times(steps.starts, [None if end is None else end + 1 for end in ends]),
        "kind": np.array([event.kind for event in events], str),
        "p_value": np.array([event.p_value for event in events], float),
        "size": np.array([event.size for event in events], float),
        "size_low": np.array([event.size_interval[0] for event in events], float),
        "size_high": np.array([event.size_interval[1] for event in events], float),
        "region": np.array([event.footprint.name for event in events], str),
        "region_share": np.array([min(event.footprint.share, 1) for event in events], float),
        "suspected": np.array([event.suspected for event in events], bool),
    }


def _event_list(analysis: Analysis) -> dict[str, np.ndarray]:
    steps = analysis.lineup.steps
    columns = _columns(analysis.events, steps)
    if analysis.fine_onsets is not None:
        for name, fine in zip(
            ("onset", "onset_low", "onset_high"), analysis.fine_onsets.T, strict=True
        ):
            columns[name] = analysis.lineup.first.record.starts[fine]
        for name in ("peak", "end"):
            columns[name] = np.maximum(columns[name], columns["onset"])
    lasting = columns["duration"] - columns["onset"]
    columns["duration"] = lasting / _DAY if steps.dated else lasting
    return columns


def _maps(analysis: Analysis, onsets: np.ndarray) -> tuple[xr.Dataset, np.ndarray]:
    """The maps, and for each event and the trend the share of the area where it is significant."""
    layout, steps, maps = analysis.lineup.layout, analysis.lineup.steps, analysis.maps
    p_bh = maps.p_bh
    significant = p_bh <= analysis.significance
    dataset = layout.expand({"trend": maps.change[-1], "trend_p_bh": p_bh[-1]})
    own = np.array([event.onset for event in analysis.events], int)[:, None]
    local = steps.starts[(own + np.nan_to_num(maps.delay[:-1]).astype(int)).clip(0, len(steps) - 1)]
    for row, event, onset in zip(local, analysis.events, onsets, strict=True):
        row[row == steps.starts[event.onset]] = onset
    local[~significant[:-1]] = _times(steps.starts, [None])[0]
    regions = analysis.search.regions
    inside = [locations_in(regions, event.footprint.averaging) for event in analysis.events]
    per_event = {"change": maps.change[:-1], "p_bh": p_bh[:-1], "local_onset": local}
    for name, values in (per_event | {"in_region": np.reshape(inside, local.shape)}).items():
        cells = layout.per_cell(values.T).T.reshape(len(values), *layout.shape)
        dataset[name] = (("event", *layout.dims), cells)
    return dataset, np.minimum(significant @ layout.area_weights, 1)


def _series(analysis: Analysis) -> dict[str, Any]:
    events, n, domain = analysis.events, len(analysis.lineup.steps), analysis.domain_drawn
    response = np.reshape([event.response for event in events], (-1, n))
    series, fitted, reach = (
        np.reshape([getattr(event.drawn, name) for event in events], (-1, n))
        for name in ("series", "fitted", "reach")
    )
    by_event = {
        "response": response,
        "series": series,
        "fitted": fitted,
        "fitted_low": fitted - reach,
        "fitted_high": fitted + reach,
        "baseline": fitted - response * np.array([event.size for event in events])[:, None],
    }
    whole = {"series": domain.series, "fitted": domain.fitted, "baseline": domain.trend}
    return {name: (("event", "time"), values) for name, values in by_event.items()} | {
        f"domain_{name}": ("time", values) for name, values in whole.items()
    }


def _suspicions(analysis: Analysis) -> dict[str, Any]:
    tried = analysis.suspicions
    sizes = [(e.size, *e.size_interval) if (e := each.event) else (np.nan,) * 3 for each in tried]
    columns = {
        "date": np.array([each.date for each in tried], analysis.lineup.steps.starts.dtype),
        "p_value": np.array([each.p_value for each in tried], float),
        **dict(zip(("size", "size_low", "size_high"), np.reshape(sizes, (-1, 3)).T, strict=True)),
    }
    return {f"suspected_{name}": ("suspicion", values) for name, values in columns.items()}


def _members(analysis: Analysis) -> dict[str, Any]:
    alone = analysis.alone
    if not alone:
        return {}
    columns = _columns([e for run in alone.values() for e in run.events], analysis.lineup.steps)
    owners = np.array([name for name, run in alone.items() for _ in run.events], str)
    return {
        "member": ("member", np.array(list(alone), str)),
        "member_field_p_value": ("member", [run.field_p_value for run in alone.values()]),
        "member_size": (("event", "member"), np.array([run.sizes for run in alone.values()]).T),
        "member_event_member": ("member_event", owners),
        **{f"member_event_{name}": ("member_event", columns[name]) for name in _MEMBER_COLUMNS},
    }


def _asides(analysis: Analysis) -> dict[str, Any]:
    """The near misses and the outliers."""
    lineup, outliers = analysis.lineup, analysis.oddities.outliers
    columns = _columns(analysis.near_misses, lineup.steps)
    where = (analysis.search.regions, lineup.geometry, lineup.layout)
    named = {
        "time": _times(lineup.steps.starts, [each.step for each in outliers]),
        "size": np.array([each.size for each in outliers], float),
        "region": np.array([footprint(where[0], o.tiles, *where[1:]).name for o in outliers], str),
    }
    return {
        f"candidate_{name}": ("candidate", columns[name])
        for name in ("onset", "p_value", "size", "region")
    } | {f"outlier_{name}": ("outlier", values) for name, values in named.items()}


def _notes(analysis: Analysis) -> list[str]:
    """What bears on this finding."""
    steps, search, odd = analysis.lineup.steps, analysis.search, analysis.oddities
    late, power = len(steps) - 2 * search.near, search.sample.power
    changes = ["with the season"] * odd.by_season + ["over the years"] * odd.by_years
    applying = {
        "The record is too short to tell whether anything happened.": analysis.too_short,
        "The record is too short to separate the seasons or a trend from an event, so a turn of "
        "the seasons can pass for one.": not (steps.annual or steps.seasonal or analysis.too_short),
        "Events and the trend are differences from the control.": analysis.control == "subtracted",
        "The record ends too soon to tell whether the last event lasts.": any(
            event.onset > late and event.end is None for event in analysis.events
        ),
        f"The spread of the noise changes {' and '.join(changes)}, and the search allows for "
        "that.": bool(changes),
        f"The values are skewed, so their power {abs(power):.2g} was searched. Sizes are in the "
        "data's units.": power != 1,
        "The values have almost no noise, so what is under a few hundredths of the largest "
        "departure is not listed.": search.sample.blurred,
        f"Only the {len(odd.outliers)} largest of {odd.count} outliers are listed.": (
            odd.count > len(odd.outliers)
        ),
    }
    return [note for note, applies in applying.items() if applies] + list(analysis.lineup.notes)


def _resolution(analysis: Analysis) -> str:
    steps = analysis.lineup.steps
    days = steps.days if analysis.fine_onsets is None else steps.own_days
    if not steps.dated:
        return "period"
    return "day" if days < 0.9 * MONTH_DAYS else "month" if days < 0.9 * YEAR_DAYS else "year"


def _trend(analysis: Analysis) -> dict[str, Any]:
    background, fit = analysis.search.background, analysis.domain
    values, dof = [np.nan] * 4, 0
    if fit and background.trend_form != "none":
        slope, dof = mean_slope(fit.regression, background)[0], round(trend_dof(fit.regression))
        values = [float(slope.mean), *slope.interval(), float(np.exp(slope.log_p))]
    names = [f"domain_trend{suffix}" for suffix in ("", "_low", "_high", "_p_value")]
    return {"trend_form": background.trend_form, "trend_degrees": dof} | dict(
        zip(names, values, strict=True)
    )


def _searched(analysis: Analysis) -> dict[str, str]:
    """The first and the last date that was searched, or without dates the periods' numbers."""
    steps, record = analysis.lineup.steps, analysis.lineup.first.record
    first, last = np.searchsorted(steps.slots, [0, len(steps)]) - [0, 1]
    if not steps.dated:
        ends = (
            np.floor(record.starts[first] + 0.5 + 1e-9),
            np.ceil(record.stops[last] - 0.5 - 1e-9),
        )
        return {"searched_from": f"{ends[0]:.0f}", "searched_to": f"{ends[1]:.0f}"}
    dates = np.array([record.starts[first], record.stops[last] - np.timedelta64(1, "s")], "M8[D]")
    return {"searched_from": str(dates[0]), "searched_to": str(dates[1])}


def _attributes(analysis: Analysis) -> dict[str, Any]:
    lineup, search = analysis.lineup, analysis.search
    record, background = lineup.first.record, search.background
    return {
        "name": record.name,
        "units": record.units,
        "label": record.label,
        "averaged": record.layout.averaged,
        "significance": analysis.significance,
        "resamples": 0,
        "smallest_p_value": SMALLEST_P_VALUE,
        "field_p_value": float(search.field_p_value),
        "too_short": int(analysis.too_short),
        **_searched(analysis),
        "resolution": _resolution(analysis),
        "step_days": lineup.steps.days,
        "seasonal": int(len(background.cycle) > 1),
        "search_power": search.sample.power,
        "n_regions": len(search.regions),
        "n_members": len(lineup.members),
        "control": analysis.control,
        "covariates": len(background.covariates),
        **_trend(analysis),
        "detectable_size": analysis.detectable_size,
        "notes": "\n".join(_notes(analysis)),
        "reading_notes": "\n".join(
            dict.fromkeys(note for run in lineup.members.values() for note in run.record.notes)
        ),
        "note_kinds": json.dumps(
            kinds_of(note for run in lineup.members.values() for note in run.record.notes)
        ),
    }


def event_dataset(analysis: Analysis) -> xr.Dataset:
    """What `find_events` returns. Cells that were not searched hold NaN."""
    columns = _event_list(analysis)
    maps, shares = _maps(analysis, columns["onset"])
    columns["significant_share"] = shares[:-1]
    listed = {name: ("event", values) for name, values in columns.items()}
    dataset = xr.Dataset(listed).merge(maps)
    dataset = dataset.assign(_series(analysis) | _suspicions(analysis) | _members(analysis))
    dataset = dataset.assign(_asides(analysis))
    dataset = dataset.assign_coords(time=analysis.lineup.steps.starts)
    dataset.attrs = _attributes(analysis) | {"trend_significant_share": float(shares[-1])}
    for name, variable in dataset.data_vars.items():
        variable.attrs["long_name"] = LONG_NAMES[str(name)]
        if dataset.attrs["units"] and any(word in str(name) for word in _IN_DATA_UNITS):
            variable.attrs["units"] = dataset.attrs["units"]
    return dataset
