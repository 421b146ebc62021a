"""What to download, from where and how patiently. Fields are the keys under `download:`."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from sphereshift.errors import InputError

# In hPa, in the order of the providers' files.
MERRA2_LEVELS = (
    *range(1000, 699, -25),
    *range(650, 99, -50),
    *(70, 50, 40, 30, 20, 10, 7, 5, 4, 3, 2, 1, 0.7, 0.5, 0.4, 0.3, 0.1),
)
NCEP_LEVELS = (1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10)
MERRA2_VARIABLES = ("T", "TOTEXTTAU")
LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True, kw_only=True)
class TransferSettings:
    """Retries and time limits, in seconds. The wait doubles after each failed try."""

    tries: int = 6
    first_wait: float = 5.0
    longest_wait: float = 600.0
    timeout: float = 120.0

    def __post_init__(self) -> None:
        self._require_count("tries", 1)
        for key in ("first_wait", "longest_wait", "timeout"):
            value = getattr(self, key)
            if not isinstance(value, int | float) or not 0 < value < float("inf"):
                raise InputError(f"download.{key} is {value!r}. Give a positive number of seconds.")

    def _require_count(self, key: str, least: int) -> None:
        value = getattr(self, key)
        if type(value) is not int or value < least:
            raise InputError(f"download.{key} is {value!r}. Give a whole number, {least} or more.")

    def _require_choice(self, key: str, choices: tuple[object, ...], unit: str = "") -> None:
        value = getattr(self, key)
        if value not in choices:
            listing = ", ".join(map(str, choices))
            raise InputError(f"download.{key} is {value!r}. Give one of {listing}{unit}.")

    def _require_address(self, key: str, *fields: str, private: bool = False) -> None:
        """`private` addresses are sent credentials. No message repeats the address."""
        address = str(getattr(self, key))
        try:
            parts = urlsplit(address)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise InputError(f"download.{key} is not a web address. Give one like https://host/.")
        if "@" in parts.netloc:
            raise InputError(
                f"download.{key} holds a user name or password, and settings are copied into "
                "results and reports. Move the login to your netrc file."
            )
        if private and parts.scheme == "http" and parts.hostname not in LOOPBACK_HOSTS:
            raise InputError(f"download.{key} would send your login unencrypted. Use https://.")
        for field in fields:
            if f"{{{field}}}" not in address:
                raise InputError(f"download.{key} lacks the placeholder {{{field}}}. Add it.")


@dataclass(frozen=True, kw_only=True)
class Merra2Settings(TransferSettings):
    """Daily MERRA-2. `level` is in hPa and applies to T only."""

    variable: str = "T"
    level: float = 50.0
    lat_stride: int = 2
    lon_stride: int = 2
    max_missing_days: int = 0
    workers: int = 3
    login_url: str = "https://urs.earthdata.nasa.gov"
    catalogue_url: str = "https://cmr.earthdata.nasa.gov/search/"
    subset_url: str = (
        "https://opendap.earthdata.nasa.gov/collections/{collection}/granules/{granule}.dap.nc4"
    )
    constraint: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("variable", MERRA2_VARIABLES)
        self._require_choice("level", MERRA2_LEVELS, " (in hPa, as a number)")
        for key in ("lat_stride", "lon_stride", "workers"):
            self._require_count(key, 1)
        self._require_count("max_missing_days", 0)
        self._require_address("login_url", private=True)
        self._require_address("catalogue_url", private=True)
        self._require_address("subset_url", "granule", private=True)


@dataclass(frozen=True, kw_only=True)
class Merra2MonthlySettings(TransferSettings):
    """Monthly MERRA-2 for 1986-1995, from the R package listenr."""

    url: str = (
        "https://raw.githubusercontent.com/sandialabs/listenr/"
        "30e6c02a8c4fe8cb6ba805b146dec8c804edefe2/data/merra2.rda"
    )
    sha256: str = "0ed8409e8dc00f71268cd5fa0df76d04230067cfad8c6d3afcc72c45921a39f6"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_address("url")
        digits = str(self.sha256)
        if len(digits) != 64 or set(digits) - set("0123456789abcdef"):
            raise InputError("download.sha256 is not a checksum. Give 64 lower-case hex digits.")


@dataclass(frozen=True, kw_only=True)
class NcepSettings(TransferSettings):
    """Daily temperature from NCEP/NCAR Reanalysis 1. `level` is in hPa."""

    level: float = 50.0
    max_missing_days: int = 0
    url: str = (
        "https://downloads.psl.noaa.gov/Datasets/ncep.reanalysis/Dailies/pressure/air.{year}.nc"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_choice("level", NCEP_LEVELS, " (in hPa, as a number)")
        self._require_count("max_missing_days", 0)
        self._require_address("url", "year")
