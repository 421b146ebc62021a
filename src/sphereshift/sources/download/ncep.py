"""Daily temperature from NCEP/NCAR Reanalysis 1, a calendar year at a time. No login."""

import warnings
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from sphereshift.errors import AnalysisWarning, InputError
from sphereshift.sources.download import cache, daily
from sphereshift.sources.download.settings import NcepSettings
from sphereshift.sources.download.transfer import TransientError, fetch_public
from sphereshift.storage.files import PathLike
from sphereshift.storage.netcdf import open_netcdf

NAME = "NCEP/NCAR Reanalysis 1"
FIRST_YEAR, LAST_DAY = 1948, date(2026, 3, 17)
DIMS = ("time", "level", "lat", "lon")


def fetch_year(settings: NcepSettings, year: int, folder: PathLike) -> list[Path]:
    """Return the year's NetCDF file, with the variable `air`, in the cache `folder`."""
    daily.require_year(year, FIRST_YEAR, NAME, LAST_DAY)
    if year == LAST_DAY.year:
        ended = f"{NAME} ended on {LAST_DAY}, so {year} will stay incomplete."
        warnings.warn(ended, AnalysisWarning, stacklevel=2)
    path = Path(folder) / "ncep" / f"air_{settings.level:g}hPa" / f"{year}.nc"

    def complete(_: xr.Dataset | None) -> xr.Dataset:
        dataset = fetch_public(
            settings.url.replace("{year}", str(year)),
            path,
            lambda file: _daily_means(_read_level(file, year, settings.level), year),
            settings,
            f"The download of NCEP {year}",
        )
        cache.save(dataset, path)
        return dataset

    return daily.cached_year(path, complete, settings.max_missing_days, LAST_DAY)


def _unexpected(year: int, cause: str) -> InputError:
    return InputError(
        f"The NCEP file for {year} is not the daily pressure-level temperature: {cause}. "
        "It was not kept. Check download.url."
    )


def _read_level(file: Path, year: int, level: float) -> xr.DataArray:
    """The level as (time, lat, lon), whatever the order of the file's dimensions."""
    times = xr.coders.CFDatetimeCoder(use_cftime=True)
    try:
        with (
            cache.NETCDF_LOCK,
            open_netcdf(xr.open_dataset, file, decode_times=times) as whole,
        ):
            air = whole.get("air")
            if air is None or set(air.dims) != set(DIMS) or not set(DIMS) <= set(air.coords):
                raise _unexpected(year, f"it has no variable air on {', '.join(DIMS)}")
            if level not in air["level"].values:
                raise _unexpected(year, f"its levels are {air['level'].values}, without {level:g}")
            return air.sel(level=level).load().transpose("time", "lat", "lon")
    except InputError:
        raise
    except cache.UNREADABLE:
        raise TransientError("the reply is not a whole NetCDF file") from None


def _daily_means(air: xr.DataArray, year: int) -> xr.Dataset:
    if (units := air.attrs.get("units")) not in ("degK", "K"):
        raise _unexpected(year, f"its units are {units!r}, not kelvin")
    # NetCDF 3 reads the lost end of a file as zeros.
    if not daily.TEMPERATURE.admits(air.values):
        raise TransientError("the reply is cut short or holds impossible temperatures")
    if air["time"].dtype != object:
        raise _unexpected(year, "its times are not dates")
    days = [date(stamp.year, stamp.month, stamp.day) for stamp in air["time"].values]
    if {day.year for day in days} != {year}:
        raise _unexpected(year, f"it covers the years {sorted({day.year for day in days})}")
    if len(set(days)) < len(days):
        raise _unexpected(year, "it has several steps a day")
    means = dict(zip(days, air.values, strict=True))
    lat, lon = (air[name].values.astype(np.float64) for name in ("lat", "lon"))
    dataset = daily.year_dataset(
        year, "air", daily.TEMPERATURE, means, lat, lon, float(air["level"]), LAST_DAY
    )
    return dataset.assign_attrs(
        title=f"{NAME} daily mean air temperature, {year}",
        institution="NOAA Physical Sciences Laboratory",
        source=f"air.{year}.nc of the daily means on pressure levels",
    )
