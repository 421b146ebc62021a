"""Search a dataset for events, and write them as NetCDF, as tables and as plain maps."""

import json
from functools import partial

from _job import job

from sphereshift.config.identity import versions
from sphereshift.curves.stored import open_record
from sphereshift.events.ensemble import Ensemble
from sphereshift.results.event_run import Field, search_fields
from sphereshift.results.exports import write_event_files
from sphereshift.settings import ReadSettings
from sphereshift.storage.files import read_json


def read(settings: dict, stores: list[str], reading: ReadSettings) -> Ensemble:
    """One field's runs, from the `stores` of its members."""
    members = dict(zip(settings["members"], map(open_record, stores), strict=True))
    control_name = settings["counterfactual"]
    control = members.pop(control_name, None) if len(members) > 1 else None
    first, covariates = next(iter(members)), None
    if specs := settings["covariates"]:
        from sphereshift.reading.inputs import record_covariates

        members[first], covariates = record_covariates(specs, members[first], reading)
    return Ensemble(members, control, covariates, settings["trend_form"], control_name)


with job(snakemake):
    stores, listings = iter(snakemake.input.records), iter(snakemake.input.inputs)
    fields, inputs = {}, {}
    for name, settings in snakemake.params.settings.items():
        reading = ReadSettings(**next(iter(settings["members"].values())))
        own = [next(stores) for _ in settings["members"]]
        fields[name] = Field(partial(read, settings, own, reading), reading, settings)
        for member in settings["members"]:
            inputs[f"{name} {member}".strip()] = read_json(next(listings))["files"]
    made = {
        "seed": settings["seed"],
        "inputs": json.dumps(inputs),
        "versions": json.dumps(versions()),
    }
    events = search_fields(fields, settings["suspected"], settings["significance"], made)
    events.attrs.setdefault("settings", json.dumps(snakemake.params.settings))
    write_event_files(events, dict(snakemake.output.items()))
