"""Several variables or levels in one search, split into fields that are each read alone."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from sphereshift.errors import InputError
from sphereshift.settings import ReadSettings

_KEYS = ("variable", "level", "transform")


def split_fields(entry: Mapping[str, Any], data: Any) -> dict[str, dict[str, Any]]:
    """Each field's name, with its own `variable`, `level` and `transform`. One field is named "".

    `data` are the first member's, or None for a source. A variable without levels may stand beside
    others that have them.
    """
    variable, level, transform = (entry.get(key) for key in _KEYS)
    variables = variable if isinstance(variable, list) else [variable]
    split = []
    for name in variables:
        levels = level if isinstance(level, list) else [level]
        if (
            data is not None
            and level is not None
            and (len(variables + levels) > 2 or level == "all")
        ):
            own = _levels(entry, data, name, None if level == "all" else levels)
            levels = own or ([None] if len(variables) > 1 or level == "all" else levels)
        elif level == "all":
            raise InputError("`level: all` needs files of your own. List the source's levels.")
        split += [(name, each) for each in levels]
    if len(variables) > 1 and level not in (None, "all") and all(each is None for _, each in split):
        raise InputError("`level` is set, but none of the variables has levels. Leave it out.")
    names = [
        " ".join(map(str, [name] * (len(variables) > 1) + [each] * (each is not None)))
        for name, each in split
    ]
    if len(set(names)) < len(names):
        raise InputError(f"A field is asked for twice among {', '.join(names)}. Name each once.")
    known = {*names, *variables}
    for key in set(transform) - known if isinstance(transform, Mapping) else ():
        raise InputError(
            f"`transform` names {key}, which is not searched. Name an entry of `variable`."
        )
    result = {}
    for label, (name, each) in zip(names, split, strict=True):
        taken = transform
        if isinstance(transform, Mapping):
            taken = transform.get(label, transform.get(name))
        result[label if len(split) > 1 else ""] = dict(zip(_KEYS, (name, each, taken), strict=True))
    return result


def _levels(entry: Mapping[str, Any], data: Any, variable: str | None, wanted: Any) -> list[Any]:
    from sphereshift.reading.inputs import files_with, level_labels

    keys = {field.name for field in fields(ReadSettings)} - set(_KEYS)
    given = {key: value for key, value in entry.items() if key in keys and value is not None}
    settings = ReadSettings(**given, variable=variable)
    return level_labels(files_with(data, settings), settings, wanted)
