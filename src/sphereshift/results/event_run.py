"""Running the event search on one field or several, as `find_events` and the workflow both do."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sphereshift.events.analysis import Findings, describe, find
from sphereshift.events.ensemble import Ensemble
from sphereshift.events.fields import Survey, joint_p_value, measure
from sphereshift.results.event_dataset import event_dataset
from sphereshift.results.event_fields import join_fields
from sphereshift.settings import ReadSettings


class Field(NamedTuple):
    """What reads a field's runs, how they are read, and the `settings` that its result records."""

    read: Callable[[], Ensemble]
    reading: ReadSettings
    settings: Mapping[str, Any]


def search_fields(
    fields: Mapping[str, Field],
    suspected: Sequence[object],
    significance: float,
    made: Mapping[str, Any],
) -> xr.Dataset:
    """The result for `fields`, by their names. Only one is in memory at a time.

    `made` holds further attributes, such as the versions.
    """

    def result(field: Field, ensemble: Ensemble, findings: Findings) -> xr.Dataset:
        return event_dataset(describe(ensemble, findings)).assign_attrs(
            made,
            n_fields=len(fields),
            transform=field.reading.transform or "",
            level="" if field.reading.level is None else str(field.reading.level),
            settings=json.dumps(field.settings),
        )

    survey = Survey()
    for name, field in fields.items():
        survey.check(name, ensemble := field.read())
        findings = find(ensemble, suspected, significance)
        if len(fields) == 1:
            return result(field, ensemble, findings)
        survey.add(name, ensemble, findings)
        del ensemble
    (joints, misses), parts, count = survey.joined(), {}, len(fields)
    for name, field in fields.items():
        ensemble, own = field.read(), survey.findings[name]
        ensemble.resume(own.control, own.n_outlier_steps, own.blurred)
        findings = replace(
            own,
            field_p_value=joint_p_value([own.field_p_value], count),
            events=measure(ensemble, name, joints, significance),
            near_misses=[miss.event for miss in misses if miss.lead.field == name],
        )
        parts[name] = result(field, ensemble, findings)
        del ensemble
    every = survey.findings.values()
    by_date = zip(*([each.p_value for each in own.suspicions] for own in every), strict=True)
    blind = [joint.p_value for joint in (*joints, *misses) if not joint.lead.event.suspected]
    joint = {
        "p_value": [joint.p_value for joint in joints],
        "suspected_p_value": [joint_p_value(p_values, count) for p_values in by_date],
        "field_p_value": float(
            np.fmin.reduce(blind + [p.attrs["field_p_value"] for p in parts.values()])
        ),
        "suspected_together_p_value": joint_p_value(
            [own.epochs.p_value for own in every if own.epochs], count
        ),
    }
    return join_fields(parts, [joint.lead.field for joint in joints], joint)
