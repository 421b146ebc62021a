"""What Python users pass, as records or curves and as aligned covariates."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from sphereshift.curves.curves import Curves
from sphereshift.curves.record import Record
from sphereshift.curves.timeline import Timeline
from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.reading.build import curves_of_plan, record_in_memory
from sphereshift.reading.covariates import align_covariate, dated_array, read_covariates
from sphereshift.reading.formats import TABLE_KINDS, file_kind
from sphereshift.reading.grids import axes, levels
from sphereshift.reading.grids.opening import open_gridded
from sphereshift.reading.messages import about
from sphereshift.reading.paths import expand_paths
from sphereshift.reading.pieces import Piece, used_dims
from sphereshift.reading.plan import (
    Plan,
    check_settings,
    memory_dataset,
    memory_piece,
    plan_record,
    read_pieces,
)
from sphereshift.reading.sizes import check_ensemble_size, fitting_in_memory
from sphereshift.reading.to_curves import place_steps
from sphereshift.settings import SOLE_MEMBER, CovariateSpec, ReadSettings

Data = xr.DataArray | xr.Dataset | pd.Series | str | Path | Sequence[str | Path]
Covariate = str | Path | CovariateSpec | Mapping[str, Any] | xr.DataArray | pd.Series | np.ndarray
Field = TypeVar("Field", Record, Curves)
Members = str | Sequence[str | int] | None

# The dates by which the files of one member differ, as in tas_r1i1p1f1_195001-197412.nc.
_DATES_AT_END = re.compile(r"[._-]\d{4,12}(-\d\d){0,2}([_-]\d{4,12})?$")


def _source(data: Data) -> xr.DataArray | xr.Dataset | list[Path]:
    if isinstance(data, xr.DataArray | xr.Dataset):
        return data
    if isinstance(data, pd.Series):
        return dated_array(data)
    patterns: Any = data if isinstance(data, list | tuple) else [data]
    if not all(isinstance(pattern, str | os.PathLike) for pattern in patterns):
        raise InputError(
            "The data must be an xarray.DataArray or Dataset, a dated pandas.Series, a path, a "
            f"glob or a list of paths, not {type(data).__name__}. Give an array its coordinates in "
            "xarray, and save a DataFrame with `to_parquet`."
        )
    return expand_paths(patterns)


def _plan(data: Data, settings: ReadSettings) -> Plan:
    check_settings(settings)
    source = _source(data)
    if isinstance(source, list):
        return plan_record(read_pieces(source, settings), settings)
    return plan_record([memory_piece(source, settings)], settings)


def read_record(data: Data, settings: ReadSettings) -> Record:
    """The record of an array, a dataset, a dated series, or files, in memory."""
    return record_in_memory(_plan(data, settings), settings).within_limit()


def read_curves(data: Data, settings: ReadSettings) -> Curves:
    """The curves of an array, a dataset, a dated series, or files, in memory."""
    return curves_of_plan(_plan(data, settings), settings)


def _from_header(
    data: Data, settings: ReadSettings, tell: Callable[[xr.Dataset, str], list[str]]
) -> list[str]:
    """What `tell` says of the chosen variable in the data's first dataset."""

    def told(dataset: xr.Dataset, variable: str | None) -> list[str]:
        return tell(dataset, axes.choose_variable(dataset, variable))

    source = _source(data)
    if not isinstance(source, list):
        return told(*memory_dataset(source, settings)[:2])
    with about(source[0]):
        if file_kind(source[0]) in TABLE_KINDS:
            from sphereshift.reading.tables.stations import read_tables

            return told(read_tables(source[:1], settings), None)
        with open_gridded(source[0], settings.variable) as dataset:
            return told(dataset, settings.variable)


def member_labels(data: Data, settings: ReadSettings, any_name: bool = False) -> list[str]:
    """The labels along the ensemble dimension or column; none if there is no such thing.

    With `any_name`, a dimension that is not time, place or level counts as the ensemble's.
    """

    def labels(dataset: xr.Dataset, name: str) -> list[str]:
        dim = levels.member_dim(dataset, name, used_dims(dataset, name), any_name)
        return levels.member_names(dataset[name][dim].variable) if dim else []

    return _from_header(data, settings, labels)


def level_labels(
    data: Data, settings: ReadSettings, wanted: Sequence[str | float] | None
) -> list[str]:
    """As `levels.level_names`."""
    return _from_header(
        data, settings, lambda d, name: levels.level_names(d, name, used_dims(d, name), wanted)
    )


def files_with(data: Data, settings: ReadSettings) -> Data:
    """Of several files, those that hold the variable. One stands for all that differ by dates."""
    if not isinstance(paths := _source(data), list) or len(paths) == 1:
        return data
    kinds = [re.sub(r"\d{4,}", "", str(path)) for path in paths]
    holding = set()
    for kind, path in dict(zip(kinds, paths, strict=True)).items():
        with suppress(InputError):
            _from_header(path, settings, lambda *_: [])
            holding.add(kind)
    return [str(path) for path, kind in zip(paths, kinds, strict=True) if kind in holding] or data


def control_settings(control: Data, settings: ReadSettings) -> ReadSettings:
    """How a control run is read: as the data are, but whole if it has other dates."""
    settings = replace(settings, member=None)
    if settings.start is not None or settings.end is not None:
        try:
            _plan(control, settings)
        except InputError:
            return replace(settings, start=None, end=None)
    return settings


def _overlap(pieces: Sequence[Piece]) -> bool:
    ranges = sorted((p.stamps.seconds.min(), p.stamps.seconds.max()) for p in pieces if p.stamps)
    return any(start <= (first + last) / 2 for (first, last), (start, _) in pairwise(ranges))


def member_files(paths: Sequence[Path], settings: ReadSettings) -> dict[str, list[Path]]:
    """The files of each member, if gridded files cover the same times; otherwise nothing.

    Files whose paths differ only by the dates at the end of their names are one member. A member
    is named by the part of its path that tells it from the others.
    """
    pieces = read_pieces(paths, settings) if len(paths) > 1 else []
    if not _overlap(pieces):
        return {}
    groups = defaultdict(list)
    for piece in pieces:
        groups[_DATES_AT_END.sub("", str(Path(piece.origin).with_suffix("")))].append(piece)
    if any(map(_overlap, groups.values())):
        groups = defaultdict(list, {piece.origin: [piece] for piece in pieces})
    words = [re.split(r"[/\\._]", stem) for stem in groups]
    common = set.intersection(*map(set, words))
    names = ["_".join(dict.fromkeys(w for w in each if w not in common)) for each in words]
    if "" in names or len(set(names)) < len(names):
        names = [str(number) for number in range(1, len(names) + 1)]
    files = ([Path(piece.origin) for piece in group] for group in groups.values())
    return dict(zip(names, files, strict=True))


def _twin(values: np.ndarray, others: Mapping[str, np.ndarray]) -> str:
    """The member that holds these very values, or "". A first row rules out nearly all."""
    for name, other in others.items():
        if all(np.array_equal(values[:n], other[:n], equal_nan=True) for n in (1, None)):
            return name
    return ""


def _each_member(
    read: Callable[[Plan, ReadSettings], Field],
    data: Data | Mapping[str, Data],
    settings: ReadSettings,
    members: Members,
) -> dict[str, Field]:
    """What `read` makes of each member of an ensemble, by name; or of the one member "main".

    An ensemble is a mapping of names to data, a dimension or column such as `member`, or files
    that cover the same times. `members` lists the ones wanted; with it, or with "all", the
    dimension may have any name. The setting `member` picks one. A copy of a member is left out.
    """
    parts: dict[str, tuple[Data, ReadSettings]] = {}
    if isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        parts = {str(name): (part, settings) for name, part in data.items()}
    elif settings.member is not None:
        parts = {SOLE_MEMBER: (data, settings)}
    elif len(labels := member_labels(data, settings, any_name=members is not None)) > 1:
        parts = {label: (data, replace(settings, member=label)) for label in labels}
    else:
        files = member_files(paths, settings) if isinstance(paths := _source(data), list) else {}
        parts = {name: (own, settings) for name, own in files.items()}
        parts = parts or {SOLE_MEMBER: (data, settings)}
    if members not in (None, "all"):
        wanted = [members] if isinstance(members, str) else list(map(str, members or ()))
        for name in set(wanted) - set(parts):
            raise InputError(f"There is no member {name}. Set `members` from {', '.join(parts)}.")
        parts = {name: parts[name] for name in wanted}
    if not parts:
        raise InputError("The ensemble has no members. Give at least one.")
    plans = {name: _plan(*part) for name, part in parts.items()}
    check_ensemble_size([plan.n_bytes for plan in plans.values()], settings)
    ensemble: dict[str, Field] = {}
    with fitting_in_memory(list(plans.values())):
        for name, plan in plans.items():
            field = read(plan, parts[name][1])
            twin: str = _twin(field.values, {key: other.values for key, other in ensemble.items()})
            if not twin:
                ensemble[name] = field
            else:
                note = f"Member {name} is left out: it holds the same values as {twin}."
                ensemble[twin] = replace(ensemble[twin], notes=(*ensemble[twin].notes, note))
    return ensemble


def read_members(
    data: Data | Mapping[str, Data], settings: ReadSettings, members: Members = None
) -> dict[str, Curves]:
    """The curves of each member of an ensemble, by name; or of the one member "main"."""
    return _each_member(curves_of_plan, data, settings, members)


def read_member_records(
    data: Data | Mapping[str, Data], settings: ReadSettings, members: Members = None
) -> dict[str, Record]:
    """The record of each member of an ensemble, by name; or of the one member "main"."""
    records = _each_member(record_in_memory, data, settings, members)
    return {name: record.within_limit() for name, record in records.items()}


def _listed(covariates: Covariate | Sequence[Covariate] | None) -> list[Any]:
    if isinstance(covariates, list | tuple):
        return list(covariates)
    return [] if covariates is None else [covariates]


def _undated(covariate: Covariate) -> np.ndarray | None:
    """The values of a covariate that is given by period, and not by date."""
    if isinstance(covariate, xr.DataArray) and "period" in covariate.dims:
        return np.asarray(covariate.transpose("period", ...), dtype=float)
    return np.asarray(covariate, dtype=float) if isinstance(covariate, np.ndarray) else None


def _by_period(values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    if values.shape not in (shape, shape[:1]) or not np.isfinite(values).all():
        raise InputError(
            f"A covariate without dates needs finite values of shape {shape[:1]} or {shape}, "
            f"one per period or per step; this one has shape {values.shape}."
        )
    return np.broadcast_to(values.reshape(shape[0], -1), shape)


def _by_date(covariate: Any, timeline: Timeline | None, gaps: bool = False) -> np.ndarray:
    """A dated covariate as (period, u)."""
    if timeline is None:
        raise InputError(
            "Ready curves have no dates to match a covariate to. Give it as a NumPy array with "
            "one value per period."
        )
    if isinstance(covariate, str | Path):
        covariate = CovariateSpec(str(covariate))
    elif isinstance(covariate, Mapping):
        covariate = CovariateSpec.of(covariate)
    if isinstance(covariate, CovariateSpec):
        return read_covariates([covariate], timeline, gaps)[:, :, 0]
    return align_covariate(covariate, timeline, gaps)


def covariate_array(
    covariates: Covariate | Sequence[Covariate] | None, curves: Curves
) -> np.ndarray | None:
    """One covariate or a list of them as (period, u, column); None if there are none."""
    columns = [
        _by_date(each, curves.timeline)
        if (values := _undated(each)) is None
        else _by_period(values, (curves.n_periods, curves.n_steps))
        for each in _listed(covariates)
    ]
    return np.stack(columns, axis=2) if columns else None


def _by_step(values: np.ndarray, record: Record, settings: ReadSettings) -> np.ndarray:
    """An undated covariate at the record's steps. It has a value for each, or goes by period."""
    if values.shape == (record.n_steps,) and np.isfinite(values).all():
        return values
    with about(record.origin):
        placement = place_steps(record, settings)[1]
    column = np.full(record.n_steps, np.nan)
    column[placement.columns] = _by_period(values, placement.shape).ravel()[placement.slots]
    # A single step that the curves skip, as they do 29 February, takes the value before it.
    skipped = placement.columns[:-1][np.diff(placement.columns) == 2] + 1
    column[skipped] = column[skipped - 1]
    return column


def record_covariates(
    covariates: Covariate | Sequence[Covariate] | None, record: Record, settings: ReadSettings
) -> tuple[Record, np.ndarray | None]:
    """The covariates as (step, column), or None; and the record with a note on steps they lack."""
    if not (listed := _listed(covariates)):
        return record, None
    timeline = None
    if record.dated:
        starts, stops = record.starts[:, None], record.stops[:, None]
        timeline = Timeline(starts, record.stops, settings.period, "standard", stops)
    aligned = np.column_stack(
        [
            _by_date(each, timeline, gaps=True)[:, 0]
            if (values := _undated(each)) is None
            else _by_step(values, record, settings)
            for each in listed
        ]
    )
    if len(bare := np.flatnonzero(np.isnan(aligned).any(axis=1))):
        first = f", the first on {record.starts[bare[0]].astype('M8[D]')}" if record.dated else ""
        note = f"A covariate lacks {len(bare):,} of the {record.n_steps:,} steps{first}."
        note += " They are not searched."
        record = replace(record, notes=(*record.notes, Note(note, Kind.DATA_IN_DOUBT)))
    return record, aligned
