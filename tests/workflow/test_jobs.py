"""How jobs start: from the warm process, by themselves, and by hand."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import psutil
import pytest
from workflow_runs import (
    MEMBER,
    ROOT,
    assert_undisturbed,
    contents,
    finished_copy,
    snakemake,
    tiny,
    undisturbed,
    with_site_code,
    without_flock,
)

from sphereshift.errors import ERROR_PREFIX
from sphereshift.storage.parquet import read_table
from sphereshift.warm_start import COLD_START

LOGS = "results/logs/tiny/member1"
SCORE = f"{MEMBER}/statistics/score.parquet"
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")

_STALL = """
import os, sys, time

def stall(event, arguments):
    if event == "os.rename" and ".partial-" in str(arguments[0]):
        with open("stalled", "w") as file:
            file.write(f"{os.getpid()} {sys.orig_argv[2:3]}\\n")
        time.sleep(300)

sys.addaudithook(stall)
"""


@pytest.fixture
def folder(tmp_path):
    return finished_copy(tmp_path)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def stalled_run(folder):
    """Snakemake, all its processes, and among them the fork, which hangs as it writes."""
    (folder / SCORE).unlink()
    command = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", SCORE]
    command += ["--cores", "1", "--configfile", "settings.yaml"]
    env, note = with_site_code(folder / "site", _STALL), folder / "stalled"
    run = subprocess.Popen(command, cwd=folder, env=env, start_new_session=True)
    try:
        wait_for(lambda: note.exists() and note.read_text().endswith("\n"))
        assert "_warm.py" in note.read_text(), "the job was not forked"
        fork = psutil.Process(int(note.read_text().split()[0]))
        yield run, psutil.Process(run.pid).children(recursive=True), fork
    finally:
        if run.poll() is None:
            os.killpg(run.pid, signal.SIGKILL)


@only_linux
def test_a_fork_ends_with_the_process_that_snakemake_started_for_it(folder):
    with stalled_run(folder) as (run, processes, fork):
        *_, waiting = (p for p in processes if ".snakemake/scripts" in p.cmdline()[-1])
        waiting.kill()
        wait_for(lambda: has_ended(fork))
        assert run.wait(60) == 1
        assert all(map(has_ended, processes))


@only_linux
def test_an_interrupt_leaves_no_process_and_no_partial_file(folder):
    with stalled_run(folder) as (run, processes, _):
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(60)
        wait_for(lambda: all(map(has_ended, processes)))
    assert not list(folder.rglob(".partial-*"))


@only_linux
def test_the_benchmark_file_has_the_memory_of_the_fork():
    """The process that waits for it takes under 40 MB."""
    measured = pd.read_csv(undisturbed() / LOGS / "score.tsv", sep="\t")
    assert measured.max_rss.item() > 80 and measured.cpu_time.item() > 0


@pytest.mark.slow
def test_jobs_that_start_by_themselves_write_the_same_bytes(tmp_path):
    snakemake(tmp_path, tiny(), "changepoints", env=os.environ | {COLD_START: "1"})
    assert_undisturbed(tmp_path)
    assert contents(tmp_path / "results/tiny") == contents(undisturbed() / "results/tiny")


_WATCH = """
import json, os, sys, tempfile

def note(event, arguments):
    if event == "os.fork" and sys.argv[0].endswith("_warm.py"):
        seen = {"threads": len(os.listdir("/proc/self/task"))}
    elif event == "os.rename" and ".partial-" in str(arguments[0]):
        seen = {"forked": "_warm.py" in str(sys.orig_argv), "tmp": tempfile.gettempdir()}
        if matplotlib := sys.modules.get("matplotlib"):
            seen["matplotlib"] = os.path.isdir(matplotlib.get_configdir())
    else:
        return
    with open("seen", "a") as file:
        print(json.dumps(seen), file=file)

sys.addaudithook(note)
"""


@only_linux
def test_forks_have_one_thread_their_own_tmpdir_and_spare_each_others_folders(folder):
    """Without a home, Matplotlib makes a temporary folder, and removes it as Python exits."""
    (folder / "home").touch()
    (scratch := folder.parent / "scratch").mkdir()
    env = with_site_code(folder / "site", _WATCH)
    env |= {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "cache")}
    env = {k: v for k, v in env.items() if k not in ("MPLCONFIGDIR", "XDG_CONFIG_HOME")}
    snakemake(folder, tiny(), "--default-resources", f"tmpdir='{scratch}'", env=env)
    seen = pd.DataFrame(map(json.loads, (folder / "seen").read_text().splitlines()))
    assert {name: set(seen[name].dropna()) for name in seen} == {
        "threads": {1},
        "forked": {True},
        "tmp": {str(scratch)},
        "matplotlib": {True},
    }


@pytest.mark.slow
def test_the_command_runs_without_flock_and_without_a_home(tmp_path):
    (tmp_path / "home").touch()
    (tmp_path / "settings.yaml").write_text(json.dumps(tiny()))
    env = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "HDF5_"))}
    env |= without_flock(tmp_path, 524) | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    main = "from sphereshift.cli import main; main()"
    arguments = ["run", "changepoints", "--cores", "1", "--configfile", "settings.yaml"]
    subprocess.run([sys.executable, "-c", main, *arguments], cwd=tmp_path, env=env, check=True)
    assert_undisturbed(tmp_path)


def alone(folder, script, *arguments):
    command = [sys.executable, ROOT / "scripts" / script, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_a_script_repeats_its_job_alone_and_leaves_the_results_untouched(folder):
    before = contents(folder / "results")
    assert alone(folder, "test_individually.py", f"{LOGS}/score.log").returncode == 0
    pd.testing.assert_frame_equal(read_table(folder / "debug" / SCORE), read_table(folder / SCORE))
    assert contents(folder / "results") == before

    assert "Usage" in alone(folder, "mean.py").stderr
    assert "test_individually.py" in alone(folder, "mean.py", f"{LOGS}/score.log").stderr
    (folder / MEMBER / "record.zarr/values/zarr.json").unlink()
    failed = alone(folder, "test_individually.py", f"{LOGS}/score.log")
    assert "Traceback" in failed.stderr, "a debugger would not see the error"


def test_the_papers_config_is_planned_without_the_numerical_packages(tmp_path):
    """As with `--sdm conda`, where only the jobs have them."""
    absent = ("numpy", "pandas", "scipy", "xarray", "zarr", "numba", "pyarrow", "matplotlib")
    env = with_site_code(tmp_path / "site", f"import sys; sys.modules |= dict.fromkeys({absent})")
    run = snakemake(tmp_path, ROOT / "config/paper.yaml", "--dry-run", env=env)
    assert {"run_atmosphere", "download_part", "simulate_batch", "write_report"} <= run.rules


def test_a_snakemake_without_the_hook_into_its_plan_is_refused(folder):
    later = """
import snakemake.cli
from snakemake.dag import DAG

def without_forcefiles(self, *arguments, start=DAG.__init__, **options):
    start(self, *arguments, **options)
    del self.forcefiles

DAG.__init__ = without_forcefiles
"""
    env = with_site_code(folder / "site", later)
    output = snakemake(folder, tiny(), "changepoints", env=env, fails=True).output
    assert ERROR_PREFIX in output and "lacks `dag.forcefiles" in output and "pip install" in output
