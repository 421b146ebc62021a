"""Folding a record into curves: whole periods, and the locations with few enough gaps in them."""

from dataclasses import replace

import numpy as np

from sphereshift.curves.curves import Curves
from sphereshift.curves.layout import Layout
from sphereshift.curves.record import Record
from sphereshift.curves.stored import CurvesView, NoCurves, open_record, save_view
from sphereshift.curves.views import Placement
from sphereshift.errors import InputError
from sphereshift.notes import Kind, Note
from sphereshift.progress import progress
from sphereshift.reading.messages import counted, listing
from sphereshift.reading.missing import Screening, same_in_every_period, screen_and_fill
from sphereshift.reading.time.folding import MIN_PERIODS, Folding, usable_part, whole_periods
from sphereshift.settings import MAX_MISSING_IN_CURVES, ReadSettings
from sphereshift.storage import store
from sphereshift.storage.files import DamagedError, PathLike

_CHUNKS_AT_ONCE = 8


def named_locations(layout: Layout, chosen: np.ndarray) -> str:
    """How many locations the mask `chosen` marks and, for stations, the first few by name."""
    share = f"{chosen.sum():,} of {counted(len(chosen), 'location')}"
    if len(layout.shape) != 1:
        return share
    labels = next((flat for _, _, dtype, flat, _ in layout.extras if dtype == "str"), None)
    locations, cells = np.unique(layout.location, return_index=True)

    def name(cell: int) -> str:
        if labels and labels[cell]:
            return str(labels[cell])
        return f"at {layout.y[cell]:g}" + ("" if layout.averaged else f"/{layout.x[cell]:g}")

    return f"{share} ({listing(map(name, cells[locations >= 0][chosen]), 20)})"


def place_steps(record: Record, settings: ReadSettings) -> tuple[Folding, Placement]:
    """The periods that the record has enough of, and where its steps lie in them."""
    assert record.stamping is not None
    folding, columns = whole_periods(record.stamping, settings), record.stamping.columns
    used = (folding.slots >= 0) & (columns >= 0)
    used &= (folding.counts >= folding.needed).ravel()[folding.slots]
    present = np.bincount(folding.slots[used], minlength=folding.counts.size) > 0
    periods, steps, notes = usable_part(folding, present.reshape(folding.shape))
    folding = replace(folding.restricted(periods, steps), notes=(*folding.notes, *notes))
    used &= folding.slots >= 0
    columns, firsts = np.unique(columns[used], return_index=True)
    slots = folding.slots[used][firsts]
    return folding, Placement(slots, columns, folding.shape, settings.transform == "log")


def _screen(record: Record, placement: Placement, settings: ReadSettings) -> Screening:
    """Judge all locations. `held` is given for each, also if it is True throughout."""
    limit = MAX_MISSING_IN_CURVES if settings.max_missing is None else settings.max_missing
    # Cells of a grid would fall into too many spans, each without its neighbours.
    own_spans = len(record.layout.shape) < 2
    empty, gappy, constant = np.zeros((3, record.n_locations), bool)
    held, n_filled = np.ones((record.n_locations, placement.shape[0]), bool), 0
    most_values = _CHUNKS_AT_ONCE * store.CHUNK_BYTES // record.values.dtype.itemsize
    for rows, values in progress(record.blocks(most_values), "Folding"):
        if record.complete and (placement.counts == 1).all():
            # One step of the first and of the last period settles this for nearly all.
            same = np.equal(*values[:, placement.columns[[0, -placement.shape[1]]]].T)
            constant[rows][same] = same_in_every_period(placement.fold(values[same]))
            continue
        part = screen_and_fill(placement.fold(values), limit, own_spans)
        empty[rows], gappy[rows], constant[rows] = part.empty, part.gappy, part.constant
        held[rows] = True if part.held is None else part.held
        n_filled += part.n_filled
    return Screening(empty, gappy, constant, n_filled, held)


def _untested_notes(layout: Layout, screening: Screening) -> list[str]:
    cure = "Raise `max_missing`, or choose a better covered stretch with `start` and `end`."
    if len(layout.shape) < 2:
        cure = f"Each needs {MIN_PERIODS} periods that are at least half complete. {cure}"
    causes = (
        (screening.empty, "no data", "", Kind.OTHER),
        (screening.gappy, "too many gaps", f" {cure}", Kind.DATA_IN_DOUBT),
        (screening.constant, "the same in every period", "", Kind.OTHER),
    )
    return [
        Note(f"Not tested ({cause}): {named_locations(layout, chosen)}.{advice}", kind)
        for chosen, cause, advice, kind in causes
        if chosen.any()
    ]


def fold_record(record: Record, settings: ReadSettings) -> CurvesView:
    """The curves in a record that was read with `settings`. Raises `InputError` without any."""
    folding, placement = place_steps(record, settings)
    screening = _screen(record, placement, settings)
    usable, notes = screening.usable, _untested_notes(record.layout, screening)
    if not usable.any():
        raise InputError(f"no location is usable. {' '.join(notes)}")
    assert screening.held is not None
    held, lacking = screening.held[usable], usable & ~screening.held.all(axis=1)
    if screening.n_filled:
        share = 100 * screening.n_filled / (held.sum() * folding.shape[1])
        notes.append(
            "Filled with the location's mean for that step: "
            f"{counted(screening.n_filled, 'missing value')} ({share:.2g}%)."
        )
    if lacking.any():
        names = named_locations(record.layout, lacking)
        notes.append(f"Tested on the periods that they have: {names}.")
    numbers = folding.period_numbers - folding.period_numbers[0]
    curves = Curves(
        None,
        record.geometry.only(usable),
        record.layout.only(usable),
        folding.timeline and replace(folding.timeline, era=record.era),
        record.name,
        record.units,
        record.label,
        tuple(dict.fromkeys((*record.notes, *folding.notes, *notes))),
        held if lacking.any() else None,
        positions=numbers if numbers[-1] >= len(numbers) else None,
    )
    has_gaps = bool(screening.n_filled or lacking.any())
    return CurvesView(curves, np.flatnonzero(usable), placement, has_gaps, "", record.checksum)


def fold_stored(record_path: PathLike, settings: ReadSettings, store_path: PathLike) -> None:
    """Store the curves of a stored record for `open_curves`, or else why there are none."""
    record = open_record(record_path, whole=True)
    try:
        view = fold_record(record, settings)
    except DamagedError:
        raise
    except InputError as error:
        store.save(NoCurves(str(error), record.origin), store_path)
    else:
        save_view(view, record_path, store_path)
