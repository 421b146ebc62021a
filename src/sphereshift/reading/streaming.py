"""Turning values stored by time into values stored by location, in bounded memory."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from typing import IO

import numpy as np

from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.progress import progress
from sphereshift.reading.codes import Blanking, CodeWatch
from sphereshift.reading.messages import LocatedError, about, counted
from sphereshift.reading.pieces import Piece
from sphereshift.reading.plan import Plan
from sphereshift.reading.time.calendars import DAY, MONTH
from sphereshift.reading.time.folding import period_length
from sphereshift.settings import ReadSettings

SLAB_VALUES = 2**22
# A compressed file is read a whole chunk along time at once, if that is no more than this.
READ_AHEAD_BYTES = 2**29
_STRIP = 64
_FEWEST_ZERO_POINTS = 8


@dataclass(frozen=True)
class Tiles:
    """A (slot, point) array in a scratch file, laid out so that a block of points is one read."""

    file: IO[bytes]
    n_slots: int
    n_points: int
    dtype: np.dtype

    @cached_property
    def blocks(self) -> list[slice]:
        """The blocks of points."""
        size = max(1, SLAB_VALUES // self.n_slots)
        return [slice(at, min(at + size, self.n_points)) for at in range(0, self.n_points, size)]

    def _seek(self, block: slice, slot: int) -> None:
        """The first block lies last, so that the file can shrink as blocks are used up."""
        at = (self.n_points - block.stop) * self.n_slots + slot * (block.stop - block.start)
        self.file.seek(at * self.dtype.itemsize)

    def discard(self, block: slice) -> None:
        """Free the space of this block and of all before it."""
        self._seek(block, 0)
        self.file.truncate()

    def write(self, first_slot: int, values: np.ndarray) -> None:
        """Store all points of some consecutive slots."""
        for block in self.blocks:
            self._seek(block, first_slot)
            self.file.write(values[:, block].astype(self.dtype, order="C").data)

    def read(self, block: slice) -> np.ndarray:
        """All slots of one block, as (point, slot)."""
        width = block.stop - block.start
        self._seek(block, 0)
        values = np.empty((width, self.n_slots), self.dtype)
        # A strip at a time stays in the processor's cache while it is transposed.
        for at in range(0, self.n_slots, _STRIP):
            data = self.file.read(width * min(_STRIP, self.n_slots - at) * self.dtype.itemsize)
            values[:, at : at + _STRIP] = np.frombuffer(data, self.dtype).reshape(-1, width).T
        return values


class _Reader(ExitStack):
    """Reads the plan's stamps by point, with one file open at a time."""

    def __init__(self, plan: Plan, settings: ReadSettings) -> None:
        super().__init__()
        self._plan, self._settings, self._current = plan, settings, -1
        self._ahead: tuple[int, np.ndarray] | None = None
        self.cells_disagree = False
        self.blanking = Blanking(settings)
        self.watch = CodeWatch(settings, plan.pieces[0].units)

    def slabs(self, stamps: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Runs of at most `size` of the stamps, each with its values as (stamp, point)."""
        owners = self._plan.sources[stamps, 0]
        for run in np.split(stamps, np.flatnonzero(np.diff(owners)) + 1):
            for at in range(0, len(run), size):
                yield run[at : at + size], self._read(run[at : at + size])

    def _read(self, stamps: np.ndarray) -> np.ndarray:
        owner = self._plan.sources[stamps[0], 0]
        piece = self._plan.pieces[owner]
        with about(piece.origin):
            if owner != self._current:
                self.close()
                self._dataset, self._current = self.enter_context(piece.open()), owner
                self._ahead = None
            cells = self._cells(piece, self._plan.sources[stamps, 1])
        values, disagree = self._plan.gathers[owner](cells)
        self.cells_disagree |= disagree
        self.watch.add(piece.origin, values)
        return values

    def _cells(self, piece: Piece, steps: np.ndarray) -> np.ndarray:
        """The values at `steps`, without unpacking a compressed chunk again for every slab."""
        variable, dim = self._dataset.variables[piece.name], piece.time_dim
        chunk = variable.encoding.get("preferred_chunks", {}).get(dim, 1)
        packed = any(variable.encoding.get(key) for key in ("complevel", "compressors", "szip"))
        step_bytes = len(piece.grid.x) * piece.dtype.itemsize
        if not (packed and isinstance(chunk, int)) or chunk * len(piece.grid.x) <= SLAB_VALUES:
            return piece.read(self._dataset, steps, self._settings, self.blanking)
        n_parts = -(-chunk * step_bytes // READ_AHEAD_BYTES)
        length = -(-chunk // n_parts)
        values = np.empty((len(steps), len(piece.grid.x)), piece.dtype)
        for row, step in enumerate(steps):
            first = step - step % chunk % length
            if self._ahead is None or self._ahead[0] != first:
                self._ahead = None
                stop = min(first + length, step - step % chunk + chunk, variable.sizes[dim])
                wanted = np.arange(first, stop)
                self._ahead = (
                    first,
                    piece.read(self._dataset, wanted, self._settings, self.blanking),
                )
            values[row] = self._ahead[1][step - first]
        return values


def _placed(
    slabs: Iterator[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int], dtype: np.dtype
) -> np.ndarray:
    """(rows, values) slabs as one array, with NaN in the rows that none of them has."""
    values, absent = np.empty(shape, dtype), np.ones(shape[0], bool)
    for rows, slab in slabs:
        if len(rows) == len(values):
            return slab
        values[rows], absent[rows] = slab, False
    values[absent] = np.nan
    return values


def _means(
    slabs: Iterator[tuple[np.ndarray, np.ndarray]], shape: tuple[int, int], needed: int
) -> tuple[np.ndarray, int]:
    """Average (rows, values) slabs by row, and count the means that lack some of their values.

    Values are added in time order, so the sums do not depend on how files split the record.
    """
    total, count, offered = np.zeros(shape), np.zeros(shape, np.int32), np.zeros((shape[0], 1))
    for rows, values in slabs:
        ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
        for rank in range(ranks.max() + 1):
            chosen = ranks == rank
            part = values[chosen]
            gaps = np.isnan(part)
            part[gaps] = 0
            total[rows[chosen]] += part
            count[rows[chosen]] += ~gaps
            offered[rows[chosen]] += 1
    enough = count >= needed
    means = np.divide(total, count, out=np.full(shape, np.nan), where=enough)
    return means, int(np.count_nonzero(enough & (count < offered)))


def _not_positive(values: np.ndarray, first_slot: int, plan: Plan) -> InputError | None:
    """The error for the first value that has no logarithm, if there is one."""
    if (bad := values <= 0).any():
        row, point = np.unravel_index(np.argmax(bad), bad.shape)
        slot, timeline = first_slot + row, plan.folding.timeline
        piece = plan.pieces[plan.sources[np.argmax(plan.folding.slots == slot), 0]]
        when = f" on {timeline.steps.flat[slot].astype('datetime64[D]')}" if timeline else ""
        x, y = ("longitude", "latitude") if plan.points.on_sphere else ("x", "y")
        return LocatedError(
            f"{piece.origin}: the log transform needs positive values, but {piece.name} is "
            f"{values[row, point]:g}{when} at {y} {plan.points.y[point]:g}, {x} "
            f"{plan.points.x[point]:g}. Leave `transform` out, or list the value under "
            "`missing_values` if it stands for no data."
        )
    return None


def _row_kinds(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows hold any value, and which hold zeros only. A few columns settle most rows."""
    present, zero = np.ones(len(values), bool), np.zeros(len(values), bool)
    rows = ~(np.abs(values[:, :: values.shape[1] // 64 | 1]) > 0).any(axis=1)
    present[rows] = ~np.isnan(values[rows]).all(axis=1)
    zero[rows] = present[rows] & ~(np.abs(values[rows]) > 0).any(axis=1)
    return present, zero


def _is_zero_fill(
    zero: np.ndarray, present: np.ndarray, plan: Plan, settings: ReadSettings
) -> bool:
    """Whether the only steps that are zero everywhere are a few that end the record."""
    count = int(zero.sum())
    trusted = 0 in (settings.real_values or ()) or settings.missing_values in ((), [])
    per_period = plan.folding.shape[1]
    if plan.step is not None:
        length = period_length(settings.period)
        step = plan.step.seconds if length else max(plan.step.seconds, DAY)
        per_period = round((length or 12 * MONTH) / step)
    plausible = 0 < count <= max(per_period, 3) and len(plan.points) >= _FEWEST_ZERO_POINTS
    return plausible and not trusted and count < present.sum() / 4 and zero[present][-count:].all()


def spread(plan: Plan, settings: ReadSettings, tiles: Tiles) -> tuple[np.ndarray, list[str]]:
    """Fill `tiles` with the plan's values. Return which slots hold any data, and notes."""
    folding = plan.folding
    stamps = np.flatnonzero(folding.slots >= 0)
    slots = folding.slots[stamps]
    averaged = folding.counts.max() > 1
    size = max(1, SLAB_VALUES // len(plan.point))
    present, zero, n_thin = np.zeros(tiles.n_slots, bool), np.zeros(tiles.n_slots, bool), 0
    log_of_zero = None
    with _Reader(plan, settings) as reader:
        for first in progress(range(0, tiles.n_slots, size), "Reading"):
            shape = (min(size, tiles.n_slots - first), tiles.n_points)
            here = slice(first, first + size)
            inside = stamps[slice(*np.searchsorted(slots, [first, first + size]))]
            slabs = ((folding.slots[run] - first, v) for run, v in reader.slabs(inside, size))
            if averaged:
                values, thin = _means(slabs, shape, folding.needed)
                n_thin += thin
            else:
                values = _placed(slabs, shape, plan.dtype)
            present[here], zero[here] = _row_kinds(values)
            if settings.transform == "log":
                # Steps that are zero everywhere are judged at the end: they may be padding.
                if zero[here].any():
                    log_of_zero = log_of_zero or _not_positive(values, first, plan)
                    values = np.where(zero[here, None], np.nan, values)
                if error := _not_positive(values, first, plan):
                    raise error
                values = np.log(values, dtype=float)
            tiles.write(first, values)
        reader.watch.finish()
    notes = reader.blanking.notes
    if _is_zero_fill(zero, present, plan, settings):
        for slot in np.flatnonzero(zero):
            tiles.write(int(slot), np.full((1, tiles.n_points), np.nan))
        present &= ~zero
        notes.append(
            Note(
                f"Taken as missing: the last {counted(int(zero.sum()), 'step')}, zero everywhere "
                "as no other is. If they are data, set `real_values` to [0].",
                Kind.DATA_IN_DOUBT,
            )
        )
    elif log_of_zero:
        raise log_of_zero
    if n_thin:
        notes.append(f"Taken over an incomplete set of values: {counted(n_thin, 'mean')}.")
    if reader.cells_disagree:
        notes.append("Cells that lie at one point hold different values; their mean is used.")
    return present.reshape(folding.shape), notes
