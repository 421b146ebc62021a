"""The events that the search lists in real records, with default settings."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sphereshift import find_events
from sphereshift.results.event_sentences import event_rows
from sphereshift.results.phrases import date_name, number, p_phrase
from sphereshift.results.trend_sentences import has_trend
from sphereshift.study.markdown import markdown_table

MERRA2, ERA_INTERIM = "merra2_t50_aod_monthly_1986-1995.nc", "erai_zonal_ta_strat.nc"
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
    "Global temperature from 2002 (NASA GISS)": ("GLB.Ts+dSST.csv", {"sheet": "3"}),
    "The QBO at 30 hPa (FU Berlin, KIT)": ("qbo.dat", {"level": 30}),
    "IPSL-CM6A-LR, 2015-2100, first member (CMIP6)": ("tas_mon_IPSL*r1i*.nc", {}),
    "The same, second member": ("tas_mon_IPSL*r2i*.nc", {}),
    "Ozone at 2.15 hPa (GOZCARDS)": ("gozcards_o3.nc", {"level": 2.15}),
    "Landsat NDVI, 108 pixels in Ohio (USGS)": ("ohio_stack.nc", {}),
    "One such pixel, at irregular dates": ("ohio.csv", {"variable": "ndvi"}),
    "NDVI in Yellowstone (AVHRR)": ("yellowstone.csv", {}),
    "NO2 at 60 Spanish stations in 2020 (EEA)": ("spain_no2.csv", {}),
    "Antarctic sea ice (NSIDC)": ("S_seaice_extent_daily_v3.0.csv", {"variable": "Extent"}),
    "Bering Sea ice (NSIDC)": ("N_Sea_Ice_Index_*.xlsx", {"sheet": "Bering-Extent-km^2"}),
}
MOST_SHOWN = 3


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
        trend = number(events.attrs["domain_trend"]) if has_trend(events) else ""
        rows.append([name, _listed(events), trend])
        print(rows[-1], flush=True)
    return markdown_table(["Record", "Events", "Trend per decade"], rows)
