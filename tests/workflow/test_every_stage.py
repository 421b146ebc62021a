"""A job of every script is killed, then finds no room, and its third attempt changes no result."""

import shutil
from importlib.util import find_spec

import pandas as pd
import pytest
import xarray as xr
from events.planted import globe, with_event
from loopback_servers import serving
from workflow_runs import (
    EVERY_STAGE,
    MEMBER,
    ROOT,
    assert_undisturbed,
    contents,
    finished_copy,
    snakemake,
    table,
    tiny,
    undisturbed,
    with_faults,
)

from sphereshift.config.bundle import DEFAULT_CONFIG
from sphereshift.curves.stored import open_curves
from sphereshift.sources.hsw.run import run_member
from sphereshift.sources.hsw.settings import HswSettings
from sphereshift.storage.files import read_json
from sphereshift.storage.parquet import read_table
from sphereshift.study.event_validation.trials import run_replicates as search_replicates
from sphereshift.study.validation.tables import rates, readable
from sphereshift.study.validation.trials import run_replicates

SCRIPTS = {
    "analysis": (
        *("generate", "curves", "mean", "components", "variances", "neighbours", "fit", "predict"),
        *("test_individually", "test_predictions", "test_calibrated", "changepoints", "summarize"),
        *("record", "events"),
    ),
    "display": ("describe", "figures", "report", "simulation_tables", "simulation_figures"),
    "split": ("prepare_calibrated", "resample_calibrated", "predict_component"),
    "fields": ("field_events", "present_fields"),
    "download": ("download",),
    "model": ("run_hsw",),
    "simulation": ("simulate_batch",),
    "validation": ("validation_batch", "validation_tables", "validation_figures"),
    "event_validation": ("event_validation_batch", "event_validation_tables"),
}


def troubled(folder, config, kind, *arguments, at="", **variables):
    """Run with both faults in each script of a kind, and return the rules that ran."""
    scripts = SCRIPTS[kind]
    faults = dict.fromkeys(scripts, (f"kill-job:{at}", f"full:{at}"))
    env = with_faults(folder / f"faults{at}", faults) | variables
    run = snakemake(folder, config, *arguments, "--retries", "2", env=env)
    assert list(run.jobs.values()) == [3] * len(scripts), run.output
    assert run.output.count("no room to write") == len(scripts), run.output
    assert "_job.py" not in run.output, "a traceback was shown"
    assert not list(folder.rglob(".partial-*"))
    return run.rules


def test_no_script_is_left_out():
    struck = {script for scripts in SCRIPTS.values() for script in scripts}
    assert struck == {path.stem for path in ROOT.glob("scripts/[!_]*.py")}


@pytest.mark.slow
def test_the_analysis_on_two_cores_matches_one_core(tmp_path):
    threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "2")
    rules = troubled(tmp_path, tiny(), "analysis", "changepoints", "--cores", "2", **threads)
    assert rules == EVERY_STAGE
    assert_undisturbed(tmp_path)


@pytest.mark.slow
def test_the_jobs_of_a_split_field_match_the_whole_ones(tmp_path):
    folder, config = finished_copy(tmp_path), tiny() | {"split": "always"}
    parts = [f"{MEMBER}/calibrated/tally-1.zarr", f"{MEMBER}/model-null/predicted-1.zarr"]
    troubled(folder, config, "split", *parts)
    assert {"test_calibrated", "predict_scores"} <= snakemake(folder, config, "changepoints").rules
    assert_undisturbed(folder)


@pytest.mark.slow
def test_figures_reports_and_the_simulations_tables(default_run, tmp_path):
    folder = shutil.copytree(default_run, tmp_path / "copy")
    shutil.rmtree(folder / "results/aerosol/members/main/description.zarr")
    (folder / "results/simulation/tables.md").unlink()
    troubled(folder, DEFAULT_CONFIG, "display")
    for name in ("results/aerosol", "results/simulation"):
        assert contents(folder / name) == contents(default_run / name)


@pytest.mark.slow
def test_the_pages_of_several_fields(tmp_path):
    fields = {name: with_event(globe(5, seed=k), "step", 30, 2) for k, name in enumerate("ab")}
    xr.Dataset(fields).to_netcdf(tmp_path / "T.nc")
    config = {"datasets": {"t": {"path": "T.nc", "variable": ["a", "b"], "tests": []}}}
    targets = ["results/t/report.html", "results/t/fields/b/events.nc"]
    snakemake(tmp_path, config, *targets)
    calm = contents(tmp_path / "results/t")
    for target in targets:
        (tmp_path / target).unlink()
    troubled(tmp_path, config, "fields", *targets)
    assert contents(tmp_path / "results/t") == calm


def test_a_download(tmp_path):
    calm = tmp_path / "calm"
    calm.mkdir()
    with serving() as servers:
        entry = {"source": "ncep", "years": [1991, 1991], "download": servers.ncep()}
        config = {"datasets": {"ncep": entry}}
        snakemake(calm, config, "downloads")
        troubled(tmp_path, config, "download", "downloads")
    name = "resources/ncep/air_50hPa/1991.nc"
    xr.testing.assert_equal(xr.load_dataset(tmp_path / name), xr.load_dataset(calm / name))


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("dinosaur"), reason="the extra `hsw` is not installed")
def test_the_spin_up_and_a_member_of_the_model(tmp_path):
    short = {"truncation": 10, "days": 6, "injection_day": 1, "checkpoint_days": 2}
    short |= {"spin_up_days": 2, "branch_days": 1}
    config = {"datasets": {"hsw": {"source": "hsw", "members": ["member1"], "hsw": short}}}
    troubled(tmp_path, config, "model", "results/hsw/sources/hsw-spin-up.json", at="state")
    troubled(tmp_path, config, "model", "sources", at="T050_day00002")
    listed = read_json(tmp_path / "results/hsw/sources/hsw/member1.json")["files"]
    calm = run_member(HswSettings(**short), "member1", tmp_path / "calm")
    for ours, theirs in zip(listed, calm, strict=True):
        xr.testing.assert_identical(xr.load_dataset(tmp_path / ours), xr.load_dataset(theirs))


@pytest.mark.slow
def test_a_batch_of_the_simulation(default_run, tmp_path):
    batch = "results/simulation/batches/1-1.parquet"
    troubled(tmp_path, DEFAULT_CONFIG, "simulation", batch)
    calm = read_table(default_run / "results/simulation/batches/0-1.parquet")
    calm = calm.query("replicate == 1").reset_index(drop=True)
    pd.testing.assert_frame_equal(read_table(tmp_path / batch), calm, check_exact=True)


@pytest.mark.slow
def test_the_validation_study(tmp_path):
    folder = finished_copy(tmp_path)
    study = {"scenarios": [], "shuffled": ["tiny"], "replicates": 2}
    troubled(folder, {**tiny(), "studies": {"validation": study}}, "validation", "validation")
    curves = open_curves(folder / MEMBER / "curves.zarr")
    trials = run_replicates("shuffled_tiny", range(2), 0, curves)
    stored = read_table(folder / "results/validation/rates.parquet")
    pd.testing.assert_frame_equal(stored, rates(trials))
    assert (folder / "results/validation/rates.md").read_text() == readable(trials)

    provenance = table(undisturbed()).attrs["provenance"]
    assert (stored.attrs["seed"], stored.attrs["replicates"]) == (0, 2)
    assert stored.attrs["versions"] == provenance["versions"]
    assert stored.attrs["inputs"] == {"tiny": provenance["inputs"]["member1"]}


@pytest.mark.slow
def test_the_event_searchs_validation(tmp_path):
    study = {"scenarios": ["white_annual"], "replicates": 3}
    troubled(tmp_path, {"studies": {"event_validation": study}}, "event_validation")
    stored = read_table(tmp_path / "results/validation/events/batches/white_annual/0-2.parquet")
    pd.testing.assert_frame_equal(stored, search_replicates("white_annual", range(3), 0))
    assert "| Cases for each | 3 |" in (tmp_path / "results/validation/events/rates.md").read_text()
    assert (tmp_path / "results/validation/events/level.png").is_file()
