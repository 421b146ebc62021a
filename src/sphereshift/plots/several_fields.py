"""The events of several fields: each event in every field, and all on one timeline."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from sphereshift.plots import events as single
from sphereshift.plots.labels import degrees
from sphereshift.plots.parts.board import Board
from sphereshift.plots.parts.canvas import Canvas
from sphereshift.plots.parts.story import WIDTH, Story
from sphereshift.plots.parts.time_axis import event_note
from sphereshift.plots.style import DIVERGING, NOTHING, centred, plain
from sphereshift.results import event_sentences as sentences
from sphereshift.results.display.event_view import EventView
from sphereshift.results.field_sentences import field_views, joint_event
from sphereshift.results.phrases import counted

MOST_SERIES, MOST_LATITUDES = 3, 90


class Fields:
    """A result for several fields, with a view of each that holds every event."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.title = dataset, sentences.field_title(dataset)
        self.views = {name: EventView(own) for name, own in field_views(dataset).items()}

    def columns(self) -> list[list[EventView]]:
        """For each variable that has several levels and latitudes, its levels from the lowest."""
        columns: dict[str, list[EventView]] = {}
        for view in self.views.values():
            if _level(view)[0] and view.layout.on_sphere and np.ptp(view.layout.y):
                columns.setdefault(view.attrs["name"], []).append(view)
        return [sorted(own, key=_level) for own in columns.values() if len(own) > 1]


def _level(view: EventView) -> tuple[bool, float, str]:
    """Whether a field has a level that is a number, that number, and its unit."""
    found = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?) ?(.*)", view.attrs["level"])
    return (True, float(found[1]), found[2]) if found else (False, 0.0, "")


def _edges(centres: np.ndarray) -> np.ndarray:
    padded = np.pad(centres.astype(float), 1, mode="reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _draw_section(axes: Axes, levels: Sequence[EventView], event: int) -> None:
    """Height against latitude: the zonal mean of the change, dotted where most is significant."""
    latitude = levels[0].layout.y.astype(float)
    placed = np.isfinite(latitude)
    if len(centres := np.unique(latitude[placed])) > MOST_LATITUDES:
        centres = np.linspace(centres[0], centres[-1], MOST_LATITUDES)
    band = np.searchsorted(_edges(centres)[1:-1], latitude)

    def zonal(view: EventView, values: np.ndarray) -> np.ndarray:
        known = np.isfinite(view.cells("change", event)) & placed
        sums, counts = (np.bincount(band[known], w, len(centres)) for w in (values[known], None))
        return sums / np.where(counts > 0, counts, np.nan)

    change = np.array([zonal(view, view.cells("change", event)) for view in levels])
    sure = np.array([zonal(v, v.cells("p_bh", event) <= v.significance) for v in levels]) > 0.5
    heights, unit = np.array([_level(view)[1] for view in levels]), _level(levels[0])[2]
    pressure = unit == "hPa" and heights.min() > 0
    y = -np.log(heights) if pressure else heights
    axes.set_facecolor(NOTHING)
    image = axes.pcolormesh(
        _edges(centres).clip(-90, 90), _edges(y), change, cmap=DIVERGING, norm=centred(change, 0.99)
    )
    axes.plot(*(each[sure] for each in np.meshgrid(centres, y)), "k.", ms=1.8)
    shown = slice(None, None, -(-len(y) // 10))
    axes.set_yticks(y[shown], [f"{height:g}" for height in heights[shown]])
    axes.yaxis.set_minor_locator(NullLocator())
    axes.set_ylim(*sorted(_edges(y)[[0, -1]]))
    axes.set_ylabel(plain(f"{'Pressure' if pressure else 'Level'} ({unit})".removesuffix(" ()")))
    axes.xaxis.set_major_formatter(lambda x, _: degrees(x, False))
    axes.set_title("Peak change by height and latitude, dotted where significant", loc="left")
    label = plain(levels[0].quantity.label("Change in {}"))
    axes.figure.colorbar(image, cax=axes.inset_axes((1.01, 0, 0.012, 1)), label=label)


def event_figure(fields: Fields, event: int, marked: str | None = None) -> Figure:
    """One event: its section or its maps, and its region's series in the surest fields."""
    dataset, columns = fields.dataset, fields.columns()
    lead, p = str(dataset["lead_field"].values[event]), dataset["p_in_field"][event].to_series()
    surest = list(dict.fromkeys([lead, *p.sort_values(kind="stable").index]))
    in_columns = [view for column in columns for view in column]
    mapped = [n for n in surest if single.has_maps(v := fields.views[n]) and v not in in_columns]
    maps = [
        (name, single.size_map(view, Canvas(view.layout), event))
        for name, view in fields.views.items()
        if name in mapped[: single.MOST_MAPS]
    ]
    own, shown = fields.views[lead], [name for name in fields.views if name in surest[:MOST_SERIES]]
    subject = sentences.event_title(own.dataset, own.rows[event])
    text = " ".join(joint_event(dataset, {n: v.dataset for n, v in fields.views.items()}, event))
    title = f"{fields.title}: {subject[0].lower()}{subject[1:]}"
    story = Story(title, text, len(columns) + len(shown), maps, event_note(own.clock, marked))
    right = 0.85 if columns else 0.25
    for column in columns:
        _draw_section(story.panel(right), column, event)
    for name in shown:
        single.draw_series(axes := story.panel(right), fields.views[name], event, marked)
        axes.set_title(plain(f"{name}: {axes.get_title('left')}"), loc="left")
        if name == shown[0]:
            single.legend(axes)
    return story.board.figure


def timeline_figure(fields: Fields, marked: str | None = None) -> Figure:
    """Each field's mean over the whole area, with the events that are significant in it."""
    count, first = len(fields.views), next(iter(fields.views.values()))
    title = f"{fields.title}: {counted(len(first.rows), 'event')}, in the means over the whole area"
    note = f"An event is marked where it is significant. {event_note(first.clock, marked)}"
    board = Board(WIDTH, 1.3 + 1.15 * count, title, note)
    grid = board.grid(count, 1, top=0.7, bottom=0.65, gap=(0, 0.25))
    for row, (name, view) in enumerate(fields.views.items()):
        single.draw_series(axes := board.figure.add_subplot(grid[row]), view, None, marked)
        axes.set_title(plain(name), loc="left", pad=2)
        axes.set_ylabel(plain("log" if view.quantity.logged else view.quantity.units))
        axes.tick_params(labelbottom=row == count - 1)
        axes.margins(y=0.2)
        found = [k for k, each in enumerate(view.rows) if each["p_value"] <= view.significance]
        single.mark_events(axes, view, found)
        single.mark_asides(axes, view)
    handles = {a.get_label(): a for axes in board.figure.axes for a in axes.lines}
    named = {label: line for label, line in handles.items() if not str(label).startswith("_")}
    board.figure.axes[0].legend(
        handles=list(named.values()),
        loc="lower right",
        bbox_to_anchor=(1.01, 0.97),
        ncols=len(named),
    )
    return board.figure


def epochs_figure(fields: Fields) -> Figure:
    """The suspected dates, superposed in the fields in which their response is surest."""
    views = sorted(
        fields.views.items(), key=lambda each: each[1].attrs["suspected_together_p_value"]
    )
    text, shown = " ".join(sentences.suspicion_sentences(fields.dataset)), views[:MOST_SERIES]
    story = Story(f"{fields.title}: the suspected dates together", text, len(shown), [])
    for name, view in shown:
        single.draw_epochs(axes := story.panel(), view)
        axes.set_title(plain(f"{name}: {axes.get_title('left')}"), loc="left")
    return story.board.figure


def drawings(dataset: xr.Dataset, marked: str | None = None) -> dict[str, Callable[[], Figure]]:
    """How to draw each figure, by its name."""
    fields = Fields(dataset)
    result: dict[str, Callable[[], Figure]] = {"events": partial(timeline_figure, fields, marked)}
    for k in range(dataset.sizes["event"]):
        result[f"event_{k + 1}"] = partial(event_figure, fields, k, marked)
    if all(map(single.has_epochs, fields.views.values())):
        result["suspected"] = partial(epochs_figure, fields)
    return result
