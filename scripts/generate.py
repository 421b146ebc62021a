"""Write one member of a synthetic field."""

from pathlib import Path

from _job import job

from sphereshift.files import write_json
from sphereshift.sources.synthetic.fields import generate
from sphereshift.sources.synthetic.settings import SyntheticSettings

with job(snakemake):
    member = snakemake.wildcards.member
    folder = Path(snakemake.params.cache, "synthetic", snakemake.wildcards.dataset, member)
    paths = generate(SyntheticSettings(**snakemake.params.settings), member, folder)
    write_json({"files": [str(path) for path in paths]}, snakemake.output[0])
