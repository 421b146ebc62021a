"""Picking one level and one ensemble member from a field's remaining dimensions."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sphereshift.errors import InputError
from sphereshift.reading.grids.axes import as_texts, attribute
from sphereshift.reading.messages import listing

MEMBER_NAMES = r"members?(_id)?|realizations?|realisations?|ens(emble)?(_?member)?|number|run"
# ERA5 keeps final (1) and preliminary (5) values apart along this dimension.
VERSION_DIM = "expver"
LEVEL_NAMES = r"p?lev(el)?s?\d*|pressure_level"
_VERTICAL_NAMES = (
    LEVEL_NAMES
    + r"|ilev|pres(sure)?|isobaric\w*|depth\w?|bottom_top|nvertlevels|height|alt(itude)?|z"
)
_PASCALS = {"pa": 1.0, "pascal": 1.0, "hpa": 100.0, "hectopascal": 100.0, "kpa": 1000.0}
_PASCALS |= {"mb": 100.0, "mbar": 100.0, "millibar": 100.0, "bar": 1e5}
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "km": 1000.0, "cm": 0.01, "centimeter": 0.01}
# So that 1 hPa is not taken for 1.47 hPa.
_MOST_ROUNDING = 0.025
_HYBRID = re.compile(r"hybrid|sigma|model.level", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """Indices along the dims that are neither time nor place, and what they stand for.

    Along a dim in `merged`, the first value that is not missing is taken.
    """

    indices: dict[str, int]
    level: str = ""
    member: str = ""
    merged: tuple[str, ...] = ()


def _scale(table: dict[str, float], units: str) -> float | None:
    return table.get(units.lower().removesuffix("s"))


def _is_vertical(name: str, variable: xr.Variable) -> bool:
    return bool(
        attribute(variable, "axis").upper() == "Z"
        or attribute(variable, "positive")
        or _scale(_PASCALS, attribute(variable, "units"))
        or re.fullmatch(_VERTICAL_NAMES, name.lower())
    )


def _level_names(variable: xr.Variable) -> list[str]:
    units, values = attribute(variable, "units"), np.atleast_1d(variable.values)
    if values.dtype.kind not in "fiu":
        return [str(value) for value in values]
    if pascals := _scale(_PASCALS, units):
        units, values = "hPa", values * pascals / 100
    return [f"{value:.5g} {units}".strip() for value in values]


def _wanted_values(level: str | float, units: str) -> list[float]:
    """What `level` may mean in the axis's own units. A bare pressure may be in hPa."""
    match = re.fullmatch(r"\s*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)\s*([a-z]*)\s*", str(level), re.I)
    if not match:
        raise InputError(f"`level` is {level!r}. Write a number and its unit, such as '50 hPa'.")
    number, given = float(match[1]), match[2]
    if not given or given.lower() == units.lower():
        pascals = None if given else _scale(_PASCALS, units)
        return [number, number * 100 / pascals] if pascals else [number]
    for table in (_PASCALS, _METRES):
        if (source := _scale(table, given)) and (target := _scale(table, units)):
            return [number * source / target]
    raise InputError(
        f"`level` is in {given}, but the levels are in {units or 'no stated unit'}. "
        "Give `level` as a bare number, as the file has it."
    )


def _rounding(level: str | float) -> float:
    """By what share a level may differ from the number typed: half of its last digit."""
    digits = re.search(r"\d*\.?\d+", str(level))
    typed = int(digits[0].replace(".", "")) if digits else 0
    return min(0.5 / typed, _MOST_ROUNDING) if typed else 0.0


def _pick_level(name: str, variable: xr.Variable, level: str | float | None) -> int:
    if level is None and variable.size == 1:
        return 0
    meaning = attribute(variable, "standard_name") + attribute(variable, "long_name")
    if _HYBRID.search(meaning) or attribute(variable, "formula_terms"):
        raise InputError(
            f"{name} holds hybrid model levels, whose pressure varies with place and time. "
            "Interpolate to a pressure level first (`cdo ml2pl`, `ncremap --vrt_out` or "
            "GeoCAT's `interp_hybrid_to_pressure`), and give that file."
        )
    names = _level_names(variable)
    if level is None:
        raise InputError(
            f"there are {len(names)} levels along {name} ({listing(names, 50)}) and none is "
            f"chosen. Set `level`, for example to '{names[0]}', or for events to 'all'."
        )
    if variable.dtype.kind in "fiu":
        wanted = _wanted_values(level, attribute(variable, "units"))
        values = np.atleast_1d(variable.values)[:, None]
        for tolerance in (1e-4, _rounding(level)):
            hits = np.flatnonzero(np.isclose(values, wanted, rtol=tolerance, atol=0).any(axis=1))
            if len(hits):
                break
    else:
        hits = np.flatnonzero(np.array(names) == str(level))
    if len(hits) > 1:
        raise InputError(
            f"level {level} could be {' or '.join(names[hit] for hit in hits)}. "
            "Write `level` with its unit and all its digits."
        )
    if not len(hits):
        raise InputError(f"there is no level {level}. Set `level` to one of: {listing(names, 50)}.")
    return int(hits[0])


def level_names(
    dataset: xr.Dataset, name: str, used: Collection[str], wanted: Sequence[str | float] | None
) -> list[str]:
    """The field's names for the levels that are `wanted`, or for all; none if it has no levels."""
    field = dataset[name]
    for key, axis in field.coords.items():
        if key not in used and axis.dims in ((key,), ()) and _is_vertical(str(key), axis.variable):
            names = _level_names(axis.variable)
            picked = [names[_pick_level(str(key), axis.variable, each)] for each in wanted or ()]
            return picked or names
    return []


def member_names(variable: xr.Variable) -> list[str]:
    """The labels along an ensemble dimension."""
    values = np.atleast_1d(variable.values)
    return [f"{value:g}" for value in values] if values.dtype.kind == "f" else as_texts(values)


def is_member(name: str, variable: xr.Variable) -> bool:
    """Whether a dimension runs over ensemble members."""
    return attribute(variable, "standard_name").lower() == "realization" or bool(
        re.fullmatch(MEMBER_NAMES, name.lower())
    )


def unknown_dims(dataset: xr.Dataset, name: str, used: Collection[str]) -> list[str]:
    """The dims of the field `name`, beyond `used`, that are not known to be levels or members."""
    field = dataset[name]
    axes = {str(dim): field[dim].variable for dim in field.dims if dim not in used}
    return [
        dim
        for dim, axis in axes.items()
        if axis.size > 1
        and dim != VERSION_DIM
        and not (is_member(dim, axis) or _is_vertical(dim, axis))
    ]


def member_dim(dataset: xr.Dataset, name: str, used: Collection[str], any_name: bool) -> str | None:
    """The ensemble dimension. With `any_name`, a dimension that is nothing else is taken for it."""
    field = dataset[name]
    dims = [str(d) for d in field.dims if d not in used and is_member(str(d), field[d].variable)]
    return next(iter(dims or (unknown_dims(dataset, name, used) if any_name else [])), None)


def _pick_member(name: str, names: list[str], member: str | int | None) -> int:
    if member is None and len(names) == 1:
        return 0
    if str(member) not in names:
        cause = "none is chosen" if member is None else f"{member!r} is not among them"
        raise InputError(
            f"there are {len(names)} ensemble members along {name} ({listing(names)}) and "
            f"{cause}. Set `member` to one of them, or `members` to all."
        )
    return names.index(str(member))


def select(
    dataset: xr.Dataset,
    name: str,
    used: Collection[str],
    level: str | float | None,
    member: str | int | None,
) -> Selection:
    """Reduce the field `name` to the dims in `used`."""
    field = dataset[name]
    indices, level_name, member_name = {}, "", ""
    ensemble = member_dim(dataset, name, used, any_name=member is not None)
    rest = [str(dim) for dim in field.dims if dim not in (*used, VERSION_DIM)]
    no_known_level = not any(_is_vertical(dim, field[dim].variable) for dim in rest)
    for dim in rest:
        axis = field[dim].variable
        any_level = level is not None and no_known_level and axis.size > 1
        if dim == ensemble:
            names = member_names(axis)
            indices[dim] = _pick_member(dim, names, member)
            member_name = names[indices[dim]]
        elif (_is_vertical(dim, axis) or any_level) and not level_name:
            indices[dim] = _pick_level(dim, axis, level)
            level_name = _level_names(axis)[indices[dim]]
        elif axis.size == 1:
            indices[dim] = 0
        else:
            raise InputError(
                f"{name} has a dimension {dim} of length {axis.size} that is not known as time, "
                f"place, level or member ({listing(member_names(axis))}). Choose one entry with "
                "`member` if it runs over an ensemble, or with `level` if it is vertical."
            )
    for key, scalar in field.coords.items():
        if not level_name and scalar.ndim == 0 and _is_vertical(str(key), scalar.variable):
            _pick_level(str(key), scalar.variable, level)
            level_name = _level_names(scalar.variable)[0]
    if level is not None and not level_name:
        raise InputError(f"`level` is {level}, but {name} has no levels. Leave `level` out.")
    if member is not None and not member_name:
        raise InputError(f"`member` is {member}, but {name} has no members. Leave `member` out.")
    merged = (VERSION_DIM,) if VERSION_DIM in field.dims else ()
    return Selection(indices, level_name, member_name, merged)
