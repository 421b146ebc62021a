"""The result for several fields: joining the fields' own results, and taking one out again."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sphereshift.errors import InputError
from sphereshift.notes import Note, kinds_of, with_kinds
from sphereshift.results.event_names import LONG_NAMES, name_variables, per_decade

# What an event has once, from the field in which it is surest, and has in each field besides.
TWICE = (
    {
        name: f"{name}_in_field"
        for name in (
            "onset",
            "onset_low",
            "onset_high",
            "peak",
            "end",
            "duration",
            "kind",
            "months",
        )
    }
    | {name: f"{name}_in_field" for name in ("other_onset", "other_kind")}
    | {"p_value": "p_in_field", "suspected_p_value": "suspected_p_in_field"}
)
ONCE = ("region", "region_share", "suspected", "suspected_date")
# Lists that are put end to end, with a column that names each entry's field.
LISTS = ("candidate", "outlier", "member_event")
# Attributes of one field's result that become variables on `field`.
NUMBERS = {
    "domain_trend": "change per decade of the whole domain's mean, net of events",
    "domain_trend_low": "lower 95% bound of domain_trend",
    "domain_trend_high": "upper 95% bound of domain_trend",
    "domain_trend_p_value": "p-value of domain_trend",
    "detectable_size": "the least pulse that is found four times in five, in this field alone",
    "suspected_together_size": "peak of the common response to the suspected dates",
    "suspected_together_size_low": "lower 95% bound of suspected_together_size",
    "suspected_together_size_high": "upper 95% bound of suspected_together_size",
}
_OWN = "field_attributes"


def _stacked(variables: Sequence[xr.Variable]) -> xr.Variable:
    """Along a new dimension `field`, after `event` or `suspicion`. Shared units stay."""
    stacked = xr.Variable.concat(variables, "field", combine_attrs="drop_conflicts")
    return stacked.transpose(*(dim for dim in ("event", "suspicion") if dim in stacked.dims), ...)


def join_fields(
    parts: Mapping[str, xr.Dataset], leads: Sequence[str], joint: Mapping[str, Any]
) -> xr.Dataset:
    """One result from `parts`, which list the same events. `leads` names each one's surest field.

    `joint` holds the variables and attributes that allow for all the fields, by their names.
    """
    fields, results = list(parts), list(parts.values())
    first = max(results, key=lambda each: len(each.variables))
    shared = [name for name in first.data_vars if all(name in each for each in results)]
    joined = xr.Dataset(coords=first.coords).assign_coords(field=np.array(fields, str))
    lead = xr.Variable("event", np.array([fields.index(each) for each in leads], int))
    for name in map(str, shared):
        variables = [each[name].variable for each in results]
        if (dim := next(iter(variables[0].dims), "")) in LISTS:
            joined[name] = xr.Variable.concat(variables, str(dim), combine_attrs="drop_conflicts")
            continue
        stacked = _stacked(variables)
        if name in TWICE or name in ONCE:
            joined[name] = stacked.isel(field=lead if dim == "event" else 0)
        if name not in ONCE:
            joined[TWICE.get(name, name)] = stacked.copy()
    for name, own in TWICE.items():
        joined[own].attrs["long_name"] = f"{name} in one field, with the date known"
    for dim in filter(joined.dims.__contains__, LISTS):
        counts = [each.sizes[dim] for each in results]
        joined[f"{dim}_field"] = (dim, np.repeat(fields, counts), {"long_name": "its field"})
    joined["lead_field"] = ("event", np.array(leads, str), {"long_name": "where it is surest"})
    silent = ~(joined["p_in_field"] <= first.attrs["significance"])
    for name in ("onset", "onset_low", "onset_high", "peak", "end", "duration"):
        joined[TWICE[name]] = joined[TWICE[name]].where(~silent)

    owns = [each.attrs for each in results]
    units = [own["units"] for own in owns]
    joined = joined.assign_coords(
        {
            f"field_{key}": ("field", np.array([own[key] for own in owns], str))
            for key in ("name", "level", "units")
        }
    )
    for name in sorted(NUMBERS.keys() & set.intersection(*map(set, owns))):
        attrs = {"long_name": NUMBERS[name]}
        if len(set(units)) == 1 and units[0] and "p_value" not in name:
            attrs["units"] = per_decade(units[0]) if "trend" in name else units[0]
        joined[name] = ("field", [own[name] for own in owns], attrs)
    joined.attrs = {k: v for k, v in owns[0].items() if all(own.get(k) == v for own in owns)}
    joined.attrs = {k: v for k, v in joined.attrs.items() if k not in NUMBERS}
    joined.attrs |= {
        "name": ", ".join(dict.fromkeys(own["name"] for own in owns)),
        "too_short": min(own["too_short"] for own in owns),
        "resolution": owns[0]["resolution"],
        "notes": "\n".join(notes := _by_field(parts, "notes")),
        "reading_notes": "\n".join(reading := _by_field(parts, "reading_notes")),
        "note_kinds": json.dumps(kinds_of([*notes, *reading])),
        _OWN: json.dumps(dict(zip(fields, owns, strict=True)), default=np.generic.item),
    }
    for name, values in joint.items():
        if name in LONG_NAMES:
            joined[name] = joined[name].copy(data=values)
        else:
            joined.attrs[name] = values
    return joined.isel(candidate=np.argsort(joined["candidate_p_value"].values, kind="stable"))


def _by_field(parts: Mapping[str, xr.Dataset], key: str) -> list[Note]:
    """The fields' notes, each once, and with its fields' names unless it holds for all."""
    owners: dict[Note, list[str]] = {}
    for field, part in parts.items():
        for note in with_kinds(part.attrs[key].splitlines(), json.loads(part.attrs["note_kinds"])):
            owners.setdefault(note, []).append(field)
    return [
        note if len(fields) == len(parts) else Note(f"{', '.join(fields)}: {note}", note.kind)
        for note, fields in owners.items()
    ]


def one_field(events: xr.Dataset, field: str, every: bool = False) -> xr.Dataset:
    """A result for several fields, as one field shows it.

    It lists the events that are significant there, or `every` one. An event's p-value is the
    larger of its own and that in the field.
    """
    if field not in (fields := list(map(str, events["field"].values))):
        raise InputError(f"There is no field {field!r}. Choose from {', '.join(fields)}.")
    own = events.sel(field=field, drop=True).drop_vars(["lead_field", *NUMBERS], errors="ignore")
    for name, there in TWICE.items():
        values = own[there].where(
            own[there].notnull() | (name in ("end", "duration", "other_onset")), own[name]
        )
        if "p_value" in name:
            values = values.clip(min=own[name])
        own = own.assign({name: own[name].copy(data=values.data)}).drop_vars(there)
    for dim in filter(events.dims.__contains__, LISTS):
        own = own.isel({dim: own[f"{dim}_field"].values == field}).drop_vars(f"{dim}_field")
    attrs = json.loads(events.attrs[_OWN])[field]
    note = (
        f"This is one of {len(fields)} fields that were searched together. It lists their events "
        "that are significant here, and the p-values allow for all the fields."
    )
    own.attrs = attrs | {"notes": f"{note}\n{attrs['notes']}".strip()}
    name_variables(own)
    return own if every else own.isel(event=own["p_value"].values <= attrs["significance"])
