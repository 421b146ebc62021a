"""A dataset's results over members, tests and shapes: one table, and the same as CF NetCDF."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sphereshift.curves.curves import Curves
from sphereshift.errors import InputError
from sphereshift.inference.outcome import Outcome
from sphereshift.notes import kinds_of
from sphereshift.results.variables import outcome_dataset
from sphereshift.storage.files import FORMAT_KEY, FORMAT_VERSION, PathLike
from sphereshift.storage.netcdf import CF_VERSION, write_dataset

KEYS = ("member", "test", "shape")
_ABSENT_COORDINATES = {"zonal": ("lon",), "series": ("lat", "lon")}


@dataclass(frozen=True)
class Run:
    """One test and shape on one member."""

    member: str
    test: str
    shape: str
    curves: Curves
    outcome: Outcome

    @property
    def keys(self) -> dict[str, str]:
        """What identifies this run."""
        return {key: getattr(self, key) for key in KEYS}

    @cached_property
    def maps(self) -> xr.Dataset:
        """The outcome's variables on the input's grid."""
        return outcome_dataset(self.outcome, self.curves)


def _check_members_agree(runs: Sequence[Run]) -> None:
    first = runs[0].curves
    for run in runs:
        grid = run.curves.layout
        same_grid = grid.shape == first.layout.shape and all(
            np.allclose(a, b, atol=1e-3, equal_nan=True)
            for a, b in ((grid.x, first.layout.x), (grid.y, first.layout.y))
        )
        if not same_grid or run.curves.units != first.units:
            raise InputError(
                f"The members {runs[0].member} and {run.member} differ in their "
                f"{'units' if same_grid else 'grids'}. Make them alike, or use two datasets."
            )


def _rows(run: Run) -> pd.DataFrame:
    layout, dataset = run.curves.layout, run.maps
    place = (
        {"lat": layout.y, "lon": layout.x} if layout.on_sphere else {"x": layout.x, "y": layout.y}
    )
    for absent in _ABSENT_COORDINATES.get(layout.averaged, ()):
        place[absent] = np.full(len(layout.location), np.nan)
    cells = {"cell": np.arange(len(layout.location)), "location": layout.location}
    names = [*(name for name, *_ in layout.extras), *map(str, dataset.data_vars)]
    columns = {
        name: dataset[name].broadcast_like(dataset["p_value"]).data.ravel() for name in names
    }
    rows = pd.DataFrame({**cells, **place, **columns})
    if run.outcome.field_p_value is not None:
        rows["field_p_value"] = run.outcome.field_p_value
    for position, (key, value) in enumerate(run.keys.items()):
        rows.insert(position, key, value)
    return rows


def changepoint_table(runs: Sequence[Run], provenance: Mapping[str, Any]) -> pd.DataFrame:
    """A row per member, test, shape and cell of the input.

    `attrs` hold the field's `name`, `units` and `label`, the `notes` for its reader with
    their `note_kinds`, the `components` that each test used, each member's number of `periods`,
    the `era` in which the input counts years, and `provenance`.
    """
    _check_members_agree(runs)
    table = pd.concat(map(_rows, runs), ignore_index=True)
    curves, several = runs[0].curves, len({run.member for run in runs}) > 1
    if curves.label:
        table["label"] = curves.label
    notes: dict[str, set[str]] = {}
    for run in runs:
        for note in (*run.curves.notes, *run.outcome.notes):
            notes.setdefault(note, set()).add(run.member)
    everyone = {run.member for run in runs}
    worded = {
        note: f"{', '.join(sorted(members))}: {note}" if several and members != everyone else note
        for note, members in notes.items()
    }
    table.attrs = {
        "name": curves.name,
        "units": curves.units,
        "label": curves.label,
        "notes": list(map(str, worded.values())),
        "note_kinds": {str(worded[note]): kind for note, kind in kinds_of(notes).items()},
        "components": {run.test: run.outcome.components for run in runs},
        "periods": {run.member: run.curves.n_periods for run in runs},
        "era": curves.timeline.era if curves.timeline else "",
        "provenance": dict(provenance),
    }
    return table


def write_netcdf(runs: Sequence[Run], attrs: Mapping[Any, Any], path: PathLike) -> None:
    """Write the table's variables on the dims (member, test, shape) and the input's own."""
    labels = {key: list(dict.fromkeys(run.keys[key] for run in runs)) for key in KEYS}
    sizes = tuple(map(len, labels.values()))
    grid = runs[0].curves.layout.expand({})
    dataset = grid.assign_coords(labels)
    field_p_value = np.full(sizes, np.nan)
    for run in runs:
        index = tuple(labels[key].index(value) for key, value in run.keys.items())
        field_p_value[index] = run.outcome.field_p_value
        for name, values in run.maps.data_vars.items():
            if name not in dataset:
                blank = np.datetime64("NaT", "s") if values.dtype.kind == "M" else np.nan
                empty = np.full((*sizes, *values.shape), blank)
                dataset[name] = ((*KEYS, *values.dims), empty, values.attrs)
            dataset[name].data[index] = values.to_numpy()
    dataset["field_p_value"] = (KEYS, field_p_value, {"long_name": "p-value of no change anywhere"})
    dataset.attrs = {
        "Conventions": CF_VERSION,
        "title": f"Changepoints in {attrs['name']}",
        "history": "sphereshift: the results of every member, test and shape",
        "comment": " ".join(attrs["notes"]),
        "sphereshift_label": attrs["label"],
        "provenance": json.dumps(attrs["provenance"]),
        FORMAT_KEY: FORMAT_VERSION,
    }
    dates = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "f8"}
    encoding = {
        name: {"zlib": True, "complevel": 1, "fletcher32": True}
        | (dates if values.dtype.kind == "M" else {})
        for name, values in dataset.data_vars.items()
    }
    write_dataset(dataset, path, encoding)
