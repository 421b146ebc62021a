"""Synthetic files for the loopback servers, laid out as the providers lay theirs out."""

import re
import tempfile
from datetime import date, timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

# The servers share a process, and so the NetCDF library, with the client.
from sphereshift.sources.download.cache import NETCDF_LOCK

ERUPTION_YEAR = 1992
WARMING = 4.0
FILL = np.float32(1e15)
LEVELS = (
    "1000 975 950 925 900 875 850 825 800 775 750 725 700 650 600 550 500 450 400 350 300 250 "
    "200 150 100 70 50 40 30 20 10 7 5 4 3 2 1 0.7 0.5 0.4 0.3 0.1"
)
AXES = {
    "lev": np.array(LEVELS.split(), dtype=np.float32).astype(float),
    "lat": np.linspace(-90, 90, 361) - 2e-13,
    "lon": np.linspace(-180, 179.375, 576) - 2e-13,
}
UNITS = {"lev": "hPa", "lat": "degrees_north", "lon": "degrees_east", "T": "K", "TOTEXTTAU": "1"}
SMALL_LAT = np.linspace(90, -90, 7)
SMALL_LON = np.arange(0.0, 360, 45)


def values(variable, day, steps, lat, lon, level=50):
    """(steps, lat, lon) of T or TOTEXTTAU. The eruption reaches to 35 degrees from the equator."""
    noise = np.random.default_rng(day.toordinal()).normal(size=(steps, len(lat), len(lon)))
    season = np.sin(day.timetuple().tm_yday / 58) * lat[:, None] / 90
    eruption = (day.year == ERUPTION_YEAR) * (abs(lat[:, None]) < 35)
    anomaly = noise + 5 * season + WARMING * eruption + lon / 360
    field = 210 + level / 20 + anomaly if variable == "T" else 0.1 * np.exp(anomaly / 4)
    return field.astype(np.float32)


def granule(day, constraint, edit=None):
    """OPeNDAP's reply to a DAP4 constraint. `edit` may alter the open file."""
    asked = {}
    for clause in constraint.split(";"):
        match = re.fullmatch(r"/(\w+)((?:\[\d+:\d+:\d+\])*)", clause)
        if not match:
            raise ValueError(clause)
        spans = (map(int, span.split(":")) for span in re.findall(r"[\d:]+", match[2]))
        asked[match[1]] = [np.arange(start, stop + 1, step) for start, step, stop in spans]
    variable = "T" if "T" in asked else "TOTEXTTAU"
    if variable == "T":
        dims, start, minutes = ("time", "lev", "lat", "lon"), "00:00", np.arange(8) * 180
    else:
        dims, start, minutes = ("time", "lat", "lon"), "00:30", np.arange(24) * 60
    whole = {**AXES, "time": minutes.astype(np.int32)}
    axes = {dim: whole[dim][span] for dim, span in zip(dims, asked.pop(variable), strict=True)}
    sizes = (len(axes["time"]), axes["lat"], axes["lon"])
    layers = [values(variable, day, *sizes, level) for level in axes.get("lev", [0])]
    units = {**UNITS, "time": f"minutes since {day} {start}:00"}
    valid = {"valid_range": np.array([-FILL, FILL])}

    with NETCDF_LOCK:
        file = netCDF4.Dataset("granule.nc4", "w", memory=1)
        for dim in dims:
            file.createDimension(dim, len(axes[dim]))
        field = file.createVariable(variable, "f4", dims, fill_value=FILL)
        packing = {"scale_factor": np.float32(1), "add_offset": np.float32(0)}
        field.setncatts({"units": units[variable], "missing_value": FILL, **packing, **valid})
        for name in asked:
            axis = file.createVariable(name, whole[name].dtype, (name,))
            axis.setncatts({"units": units[name], **valid})
        file.set_auto_maskandscale(False)
        field[:] = np.stack(layers, axis=1).reshape(field.shape)
        for name, spans in asked.items():
            file[name][:] = whole[name][spans[0]] if spans else whole[name]
        if edit:
            edit(file)
        image = bytes(file.close())
    # The library pads an HDF5 image in memory. Its superblock gives the true end.
    offset = 40 if image[8] == 0 else 28
    return image[: int.from_bytes(image[offset : offset + 8], "little")]


def ncep_year(year):
    """A year of NCEP on three levels, with times not decoded."""
    days = [date(year, 1, 1) + timedelta(n) for n in range(366)]
    days = [day for day in days if day.year == year]
    levels = np.array([70, 50, 30], dtype=np.float32)
    air = [[values("T", day, 1, SMALL_LAT, SMALL_LON, p)[0] for p in levels] for day in days]
    hours = [24.0 * (day - date(1800, 1, 1)).days for day in days]
    dataset = xr.Dataset(
        {"air": (("time", "level", "lat", "lon"), np.array(air), {"units": "degK"})},
        coords={
            "time": ("time", hours, {"units": "hours since 1800-01-01 00:00:0.0"}),
            "level": ("level", levels, {"units": "millibar"}),
            "lat": ("lat", SMALL_LAT.astype(np.float32), {"units": "degrees_north"}),
            "lon": ("lon", SMALL_LON.astype(np.float32), {"units": "degrees_east"}),
        },
    )
    dataset["air"].encoding = {"missing_value": np.float32(-9.96921e36), "_FillValue": None}
    return dataset


def _written(write):
    with tempfile.TemporaryDirectory() as folder, NETCDF_LOCK:
        write(Path(folder) / "file")
        return (Path(folder) / "file").read_bytes()


def ncep_file(dataset, file_format="NETCDF4_CLASSIC"):
    return _written(lambda path: dataset.to_netcdf(path, format=file_format, engine="netcdf4"))


def monthly_table():
    """An R table with the columns of listenr's: means of 30 steps a month, for 1986-1995."""
    import rdata

    months = [date(year, month, 1) for year in range(1986, 1996) for month in range(1, 13)]
    numbers = [float((month - date(1970, 1, 1)).days) for month in months]
    axes = pd.MultiIndex.from_product([numbers, SMALL_LAT, SMALL_LON], names=["date", "lat", "lon"])
    table = axes.to_frame(index=False)
    for column, variable in (("temp_strat", "T"), ("aod", "TOTEXTTAU")):
        fields = [values(variable, month, 30, SMALL_LAT, SMALL_LON).mean(0) for month in months]
        table[column] = np.ravel(fields).astype(float)
    table.columns = table.columns.astype(object)
    return _written(lambda path: rdata.write_rda(path, {"merra2": table}))
