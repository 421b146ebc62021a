"""The event search on real files, as the tables of docs/events-validation.md.

    python benchmarks/real_events.py FOLDER [PART ...] --out FILE

FOLDER holds, at any depth, the files that RECORDS, CMIP6 and `real_fields` name. The part
`eruptions` needs the extra `benchmarks`. All times are CPU times on one thread.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pandas as pd
import xarray as xr
from real_fields import humps, windows
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from sphereshift import find_events
from sphereshift.results.event_sentences import event_rows
from sphereshift.results.phrases import date_name, number, p_phrase
from sphereshift.study.markdown import markdown_table

MERRA2, ERA_INTERIM = "merra2_t50_aod_monthly_1986-1995.nc", "erai_zonal_ta_strat.nc"
CMIP6 = ("historical.nc", "piControl.nc", "1pctCO2.nc")
RECORDS: dict[str, tuple[str, dict[str, Any]]] = {
    "MERRA-2, 50 hPa, cut at October 1991 (NASA GMAO)": (
        MERRA2,
        {"variable": "T50", "end": "1991-10"},
    ),
    "ERA-Interim zonal means, 70 hPa (ECMWF)": (ERA_INTERIM, {"level": 70}),
    "The same at 50 hPa, April 1982 suspected": (
        ERA_INTERIM,
        {"level": 50, "suspected": "1982-04"},
    ),
    "The same at 1 hPa": (ERA_INTERIM, {"level": 1}),
    "Analyses of 1979-89, 100 hPa (NCAR)": ("ecmwf_zonal.nc", {"variable": "T", "level": 100}),
    "Lower stratosphere (UAH)": ("uah_tls.csv", {}),
    "Aerosol from 1950 (NASA GISS)": ("tau_map_2012-12.nc", {"variable": "tau", "start": 1950}),
    "Aerosol, 2000 to November 2022 (IGCC)": ("saod_2000.csv", {"end": "2022-11"}),
    "CCSM's last millennium (PMIP3)": ("millennium.csv", {"variable": "CCSM"}),
    "Four members of PCM (NCAR)": ("TREFHT.B06.*.nc", {"variable": "TREFHT"}),
    "The Nile (Cobb 1978)": ("nile.csv", {}),
    "16 Alpine cells of ERA5 (Copernicus)": ("sel_era5_monthly_t2m_1979-2018.nc", {}),
    "Colorado's 376 stations, maxima (NCAR)": ("colorado.nc", {"variable": "tmax"}),
    "The same, minima": ("colorado.nc", {"variable": "tmin"}),
    "Rain at four stations in Niger (IDEMS)": ("niger_rain.nc", {}),
    "Pacific SST from 1856 (Kaplan et al.)": ("kaplan_sst_anom_pacific.nc", {}),
    "Global SST in 34 members of CESM (NCAR)": ("cesm_le_sst.nc", {}),
    "Ozone at 2.15 hPa (GOZCARDS)": ("gozcards_o3.nc", {"level": 2.15}),
    "Landsat NDVI, 108 pixels in Ohio (USGS)": ("ohio_stack.nc", {}),
    "One such pixel, at irregular dates": ("ohio.csv", {"variable": "ndvi"}),
    "NDVI in Yellowstone (AVHRR)": ("yellowstone.csv", {}),
    "NO2 at 60 Spanish stations in 2020 (EEA)": ("spain_no2.csv", {}),
    "Antarctic sea ice (NSIDC)": ("S_seaice_extent_daily_v3.0.csv", {"variable": "Extent"}),
    "Bering Sea ice (NSIDC)": ("N_Sea_Ice_Index_*.xlsx", {"sheet": "Bering-Extent-km^2"}),
}
MOST_SHOWN = 3
N_SEASONAL = 50
ERUPTIONS = np.array([1883, 1902, 1963, 1982, 1991])
FIRST_YEAR, LEVEL, RUNS_IN_A_MEAN = 1850, 0.05, 4
PENALTIES = 2.0 ** np.arange(0, 6.1, 0.25)

# A method returns the steps at which it finds changes, by how strict it is.
Found = dict[float, list[int]]


def _listed(events: xr.Dataset) -> str:
    """The largest few events, and the onsets of the others."""
    rows, resolution = event_rows(events), events.attrs["resolution"]
    if not rows:
        return f"None ({p_phrase(events.attrs['field_p_value'])})"
    largest = sorted(
        np.argsort([-abs(row["size"]) * row["region_share"] for row in rows])[:MOST_SHOWN]
    )
    text = "; ".join(
        f"{date_name(row['onset'], resolution)}, {row['kind']} of {number(row['size'])} "
        + f"in {row['months']} " * bool(row["months"])
        + f"({p_phrase(row['p_value'], events.attrs['smallest_p_value'])})"
        for row in map(rows.__getitem__, largest)
    )
    others = [date_name(row["onset"], "year") for k, row in enumerate(rows) if k not in largest]
    return f"{text}; and in {', '.join(others)}" if others else text


def records(folder: Path) -> str:
    """The events and the trend of each real record, with default settings."""
    rows = []
    for name, (pattern, keywords) in RECORDS.items():
        events = find_events(sorted(folder.rglob(pattern)), **keywords)
        trend = events.attrs["domain_trend"]
        rows.append([name, _listed(events), "" if np.isnan(trend) else number(trend)])
        print(rows[-1], flush=True)
    return markdown_table(["Record", "Events", "Trend per decade"], rows)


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
