"""Write one field's part of a search of several fields, as if it were a dataset of its own."""

from _job import job

from sphereshift.results.event_fields import one_field
from sphereshift.results.event_files import read_events
from sphereshift.results.exports import write_event_files

with job(snakemake):
    events = one_field(read_events(snakemake.input[0]), snakemake.params.field)
    write_event_files(events, dict(snakemake.output.items()))
