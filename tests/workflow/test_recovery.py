"""After a kill, a full disk or damage, what docs/reruns.md says gives the undisturbed results."""

import shutil
import subprocess

import pytest
from workflow_runs import (
    FROM_FITS,
    MEMBER,
    TABLES,
    assert_undisturbed,
    finished_copy,
    flip_byte,
    plan,
    snakemake,
    tiny,
    with_faults,
)

from sphereshift.errors import ERROR_PREFIX


@pytest.fixture
def folder(tmp_path):
    return finished_copy(tmp_path)


def test_a_run_killed_whole_in_the_middle_of_a_store(folder, tmp_path):
    prediction = folder / MEMBER / "model-null/prediction.zarr"
    shutil.rmtree(prediction)
    env = with_faults(tmp_path / "faults", {"predict": ["kill-run"]})
    snakemake(folder, tiny(), "changepoints", env=env, fails=True)
    assert not prediction.exists()
    assert list(prediction.parent.glob(".partial-*/*"))

    snakemake(folder, tiny(), "--unlock")
    run = snakemake(folder, tiny(), "changepoints", "--rerun-incomplete")
    assert run.rules == FROM_FITS - {"fit_covariance"}
    assert_undisturbed(folder)


def test_a_failed_job_leaves_no_later_result_standing_with_the_old_setting(folder, tmp_path):
    config = tiny(model={"neighbours": 5})
    env = with_faults(tmp_path / "faults", {"neighbours": ["full"]})
    snakemake(folder, config, "changepoints", env=env, fails=True)
    assert plan(folder, config).rules == {"find_neighbours", *FROM_FITS}


@pytest.fixture
def small_disk(folder):
    """The dataset's results, moved onto a file system of 2 MB."""
    place, aside = folder / "results/tiny", folder / "aside"
    place.rename(aside)
    place.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", place]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a tmpfs is not allowed here")
    try:
        yield shutil.copytree(aside, place, dirs_exist_ok=True)
    finally:
        subprocess.run(["umount", place], check=True)


def test_a_disk_that_is_really_full(folder, small_disk):
    (small_disk / "changepoints.nc").unlink()
    ballast = small_disk / "ballast"
    ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free))
    run = snakemake(folder, tiny(), "changepoints", fails=True)
    assert "no room to write results/tiny/changepoints" in run.output
    ballast.unlink()
    assert snakemake(folder, tiny(), "changepoints", "--rerun-incomplete").rules == TABLES
    assert_undisturbed(folder)


def test_a_damaged_store_is_refused_and_deleting_it_mends_the_run(folder):
    store = f"{MEMBER}/model-null/prediction.zarr"
    chunk = max((folder / store).glob("*/c/**/0"), key=lambda p: p.is_file() and p.stat().st_size)
    (folder / MEMBER / "statistics/score_predicted.parquet").unlink()
    for damage in (lambda: flip_byte(chunk, 9), chunk.unlink):
        damage()
        output = snakemake(folder, tiny(), "changepoints", fails=True).output
        assert f"{ERROR_PREFIX} {store} is damaged" in output
        assert "Delete it and run again" in output
    shutil.rmtree(folder / store)
    snakemake(folder, tiny(), "changepoints")
    assert_undisturbed(folder)
