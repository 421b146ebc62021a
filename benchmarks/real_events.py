"""The event search on real files, as the tables of docs/events-validation.md.

    python benchmarks/real_events.py FOLDER [PART ...] --out FILE

FOLDER holds, at any depth, the files that CMIP6, `real_records` and `real_fields` name. The part
`eruptions` needs the extra `benchmarks`. All times are CPU times on one thread.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import xarray as xr
from real_fields import humps, windows
from real_records import records
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from sphereshift import find_events
from sphereshift.study.markdown import markdown_table

CMIP6 = ("historical.nc", "piControl.nc", "1pctCO2.nc")
N_SEASONAL = 50
ERUPTIONS = np.array([1883, 1902, 1963, 1982, 1991])
FIRST_YEAR, LEVEL, RUNS_IN_A_MEAN = 1850, 0.05, 4
PENALTIES = 2.0 ** np.arange(0, 6.1, 0.25)

# A method returns the steps at which it finds changes, by how strict it is.
Found = dict[float, list[int]]


def together(folder: Path) -> str:
    """The five eruptions as one test, in single runs with and without them."""
    rows = []
    for name in CMIP6[:2]:
        runs = xr.load_dataset(next(folder.rglob(name)))["tas"]
        results = (find_events(run.reset_coords(drop=True), suspected=ERUPTIONS) for run in runs)
        p = np.array([each.attrs["suspected_together_p_value"] for each in results])
        rows.append(
            [Path(name).stem, str(len(p)), *(f"{np.mean(p <= a):.0%}" for a in (LEVEL, 0.01))]
        )
    return markdown_table(["Runs of `tas`", "Cases", "p ≤ 0.05", "p ≤ 0.01"], rows)


def seasons(_: Path) -> str:
    """Synthetic series of 40 years of months, with a step that depends on the season."""
    time, rng = pd.date_range("1981-01", periods=480, freq="MS"), np.random.default_rng(0)
    profiles = {
        "2.5 sd times the cosine of the year": 2.5 * np.cos(np.pi / 6 * (time.month.values - 1)),
        "4 sd in December to February": 4.0 * np.isin(time.month, (12, 1, 2)),
    }
    rows = []
    for name, profile in profiles.items():
        rows.append([name])
        for rho in (0, 0.5):
            hits = 0
            for onset in rng.integers(120, 360, N_SEASONAL):
                noise = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(530))[50:]
                events = find_events(pd.Series(noise + profile * (time >= time[onset]), time))
                near = np.abs(np.searchsorted(time, events["onset"].values) - onset) <= 24
                hits += np.any(near & (events["months"].values != ""))
            rows[-1].append(f"{hits / N_SEASONAL:.0%}")
    return markdown_table(["Step (synthetic)", "Independent noise", "Lag-1 correlation 0.5"], rows)


def _ours(series: xr.DataArray) -> Found:
    events = find_events(series.reset_coords(drop=True))
    return {LEVEL: np.searchsorted(events["time"].values, events["onset"].values).tolist()}


def _rbeast(series: xr.DataArray) -> Found:
    """The changes of the trend, by the least probability that they must have."""
    import Rbeast

    quiet = {"print_param": False, "print_progress": False, "quiet": True}
    values = series.to_numpy().astype(float)
    trend = Rbeast.beast(values, start=0, season="none", mcmc_seed=1, **quiet).trend
    changes = list(zip(trend.cp, trend.cpPr, strict=True))
    return {
        least: [int(at) for at, chance in changes if chance >= least]
        for least in (0.95, 0.99, 0.999, 0.9999, 1.0)
    }


def _ruptures(series: xr.DataArray) -> Found:
    """PELT for changes in the mean of the standardized series, by the multiple of BIC's penalty."""
    import ruptures

    values = series.to_numpy().astype(float)
    search = ruptures.KernelCPD("linear", min_size=2).fit((values - values.mean()) / values.std())
    return {k: search.predict(pen=2 * k * np.log(len(values)))[:-1] for k in PENALTIES}


def _hits(found: list[Found], setting: float) -> float:
    """The share of the eruptions with an onset from one year before to two after."""
    lags = [FIRST_YEAR + np.array(each[setting])[:, None] - ERUPTIONS for each in found]
    return float(np.mean([((lag >= -1) & (lag <= 2)).any(axis=0) for lag in lags]))


def eruptions(folder: Path) -> str:
    """Each method on CMIP6's global means, as it is usually set and at our rate of false alarms."""
    historical, *quiet = (xr.load_dataset(next(folder.rglob(name))) for name in CMIP6)
    means = [
        runs.isel(run=slice(at, at + RUNS_IN_A_MEAN)).mean("run")
        for _, runs in historical["tas"].groupby("model")
        for at in range(0, runs.sizes["run"] - RUNS_IN_A_MEAN + 1, RUNS_IN_A_MEAN)
    ]
    controls = [run for each in quiet for name in ("tas", "rsut", "rlut") for run in each[name]]
    methods: dict[str, Callable[[xr.DataArray], Found]] = {
        "sphereshift, p ≤ {:g}": _ours,
        "Rbeast, probability ≥ {:g}": _rbeast,
        "ruptures, {:.2g} times BIC's penalty": _ruptures,
    }
    rows, ours = [], None
    for name, method in methods.items():
        start = time.process_time()
        single, averaged, null = (
            list(map(method, each)) for each in (historical["rsut"], means, controls)
        )
        seconds = (time.process_time() - start) / (len(single) + len(averaged) + len(null))
        alarms = {setting: np.mean([bool(each[setting]) for each in null]) for setting in null[0]}
        ours = min(alarms.values()) if ours is None else ours
        matched = next((key for key, rate in alarms.items() if rate <= ours), list(alarms)[-1])
        for setting in dict.fromkeys([next(iter(alarms)), matched]):
            shares = (_hits(single, setting), _hits(averaged, setting), alarms[setting])
            rows.append([name.format(setting), *(f"{s:.1%}" for s in shares), f"{seconds:.2g}"])
    header = [
        "Method",
        f"Found in single runs of `rsut` ({len(ERUPTIONS) * len(single)} cases)",
        f"In means of four runs of `tas` ({len(ERUPTIONS) * len(means)})",
        f"Series without an event that get one ({len(controls)})",
        "Seconds per series",
    ]
    return markdown_table(header, rows)


def main() -> None:
    """Run the parts named, or all."""
    parts = {
        part.__name__: part for part in (eruptions, together, records, windows, humps, seasons)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--out", type=Path, default=Path("results/benchmarks/events.md"))
    arguments = parser.parse_args()
    numba.set_num_threads(1)
    with threadpool_limits(1):
        tables = [parts[name](arguments.folder) for name in arguments.parts or parts]
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.write_text("\n\n".join(tables) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
