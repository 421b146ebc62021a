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
from sphereshift.events.power import PULSE_STEPS
from sphereshift.events.record.regions import locations_in
from sphereshift.events.record.scale import ROOTS
from sphereshift.events.record.steps import MONTH_DAYS, YEAR_DAYS, Steps
from sphereshift.events.series.courses import ACTING
from sphereshift.notes import Kind, Note, kinds_of
from sphereshift.results.event_names import MEMBER_COLUMNS, name_variables
from sphereshift.results.phrases import month_runs

# Words and tables show smaller p-values as this one, since they rest on the far tail of the noise.
SMALLEST_P_VALUE = 0.001
_DAY = np.timedelta64(1, "D")


def _times(starts: np.ndarray, indices: Sequence[int | None] | np.ndarray) -> np.ndarray:
    """The starts at these indices, with NaT or NaN for None."""
    missing = np.datetime64("NaT", "s") if starts.dtype.kind == "M" else np.nan
    return np.array([missing if at is None else starts[at] for at in indices], starts.dtype)


def _columns(events: Sequence[Event], steps: Steps) -> dict[str, np.ndarray]:
    """What is said of each event, with times to the search's step."""
    ends, rivals = [event.end for event in events], [event.rival for event in events]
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
        "other_onset": _times(steps.starts, [r and r.course.onset for r in rivals]),
        "other_kind": np.array([r.course.kind if r else "" for r in rivals], str),
        "other_size": np.array([r.size if r else np.nan for r in rivals], float),
        "months": np.array([_months(_by_month(event, steps)) for event in events], str),
    }


def _by_month(event: Event, steps: Steps) -> np.ndarray:
    """The factor on an event's size in each month from January, or twelfth of a period."""
    profile = np.array(event.courses[0].profile or (1.0,))
    first = steps.starts[0].astype("M8[M]").astype(int) if steps.dated else 0
    return np.roll(np.repeat(profile, 12 // len(profile)), first)


def _months(factors: np.ndarray) -> str:
    """Such as "November to March", or "May to July, and the reverse in November to January"."""
    if np.ptp(factors) == 0:
        return ""
    reverse = month_runs(factors <= -ACTING)
    return month_runs(factors >= ACTING) + f", and the reverse in {reverse}" * bool(reverse)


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
    significant = p_bh <= analysis.findings.significance
    dataset = layout.expand({"trend": maps.change[-1], "trend_p_bh": p_bh[-1]})
    own = np.array([event.onset for event in analysis.events], int)[:, None]
    local = steps.starts[(own + np.nan_to_num(maps.delay[:-1]).astype(int)).clip(0, len(steps) - 1)]
    for row, event, onset in zip(local, analysis.events, onsets, strict=True):
        row[row == steps.starts[event.onset]] = onset
    local[~significant[:-1]] = _times(steps.starts, [None])[0]
    regions = analysis.ensemble.regions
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
    factors = [_by_month(event, analysis.lineup.steps) for event in events]
    seasons = {"season_factor": (("event", "month"), np.reshape(factors, (-1, 12)))}
    whole = {"series": domain.series, "fitted": domain.fitted, "baseline": domain.trend}
    return (
        seasons
        | {name: (("event", "time"), values) for name, values in by_event.items()}
        | {f"domain_{name}": ("time", values) for name, values in whole.items()}
    )


def _suspicions(analysis: Analysis) -> dict[str, Any]:
    tried = analysis.findings.suspicions
    sizes = [(e.size, *e.size_interval) if (e := each.event) else (np.nan,) * 3 for each in tried]
    columns = {
        "date": np.array([each.date for each in tried], analysis.lineup.steps.starts.dtype),
        "p_value": np.array([each.p_value for each in tried], float),
        **dict(zip(("size", "size_low", "size_high"), np.reshape(sizes, (-1, 3)).T, strict=True)),
    }
    return {f"suspected_{name}": ("suspicion", values) for name, values in columns.items()}


def _epochs(analysis: Analysis) -> xr.Dataset:
    """The suspected dates together. `lag` counts the search's steps from each date."""
    if (epochs := analysis.findings.epochs) is None:
        return xr.Dataset(attrs={"suspected_together_p_value": np.nan})
    names = ("p_value", "region", "size", "size_low", "size_high")
    values = (epochs.p_value, epochs.region, epochs.size, *epochs.interval)
    return xr.Dataset(
        {
            "epoch_series": (("suspicion", "lag"), epochs.series),
            "epoch_response": ("lag", epochs.response),
        },
        {"lag": ("lag", epochs.lags, {"long_name": "steps after the suspected date"})},
        {f"suspected_together_{name}": value for name, value in zip(names, values, strict=True)},
    )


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
        **{f"member_event_{name}": ("member_event", columns[name]) for name in MEMBER_COLUMNS},
    }


def _asides(analysis: Analysis) -> dict[str, Any]:
    """The near misses and the outliers."""
    lineup, outliers = analysis.lineup, analysis.findings.oddities.outliers
    columns = _columns(analysis.findings.near_misses, lineup.steps)
    where = (analysis.ensemble.regions, lineup.geometry, lineup.layout)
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
    steps, found, odd = analysis.lineup.steps, analysis.findings, analysis.findings.oddities
    power = found.power
    changes = ["with the season"] * odd.by_season + ["over time"] * odd.by_years
    applying = {
        Note("The record is too short to tell whether anything happened.", Kind.TOO_SHORT): (
            found.too_short
        ),
        "The record is too short to separate the seasons or a trend from an event, so a turn of "
        "the seasons can pass for one.": steps.brief and not found.too_short,
        "Events and the trend are differences from the control.": found.control == "subtracted",
        "An event shows only once the field's own variability is taken out. Its size is still "
        "that of the plain mean, where that variability widens the interval.": any(
            event.cleaned and np.prod(event.size_interval) < 0 for event in analysis.events
        ),
        f"The spread of the noise changes {' and '.join(changes)}, and the search allows for "
        "that.": bool(changes),
        f"The values are skewed, so their {ROOTS.get(abs(power))} was searched. Sizes are in the "
        "data's units.": power != 1,
        "The values have almost no noise, so what is under a few hundredths of the largest "
        "departure is not listed.": found.blurred,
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
    background, fit = analysis.background, analysis.domain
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
    lineup, found = analysis.lineup, analysis.findings
    record, background = lineup.first.record, analysis.ensemble.background
    return {
        "name": record.name,
        "units": record.units,
        "label": record.label,
        "era": record.era,
        "averaged": record.layout.averaged,
        "significance": analysis.findings.significance,
        "resamples": 0,
        "smallest_p_value": SMALLEST_P_VALUE,
        "field_p_value": float(found.field_p_value),
        "too_short": int(found.too_short),
        **_searched(analysis),
        "resolution": _resolution(analysis),
        "step_days": lineup.steps.days,
        "n_cleaned": found.n_cleaned,
        "n_contrasts": found.n_contrasts,
        "seasonal": int(len(background.cycle) > 1),
        "search_power": found.power,
        "n_regions": len(analysis.ensemble.regions),
        "n_members": len(lineup.members),
        "control": found.control,
        "covariates": len(background.covariates),
        **_trend(analysis),
        "detectable_size": found.detectable_size,
        "detectable_days": PULSE_STEPS[lineup.steps.annual] * lineup.steps.days,
        "uneven_seasons": int(found.oddities.by_season),
        "n_places": len(lineup.layout.location),
        "n_left_out": int(np.sum(lineup.layout.location < 0)),
        "notes": "\n".join(notes := _notes(analysis)),
        "reading_notes": "\n".join(
            reading := dict.fromkeys(n for run in lineup.members.values() for n in run.record.notes)
        ),
        "note_kinds": json.dumps(kinds_of([*notes, *reading])),
    }


def event_dataset(analysis: Analysis) -> xr.Dataset:
    """What `find_events` returns. Cells that were not searched hold NaN."""
    columns = _event_list(analysis)
    maps, shares = _maps(analysis, columns["onset"])
    columns["significant_share"] = shares[:-1]
    listed = {name: ("event", values) for name, values in columns.items()}
    dataset = xr.Dataset(listed).merge(maps)
    dataset = dataset.assign(_series(analysis) | _suspicions(analysis) | _members(analysis))
    dataset = dataset.assign(_asides(analysis)).merge(epochs := _epochs(analysis))
    dataset = dataset.assign_coords(time=analysis.lineup.steps.starts, month=np.arange(1, 13))
    dataset.attrs = (
        _attributes(analysis) | epochs.attrs | {"trend_significant_share": float(shares[-1])}
    )
    name_variables(dataset)
    return dataset
