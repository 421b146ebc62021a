"""One day of MERRA-2: how to ask OPeNDAP for a subset, and how to check and average the reply."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from urllib.parse import quote

import cftime
import netCDF4
import numpy as np

from sphereshift.errors import InputError
from sphereshift.sources.download.cache import NETCDF_LOCK, UNREADABLE
from sphereshift.sources.download.daily import OPTICAL_DEPTH, TEMPERATURE, Quantity
from sphereshift.sources.download.settings import MERRA2_LEVELS, Merra2Settings
from sphereshift.sources.download.transfer import TransientError, reject_web_page

VERSION = "5.12.4"
LATITUDES = -90 + 0.5 * np.arange(361)
LONGITUDES = -180 + 0.625 * np.arange(576)


@dataclass(frozen=True)
class Product:
    """A MERRA-2 collection. `minutes` are its time stamps, counted from midnight UTC."""

    short_name: str
    concept_id: str
    file_type: str
    doi: str
    minutes: range
    quantity: Quantity
    has_levels: bool


PRODUCTS = {
    "T": Product(
        short_name="M2I3NPASM",
        concept_id="C1276812879-GES_DISC",
        file_type="inst3_3d_asm_Np",
        doi="10.5067/QBZ6MG944HW0",
        minutes=range(0, 1440, 180),
        quantity=TEMPERATURE,
        has_levels=True,
    ),
    "TOTEXTTAU": Product(
        short_name="M2T1NXAER",
        concept_id="C1276812830-GES_DISC",
        file_type="tavg1_2d_aer_Nx",
        doi="10.5067/KLICLTZ8EM9D",
        minutes=range(30, 1440, 60),
        quantity=OPTICAL_DEPTH,
        has_levels=False,
    ),
}


@dataclass(frozen=True, order=True)
class Granule:
    """A day's file, under the name (`GranuleUR`) that the catalogue gives it."""

    day: date
    stream: int
    name: str


class _MismatchError(Exception):
    """A sound file that is not what was asked for."""


def subset_grid(settings: Merra2Settings) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes that the strides keep."""
    return LATITUDES[:: settings.lat_stride], LONGITUDES[:: settings.lon_stride]


def constraint(settings: Merra2Settings) -> str:
    """The DAP4 constraint expression. Its ranges are [start:stride:stop], both ends included."""
    if settings.constraint is not None:
        return settings.constraint
    product = PRODUCTS[settings.variable]
    index = MERRA2_LEVELS.index(settings.level)
    ranges = {"lev": f"[{index}:1:{index}]"} if product.has_levels else {}
    ranges["lat"] = f"[0:{settings.lat_stride}:{LATITUDES.size - 1}]"
    ranges["lon"] = f"[0:{settings.lon_stride}:{LONGITUDES.size - 1}]"
    field = f"/{settings.variable}[0:1:{len(product.minutes) - 1}]{''.join(ranges.values())}"
    return ";".join([field, "/time", *(f"/{name}{span}" for name, span in ranges.items())])


def address(granule: Granule, settings: Merra2Settings) -> str:
    """Where the granule's subsets are served."""
    url = settings.subset_url.replace("{collection}", PRODUCTS[settings.variable].concept_id)
    return url.replace("{granule}", quote(granule.name, safe=""))


def _check_coordinates(reply: netCDF4.Dataset, day: date, settings: Merra2Settings) -> None:
    product = PRODUCTS[settings.variable]
    lat, lon = subset_grid(settings)
    axes = {"lev": np.array([settings.level])} if product.has_levels else {}
    axes.update(lat=lat, lon=lon)
    for name in (settings.variable, "time", *axes):
        if name not in reply.variables:
            raise _MismatchError(f"it has no variable {name}")

    field = reply[settings.variable]
    shape = (len(product.minutes), *(axis.size for axis in axes.values()))
    if field.shape != shape or field.dimensions[-1] == "lat":
        raise _MismatchError(f"its shape is {field.shape} on {field.dimensions}, not {shape}")
    if (units := getattr(field, "units", None)) != product.quantity.units:
        raise _MismatchError(f"its units are {units!r}, not {product.quantity.units!r}")
    for name, wanted in axes.items():
        found = reply[name][:]
        if found.shape != wanted.shape or not (abs(found - wanted) < 1e-4).all():
            found_text, wanted_text = (np.array2string(a, threshold=6) for a in (found, wanted))
            raise _MismatchError(f"its {name} is {found_text}, not {wanted_text}")

    stamps = cftime.num2pydate(reply["time"][:], reply["time"].units)
    midnight = datetime.combine(day, time())
    if list(stamps) != [midnight + timedelta(minutes=minute) for minute in product.minutes]:
        raise _MismatchError(f"its times, {stamps[0]} to {stamps[-1]}, are not those of {day}")


def _values(field: netCDF4.Variable) -> np.ndarray:
    stored = field[:]
    values = stored.astype(np.float64)
    for marker in ("_FillValue", "missing_value"):
        values[stored == getattr(field, marker, np.nan)] = np.nan
    return values * getattr(field, "scale_factor", 1.0) + getattr(field, "add_offset", 0.0)


def daily_mean(body: bytes, granule: Granule, settings: Merra2Settings) -> np.ndarray:
    """Check a reply and average it to (lat, lon). A cell that lacks any step is NaN."""
    reject_web_page(body)
    try:
        with NETCDF_LOCK, netCDF4.Dataset("reply.nc4", memory=body) as reply:
            # MERRA-2 gives its integer times a valid_range that makes the automatic mask warn.
            reply.set_auto_maskandscale(False)
            _check_coordinates(reply, granule.day, settings)
            values = _values(reply[settings.variable])
    except UNREADABLE:
        raise TransientError("the reply is not a whole NetCDF file") from None
    except _MismatchError as error:
        raise InputError(
            f"The server's subset of {granule.name} is not the one asked for: {error}. It was "
            "not kept. Check download.subset_url and download.constraint."
        ) from None
    if not PRODUCTS[settings.variable].quantity.admits(values):
        raise TransientError(f"the reply holds impossible values of {settings.variable}")
    return values.mean(axis=0).reshape(values.shape[-2:]).astype(np.float32)
