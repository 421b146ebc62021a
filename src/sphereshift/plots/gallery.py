"""Every figure of a dataset."""

import gc
import multiprocessing
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sphereshift.inference.shapes import shape_named
from sphereshift.plots import events, field, maps, several_fields, timing
from sphereshift.plots.model import model_fits, variance_maps
from sphereshift.plots.parts.canvas import Canvas
from sphereshift.plots.style import save, styled
from sphereshift.progress import progress
from sphereshift.results.display.anomalies import patch_anomalies
from sphereshift.results.display.diagnostics import ModelSummary
from sphereshift.results.display.examples import choose_examples
from sphereshift.results.display.view import Results
from sphereshift.storage.files import PathLike, atomic

Drawings = dict[str, Callable[[], Figure]]

# Forked workers find their tasks here, so that no result is pickled or read twice.
_TASKS: list[Callable[[], None]] = []


def _of_events(results: Results, canvas: Canvas) -> Drawings:
    if (found := results.events) is None:
        return {}
    zonal, marked = None, results.event
    if results.layout.averaged == "zonal":
        zonal = patch_anomalies(results, np.arange(len(results.layout.y))).values
    return {
        "events": partial(events.timeline_figure, found, canvas, marked, zonal),
        **{
            f"event_{k + 1}": partial(events.event_figure, found, canvas, k, marked, zonal)
            for k in range(len(found.rows))
        },
        "trend": partial(events.trend_figure, found, canvas, marked),
        **({"suspected": partial(events.epochs_figure, found)} if events.has_epochs(found) else {}),
    }


def _of_shape(results: Results, canvas: Canvas, shape: str) -> Drawings:
    sizes = timing.size_grids if shape_named(shape).ends else timing.size_box_plots
    drawings: Drawings = {
        "maps": partial(maps.evidence_maps, results, canvas, shape),
        "times": partial(maps.time_maps, results, canvas, shape),
        "shares": partial(timing.share_panels, results, shape),
        "sizes": partial(sizes, results),
    }
    if len(results.members) > 1:
        drawings["ensemble"] = partial(maps.ensemble_maps, results, canvas, shape)
        drawings["members"] = partial(maps.member_maps, results, canvas, shape)
    return {f"{shape}_{kind}": draw for kind, draw in drawings.items()}


def _drawings(
    results: Results,
    places: Sequence[Sequence[float]],
    model: ModelSummary | None,
    other: Results | None,
) -> Drawings:
    """How to draw each figure. What they share, such as the projection, is computed here."""
    canvas = Canvas(results.layout)
    if not results.curves:
        return _of_events(results, canvas)
    examples = choose_examples(results, places)
    drawings = _of_events(results, canvas) | {
        "curves": partial(field.curves_by_period, results, examples),
        "overview": partial(field.overview, results, examples[0]),
        "normality": partial(field.normality, results),
    }
    if results.tests:
        drawings["examples"] = partial(field.example_changes, results, examples)
    if model:
        drawings["model_fits"] = partial(model_fits, results, model)
    if results.layout.averaged == "series":
        return drawings
    if model:
        drawings["model_variances"] = partial(variance_maps, results, canvas, model)
    for shape in results.shapes:
        drawings |= _of_shape(results, canvas, shape)
    if other and other.layout.averaged != "series":
        pair = [(results, canvas), (other, Canvas(other.layout))]
        for shape in results.shapes:
            drawings[f"{shape}_comparison"] = partial(maps.comparison_maps, pair, shape)
    return drawings


def figures(
    results: Results,
    places: Sequence[Sequence[float]] = (),
    model: ModelSummary | None = None,
    other: Results | None = None,
) -> Iterator[tuple[str, Figure]]:
    """Build the figures one by one, each with its name. Do so inside `styled`.

    `places` are the examples' (lat, lon), and `other` is a dataset to compare with.
    """
    for name, draw in _drawings(results, places, model, other).items():
        yield name, draw()


def _write(draw: Callable[[], Figure], path: PathLike, label: str) -> None:
    # A figure is many small objects that all die together, so collecting earlier is wasted.
    collecting = gc.isenabled()
    gc.disable()
    try:
        save(draw(), path, label)
    finally:
        if collecting:
            gc.enable()
    gc.collect(0)


def _run_task(number: int) -> None:
    _TASKS[number]()


def _run_all(tasks: list[Callable[[], None]], processes: int) -> None:
    """Only Linux can fork safely once NumPy is loaded. Elsewhere, one process does it all."""
    if processes < 2 or sys.platform != "linux":
        for task in progress(tasks, "Figures"):
            task()
        return
    _TASKS[:] = tasks
    try:
        with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
            list(progress(pool.map(_run_task, range(len(tasks))), "Figures", len(tasks)))
    finally:
        _TASKS.clear()


def write_figures(
    folder: PathLike,
    results: Results,
    places: Sequence[Sequence[float]] = (),
    model: ModelSummary | None = None,
    other: Results | None = None,
    processes: int = 1,
) -> None:
    """Replace `folder` by one that holds all `figures`, as PNG and PDF."""
    with styled(), atomic(folder) as scratch:
        scratch.mkdir()
        tasks: list[Callable[[], None]] = []
        for name, draw in _drawings(results, places, model, other).items():
            sources = [results, other] if other and name.endswith("comparison") else [results]
            label = "; ".join(filter(None, dict.fromkeys(source.label for source in sources)))
            tasks.append(partial(_write, draw, scratch / name, label))
        _run_all(tasks, processes)


def write_field_figures(folder: PathLike, dataset: xr.Dataset, marked: str | None = None) -> None:
    """Replace `folder` by one with the figures of a search of several fields."""
    with styled(), atomic(folder) as scratch:
        scratch.mkdir()
        for name, draw in several_fields.drawings(dataset, marked).items():
            _write(draw, scratch / name, dataset.attrs.get("label", ""))
