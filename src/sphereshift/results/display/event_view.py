"""The result of the event search, arranged for showing."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sphereshift.curves.layout import Layout
from sphereshift.results.clock import Clock, days
from sphereshift.results.event_sentences import event_rows, step_resolution
from sphereshift.results.phrases import Quantity, short_dates

# The latest onsets run off the colour scale, so that a few do not hide the spread of the rest.
ONSET_QUANTILE = 0.98
COLOURED_SHARE = 0.97


def layout_of(field: xr.DataArray) -> Layout:
    """The cells of a map in a result. Those where it is NaN count as masked."""

    def coordinate(standard_name: str, *names: str) -> np.ndarray | None:
        named = [c for c in field.coords.values() if c.attrs.get("standard_name") == standard_name]
        found = named or [field[name] for name in names if name in field.coords]
        if not found:
            return None
        return found[0].broadcast_like(field).transpose(*field.dims).to_numpy().ravel()

    x, y = coordinate("longitude", "lon"), coordinate("latitude", "lat")
    on_sphere = y is not None or "y" not in field.coords
    if not on_sphere:
        x, y = (
            coordinate("projection_x_coordinate", "x"),
            coordinate("projection_y_coordinate", "y"),
        )
    averaged = "series" if y is None else "zonal" if x is None else ""
    x, y = (np.zeros(field.size) if each is None else each for each in (x, y))
    used = np.isfinite(field.to_numpy().ravel())
    location = np.where(used, used.cumsum() - 1, -1)
    dims = tuple(map(str, field.dims))
    return Layout(dims, field.shape, location, x, y, on_sphere, averaged=averaged)


def as_times(dates: Any) -> np.ndarray:
    """Dates as a `Clock` counts them, with NaN for none."""
    values = np.asarray(dates)
    return days(values) if values.dtype.kind == "M" else values.astype(float)


class EventView:
    """The `dataset` that the search returns, with a row for each event and maps by cell."""

    def __init__(self, dataset: xr.Dataset, layout: Layout | None = None) -> None:
        self.dataset, self.attrs = dataset, dataset.attrs
        self.layout = layout or layout_of(dataset["trend"])
        self.quantity, self.rows = Quantity.of(dataset.attrs), event_rows(dataset)
        self.significance = float(dataset.attrs["significance"])

    @cached_property
    def clock(self) -> Clock:
        """The search's steps, each as a period of its own."""
        starts = as_times(self.dataset["time"])
        usual = np.median(np.diff(starts)) if len(starts) > 1 else 1.0
        edges = np.append(starts, starts[-1] + usual)
        return Clock(
            edges, starts[:, None] + usual / 2, self.dataset["time"].dtype.kind == "M", self.era
        )

    @property
    def era(self) -> str:
        """How the input counts years; see `Record`."""
        return str(self.attrs.get("era", ""))

    @property
    def times(self) -> np.ndarray:
        """The middle of each step."""
        return self.clock.steps[:, 0]

    @cached_property
    def step_names(self) -> list[str]:
        """Short names of the steps, such as 1991-06."""
        starts = self.dataset["time"].to_numpy()
        if not self.clock.dated:
            return [f"{start + 0.5:.4g}" for start in starts]
        unit = step_resolution(self.dataset)[0].upper()
        return short_dates(starts.astype(f"M8[{unit}]"), self.era)

    def step_of(self, dates: Any) -> np.ndarray:
        """The step, from 0, in which each date lies; NaN for none."""
        times = as_times(dates)
        steps = np.searchsorted(self.clock.edges[1:-1], times + 1e-6)
        return np.where(np.isnan(times), np.nan, steps)

    def cells(self, name: str, event: int | None = None) -> np.ndarray:
        """A map's value in each cell."""
        values = self.dataset[name]
        return (values if event is None else values.isel(event=event)).to_numpy().ravel()

    def series(self, name: str, event: int | None = None) -> np.ndarray:
        """A series of one event's region, or of the whole domain."""
        return self.cells(f"domain_{name}" if event is None else name, event)

    def series_name(self, event: int | None) -> str:
        """What `series` is."""
        region = "" if event is None else self.rows[event]["region"]
        name = f"Mean over {region or 'the whole area'}"
        return (
            ("The series" if self.layout.averaged == "series" else name)
            + ", minus the control run" * (self.attrs["control"] == "subtracted")
            + ", deseasonalized" * bool(self.attrs.get("seasonal"))
        )

    @property
    def asides(self) -> dict[str, np.ndarray]:
        """The times of the near misses and of the outliers, under the names that legends use."""
        names = {"Near miss, not significant": "candidate_onset", "Outlier": "outlier_time"}
        return {
            label: as_times(self.dataset[name]) if name in self.dataset else np.zeros(0)
            for label, name in names.items()
        }

    def colour_limit(self, values: np.ndarray, cells: np.ndarray | slice = slice(None)) -> float:
        """The size that `values` (cell, ...) stay within over `COLOURED_SHARE` of the area.

        Counting cells would let the poles, which vary most, wash out the rest of a map. A profile
        of zonal means is read from its axis, so it gets the largest size.
        """
        layout, sizes = self.layout, np.abs(values).reshape(len(values), -1)
        in_rows = layout.on_sphere and (len(layout.shape) == 2 or layout.averaged == "zonal")
        weights = np.cos(np.radians(np.nan_to_num(layout.y[cells]) * in_rows)).clip(1e-3)
        known = np.isfinite(sizes)
        if not known.any():
            return 1.0
        if layout.averaged == "zonal" and values.ndim == 1:
            return float(sizes[known].max() or 1.0)
        weights = np.broadcast_to(weights[:, None], sizes.shape)[known]
        limit = np.quantile(sizes[known], COLOURED_SHARE, method="inverted_cdf", weights=weights)
        return float(limit or sizes[known].max() or 1.0)

    def onset_range(self, event: int) -> tuple[int, int]:
        """The steps from the earliest local onset to `ONSET_QUANTILE` of them."""
        steps = self.step_of(self.cells("local_onset", event))
        if not len(known := steps[np.isfinite(steps)]):
            known = self.step_of([self.rows[event]["onset"]])
        return int(known.min()), int(np.quantile(known, ONSET_QUANTILE, method="higher"))

    @cached_property
    def by_evidence(self) -> list[int]:
        """The events, from the surest. Among equally sure ones the widest and largest lead."""
        keys = [(row["p_value"], -abs(row["size"]) * row["region_share"]) for row in self.rows]
        return sorted(range(len(keys)), key=keys.__getitem__)

    def strongest_cell(self, among: np.ndarray | bool = True) -> int:
        """The cell with the smallest p-value for the surest event, or else for the trend.

        Cells outside the mask `among` come last.
        """
        event = self.by_evidence[0] if self.rows else None
        p, size = ("p_bh", "change") if self.rows else ("trend_p_bh", "trend")
        unfit = ~((self.layout.location >= 0) & among)
        keys = (-np.abs(self.cells(size, event)), self.cells(p, event), unfit)
        return int(np.lexsort(keys)[0])

    def delays(self, event: int) -> np.ndarray:
        """The steps by which each cell's onset follows the event's; 0 where it has none."""
        onset = self.step_of(self.rows[event]["onset"])
        return np.nan_to_num(self.step_of(self.cells("local_onset", event)) - onset).astype(int)

    def fitted_events(self, cells: np.ndarray) -> np.ndarray:
        """(cell, step): the sum of all events' fitted responses."""
        steps = np.arange(len(self.times))
        total = np.zeros((len(cells), len(steps)))
        for event in range(len(self.rows)):
            padded = np.append(0.0, self.cells("response", event))
            shifted = (steps + 1 - self.delays(event)[cells, None]).clip(0, len(steps))
            total += self.cells("change", event)[cells, None] * padded[shifted]
        return total
