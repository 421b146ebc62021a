"""Changepoints and events as plain maps, for CDO, NCO and other tools that read CF NetCDF."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sphereshift.inference.shapes import shape_named
from sphereshift.results.changepoints import Run
from sphereshift.results.event_fields import one_field
from sphereshift.results.event_files import event_table, write_events
from sphereshift.results.plain_netcdf import PlainGrid, as_numbers, plain_attrs, write_plain
from sphereshift.storage.files import PathLike, atomic, folder_name
from sphereshift.storage.parquet import write_table

_EVENT_MAPS = ("change", "p_bh", "local_onset", "in_region")
_TREND_MAPS = ("trend", "trend_p_bh")
_EVENT_LIST = (
    *("onset", "onset_low", "onset_high", "peak", "p_value"),
    *("size", "size_low", "size_high", "region_share", "significant_share"),
)
_SECONDS_PER_DAY = 86_400


def _described(title: str, label: str, origin: str) -> dict[str, Any]:
    """Global attributes. `history` has no date, so that a rerun gives the same bytes."""
    return {
        "title": f"{title} ({label})" if label else title,
        "history": f"sphereshift: plain maps of the results in {origin}",
        "sphereshift_label": label,
    }


def write_plain_maps(runs: Sequence[Run], attrs: Mapping[Any, Any], folder: PathLike) -> None:
    """Replace `folder` by one with a file for each run: `<member>.<test>.<shape>.nc`.

    `attrs` are those of the changepoint table.
    """
    with atomic(folder) as scratch:
        for run in runs:
            shape, grid = shape_named(run.shape), PlainGrid(run.maps["p_value"])
            maps = {name: grid.place(each.variable) for name, each in run.maps.data_vars.items()}
            title = f"The {run.test} test for a {shape.label} in {attrs['name']}"
            described = _described(title, attrs["label"], "changepoints.nc") | {
                **run.keys,
                "shape": shape.word,
                "field_p_value": run.outcome.field_p_value,
                "comment": " ".join(attrs["notes"]),
                "provenance": json.dumps(attrs["provenance"]),
            }
            path = scratch / f"{run.member}.{run.test}.{shape.word}.nc"
            write_plain(grid.dataset(maps), described, path)


def _event_axis(onsets: np.ndarray) -> tuple[str, xr.Variable]:
    """Time at each onset, or without dates the events' numbers. Either rises strictly."""
    order = np.arange(len(onsets))
    if onsets.dtype.kind != "M":
        attrs = {"long_name": "number of the event"}
        return "event", xr.Variable("event", order + 1.0, attrs)
    seconds = np.maximum.accumulate(onsets.astype("datetime64[s]").astype(np.int64) - order) + order
    attrs = {
        "standard_name": "time",
        "long_name": "onset of the event",
        "comment": "Events with the same onset are set one second apart.",
        "units": "days since 1970-01-01 00:00:00",
        "calendar": "proleptic_gregorian",
        "axis": "T",
    }
    return "time", xr.Variable("time", seconds / _SECONDS_PER_DAY, attrs)


def _named(events: xr.Dataset, names: Sequence[str]) -> dict[str, xr.Variable]:
    """Those of the variables that `events` has. They bring their long names and units."""
    return {name: events[name].variable for name in names if name in events}


def write_plain_events(events: xr.Dataset, folder: PathLike) -> None:
    """Replace `folder` by one with what `find_events` returned, as files that CDO reads.

    `event_maps.nc` has a time step for each event, and the map `event_count` even if there is
    none. `trend_map.nc` has the trend. `event_list.nc`, written if there are events, has their
    numbers without a map.
    """
    given, grid = events.attrs, PlainGrid(events["trend"])
    dim, axis = _event_axis(events["onset"].to_numpy())
    significant = events["p_bh"] <= given["significance"]
    count = significant.sum("event").where(events["trend"].notnull()).variable
    count.attrs = {"long_name": "number of events with a significant change at this place"}
    counts = {"event_count": grid.place(count)}
    trends = {name: grid.place(each) for name, each in _named(events, _TREND_MAPS).items()}
    files = {
        "event_maps": grid.dataset(counts),
        "trend_map": grid.dataset(trends),
    }
    if axis.size:
        maps = {
            name: grid.place(each, (dim,)) for name, each in _named(events, _EVENT_MAPS).items()
        }
        files["event_maps"] = grid.dataset(maps | {dim: axis} | counts)
        numbers = {
            name: xr.Variable(dim, as_numbers(each.to_numpy()), plain_attrs(each))
            for name, each in _named(events, _EVENT_LIST).items()
        }
        files["event_list"] = xr.Dataset(numbers, {dim: axis})
    with atomic(folder) as scratch:
        for name, dataset in files.items():
            title = f"{'The trend' if name == 'trend_map' else 'Events'} in {given['name']}"
            described = _described(title, given["label"], "events.nc") | {
                "number_of_events": np.int32(axis.size),
                "event_kinds": " ".join(map(str, events["kind"].to_numpy())),
                "field_p_value": given["field_p_value"],
                "significance": given["significance"],
                "comment": given.get("notes"),
                "settings": given.get("settings"),
                "versions": given.get("versions"),
            }
            write_plain(dataset, described, scratch / f"{name}.nc")


def write_event_files(events: xr.Dataset, paths: Mapping[str, PathLike]) -> None:
    """Write the `netcdf` file, the `table`, that of the `members`, and the folder of `maps`."""
    write_events(events, paths["netcdf"])
    write_table(event_table(events), paths["table"])
    write_table(event_table(events, "member_event"), paths["members"])
    if "field" not in events.dims:
        write_plain_events(events, paths["maps"])
        return
    with atomic(paths["maps"]) as scratch:
        for field in events["field"].values:
            write_plain_events(one_field(events, field, every=True), scratch / folder_name(field))
