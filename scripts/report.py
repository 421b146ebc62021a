"""Write a dataset's report."""

from _job import job

from sphereshift.plots.report import write_report
from sphereshift.summaries.results import Results

with job(snakemake):
    given = snakemake.input
    results = Results.load(given.table, given.curves, given.descriptions, **snakemake.params.shown)
    write_report(results, snakemake.output[0])
