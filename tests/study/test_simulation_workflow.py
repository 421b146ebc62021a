import subprocess
import sys
from pathlib import Path

import pytest

from sphereshift.parquet import read_table
from sphereshift.study.replicates import run_replicates

SNAKEFILE = Path(__file__).resolve().parents[2] / "Snakefile"


def snakemake(folder, study, *arguments):
    (folder / "study.yaml").write_text(f"studies: {study}")
    command = ["-m", "snakemake", "simulation", "-s", SNAKEFILE, "--configfile", "study.yaml"]
    done = subprocess.run(
        [sys.executable, *command, *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulation")
    snakemake(folder, "{simulation: {replicates: 1}}", "--cores", "2")
    return folder


def test_the_workflow_leaves_five_tables_and_five_figures(folder):
    results = folder / "results/simulation"
    assert (results / "tables.md").read_text(encoding="utf-8").count("\n## ") == 5
    table = read_table(results / "tables/by_signal.parquet")
    assert len(table) == 21
    assert table.attrs["replicates"] == 1
    for suffix in ("png", "pdf"):
        assert len(list(results.glob(f"figures/*.{suffix}"))) == 5


def test_a_job_gives_the_rows_that_the_library_gives(folder):
    stored = read_table(folder / "results/simulation/batches/0-0.parquet").query("signal == 22")
    direct = run_replicates([0], 0, [22.0])
    assert (
        stored.filter(regex="true|false")
        .reset_index(drop=True)
        .equals(direct.filter(regex="true|false"))
    )


def test_adding_replicates_runs_only_the_new_ones(folder):
    plan = snakemake(folder, "{simulation: {replicates: 4, batch: 2}}", "--dry-run")
    jobs = sorted(line.split("=")[1] for line in plan.splitlines() if "wildcards: batch" in line)
    assert jobs == ["1-2", "3-3"]
