"""The figures of the validation study."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sphereshift.inference.shapes import SHAPES
from sphereshift.plots.style import COLOURS, NOTHING, save, styled
from sphereshift.storage.files import PathLike
from sphereshift.study.published import LEVEL
from sphereshift.study.validation.example import Example, worked_example
from sphereshift.study.validation.scenarios import FIXED, scenario
from sphereshift.study.validation.sphere import LAT, LON

_TESTS = {
    "calibrated": "Calibrated, defaults",
    FIXED: "One radius, 10 components",
    "score_predicted": "Paper's predicted score test",
    "score": "Paper's score test",
}


def _dots(axes: Axes, rates: pd.DataFrame, measure: str, by: str, labels: dict[str, str]) -> None:
    """A row per scenario, and in it a dot with two standard errors for each value of `by`."""
    names = list(rates["scenario"].unique())
    for k, (value, label) in enumerate(labels.items()):
        rows = rates[rates[by] == value]
        offset = 0.16 * (k - (len(labels) - 1) / 2)
        places = [names.index(name) + offset for name in rows["scenario"]]
        bars = 2 * rows[f"{measure}_se"].fillna(0)
        axes.errorbar(rows[measure], places, xerr=bars, fmt="osD^"[k], ms=3, lw=0.8, label=label)
    axes.set_yticks(range(len(names)), [scenario(n).description.replace("`", "") for n in names])
    axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
    axes.set_xlim(left=0)
    axes.grid(axis="y", color=NOTHING, linewidth=0.5)


def rates_figure(rates: pd.DataFrame) -> Figure:
    """False alarms where nothing changes, and misses where something does."""
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    (fpr, fwer), (raw, adjusted) = figure.subplots(2, 2, sharey="row")
    nulls = rates[rates["fnr"].isna() & (rates["test"] == "calibrated")]
    shapes = {name: shape.label.capitalize() for name, shape in SHAPES.items()}
    for axes, measure, title in ((fpr, "fpr", "locations"), (fwer, "fwer", "fields (FWER)")):
        _dots(axes, nulls, measure, "shape", shapes)
        axes.axvline(LEVEL, color="black", linestyle=":", label=f"Level, {LEVEL}")
        axes.set(title="No change: false alarms", xlabel=f"Share of {title}")
    fwer.legend(loc="center right")
    for axes, measure, title in ((raw, "fnr", "unadjusted"), (adjusted, "fnr_bh", "with BH")):
        _dots(axes, rates[rates["fnr"].notna()], measure, "test", _TESTS)
        axes.set(title=f"A change: misses, {title}", xlabel="Share of changed locations")
    figure.legend(*raw.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def method_figure(example: Example) -> Figure:
    """One location's series and resamples, and the map of rejections that they lead to."""
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    panels = figure.subplot_mosaic("ab;cc", height_ratios=(2, 3))
    outcome, i, means = example.outcome, example.location, example.period_means
    periods, changed = np.arange(len(means)) + 1, outcome.windows.mask(len(means))[i]
    panels["a"].plot(periods, means, "o", ms=4)
    fitted = np.where(changed, means[changed].mean(), means[~changed].mean())
    panels["a"].step(periods, fitted, where="mid", color=COLOURS[1])
    panels["a"].set(title="(a) One location and its step", xlabel="Period", ylabel="Period mean")
    panels["a"].set_xticks(periods[::2])

    panels["b"].hist(example.resampled, 40, color="grey", label="Periods shuffled")
    panels["b"].axvline(outcome.statistic[i], color=COLOURS[1], label="Observed order")
    panels["b"].set(title="(b) Its resamples", xlabel="Statistic T", ylabel="Resamples")
    panels["b"].legend(loc="upper center")

    radius, lon, lat = outcome.extras["radius"], np.unique(LON), np.unique(LAT)
    kinds = (outcome.p_bh <= LEVEL) * (1 + (radius > radius.min()))
    colours, axes = (NOTHING, COLOURS[0], COLOURS[5]), panels["c"]
    axes.pcolormesh(lon, lat, kinds.reshape(len(lat), -1), cmap=ListedColormap(colours), vmax=2)
    for edge in example.belt:
        axes.axhline(edge, color="black", linestyle="--", linewidth=0.8)
    axes.plot(LON[i], LAT[i], "x", color="white")
    labels = ["Not significant", *(f"Within {r:,.0f} km" for r in (radius.min(), radius.max()))]
    patches = [Patch(color=c, label=label) for c, label in zip(colours, labels, strict=True)]
    axes.legend(handles=patches, loc="lower center", ncols=3)
    title = "(c) Rejections with BH. The true change lies between the dashed lines"
    axes.set(title=title, xlabel="Longitude", ylabel="Latitude")
    return figure


@styled()
def draw_figures(rates: pd.DataFrame, rates_path: PathLike, method_path: PathLike) -> None:
    """Write both figures, from the table of `study.validation.tables.rates`."""
    save(rates_figure(rates), rates_path, "Synthetic data, unless shuffled")
    save(method_figure(worked_example(rates.attrs["seed"])), method_path, "Synthetic data")
