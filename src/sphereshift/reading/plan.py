"""Joining a field's pieces into one plan for reading them, from their headers alone."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from sphereshift.curves.geometry import Geometry
from sphereshift.curves.layout import Layout
from sphereshift.curves.record import Stamping
from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.progress import progress
from sphereshift.reading.formats import TABLE_KINDS, file_kind
from sphereshift.reading.grids.axes import choose_variable
from sphereshift.reading.grids.cells import Gather, distinct_points, match_points
from sphereshift.reading.grids.netcdf import check_whole
from sphereshift.reading.grids.opening import open_gridded
from sphereshift.reading.grids.zarr_stores import absent_chunks
from sphereshift.reading.messages import LocatedError, about, counted, listing
from sphereshift.reading.paths import name_files
from sphereshift.reading.pieces import Piece, check_size, read_piece, value_bytes
from sphereshift.reading.time.calendars import DAY, Calendar
from sphereshift.reading.time.dates import DATE_ORDERS
from sphereshift.reading.time.folding import (
    Folding,
    Step,
    period_length,
    too_few_periods,
    whole_periods,
)
from sphereshift.reading.time.intervals import record_steps
from sphereshift.reading.time.stamps import Stamps, within_limits
from sphereshift.reading.time.steps import odd_stretches
from sphereshift.reading.units import same_units
from sphereshift.settings import ReadSettings

_LARGE_STEP_BYTES = 2**25


@dataclass(frozen=True)
class Plan:
    """What to read, and where it goes. The first of `pieces` is the earliest.

    `sources` holds (piece, index along its time axis) for each of the folding's stamps, and
    `point` the index in `points` of each of the first piece's cells. `folding` places the stamps
    in the record's steps or, from `make_plan`, in curves. `stamping` is the record's.
    """

    origin: str
    pieces: Sequence[Piece]
    gathers: Sequence[Gather]
    points: Geometry
    point: np.ndarray
    sources: np.ndarray
    folding: Folding
    step: Step | None
    dtype: np.dtype
    n_bytes: int
    stamping: Stamping | None = None

    @property
    def notes(self) -> tuple[str, ...]:
        """What the headers already show to be left out or assumed."""
        own = dict.fromkeys(note for piece in self.pieces for note in piece.notes)
        notes = [*own, *self.folding.notes]
        if not self.points.on_sphere and self.step is not None:
            notes.append("There is no latitude and longitude, so x and y are taken as a plane.")
        if unplaced := int((self.point < 0).sum()):
            notes.append(f"Not tested (no coordinates): {counted(unplaced, 'cell')}.")
        if repeats := len(self.point) - unplaced - len(self.points):
            notes.append(
                f"Merged with another at the same point, as at a pole or a seam: "
                f"{counted(repeats, 'cell')}."
            )
        return tuple(notes)


def check_settings(settings: ReadSettings) -> None:
    """Refuse settings that no file could satisfy."""
    period_length(settings.period)
    choices = {
        "transform": (None, "none", "log"),
        "stamps": (None, "start", "end"),
        "date_order": (None, *DATE_ORDERS),
        "decimal": (None, ".", ","),
        "year_start": tuple(range(1, 13)),
    }
    for key, allowed in choices.items():
        if (value := getattr(settings, key)) not in allowed:
            options = ", ".join(repr(option) for option in allowed if option is not None)
            raise InputError(f"`{key}` is {value!r}. Set it to one of {options}.")
    if not 0 <= (settings.max_missing or 0) <= 0.5:
        raise InputError(f"`max_missing` is {settings.max_missing}. Set a share from 0 to 0.5.")
    if settings.year_start != 1 and period_length(settings.period):
        raise InputError("`year_start` applies to `period: year` only. Use `start` instead.")


def _check_fine_grids(paths: Sequence[Path], settings: ReadSettings) -> None:
    """If a grid's coordinates alone would take much memory, first add up all files' sizes."""
    total = 0
    for path in paths if len(paths) > 1 else ():
        with about(path), open_gridded(path, settings.variable) as dataset:
            step_bytes, n_steps = value_bytes(dataset, settings)
        if step_bytes < _LARGE_STEP_BYTES:
            break
        total += step_bytes * n_steps
    with about(name_files(paths)):
        check_size(total, settings)


def read_pieces(paths: Sequence[Path], settings: ReadSettings) -> list[Piece]:
    """The pieces in files. Tables are joined into one, since their stations may differ."""
    kinds = []
    for path in paths:
        with about(path):
            kinds.append(file_kind(path))
    tables = [path for path, kind in zip(paths, kinds, strict=True) if kind in TABLE_KINDS]
    if len(tables) == len(paths):
        from sphereshift.reading.tables.stations import read_tables

        with about(origin := name_files(paths)):
            dataset = read_tables(paths, settings)
            piece = read_piece(
                origin, lambda: nullcontext(dataset), replace(settings, variable=None)
            )
            return [replace(piece, notes=dataset.attrs["notes"] + piece.notes)]
    if tables:
        raise InputError(
            f"{tables[0]} is a table, and other inputs are gridded. Narrow the glob to one kind."
        )
    _check_fine_grids(paths, settings)
    pieces: list[Piece] = []
    grids: dict[object, Layout] = {}
    for path in progress(paths, "Reading headers"):
        with about(path):
            piece = read_piece(str(path), partial(open_gridded, path, settings.variable), settings)
        # Equal grids are kept once, so that memory does not grow with the number of files.
        key = (piece.grid.dims, piece.grid.x.tobytes(), piece.grid.y.tobytes())
        notes = piece.notes + (absent_chunks(path, piece.name) if path.is_dir() else ())
        pieces.append(replace(piece, grid=grids.setdefault(key, piece.grid), notes=notes))
    return pieces


def array_dataset(data: xr.DataArray, name: str) -> xr.Dataset:
    """A user's array as a dataset, unpacked if it is not yet, that remembers its file."""
    return _unpacked(data.to_dataset(name=name), name)


def _unpacked(dataset: xr.Dataset, name: str) -> xr.Dataset:
    dataset = dataset.copy()
    variable = dataset.variables[name]
    source = str(variable.encoding.get("source", ""))
    if source and os.access(source, os.R_OK):
        check_whole(Path(source))
    variable.encoding = {**variable.encoding, "source_file": source}
    if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(variable.attrs):
        variable.encoding = {"source_file": source}
        return xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    return dataset


def memory_dataset(
    data: xr.DataArray | xr.Dataset, settings: ReadSettings
) -> tuple[xr.Dataset, str, str]:
    """A user's array or dataset, ready to read, with its field's name and its name in messages."""
    if isinstance(data, xr.Dataset):
        with about(origin := "The dataset"):
            name = choose_variable(data, settings.variable)
            return _unpacked(data, name), name, origin
    name = "field" if data.name is None or data.name in data.coords else str(data.name)
    with about(origin := "The array" if name == "field" else f"The array {name}"):
        return array_dataset(data, name), name, origin


def memory_piece(data: xr.DataArray | xr.Dataset, settings: ReadSettings) -> Piece:
    """The piece in a user's array or dataset."""
    dataset, name, origin = memory_dataset(data, settings)
    with about(origin):
        return read_piece(origin, lambda: nullcontext(dataset), replace(settings, variable=name))


def _check_alike(first: Piece, other: Piece) -> None:
    def differ(what: str, values: tuple[object, object], cure: str) -> LocatedError:
        return LocatedError(
            f"The files have mixed {what}: {values[0]!r} in {first.origin} and {values[1]!r} in "
            f"{other.origin}. {cure}"
        )

    if first.stamps is None or other.stamps is None:
        raise InputError("ready curves must come in one file. Join the files first.")
    if first.name.casefold() != other.name.casefold():
        raise differ("variables", (first.name, other.name), "Give the files of one variable.")
    if not same_units(first.units, other.units):
        raise differ("units", (first.units, other.units), "Convert them to one unit.")
    if first.grid.averaged != other.grid.averaged:
        kinds = (first.grid.averaged or "field", other.grid.averaged or "field")
        raise differ("kinds of data", kinds, "Analyse them apart.")
    calendars = (first.stamps.calendar.name, other.stamps.calendar.name)
    if calendars[0] != calendars[1] and set(calendars) != {"standard", "proleptic_gregorian"}:
        raise differ("calendars", calendars, "Convert them with xarray's `convert_calendar`.")
    for what in ("level", "member"):
        values = (getattr(first.selection, what), getattr(other.selection, what))
        if all(values) and values[0] != values[1]:
            raise differ(f"{what}s", values, f"Give the files of one {what}.")


def _gathers(pieces: Sequence[Piece], points: Geometry, point: np.ndarray) -> list[Gather]:
    known = {id(pieces[0].grid): Gather.of(point)}
    for piece in pieces:
        if id(piece.grid) not in known:
            if (matched := match_points(piece.grid, points)) is None:
                raise LocatedError(
                    f"{piece.origin} ({counted(len(piece.grid.x), 'cell')}) is not on the grid of "
                    f"{pieces[0].origin} ({counted(len(point), 'cell')}). Regrid the files to "
                    "one grid, or analyse them apart."
                )
            known[id(piece.grid)] = Gather.of(matched)
    return [known[id(piece.grid)] for piece in pieces]


def placed_times(stamps: Sequence[Stamps], calendar: Calendar) -> tuple[np.ndarray, list[str]]:
    """The pieces' instants end to end, each moved inside the interval that it describes."""
    seconds = np.concatenate([part.seconds for part in stamps])
    distinct = np.unique(seconds)
    notes: list[str] = []
    if len(distinct) < 2:
        return seconds, notes
    step = Step.of(distinct)
    lost = any(part.lost_bounds for part in stamps)
    bare = all(part.widths[0] < 0 and not part.at_end for part in stamps)
    if (lost or bare) and not (distinct % min(step.seconds, DAY)).any():
        months, within = calendar.split(distinct)
        shifted = step.months == 1 and not within.any() and (months[[0, -1]] % 12 == (1, 0)).all()
        if lost and shifted:
            raise InputError(
                "the stamps run from 1 February to 1 January and their time bounds are gone, so "
                "each may close the month before. Set `stamps` to 'end' if so, else to 'start'."
            )
        if lost or shifted:
            notes.append(
                "There are no time bounds, so each stamp is taken to open its step. "
                "Set `stamps` to 'end' if stamps close their steps."
            )
    at_end = np.concatenate([np.full(len(part.seconds), part.at_end) for part in stamps])
    return seconds - at_end * (step.seconds // 2), notes


def _join_times(
    pieces: Sequence[Piece], settings: ReadSettings
) -> tuple[np.ndarray, Folding, Step, Stamping]:
    stamps = [piece.stamps for piece in pieces if piece.stamps is not None]
    calendar = stamps[0].calendar
    seconds, notes = placed_times(stamps, calendar)
    span = f"{calendar.text(seconds.min())} to {calendar.text(seconds.max())}"
    widths = np.concatenate([part.widths for part in stamps])
    lengths = [len(part.seconds) for part in stamps]
    owners = np.repeat(np.arange(len(stamps)), lengths)
    sources = np.column_stack([owners, np.concatenate([np.arange(n) for n in lengths])])
    wanted = np.ones(len(seconds), bool)
    if (widths == 0).any() and (widths > 0).sum() > len(widths) / 2:
        wanted = widths != 0
        notes.append("Steps whose time bounds have no length (initial states) are left out.")
    wanted &= within_limits(seconds, calendar, settings)
    order = np.flatnonzero(wanted)[np.argsort(seconds[wanted], kind="stable")]
    seconds, sources = seconds[order], sources[order]
    if len(seconds) < 2:
        chosen = "" if wanted.all() else " between `start` and `end`"
        raise too_few_periods(f"the record ({span}) has {counted(len(seconds), 'step')}{chosen}")
    if len(repeats := np.flatnonzero(np.diff(seconds) == 0)):
        one, two = (pieces[sources[repeats[0] + at, 0]].origin for at in (0, 1))
        raise LocatedError(
            f"Duplicate times: {calendar.text(seconds[repeats[0]])} is "
            f"{f'twice in {one}' if one == two else f'in both {one} and {two}'} "
            f"({counted(len(repeats), 'repeat')} in all). Remove the overlap. If the files "
            "are members of an ensemble, give one of them, or set `members` to all."
        )
    step, widths = Step.of(seconds), widths[order]
    brief = (widths > 0) & (widths < 0.8 * np.median(widths))
    if step.months and brief.any() and not odd_stretches(seconds, step):
        notes.append(
            Note(
                "Left out, as their time bounds cover only part of a step: "
                f"{listing(map(calendar.text, seconds[brief]), 6)}.",
                Kind.DATA_IN_DOUBT,
            )
        )
        seconds, sources, widths = seconds[~brief], sources[~brief], widths[~brief]
    closing = np.array([part.at_end for part in stamps])[sources[:, 0]]
    folding = record_steps(
        seconds, np.where(closing, step.seconds, widths), step, calendar, settings
    )
    if folding.shape[0] < 2:
        raise too_few_periods(f"the record ({span}) lies within one day")
    stamping = Stamping(folding.slots, seconds, calendar.name, int(widths[0]))
    return sources, replace(folding, notes=(*notes, *folding.notes)), step, stamping


def plan_record(pieces: Sequence[Piece], settings: ReadSettings) -> Plan:
    """Check that the pieces form one field, and place their stamps in a record's steps."""
    pieces = sorted(pieces, key=lambda piece: piece.stamps.seconds.min() if piece.stamps else 0)
    first, origin = pieces[0], name_files([piece.origin for piece in pieces])
    with about(origin):
        for other in pieces[1:]:
            _check_alike(first, other)
        step = None
        if first.stamps is None:
            slots = np.arange(first.folded[0] * first.folded[1])
            sources, folding = np.column_stack([0 * slots, slots]), Folding(slots, first.folded)
            stamping = Stamping(slots, shape=first.folded)
        else:
            sources, folding, step, stamping = _join_times(pieces, settings)
        dtype = np.result_type(*{piece.dtype for piece in pieces})
        n_bytes = len(sources) * len(first.grid.x) * dtype.itemsize
        check_size(n_bytes, settings)
        keep_order = first.stamps is None and not first.grid.on_sphere
        points, point = distinct_points(first.grid, keep_order)
        gathers = _gathers(pieces, points, point)
    placed = (sources, folding, step, dtype, n_bytes, stamping)
    return Plan(origin, pieces, gathers, points, point, *placed)


def folded_plan(plan: Plan, settings: ReadSettings) -> Plan:
    """A record's plan with the folding of its curves, as far as the headers tell it."""
    assert plan.stamping is not None
    with about(plan.origin):
        folding = whole_periods(plan.stamping, settings)
    notes = tuple(dict.fromkeys((*plan.folding.notes, *folding.notes)))
    return replace(plan, folding=replace(folding, notes=notes))


def make_plan(pieces: Sequence[Piece], settings: ReadSettings) -> Plan:
    """Check that the pieces form one field that can be folded into curves."""
    return folded_plan(plan_record(pieces, settings), settings)
