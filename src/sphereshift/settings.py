"""The settings of an analysis, grouped by the stage that uses them. Fields are config keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from sphereshift.errors import InputError
from sphereshift.inference import shapes
from sphereshift.inference.known_tests import KNOWN_TESTS, names_in

SOLE_MEMBER = "main"
# What `max_missing` is for the curves unless it is given. The event search then has no limit.
MAX_MISSING_IN_CURVES = 0.1
SHAPES = tuple(shapes.SHAPES)
INDIVIDUAL_TESTS = names_in("individual")
PREDICTED_TESTS = names_in("predicted")
TESTS = tuple(KNOWN_TESTS)


def _setting(meaning: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True)
class ReadSettings:
    """How a field is picked from its files, and folded into curves.

    The Python functions take their keywords, and the commands their flags, from these fields.
    """

    variable: str | None = _setting("The variable, column or element, if there are several")
    level: str | float | None = _setting('The vertical level, such as "50 hPa"')
    period: str = _setting('What one curve spans: "year", or a length such as "30D"', "year")
    year_start: int = _setting("The month in which a year begins", 1)
    transform: str | None = _setting('"log" takes the natural logarithm')
    start: str | None = _setting('The first year, month or day to use, such as "1984-06"')
    end: str | None = _setting("The last one")
    max_gigabytes: float = _setting("A larger field, with all its members, is refused", 200.0)
    member: str | int | None = _setting("The label of the one ensemble member to read")
    stamps: str | None = _setting('"start" or "end": what a time without bounds marks')
    max_missing: float | None = _setting("The share of its values that a place may lack, up to 0.5")
    missing_values: tuple[float, ...] | None = _setting("Further codes for no data, such as -999")
    date_order: str | None = _setting('For tables: "dmy", "mdy" or "ymd"')
    decimal: str | None = _setting('For tables: the decimal mark, "." or ","')
    encoding: str | None = _setting('For text tables: such as "cp1251"')
    real_values: tuple[float, ...] | None = _setting("Values that look like codes and are data")
    sheet: str | None = _setting("A workbook's sheet, or one of a text file's tables")


@dataclass(frozen=True)
class CovariateSpec:
    """A file that holds an index, such as ENSO.

    `lag` is how long after the index the field responds: months, or a text such as "10 days".
    The other keys say how the file is read, as the keywords of `detect` do.
    """

    path: str
    variable: str | None = None
    level: str | float | None = None
    stamps: str | None = None
    missing_values: tuple[float, ...] | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    real_values: tuple[float, ...] | None = None
    sheet: str | None = None
    lag: int | str = 0

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> "CovariateSpec":
        """From a mapping as a config holds it."""
        known = [each.name for each in fields(cls)]
        if "path" not in keys or set(keys) - set(known):
            raise InputError(
                f"A covariate has the keys {', '.join(map(str, keys))}. Give it a path, and any "
                f"of {', '.join(known[1:])}."
            )
        return cls(**{**keys, "path": str(keys["path"])})


@dataclass(frozen=True)
class ModelSettings:
    """The spatio-functional model."""

    components: int = 10
    mean: str = "auto"
    harmonic_degree: int = 10
    bandwidth: float | str = "auto"
    variance_pairs: str = "all"
    neighbours: int = 8
    covariance: str = "anisotropic"
    likelihood: str = "auto"
    pilot: str = "none"
    nugget: str = "likelihood"
    eigenvalues: str = "original"


@dataclass(frozen=True)
class CalibrationSettings:
    """The calibrated test."""

    radius: float | str = "auto"
    serial: str = "auto"
    resampling: str = "permutation"
    resamples: int = 999
    trend: bool = False
    confidence: float = 0.95
