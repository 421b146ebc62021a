"""The event search's findings on disk: one NetCDF file, and the lists of events as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from sphereshift.storage.files import FORMAT_KEY, FORMAT_VERSION, PathLike, check_format, damaged
from sphereshift.storage.netcdf import CF_VERSION, open_netcdf, write_dataset

_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}
_MEMBER_EVENT = "member_event"


def write_events(events: xr.Dataset, path: PathLike) -> None:
    """Write what `find_events` returned. Dates become seconds, so that any year fits."""
    stored, encoding = events.drop_encoding(), {}
    for name, variable in events.variables.items():
        if variable.dtype.kind == "M":
            dates = variable.to_numpy().astype("M8[s]")
            seconds = np.where(np.isnat(dates), np.nan, dates.astype(np.int64))
            stored[name] = xr.Variable(variable.dims, seconds, variable.attrs | _TIME)
        if variable.dtype.kind in "fM" and variable.size > 1:
            encoding[name] = {"fletcher32": True} | (
                {"_FillValue": None} if name in events.coords else {}
            )
    stored.attrs = events.attrs | {
        "Conventions": CF_VERSION,
        "history": "sphereshift: the event search",
        FORMAT_KEY: FORMAT_VERSION,
    }
    write_dataset(stored, path, encoding)


def read_events(path: PathLike) -> xr.Dataset:
    """Read `events.nc` as `find_events` returned it."""
    try:
        events = open_netcdf(xr.load_dataset, path, decode_times=False, decode_timedelta=False)
    except (OSError, RuntimeError) as error:
        raise damaged(path, str(error)) from error
    events.attrs = {
        k: v.item() if isinstance(v, np.generic) else v for k, v in events.attrs.items()
    }
    check_format(path, events.attrs.pop(FORMAT_KEY, None))
    for name, variable in dict(events.variables).items():
        if variable.attrs.get("units") == _TIME["units"]:
            seconds = variable.to_numpy()
            whole = np.nan_to_num(seconds).astype(np.int64).astype("M8[s]")
            dates = np.where(np.isnan(seconds), np.datetime64("NaT", "s"), whole)
            attrs = {key: value for key, value in variable.attrs.items() if key not in _TIME}
            events[name] = xr.Variable(variable.dims, dates, attrs)
    return events


def event_table(events: xr.Dataset, dim: str = "event") -> pd.DataFrame:
    """A row for each event. With `dim="member_event"`, for each that a run shows alone.

    With several fields, an event has a row for each of them.
    """
    if dim == "event" and "field" in events.dims:
        own = [name for name, each in events.data_vars.items() if "event" in each.dims]
        rows = events[[name for name in own if set(events[name].dims) <= {"event", "field"}]]
        rows = rows.stack(row=["event", "field"]).reset_index("row").reset_coords()
        rows = rows[list(dict.fromkeys(["event", "field", *rows.data_vars]))]
        events, dim = rows.assign_attrs(events.attrs), "row"
    columns = {
        str(name).removeprefix(f"{_MEMBER_EVENT}_"): variable.to_numpy()
        for name, variable in events.data_vars.items()
        if variable.dims == (dim,)
    }
    if dim == _MEMBER_EVENT and not columns:
        shared = ("onset", "kind", "p_value", "size", "region")
        columns = {"member": np.array([], str)} | {
            name: events[name].to_numpy().ravel()[:0] for name in shared
        }
    table = pd.DataFrame(columns)
    table.attrs = {key: None if value != value else value for key, value in events.attrs.items()}
    return table
