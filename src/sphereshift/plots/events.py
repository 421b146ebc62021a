"""What the event search found: each event, all of them on one timeline, and the trend."""

import textwrap
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sphereshift.plots.parts.board import Map
from sphereshift.plots.parts.canvas import Canvas
from sphereshift.plots.parts.scales import date_scale, p_scale, size_scale
from sphereshift.plots.parts.story import Story
from sphereshift.plots.parts.time_axis import (
    event_note,
    latitude_axis,
    latitude_by_time,
    time_axis,
)
from sphereshift.plots.style import COLOURS, DIVERGING, centred, plain
from sphereshift.results import event_sentences as sentences
from sphereshift.results.clock import with_gaps
from sphereshift.results.display.event_view import EventView, as_times
from sphereshift.results.phrases import counted
from sphereshift.results.trend_sentences import has_trend, trend_sentence

MOST_MAPS = 9
_DATA, _FIT = "#666666", COLOURS[1]


def _tested(events: EventView, event: int | None) -> np.ndarray:
    return np.isfinite(events.cells("trend" if event is None else "change", event))


def size_map(events: EventView, canvas: Canvas, event: int) -> Map:
    change, tested = events.cells("change", event), _tested(events, event)
    region = events.cells("in_region", event) > 0
    scale = size_scale(events.quantity.label("Peak change in {}"), [events.colour_limit(change)])
    return Map(canvas, scale, change, tested, tested, None if region[tested].all() else region)


def _onset_map(events: EventView, canvas: Canvas, event: int) -> Map:
    steps = events.step_of(events.cells("local_onset", event))
    shown = np.isfinite(steps)
    first, last = events.onset_range(event)
    scale = date_scale("Onset", events.step_names[first : last + 1], bool((steps > last).any()))
    return Map(
        canvas, scale, steps - first, _tested(events, event), shown, empty="Significant nowhere"
    )


def _p_map(events: EventView, canvas: Canvas, event: int | None) -> Map:
    p = events.cells("trend_p_bh" if event is None else "p_bh", event)
    scale = p_scale("p-value, adjusted for false discoveries", events.significance)
    return Map(canvas, scale, p, np.isfinite(p), np.isfinite(p), empty="Not tested")


def has_maps(events: EventView) -> bool:
    return len(events.layout.x) > 1


def draw_series(axes: Axes, events: EventView, event: int | None, marked: str | None) -> None:
    """The series of an event's region, or of the domain, with the fit."""

    def line(name: str) -> tuple[np.ndarray, np.ndarray]:
        return with_gaps(events.times, events.series(name, event))

    axes.plot(*line("series"), color=_DATA, lw=0.7, label="Data")
    if event is not None:
        times, low = line("fitted_low")
        axes.fill_between(
            times, low, line("fitted_high")[1], color=_FIT, alpha=0.25, lw=0, label="95% interval"
        )
    if events.rows:
        axes.plot(*line("fitted"), color=_FIT, lw=1.3, label="Fit")
    without = "Smooth trend" if event is None else "Fit without this event"
    axes.plot(*line("baseline"), color=COLOURS[0], ls="--", zorder=1.5, label=without)
    axes.set_title(plain(textwrap.shorten(events.series_name(event), 80)), loc="left")
    axes.set_ylabel(plain(events.quantity.label("Anomaly of {}")))
    time_axis(axes, events.clock, marked, room=110)


def mark_events(axes: Axes, events: EventView, which: Iterable[int]) -> None:
    """Number some events at their onsets, and shade those that end."""
    room, last = 0.025 * np.ptp(events.times), [-np.inf] * 3
    for k in which:
        onset, end = as_times([events.rows[k]["onset"], events.rows[k]["end"]])
        if np.isfinite(end):
            axes.axvspan(onset, end, color=_FIT, alpha=0.1, lw=0)
        axes.axvline(onset, color=_FIT, lw=0.6)
        # A number that would touch an earlier one goes a line lower.
        line = next((i for i, at in enumerate(last) if onset - at > room), int(np.argmin(last)))
        last[line], where = onset, axes.get_xaxis_transform()
        axes.text(onset, 0.97 - 0.09 * line, f" {k + 1}", transform=where, va="top")


def mark_asides(axes: Axes, events: EventView) -> None:
    """Mark the near misses and the outliers along the bottom."""
    for (label, times), marker in zip(events.asides.items(), "^x", strict=True):
        if len(times):
            heights, where = np.full(len(times), 0.04), axes.get_xaxis_transform()
            line = axes.plot(times, heights, f"k{marker}", transform=where, label=label)[0]
            line.set(markerfacecolor="none", markersize=4.5, markeredgewidth=0.7)


def legend(axes: Axes) -> None:
    axes.legend(
        loc="lower right", bbox_to_anchor=(1.01, 0.97), ncols=6, columnspacing=1, handlelength=1.4
    )


def _draw_latitudes(
    story: Story, events: EventView, anomalies: np.ndarray | None, marked: str | None
) -> None:
    """Zonal means by time: the `anomalies` (cell, step), or without them the fitted events."""
    axes, order = story.panel(right=0.85), np.argsort(events.layout.y)
    values = events.fitted_events(order) if anomalies is None else anomalies[order]
    padded = np.pad(events.layout.y[order].astype(float), 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    norm = centred(values if anomalies is None else [events.colour_limit(values, order)])
    image = latitude_by_time(axes, events.times, edges, values, cmap=DIVERGING, norm=norm)
    label = plain(events.quantity.label("Anomaly of {}"))
    bar = axes.inset_axes((1.01, 0, 0.012, 1))
    story.board.figure.colorbar(image, cax=bar, label=label, extend="both")
    axes.set_title("The fitted events" if anomalies is None else "Anomaly by latitude", loc="left")
    latitude_axis(axes, edges[0], edges[-1])
    time_axis(axes, events.clock, marked, room=110)


def _story(
    events: EventView,
    subject: str,
    text: str,
    maps: Sequence[tuple[str, Map]],
    marked: str | None,
    anomalies: np.ndarray | None,
    note: str = "",
) -> tuple[Story, Axes]:
    """A figure with its maps and, for zonal means, latitude by time; and the series' panel."""
    zonal = events.layout.averaged == "zonal" and len(events.layout.y) > 1
    zonal &= anomalies is not None or bool(events.rows)
    note = f"{note} {event_note(events.clock, marked)}".strip()
    story = Story(
        f"{sentences.field_title(events.dataset)}: {subject}", text, 1 + zonal, maps, note
    )
    series = story.panel(right=0.85 if zonal else 0.25)
    if zonal:
        _draw_latitudes(story, events, anomalies, marked)
    return story, series


def event_figure(
    events: EventView,
    canvas: Canvas,
    event: int,
    marked: str | None = None,
    anomalies: np.ndarray | None = None,
) -> Figure:
    """One event: its region's series with the fit, and its size, onset and significance.

    `marked` is a date to draw a line at, and `anomalies` (cell, step) are those of zonal means.
    """
    row, maps, note = events.rows[event], [], ""
    if has_maps(events):
        maps = [
            ("Size", size_map(events, canvas, event)),
            ("Local onset, where significant", _onset_map(events, canvas, event)),
            ("Significance", _p_map(events, canvas, event)),
        ]
        note = "Black outline: the event's region. " * (maps[0][1].outlined is not None)
        note += (
            f"Orange and brown: significant at a false discovery rate of {events.significance:g}."
        )
    text = " ".join(
        say(events.dataset, row) for say in (sentences.event_sentence, sentences.event_details)
    )
    subject = sentences.event_title(events.dataset, row)
    story, axes = _story(
        events, subject[0].lower() + subject[1:], text, maps, marked, anomalies, note
    )
    draw_series(axes, events, event, marked)
    first, last = events.step_of([row["onset_low"], row["onset_high"]]).astype(int)
    span = events.clock.edges[[first, last + 1]]
    axes.axvspan(*span, color=COLOURS[2], alpha=0.25, lw=0, label="Onset (95%)")
    legend(axes)
    return story.board.figure


def timeline_figure(
    events: EventView,
    canvas: Canvas,
    marked: str | None = None,
    anomalies: np.ndarray | None = None,
) -> Figure:
    """Every event on the series of the whole area, and the size of each."""
    rows, dataset = events.rows, events.dataset
    shown = sorted(events.by_evidence[:MOST_MAPS]) if has_maps(events) else []
    maps = [
        (
            f"{k + 1}. {sentences.event_title(dataset, rows[k])} "
            f"({sentences.p_phrase(dataset, rows[k]['p_value'])})",
            size_map(events, canvas, k),
        )
        for k in shown
    ]
    text = trend_sentence(dataset) if rows else sentences.no_event_sentence(dataset)
    note = "Black outline: the event's region." * any(m.outlined is not None for _, m in maps)
    note += f" The {len(maps)} surest events have a map." * (0 < len(maps) < len(rows))
    subject = counted(len(rows), "event") if rows else "the event search"
    story, axes = _story(events, subject, text, maps, marked, anomalies, note)
    draw_series(axes, events, None, marked)
    axes.margins(y=0.14)
    mark_events(axes, events, range(len(rows)))
    mark_asides(axes, events)
    legend(axes)
    return story.board.figure


def trend_figure(events: EventView, canvas: Canvas, marked: str | None = None) -> Figure:
    """The smooth trend of the whole area, its size at each place, and where it is significant."""
    trend, tested, maps = events.cells("trend"), _tested(events, None), []
    if has_maps(events) and has_trend(events.dataset):
        label = f"{events.quantity.label('Change in {}')} {sentences.per_time(events.dataset)}"
        size = Map(
            canvas,
            size_scale(label, [events.colour_limit(trend)]),
            trend,
            tested,
            tested,
            empty="Not estimated",
        )
        maps = [("Trend, net of events", size), ("Significance", _p_map(events, canvas, None))]
    text = trend_sentence(events.dataset)
    if not events.rows:
        text = f"{sentences.no_event_sentence(events.dataset)} {text}"
    story = Story(
        f"{sentences.field_title(events.dataset)}: trend",
        text,
        1,
        maps,
        event_note(events.clock, marked),
    )
    draw_series(axes := story.panel(), events, None, marked)
    axes.margins(y=0.14)
    mark_asides(axes, events)
    legend(axes)
    return story.board.figure


def has_epochs(events: EventView) -> bool:
    """Whether several suspected dates were tested together."""
    return "epoch_series" in events.dataset and events.dataset.sizes["suspicion"] > 1


def draw_epochs(axes: Axes, events: EventView) -> None:
    """The series around each suspected date, their mean, and the fitted common response."""
    dataset, days = events.dataset, events.attrs["step_days"]
    unit, length = ("Years", 365.25) if days > 27 else ("Days", 1)
    lags, each = dataset["lag"].values * days / length, dataset["epoch_series"]
    axes.axhline(0, color="black", lw=0.5)
    axes.axvline(0, color="black", ls=":")
    axes.plot(lags, each.values.T, color="#bbbbbb", lw=0.6)[0].set_label("Each date")
    axes.plot(lags, each.mean("suspicion"), color="#333333", lw=1.3, label="Their mean")
    axes.plot(lags, dataset["epoch_response"], color=_FIT, lw=1.3, label="Fitted response")
    region = events.attrs["suspected_together_region"]
    subject = f"Mean over {region}" if region else "The series"
    axes.set_title(
        plain(textwrap.shorten(f"{subject}, less trend and other events", 90)), loc="left"
    )
    axes.set_ylabel(plain(events.quantity.label("Anomaly of {}")))
    axes.set_xlabel(f"{unit if events.clock.dated else 'Periods'} after the suspected date")
    axes.margins(x=0)
    legend(axes)


def epochs_figure(events: EventView) -> Figure:
    """The suspected dates, superposed."""
    title = f"{sentences.field_title(events.dataset)}: the suspected dates together"
    story = Story(title, " ".join(sentences.suspicion_sentences(events.dataset)), 1, [])
    draw_epochs(story.panel(), events)
    return story.board.figure
