"""Draw the simulation study's figures."""

from pathlib import Path

from _job import job

from sphereshift.parquet import read_table
from sphereshift.plots.simulation import draw_figures

with job(snakemake):
    rmse, errors = read_table(snakemake.input.rmse), read_table(snakemake.input.errors)
    draw_figures(rmse, errors, Path(snakemake.output[0]).parent)
