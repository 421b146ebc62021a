"""The keywords of the Python functions, checked by the config's schema."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from sphereshift.config.schema import plain, unknown, validate
from sphereshift.errors import InputError
from sphereshift.settings import CalibrationSettings, ModelSettings, ReadSettings

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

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


def takes_reading(function: F) -> F:
    """Show the reading settings that `function` takes as `**reading` in its signature and help."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    more = [each for each in fields(ReadSettings) if each.name not in signature.parameters]
    own += [
        inspect.Parameter(each.name, rest.KEYWORD_ONLY, default=each.default, annotation=each.type)
        for each in more
    ]
    function.__signature__ = signature.replace(parameters=[*own, rest])  # type: ignore[attr-defined]
    lines = "".join(rf"\1{each.name}: {each.metadata['help']}." for each in more)
    function.__doc__ = re.sub(r"(\n +)(?=\*\*reading:)", rf"{lines}\1", function.__doc__ or "")
    return function


def all_keywords(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A function's `arguments`, with those in its `reading` among them. Any other is refused."""
    named = {key: value for key, value in arguments.items() if key != "reading"}
    known = [*named, *(each.name for each in fields(ReadSettings))]
    for key in arguments["reading"].keys() - known:
        raise InputError(unknown(key, known))
    return named | arguments["reading"]
