"""Predict the spatially coherent part of the scores."""

from _job import job

from sphereshift import store
from sphereshift.model.fit_records import read_fits
from sphereshift.model.fitting import ScoreField

with job(snakemake):
    given = snakemake.input
    field = ScoreField.load(given.curves, given.components, given.variances, given.neighbours)
    store.save(field.predict(read_fits(given.fits)), snakemake.output[0])
