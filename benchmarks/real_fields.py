"""The event search in windows of a real model's fields, as they are and with a synthetic hump."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from sphereshift.events.analysis import find
from sphereshift.events.ensemble import Ensemble
from sphereshift.reading.inputs import read_record
from sphereshift.settings import ReadSettings
from sphereshift.study.markdown import markdown_table

NO_EVENT = "tas_mon_IPSL-CM6A-LR_ssp585_r?i1p1f1_g025.nc"
# Each length of window, in years, with the years from one start to the next.
STRIDES = {10: 5, 14: 4, 20: 11, 40: 9}
# The window's years, the hump's pattern, and its peak in K.
HUMPS = (
    *((14, "Tropical", peak) for peak in (0.5, 0.75, 1.0)),
    (14, "The model's warming", 0.5),
    (14, "Northern mid-latitudes", 1.5),
    (40, "Tropical", 0.75),
    (40, "The model's warming", 0.5),
)
HUMP_MONTHS, NEAR_MONTHS = 5, 4


def _runs(folder: Path) -> list[xr.DataArray]:
    return [xr.load_dataset(path)["tas"] for path in sorted(folder.rglob(NO_EVENT))]


def _windows(runs: Sequence[xr.DataArray], years: int) -> Iterator[xr.DataArray]:
    for run in runs:
        for start in range(0, run.sizes["time"] - 12 * years + 1, 12 * STRIDES[years]):
            yield run.isel(time=slice(start, start + 12 * years))


def _ensemble(field: xr.DataArray) -> Ensemble:
    return Ensemble({"main": read_record(field, ReadSettings())})


def windows(folder: Path) -> str:
    """Overlapping windows of two runs without an event, and of their difference."""
    first, second = _runs(folder)
    runs, rows = (first, second, first.copy(data=first.data - second.data)), []
    for years in STRIDES:
        p = np.array([_ensemble(each).search().field_p_value for each in _windows(runs, years)])
        rows.append([f"{years} years", *map(str, (len(p), sum(p <= 0.05), sum(p <= 0.01)))])
    return markdown_table(["Window", "Cases", "p ≤ 0.05", "p ≤ 0.01"], rows)


def humps(folder: Path) -> str:
    """How often a cooling of the form s exp(1 - s) is found, and how well it is measured."""
    runs, rng, rows = _runs(folder), np.random.default_rng(0), []
    latitude, mean = runs[0]["lat"].values[:, None], np.mean(runs, axis=0)
    area = np.cos(np.radians(latitude)) * np.ones(mean.shape[1:])
    warming = mean[-240:].mean(axis=0) - mean[:240].mean(axis=0)
    patterns = {
        "Tropical": np.exp(-((latitude / 40) ** 2)),
        "The model's warming": warming / np.average(warming, weights=area),
        "Northern mid-latitudes": np.exp(-(((latitude - 45) / 30) ** 2)),
    }
    for years, name, peak in HUMPS:
        change, fits, cases = -peak * patterns[name] * np.ones(area.shape), [], 0
        for window in _windows(runs, years):
            onset, cases = rng.integers(24, 12 * years - 30), cases + 1
            since = np.maximum(np.arange(12 * years) - onset + 1, 0)[:, None, None] / HUMP_MONTHS
            ensemble = _ensemble(window + since * np.exp(1 - since) * change)
            events = find(ensemble, sensitivity=False).events
            for event in [e for e in events if abs(e.onset - onset) <= NEAR_MONTHS][:1]:
                true = (event.footprint.averaging @ ensemble.regions.tiling @ change.ravel()).item()
                low, high = event.size_interval
                fits.append([event.size / true, low <= true <= high])
        ratios, covered = np.reshape(fits, (-1, 2)).T
        measured = (f"{len(fits) / cases:.0%}", f"{np.median(ratios):.2f}", f"{covered.mean():.0%}")
        rows.append([f"{years} years", name, f"{peak:g} K", str(cases), *measured])
        print(rows[-1], flush=True)
    header = ["Window", "Pattern", "Peak", "Cases", "Found", "Size over true size", "Size covered"]
    return markdown_table(header, rows)
