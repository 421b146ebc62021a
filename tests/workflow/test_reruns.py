"""What reruns after what. Dry runs on copies of one finished run show most of it."""

import hashlib
import json
import os
import re
import shutil

import numpy as np
import pytest
import xarray as xr
from workflow_runs import (
    AWKWARD_NAME,
    CHEAPEST,
    EVERY_STAGE,
    FROM_CURVES,
    FROM_FITS,
    FROM_MEAN,
    MEMBER,
    ROOT,
    TABLES,
    contents,
    edit,
    finished_copy,
    installed_copy,
    plan,
    snakemake,
    table,
    tiny,
    undisturbed,
)

from sphereshift.config.identity import file_stamp
from sphereshift.storage.files import write_json

TESTS = {"test_individually", "test_predictions", "test_calibrated"}
FROM_EVENTS = {"find_events", "summarize"}
TARGETS = {
    "sources": "generate_member",
    "downloads": "download_part",
    "records": "read_record",
    "curves": "fold_curves",
    "events": "find_events",
    "mean": "fit_mean",
    "components": "find_components",
    "variances": "estimate_variances",
    "neighbours": "find_neighbours",
    "fits": "fit_covariance",
    "predictions": "predict_scores",
    "statistics": "test_calibrated",
    "changepoints": "adjust_p_values",
    "descriptions": "describe_curves",
    "figures": "draw_figures",
    "reports": "write_report",
    "simulation": "simulation_figures",
    "validation": "draw_validation",
    "event_validation": "tabulate_event_validation",
}


@pytest.fixture
def folder(tmp_path):
    return finished_copy(tmp_path)


@pytest.fixture
def installation(tmp_path):
    return installed_copy(tmp_path)


def test_a_second_run_does_nothing(folder):
    before = file_stamp([folder / "results", folder / "resources"])
    assert "Nothing to be done" in snakemake(folder, tiny(), "changepoints").output
    assert file_stamp([folder / "results", folder / "resources"]) == before


CHANGES = {
    "event": (tiny(event="2001-06-30"), set()),
    "significance": ({**tiny(), "significance": 0.01}, FROM_EVENTS),
    "suspected": (tiny(suspected=["2001-06-30"]), FROM_EVENTS),
    "trend_form": (tiny(trend_form="line"), FROM_EVENTS),
    "shapes": (tiny(shapes=["temporary"]), TESTS | TABLES),
    "a shape's other name": (tiny(shapes=["step"]), set()),
    "split": ({**tiny(), "split": "large"}, set()),
    "nugget": (tiny(model={"nugget": "local"}), FROM_FITS),
    "seed": ({**tiny(), "seed": 5}, {"test_calibrated", *FROM_EVENTS, *TABLES}),
    "resamples": (tiny(calibrated={"resamples": 39}), {"test_calibrated", *TABLES}),
    "covariance": (tiny(model={"covariance": "isotropic"}), FROM_FITS),
    "neighbours": (tiny(model={"neighbours": 5}), {"find_neighbours", *FROM_FITS}),
    "bandwidth": (tiny(model={"bandwidth": 9000}), {"estimate_variances", *FROM_FITS}),
    "harmonic_degree": (tiny(model={"harmonic_degree": 1}), FROM_MEAN),
    "components": (tiny(model={"components": 2}), FROM_MEAN - {"fit_mean"} | TESTS),
    "period": (tiny(period="120D"), FROM_CURVES),
}


@pytest.mark.parametrize("setting", CHANGES)
def test_a_setting_reruns_only_what_follows_from_it(folder, setting):
    config, expected = CHANGES[setting]
    assert plan(folder, config).rules == expected


def test_a_new_member_runs_alone_with_the_summaries(folder):
    run = plan(folder, tiny(synthetic={"members": 2}, members=["member1", "member2"]))
    assert run.jobs == dict.fromkeys(EVERY_STAGE, 1)
    assert set(re.findall(r"wildcards: .*member=(\w+)", run.output)) == {"member2"}


def test_a_source_made_anew_in_a_run_of_its_own_reruns_what_follows(folder):
    config = tiny(synthetic={"seed": 1})
    assert snakemake(folder, config, "sources").rules == {"generate_member"}
    assert plan(folder, config).rules == FROM_CURVES


def test_results_whose_settings_are_not_on_record_are_made_again(folder):
    shutil.rmtree(folder / ".snakemake")
    assert plan(folder, tiny(model={"neighbours": 5})).rules == EVERY_STAGE


def test_wiping_metadata_warns_and_the_advice_keeps_the_results(folder):
    config, mean = tiny(model={"harmonic_degree": 1}), f"{MEMBER}/model-null/mean.zarr"
    before = contents(folder / "results/tiny" / "maps")
    assert "with --touch" in snakemake(folder, config, "--cleanup-metadata", mean).output
    assert plan(folder, config).rules == FROM_MEAN
    snakemake(folder, config, "changepoints", "--touch")
    assert not plan(folder, config).rules
    assert contents(folder / "results/tiny" / "maps") == before


def test_changed_code_reruns_the_stages_that_use_it(folder, installation):
    library = installation / "src/sphereshift"
    edit(library / "cli.py")
    assert plan(folder, tiny(), root=installation).rules == set()
    edit(library / "inference/calibrated/resample.py")
    assert plan(folder, tiny(), root=installation).rules == {"test_calibrated", *TABLES}
    edit(library / "model/spatial/vecchia.py")
    rerun = plan(folder, tiny(), root=installation).rules
    assert rerun >= FROM_FITS
    assert not rerun & {
        "generate_member",
        "read_record",
        "fold_curves",
        "fit_mean",
        "find_components",
    }


def test_changed_code_repeats_no_download_and_no_model_run(folder, installation):
    config = tiny()
    config["datasets"]["ncep"] = {"source": "ncep", "years": [1991, 1991]}
    config["datasets"]["hsw"] = {"source": "hsw", "members": ["member1"]}
    for name in (
        "ncep/sources/download/1991",
        "hsw/sources/hsw-spin-up",
        "hsw/sources/hsw/member1",
    ):
        write_json({"files": []}, folder / f"results/{name}.json")
    adopted = snakemake(folder, config, "sources", "--touch").rules
    assert adopted == {"download_part", "spin_up_atmosphere", "run_atmosphere"}
    edit(*installation.glob("s*/**/*.py"))
    run = snakemake(folder, config, "sources", "--dry-run", root=installation)
    assert run.rules == {"generate_member"}


def test_each_stage_has_a_documented_target(tmp_path):
    config = tiny()
    config["datasets"]["ncep"] = {"source": "ncep"}
    config["studies"] = {"simulation": {}, "validation": {}, "event_validation": {}}
    graph = snakemake(tmp_path, config, *TARGETS, "--rulegraph", "dot").output
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[b], names[a]) for a, b in re.findall(r"(\d+) -> (\d+)", graph)}
    assert edges >= set(TARGETS.items())
    page = (ROOT / "docs/reruns.md").read_text()
    assert [target for target in TARGETS if f"\n| `{target}` |" not in page] == []


def test_results_carry_their_config_versions_and_inputs():
    provenance = table(undisturbed()).attrs["provenance"]
    assert provenance["config"]["calibrated"]["resamples"] == 19
    assert provenance["config"]["model"]["neighbours"] == 8
    assert provenance["versions"]["numpy"] == np.__version__
    files = sorted(undisturbed().glob("resources/**/*.nc"))
    checksums = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files]
    assert len(files) == 4
    assert [entry["sha256"] for entry in provenance["inputs"]["member1"]] == checksums
    with xr.open_dataset(undisturbed() / "results/tiny/changepoints.nc") as netcdf:
        assert json.loads(netcdf.attrs["provenance"]) == provenance


def write_field(path, changed_year, seconds):
    """Eight years of monthly noise with one warm year, in a file dated `seconds` after 1970."""
    time = xr.date_range("2001-01-01", periods=96, freq="MS")
    values = np.random.default_rng(0).normal(size=(96, 2, 3))
    values[time.year == changed_year] += 20
    coords = {"time": time, "lat": [0.0, 10], "lon": [0.0, 10, 20]}
    xr.DataArray(values, coords, name="T").to_netcdf(path)
    os.utime(path, (seconds, seconds))


def test_a_replaced_input_under_an_awkward_path_reruns_what_follows(tmp_path):
    source = tmp_path / AWKWARD_NAME / "{member} $HOME's.nc"
    source.parent.mkdir()
    entry = {"path": str(source.with_name("{member} $*.nc")), **CHEAPEST}
    config = {"seed": 2, "datasets": {"mine": entry}}
    target = "results/mine/changepoints.parquet"
    write_field(source, 2003, seconds=2e8)
    snakemake(tmp_path, config, target)
    assert set(table(tmp_path, "mine")["tau1"]) == {2}

    traded = {"seed": 1, "datasets": {"mine": {**entry, "model": {"components": 2}}}}
    assert plan(tmp_path, traded).rules == {"test_individually", *FROM_EVENTS, *TABLES}

    write_field(source, 2006, seconds=1e8)
    snakemake(tmp_path, config, target)
    assert set(table(tmp_path, "mine")["tau1"]) == {5}


def test_an_input_of_the_same_size_and_date_is_told_apart(tmp_path):
    source = tmp_path / "field.nc"
    write_field(source, 2003, seconds=1e8)
    size, stamp = source.stat().st_size, file_stamp([source])
    write_field(source, 2006, seconds=1e8)
    assert source.stat().st_size == size
    assert file_stamp([source]) != stamp
