"""Average the validation study's error rates."""

import pandas as pd
from _job import job

from sphereshift.files import atomic
from sphereshift.parquet import read_table, write_table
from sphereshift.study.validation.tables import rates, readable

with job(snakemake):
    trials = pd.concat(map(read_table, snakemake.input), ignore_index=True)
    table = rates(trials)
    table.attrs = {"label": "Synthetic data, apart from the shuffled scenarios"}
    write_table(table, snakemake.output.table)
    with atomic(snakemake.output.readable) as scratch:
        scratch.write_text(readable(trials), encoding="utf-8")
