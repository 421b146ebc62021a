"""The events as a table for spreadsheets."""

import csv
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from sphereshift.results.display.event_view import EventView
from sphereshift.results.event_sentences import step_resolution

_ONSETS = ("onset", "onset_low", "onset_high")
_COLUMNS = (
    *("kind", *_ONSETS, "peak", "end", "duration", "size", "size_low", "size_high", "p_value"),
    *("region", "region_share", "significant_share", "suspected", "months"),
)
_ABOUT = ("variable", "units", "transform", "label", "level")
_FORMULA_STARTS = ("=", "+", "-", "@", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def _cell(value: Any, resolution: str) -> str:
    """Dates are cut to `resolution`. Text that a spreadsheet would run gets an apostrophe."""
    if isinstance(value, str):
        runs = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return "'" * runs + value
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else str(value.astype(f"M8[{resolution[0].upper()}]"))
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return "" if np.isnan(value) else f"{value:.6g}"


def event_csv(*fields: EventView) -> str:
    """A row for each event in each field, with that field's name, level, units and label."""
    rows = [row for events in fields for row in _rows(events)]
    text = io.StringIO()
    csv.writer(text).writerows([["event", *_COLUMNS, *_ABOUT], *rows])
    return text.getvalue()


def _rows(events: EventView) -> Iterator[list[object]]:
    quantity, attrs = events.quantity, events.attrs
    about = (
        quantity.name,
        quantity.units,
        "log" * quantity.logged,
        attrs["label"],
        attrs.get("level", ""),
    )
    resolutions = dict.fromkeys(_COLUMNS, step_resolution(events.dataset))
    resolutions |= dict.fromkeys(_ONSETS, events.attrs["resolution"])
    for number, row in enumerate(events.rows, 1):
        cells = [_cell(row.get(name, ""), resolution) for name, resolution in resolutions.items()]
        yield [number, *cells, *(_cell(value, "") for value in about)]
