"""Run a tiny synthetic workflow through the SLURM profile. Started by slurm_check.sh.

One covariance fit is killed on purpose, and three downloads come from a server on loopback.
"""

import subprocess
import tempfile
from pathlib import Path

import xarray as xr
import yaml
from loopback_servers import serving
from monthly_field import write_years
from workflow_runs import (
    assert_undisturbed,
    contents,
    finished_copy,
    snakemake,
    table,
    tiny,
    with_faults,
)

from sphereshift.config.bundle import PROFILES

TARGETS = [
    "simulation",
    *(f"results/tiny/{name}" for name in ("summary.txt", "figures", "report.html")),
    "results/pair/fields/B/summary.txt",
]
PROFILE = [
    *("--profile", str(PROFILES / "slurm")),
    # The field is tiny, and the jobs of a large one are to be checked too.
    *("--config", "split=always"),
    *("--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "3", "--seconds-between-status-checks", "3"),
]
FIELDS = "JobID:4,State:11,NumCPUs:5,MinMemory:11,TimeLimit:11,Comment:60"


def two_fields(folder: Path) -> dict:
    """A dataset of two variables, for the rules that only several fields need."""
    write_years(folder, 7, 8, 10)
    years = [xr.load_dataset(file) for file in sorted(folder.iterdir())]
    (field,) = xr.concat(years, "time").data_vars.values()
    xr.Dataset({"A": field, "B": field.roll(lon=3)}).to_netcdf(folder / "pair.nc")
    return {"path": str(folder / "pair.nc"), "variable": ["A", "B"], "tests": []}


def check(folder: Path, elsewhere: Path) -> None:
    config = {**tiny(), "studies": {"simulation": {"replicates": 1}}, "split": "always"}
    config["datasets"]["pair"] = two_fields(elsewhere / "inputs")
    local = finished_copy(elsewhere)
    snakemake(local, config, *TARGETS, "--cores", "2")
    with serving(folder) as servers:
        ncep = {"source": "ncep", "years": [1990, 1992], "download": servers.ncep()}
        config["datasets"]["ncep"] = ncep
        env = with_faults(folder / "faults", {"fit": ["kill-job"]})
        run = snakemake(folder, config, *TARGETS, "downloads", *PROFILE, env=env)

    queue = ["squeue", "--states", "all", "--sort", "i", "--Format", FIELDS]
    listing = subprocess.check_output(queue, text=True)
    print(*map(str.rstrip, listing.splitlines()), sep="\n")
    jobs = [line.split() for line in listing.splitlines()[1:]]
    groups = yaml.safe_load((PROFILES / "slurm/config.yaml").read_text())["groups"]
    assert run.rules >= set(groups), "a grouped rule did not run"
    assert run.rules >= {"find_events", "resample_calibrated", "predict_component"}
    first, retry = (job for job in jobs if "model" in job[-1])
    assert (first[1], retry[1]) == ("FAILED", "COMPLETED")
    assert first[3] != retry[3] and first[4] != retry[4], "the retry asked for no more"
    print(f"The killed group asked for {first[3]} and {first[4]}, then {retry[3]} and {retry[4]}.")
    assert run.most_at_once("download_part") == 2
    print(f"Of {run.jobs['download_part']} downloads, at most 2 were submitted at once.")
    assert_undisturbed(folder)
    for name in ("results/tiny", "results/pair", "results/simulation"):
        differing = dict(contents(folder / name).items() ^ contents(local / name).items())
        assert not differing, f"{name} differs in {', '.join(map(str, differing))}"
    print(f"All {len(table(folder))} rows of results equal those of a local run, bit for bit.")
    print("So do the stores, the figures, the report and the simulation study.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, tempfile.TemporaryDirectory() as other:
        check(Path(name), Path(other))
