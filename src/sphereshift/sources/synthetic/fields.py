"""Synthetic weather on a latitude-longitude grid, with a trend and the response to an eruption."""

import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from sphereshift.curves.geometry import Geometry
from sphereshift.progress import progress
from sphereshift.sources.hsw.settings import COUNTERFACTUAL
from sphereshift.sources.synthetic.settings import SyntheticSettings
from sphereshift.storage.files import FORMAT_KEY, FORMAT_VERSION, PathLike
from sphereshift.storage.netcdf import write_dataset

LABEL = "Synthetic data"
WAVES = 400
MEMORY_DAYS = 6.0
# A slower variation with this memory has this share of the waves' variance.
SLOW_MEMORY_DAYS, SLOW_SHARE = 90.0, 0.05
# Per decade: kelvin, or for "aerosol" the change in the logarithm.
TRENDS = {"temperature": -0.5, "aerosol": 0.1, "ensemble": -0.5}
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def response(kind: str, latitude: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The truth (day, location): kelvin, or for "aerosol" the change in the logarithm.

    It peaks about three months after the eruption and then decays: with an e-folding time of 240
    days in the ensemble, which erupts on day 180, and of 400 days from 15 June 1991 otherwise.
    It starts at 10N, and takes two months to spread to its edges at 45S and 65N.
    """
    start, decay = (180, 240) if kind == "ensemble" else (7 * 365 + 165, 400)
    away = np.minimum(np.abs(latitude - 10) / 55, 1)
    since = np.maximum(days[:, None] - start - 60 * away**2, 0)
    course = -np.expm1(-since / 35) * np.exp(-since / decay) / (0.65 if decay < 300 else 0.74)
    return (1.0 if kind == "aerosol" else 4.0) * course * np.cos(np.pi / 2 * away**2) ** 2


def _edges(settings: SyntheticSettings) -> np.ndarray:
    """The bounds of the time steps, in days of a noleap calendar."""
    length = 1200 if settings.kind == "ensemble" else 15 * 365
    if settings.step != "monthly":
        return np.linspace(0, length, length * (4 if settings.step == "6-hourly" else 1) + 1)
    starts = (365 * np.arange(16)[:, None] + _MONTH_STARTS).ravel()
    return starts[starts <= length].astype(float)


def _weather(
    geometry: Geometry, steps: list[np.ndarray], rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """For each file: waves of many lengths with memories of days and months, and local noise."""
    frequencies = 4 * rng.standard_normal((3, WAVES)) / np.sqrt(rng.chisquare(2, WAVES) / 2)
    waves = frequencies.T.astype("f4") @ geometry.points.T.astype("f4")
    waves += rng.uniform(0, 2 * np.pi, (WAVES, 1)).astype("f4")
    np.cos(waves, out=waves)
    amplitude = rng.standard_normal((2, WAVES))
    shares = np.sqrt(np.array([1 - SLOW_SHARE, SLOW_SHARE]) * 2 / WAVES)
    for lengths in steps:
        amplitudes = np.empty((len(lengths), WAVES), "f4")
        for k, length in enumerate(lengths):
            memory = np.exp(-length / np.array([[MEMORY_DAYS], [SLOW_MEMORY_DAYS]]))
            fresh = rng.standard_normal(amplitude.shape)
            amplitude = memory * amplitude + np.sqrt(1 - memory**2) * fresh
            amplitudes[k] = shares @ amplitude
        yield amplitudes @ waves + 0.7 * rng.standard_normal((len(lengths), len(geometry)), "f4")


def _values(kind: str, latitude: np.ndarray, days: np.ndarray, anomaly: np.ndarray) -> np.ndarray:
    sine = np.sin(np.radians(latitude))
    season = np.outer(-np.cos(2 * np.pi * days / 365), sine) * (kind != "ensemble")
    if kind == "aerosol":
        return np.exp(-2 - sine**2 + 0.4 * season + anomaly)
    return 205 + 12 * sine**2 + 10 * season + anomaly


def generate(settings: SyntheticSettings, member: str, folder: PathLike) -> list[Path]:
    """Write one member as a NetCDF file per year, with the variable `T` or `AOD`."""
    kind = settings.kind
    lat = np.linspace(-90, 90, settings.latitudes)
    lon = np.linspace(0, 360, settings.longitudes, endpoint=False)
    geometry = Geometry(np.tile(lon, len(lat)), np.repeat(lat, len(lon)), on_sphere=True)
    edges = _edges(settings)
    bounds = np.column_stack([edges[:-1], edges[1:]])
    years = np.split(bounds, np.flatnonzero(np.diff(bounds[:, 0] // 365)) + 1)
    rng = np.random.default_rng([settings.seed, zlib.crc32(f"{kind}/{member}".encode())])
    weather = _weather(geometry, [np.diff(year)[:, 0] for year in years], rng)
    spread = (0.15 if kind == "aerosol" else 1.0) * (1 + np.sin(np.radians(geometry.y)) ** 2)
    first_year = 2001 if kind == "ensemble" else 1984
    name, units = ("AOD", "1") if kind == "aerosol" else ("T", "K")
    clock = {"units": f"days since {first_year}-01-01", "calendar": "noleap", "bounds": "bounds"}

    paths = []
    for k, year in enumerate(progress(years, "Generating")):
        days = year.mean(axis=1)
        anomaly = spread * next(weather) + TRENDS[kind] * days[:, None] / 3650
        if member != COUNTERFACTUAL:
            anomaly += response(kind, geometry.y, days)
        values = (
            _values(kind, geometry.y, days, anomaly).astype("f4").reshape(-1, len(lat), len(lon))
        )
        values[:, [0, -1]] = values[:, [0, -1], :1]
        dataset = xr.Dataset(
            {name: (("time", "lat", "lon"), values, {"units": units})},
            {
                "time": ("time", days, clock),
                "bounds": (("time", "edge"), year),
                "lat": ("lat", lat, {"units": "degrees_north"}),
                "lon": ("lon", lon, {"units": "degrees_east"}),
            },
            {"sphereshift_label": LABEL, FORMAT_KEY: FORMAT_VERSION},
        )
        paths.append(Path(folder) / f"{first_year + k}.nc")
        write_dataset(dataset, paths[-1], {})
    return paths
