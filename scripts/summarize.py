"""Say what was found in plain words."""

from _job import job

from sphereshift.files import atomic
from sphereshift.parquet import read_table
from sphereshift.results.findings import summary

with job(snakemake), atomic(snakemake.output[0]) as scratch:
    text = summary(read_table(snakemake.input[0]), snakemake.params.significance)
    scratch.write_text(text, encoding="utf-8")
