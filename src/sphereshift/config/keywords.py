"""The keywords of the Python functions, checked by the config's schema."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from sphereshift.config.schema import plain, unknown, validate
from sphereshift.errors import InputError
from sphereshift.settings import CalibrationSettings, ModelSettings, ReadSettings

T = TypeVar("T")

_DEFINITIONS: dict[type, str] = {
    ReadSettings: "dataset",
    ModelSettings: "model",
    CalibrationSettings: "calibrated",
}


def checked(kind: type[T], keywords: Mapping[str, Any]) -> T:
    """The settings class `kind`, from those `keywords` that are its fields and are not None."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    values = plain({key: v for key, v in keywords.items() if key in names and v is not None})
    validate(values, _DEFINITIONS[kind])
    for key in ("variable", "level", "transform"):
        if isinstance(values.get(key), list | dict) or (key, values.get(key)) == ("level", "all"):
            raise InputError(
                f"`{key}` is {values[key]!r}, but this function takes one field. Call it for each, "
                "or use `find_events`."
            )
    return kind(**values)


def refuse_unknown(misspelt: Mapping[str, Any], keywords: Mapping[str, Any]) -> None:
    """Raise `InputError` for any keyword in `misspelt`, naming the likeliest of `keywords`."""
    for key in misspelt:
        raise InputError(unknown(key, list(keywords)))
