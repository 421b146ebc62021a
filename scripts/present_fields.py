"""Write the summary, the figures and the page of a search of several fields."""

from _job import job

from sphereshift.plots.gallery import write_field_figures
from sphereshift.report.fields_page import write_fields_report
from sphereshift.results.event_files import read_events
from sphereshift.results.summary import event_summary
from sphereshift.storage.files import atomic

with job(snakemake):
    events, output, params = read_events(snakemake.input[0]), snakemake.output, snakemake.params
    with atomic(output.summary) as scratch:
        scratch.write_text(event_summary(events), encoding="utf-8")
    write_field_figures(output.figures, events, params.event)
    write_fields_report(events, output.figures, output.report)
