"""`sphereshift.plot`: the main figure of a result."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sphereshift.errors import InputError
from sphereshift.inference.known_tests import known_test
from sphereshift.inference.shapes import shape_named
from sphereshift.plots import events as event_figures
from sphereshift.plots import several_fields
from sphereshift.plots.parts.board import Map
from sphereshift.plots.parts.canvas import Canvas
from sphereshift.plots.parts.scales import Scale, date_scale, p_scale, size_scale
from sphereshift.plots.parts.story import Story
from sphereshift.plots.style import plain, stamp, styled
from sphereshift.results import phrases
from sphereshift.results.display.event_view import EventView, layout_of
from sphereshift.results.event_fields import one_field


def _of_events(result: xr.Dataset, event: int | str | None) -> Figure:
    count, suspected = result.sizes["event"], event == "suspected"
    if suspected and not ("epoch_series" in result and result.sizes["suspicion"] > 1):
        raise InputError("No dates were tested together. Give two or more as `suspected`.")
    if not suspected and event is not None and event not in range(count):
        raise InputError(
            f"There is no event {event}: the result has {phrases.counted(count, 'event')}, "
            "counted from 0."
        )
    number = int(event or 0) if not suspected and (event is not None or count == 1) else None
    if "field" in result.dims:
        name = "suspected" if suspected else "events" if number is None else f"event_{number + 1}"
        return several_fields.drawings(result)[name]()
    events = EventView(result)
    if suspected:
        return event_figures.epochs_figure(events)
    if number is not None:
        return event_figures.event_figure(events, Canvas(events.layout), number)
    draw = event_figures.timeline_figure if count else event_figures.trend_figure
    return draw(events, Canvas(events.layout))


def _first_periods(result: xr.Dataset, shown: np.ndarray) -> tuple[Scale, np.ndarray]:
    """A scale from the earliest to the latest first changed period, and each cell's place on it."""
    periods = result["tau1"].to_numpy().ravel().astype(float)
    chosen = np.flatnonzero(shown if shown.any() else np.isfinite(periods))
    known, first = np.unique(periods[chosen], return_index=True)
    names = [f"{period + 1:.0f}" for period in known]
    if "first_changed" in result:
        starts = result["first_changed"].to_numpy().ravel()[chosen[first]]
        names = list(starts.astype(f"M8[{phrases.resolution_of(starts)[0].upper()}]").astype(str))
    places = np.where(shown, np.searchsorted(known, periods), np.nan)
    return date_scale("First changed period", names), places


def _of_test(result: xr.Dataset, significance: float) -> Figure:
    layout = layout_of(result["p_bh"])
    quantity = phrases.Quantity.of({**result["change"].attrs, **result.attrs})
    p, change = (result[name].to_numpy().ravel() for name in ("p_bh", "change"))
    tested, found, canvas = np.isfinite(p), p <= significance, Canvas(layout)
    shape, test = shape_named(result.attrs["shape"]), known_test(result.attrs["test"])
    title = f"{quantity.name}: {shape.label}, by the {test.title.lower()}"
    scale, periods = _first_periods(result, found)
    if layout.averaged == "series":
        text = f"Not significant ({phrases.p_phrase(p[0])})."
        if found[0]:
            text = (
                f"A change of {quantity.signed(change[0])} whose first changed period is "
                f"{scale.ticks[0][1]} ({phrases.p_phrase(p[0])})."
            )
        return _interval_figure(result, title, text, quantity.label("Change in {}"))
    text = (
        f"Significant at {found.sum():,} of {tested.sum():,} cells at a false discovery rate of "
        f"{100 * significance:g}%."
    )
    size = size_scale(quantity.label("Change in {}"), change)
    evidence = p_scale("p-value, adjusted for false discoveries", significance)
    maps = [
        ("Size, where significant", Map(canvas, size, change, tested, found)),
        ("Start, where significant", Map(canvas, scale, periods, tested, found)),
        ("Significance", Map(canvas, evidence, p, tested, tested)),
    ]
    return Story(title, text, 0, maps).board.figure


def _interval_figure(result: xr.Dataset, title: str, text: str, label: str) -> Figure:
    """A single series has no map, so its change is drawn with its interval, if it has one."""
    story = Story(title, text, 1, [])
    axes = story.panel()
    axes.axvline(0, color="grey", lw=0.6)
    if "change_low" in result:
        axes.hlines(0, result["change_low"].item(), result["change_high"].item())
    axes.plot(result["change"].item(), 0, "o")
    axes.set(yticks=[], title=plain(label))
    return story.board.figure


def plot(
    result: xr.Dataset,
    event: int | str | None = None,
    significance: float = 0.05,
    field: str | None = None,
) -> Figure:
    """Draw the main figure of what `find_events` or `detect` returned.

    For `find_events` that is the event's series and maps; with several events, their timeline
    and sizes; and with none, the trend. For `detect` it is maps of size, start and significance.

    Args:
        result: The dataset, whole or cut to a region.
        event: Draw this event alone, counted from 0 as in `result.isel(event=...)`. Or
            "suspected", for the common response to the suspected dates.
        significance: The level for a result of `detect`. Events keep that of their search.
        field: Of several fields, draw only this one, with the events that are significant in it.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.

    Raises:
        InputError: If `result` is neither function's, or has no such event.

    Examples:
        >>> figure = sphereshift.plot(sphereshift.find_events(field))
        >>> figure.savefig("events.png", dpi=200)
    """
    is_dataset = isinstance(result, xr.Dataset)
    searched = is_dataset and "domain_series" in result and "event" in result.dims
    if not searched and not (is_dataset and "tau1" in result and "test" in result.attrs):
        raise InputError(
            "plot needs the dataset that find_events or detect returned, with its variables and "
            "attributes. To draw one event, use plot(result, event=0)."
        )
    if not searched and event is not None:
        raise InputError("A result of detect has no events. Leave `event` out, or use find_events.")
    if field is not None:
        if "field" not in result.dims:
            raise InputError("The result has only one field. Leave `field` out.")
        result = one_field(result, field, every=event is not None)
    with styled():
        figure = _of_events(result, event) if searched else _of_test(result, significance)
        stamp(figure, result.attrs.get("label", ""))
        # Ticks are made when first drawn, and must be made in our style.
        figure.draw_without_rendering()
    return figure
