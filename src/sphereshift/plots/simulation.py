"""The figures of the simulation study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sphereshift.plots.style import (
    COLOURS,
    DIVERGING,
    NOTHING,
    SEQUENTIAL,
    centred,
    save,
    styled,
)
from sphereshift.study.design import DEPENDENCE, S1, S2, Simulation, U, simulate
from sphereshift.study.published import FUNCTIONAL_APPROACHES, LEVEL, SCORE_APPROACHES
from sphereshift.study.rates import EXAMPLE_SIGNAL

LABEL = "Synthetic data"
FAMILIES = {"score": SCORE_APPROACHES, "functional": FUNCTIONAL_APPROACHES}
FAMILY_TITLES = {"score": "Score tests", "functional": "Fully functional tests"}
SELECTED = ((0.0, 1.0), (0.3, 0.15), (0.5, 0.5), (1.0, 1.0), (0.8, 0.3), (1.0, 0.0))
EXAMPLE_LOCATION = (1.0, 0.643)


def _nearest(point: tuple[float, float]) -> int:
    return int(np.argmin(np.hypot(S1 - point[0], S2 - point[1])))


def _place(location: int) -> str:
    return f"({S1[location]:.2f}, {S2[location]:.2f})"


def _tiles(axes: Axes, values: np.ndarray, **style: Any) -> QuadMesh:
    x, y = np.unique(S1), np.unique(S2)
    axes.set(facecolor=NOTHING, aspect="equal", xlabel="$s_1$", ylabel="$s_2$")
    axes.set(xticks=(0, 1), yticks=(0, 1))
    axes.xaxis.labelpad = axes.yaxis.labelpad = -5
    return axes.pcolormesh(x, y, values.reshape(len(y), len(x)), **style)


def _steps(name: str, low: int, high: int) -> dict[str, Any]:
    """One colour for each whole number."""
    colours = mpl.colormaps[name].resampled(high - low + 1)
    return {"cmap": colours, "norm": Normalize(low - 0.5, high + 0.5)}


def design_figure(truth: Simulation) -> Figure:
    """Mean curves before and after the change, the change time and the change."""
    figure = Figure(figsize=(9, 2.6), layout="constrained")
    before, after, time, size = figure.subplots(1, 4)
    after.sharey(before)
    for location in map(_nearest, SELECTED):
        before.plot(U, truth.mean[location], label=_place(location))
        after.plot(U, truth.mean[location] + truth.change[location])
    before.set(title="Mean before the change", xlabel="$u$", ylabel="Mean")
    after.set(title=f"Mean after the change, $\\eta$ = {EXAMPLE_SIGNAL:g}", xlabel="$u$")
    before.legend(title="$(s_1, s_2)$", labelspacing=0.2, handlelength=1)
    tau = np.where(truth.changed, truth.windows.tau1, np.nan)
    steps = _steps(SEQUENTIAL, int(np.nanmin(tau)), int(np.nanmax(tau)))
    figure.colorbar(_tiles(time, tau, **steps), shrink=0.7, label="Period")
    time.set_title("Change time $\\tau(s)$")
    middle = np.where(truth.changed, [np.interp(0.5, U, curve) for curve in truth.change], np.nan)
    figure.colorbar(_tiles(size, middle, cmap=DIVERGING, norm=centred(middle)), shrink=0.7)
    size.set_title("Change $\\delta(s, 0.5)$")
    return figure


def example_figure(truth: Simulation) -> Figure:
    """The first period's score fields, and one location's means and curves."""
    figure = Figure(figsize=(7, 5), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False).flat
    maps, scores = top.subplots(1, 3), truth.scores[:, 0]
    for q, axes in enumerate(maps):
        mesh = _tiles(axes, scores[:, q], cmap=DIVERGING, norm=centred(scores))
        axes.set_title(f"Component {q + 1}, period 1")
    top.colorbar(mesh, ax=maps, label="Score")
    location = _nearest(EXAMPLE_LOCATION)
    tau = truth.windows.tau1[location]
    means, data = bottom.subplots(1, 2, sharey=True)
    means.plot(U, truth.mean[location], label=f"Periods 1 to {tau}")
    means.plot(U, truth.mean[location] + truth.change[location], label=f"After period {tau}")
    means.set(title=f"Means at $s$ = {_place(location)}", xlabel="$u$", ylabel="Value")
    means.legend()
    for period, curve in enumerate(truth.curves.values[location], 1):
        data.plot(U, curve, color=COLOURS[int(period > tau)], linewidth=0.6)
    data.set(title=f"Curves there, $\\eta$ = {EXAMPLE_SIGNAL:g}", xlabel="$u$")
    return figure


def rates_figure(cells: pd.DataFrame) -> Figure:
    """Each approach's false positive and false negative rates, ours beside the paper's."""
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    labels = {
        approach: f"{family.capitalize()} {label}"
        for family, approaches in FAMILIES.items()
        for approach, label in approaches.items()
    }
    titles = {
        "fpr": "False positive rate",
        "fwer": "Family-wise error",
        "fnr": "False negative rate",
    }
    panels, places = figure.subplots(1, 3, sharey=True), np.arange(len(labels))
    for axes, (measure, title) in zip(panels, titles.items(), strict=True):
        rates = cells[cells.measure == measure].set_index("approach").loc[list(labels)]
        axes.hlines(places, rates.paper, rates.estimate, color=NOTHING, linewidth=2)
        axes.plot(rates.paper, places, "D", color=COLOURS[1], mfc="none", ms=5, label="Paper")
        bars = 2 * rates.standard_error.fillna(0)
        axes.errorbar(rates.estimate, places, xerr=bars, fmt="o", ms=3, label="sphereshift")
        if measure != "fnr":
            axes.axvline(LEVEL, color="black", linestyle=":", label=f"Level, {LEVEL}")
        axes.set_title(title)
    panels[0].set_yticks(places, list(labels.values()))
    panels[0].invert_yaxis()
    panels[1].legend(loc="upper right")
    return figure


def rmse_figure(rmse: pd.DataFrame) -> Figure:
    """The change time's RMSE against signal strength; individual tests are dashed."""
    figure = Figure(figsize=(7.5, 5.2), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for row, (family, approaches) in zip(grid, FAMILIES.items(), strict=True):
        for axes, dependence in zip(row, DEPENDENCE, strict=True):
            for individual, style in ((True, "o--"), (False, "s-")):
                axes.set_prop_cycle(color=COLOURS)
                for approach, label in approaches.items():
                    if label.startswith("I") == individual:
                        line = rmse[(rmse.approach == approach) & (rmse.dependence == dependence)]
                        bars = 2 * line.standard_error.fillna(0)
                        axes.errorbar(line.signal, line.rmse, bars, fmt=style, ms=2, label=label)
            axes.set(title=f"{FAMILY_TITLES[family]}, {dependence} errors")
            axes.set(xlabel="Signal strength $\\eta$", ylabel="RMSE of the change time (periods)")
            axes.label_outer()
        row[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=3)
    grid[0, 0].set_ylim(bottom=0)
    return figure


def error_maps(errors: pd.DataFrame, approaches: Mapping[str, str], changed: np.ndarray) -> Figure:
    """Each approach's errors of the change time, on a scale that holds all of `errors`."""
    limit = max(1, int(np.abs(np.concatenate(errors.time_errors.tolist())).max()))
    steps, columns = _steps(DIVERGING, -limit, limit), len(approaches) // 2
    by_identity = errors.set_index(["approach", "dependence"]).time_errors.to_dict()
    figure = Figure(figsize=(2.4 * columns + 1.2, 3.2), layout="constrained")
    for half, dependence in zip(
        figure.subfigures(1, 2, squeeze=False).flat, DEPENDENCE, strict=True
    ):
        grid = half.subplots(2, columns, sharex=True, sharey=True)
        half.suptitle(f"{dependence.capitalize()} errors, $\\eta$ = {EXAMPLE_SIGNAL:g}")
        for axes, (approach, label) in zip(grid.flat, approaches.items(), strict=True):
            values = np.full(len(changed), np.nan)
            values[changed] = by_identity[approach, dependence]
            mesh = _tiles(axes, values, **steps)
            axes.set_title(label)
            axes.label_outer()
        half.colorbar(mesh, ax=grid, shrink=0.8, label="Estimated minus true time")
    return figure


@styled(formulas=True)
def draw_figures(
    rmse: pd.DataFrame, errors: pd.DataFrame, folder: Path, pooled: pd.DataFrame | None = None
) -> None:
    """Write every figure into `folder`, from the tables of `study.rates`.

    The figure of the error rates needs the cells of the `pooled` tables.
    """
    counted = f"{LABEL}; replicates: {rmse.attrs['replicates']}"
    if pooled is not None:
        save(rates_figure(pooled), folder / "rates", counted)
    truth = simulate(EXAMPLE_SIGNAL, "dependent", 0, errors.attrs["seed"])
    save(design_figure(truth), folder / "design", LABEL)
    save(example_figure(truth), folder / "example", LABEL)
    save(rmse_figure(rmse), folder / "rmse", counted)
    for family, approaches in FAMILIES.items():
        save(error_maps(errors, approaches, truth.changed), folder / f"errors_{family}", LABEL)
