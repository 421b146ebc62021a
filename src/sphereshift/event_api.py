"""The Python front door of the event search."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sphereshift.config.dataset import CONTROL
from sphereshift.config.fields import split_fields
from sphereshift.config.identity import versions
from sphereshift.config.keywords import all_keywords, checked, takes_reading
from sphereshift.config.schema import plain, validate
from sphereshift.config.suspected import suspected_dates
from sphereshift.curves.record import Record
from sphereshift.errors import InputError
from sphereshift.events.ensemble import Ensemble
from sphereshift.model.threads import serial_blas
from sphereshift.reading.inputs import (
    Covariate,
    Data,
    Members,
    control_settings,
    files_with,
    read_member_records,
    record_covariates,
)
from sphereshift.results.event_run import Field, search_fields
from sphereshift.settings import ReadSettings

_SETTINGS = (*asdict(ReadSettings()), "trend_form")


@takes_reading
def find_events(
    data: Data | Mapping[str, Data],
    covariates: Covariate | Sequence[Covariate] | None = None,
    control: Data | None = None,
    suspected: object | Sequence[object] | None = None,
    significance: float = 0.05,
    seed: int = 0,
    *,
    trend_form: str = "auto",
    members: Members = None,
    period: str = "year",
    variable: str | Sequence[str] | None = None,
    level: str | float | Sequence[str | float] | None = None,
    transform: str | Mapping[str, str] | None = None,
    **reading: Any,
) -> xr.Dataset:
    """List the events in a record: what happened, when, where, by how much and how surely.

    A seasonal cycle and a smooth trend are allowed for.

    Args:
        data: A field, zonal mean or single series, in any form that `detect` takes. An ensemble is
            a dimension `member`, a mapping of names to data, or files that cover the same times.
        covariates: Indices to remove, such as ENSO or the QBO, in any form that `detect` takes.
        control: A run without the event, read with the same keywords; or the name of the member
            that is one.
        suspected: Dates to test whether or not the search finds them, such as "1982-04";
            or a text file of them. They are also tested together.
        significance: The largest p-value of a listed event, and the maps' false discovery rate.
        seed: Has no effect: the search does not resample.
        trend_form: "auto" for a trend that bends as the data call for, or "line" or "none".
        members: The labels of the members to use, or "all" for a dimension of another name.
        period: Not needed. A length such as "30D" keeps steps under a day from being averaged, and
            says what a covariate that is given by period refers to.
        variable: The variable, column or element. A list of them is searched together.
        level: The vertical level, such as "50 hPa". A list, or "all", is searched together.
        transform: "log" takes the natural logarithm; `{name: "log"}` does so for one variable.
        **reading: The config's other keys on how data are read, such as `start` and `end`. Any
            other keyword is an `InputError` that suggests the right one.

    Returns:
        `onset`, `kind`, `size`, `region`, `p_value` and more along `event`, in order of onset; the
        maps `change`, `p_bh` and `local_onset` of each; and the maps `trend` and `trend_p_bh`. The
        attribute `field_p_value` answers "did anything happen?". Read the attribute `notes`. With
        several fields, sizes, maps and trends have a dimension `field`.

    Raises:
        InputError: The data or a setting cannot be used. The message gives the cure.

    Examples:
        >>> import numpy as np, pandas as pd, sphereshift
        >>> months = pd.date_range("1981-01", "2000-12", freq="MS")
        >>> since = np.arange(len(months)) - 126
        >>> noise = np.random.default_rng(0).normal(size=len(months))
        >>> series = pd.Series(noise + 8 * (since >= 0) * np.exp(-since.clip(0) / 12), months)
        >>> events = sphereshift.find_events(series)
        >>> str(events["kind"].item()), str(events["onset"].values[0])[:7]
        ('pulse', '1991-07')
    """
    keywords = all_keywords(locals())
    validate(plain({"seed": seed, "significance": significance}))
    entry = plain({key: keywords[key] for key in _SETTINGS if keywords.get(key) is not None})
    validate(entry, "dataset")
    runs = data if isinstance(data, Mapping) and not isinstance(data, xr.Dataset) else None
    given: Any = [] if suspected is None else np.ravel(np.asarray(_plain_dates(suspected), object))
    dates, by_variable = suspected_dates(list(given)), isinstance(entry.get("variable"), list)

    def read(settings: ReadSettings) -> Ensemble:
        def own(each: Any) -> Any:
            return files_with(each, settings) if by_variable else each

        source = own(data) if runs is None else {name: own(run) for name, run in runs.items()}
        records, without, name = read_member_records(source, settings, members), None, CONTROL
        if isinstance(control, str) and control in records and len(records) > 1:
            without, name = records.pop(control), control
        elif control is not None:
            without = _control(own(control), settings)
        first = next(iter(records))
        records[first], aligned = record_covariates(covariates, records[first], settings)
        return Ensemble(records, without, aligned, trend_form, name)

    fields, asked = {}, {"suspected": dates, "trend_form": trend_form}
    for name, keys in split_fields(entry, next(iter(runs.values())) if runs else data).items():
        settings = checked(ReadSettings, keywords | keys)
        fields[name] = Field(partial(read, settings), settings, asdict(settings) | asked)
    made = {"seed": seed, "versions": json.dumps(versions())}
    with serial_blas():
        events = search_fields(fields, dates, significance, made)
    events.attrs.setdefault("settings", json.dumps(asdict(ReadSettings()) | entry | asked))
    return events


def _plain_dates(dates: object) -> object:
    """Dates with NumPy's own as text, which an array of objects would turn into numbers."""
    values = np.asarray(dates)
    return values.astype(str) if values.dtype.kind == "M" else dates


def _control(control: Data, settings: ReadSettings) -> Record:
    runs = read_member_records(control, control_settings(control, settings))
    if len(runs) > 1:
        raise InputError(f"The control holds the runs {', '.join(runs)}. Give one, or their mean.")
    return next(iter(runs.values()))
