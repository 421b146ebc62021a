"""Runs of the real workflow on a tiny synthetic ensemble. Each job costs seconds of imports."""

import atexit
import copy
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from functools import cache
from hashlib import sha256
from itertools import accumulate
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml

from sphereshift.storage.parquet import read_table

ROOT = Path(__file__).resolve().parents[1]
AWKWARD_NAME = """it's a "{run}" folder"""
MEMBER = "results/tiny/members/member1"
TINY = {
    "source": "synthetic",
    "synthetic": {"kind": "ensemble", "latitudes": 7, "longitudes": 8, "members": 1},
    "members": ["member1"],
    "period": "100D",
    "shapes": ["amoc"],
    "model": {"components": 1, "likelihood": "vecchia", "harmonic_degree": 2},
    "calibrated": {"resamples": 19},
}
CHEAPEST = {"tests": ["score"], "shapes": ["epidemic"], "model": {"components": 1}}

TABLES = {"adjust_p_values", "summarize"}
FROM_FITS = {"fit_covariance", "predict_scores", "test_predictions", *TABLES}
FROM_MEAN = {"fit_mean", "find_components", "estimate_variances", *FROM_FITS}
FROM_CURVES = {
    *("read_record", "find_events", "fold_curves"),
    *("find_neighbours", "test_individually", "test_calibrated"),
    *FROM_MEAN,
}
EVERY_STAGE = {"generate_member", *FROM_CURVES}


def tiny(**changes):
    """The tiny ensemble's config. A mapping among `changes` is merged into the one it replaces."""
    entry = copy.deepcopy(TINY)
    for key, value in changes.items():
        entry[key] = {**entry.get(key, {}), **value} if isinstance(value, dict) else value
    return {"datasets": {"tiny": entry}}


@dataclass(frozen=True)
class Run:
    output: str

    @property
    def planned(self):
        """Each planned job's rule and outputs, leaving out the targets."""
        return re.findall(r"^ *(?:local)?rule (\w+):\n(?: .*\n)*? +output: (.*)", self.output, re.M)

    @property
    def jobs(self):
        """How many jobs of each rule were planned."""
        return Counter(rule for rule, _ in self.planned)

    @property
    def rules(self):
        return set(self.jobs)

    def most_at_once(self, rule):
        """The most jobs of a rule that had been started and had not finished."""
        events = re.findall(
            rf"^(?:local)?rule {rule}:|^Finished .*Rule: {rule}\)", self.output, re.M
        )
        return max(accumulate(-1 if event.startswith("Finished") else 1 for event in events))


def snakemake(folder, config, *arguments, env=None, root=ROOT, fails=False):
    """Run the workflow in `folder`, by default on one core. `config` is a mapping or a file."""
    if not isinstance(config, Path):
        Path(folder, "settings.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        config = "settings.yaml"
    cores = [] if {"--cores", "--profile"} & set(arguments) else ["--cores", "1"]
    start = [sys.executable, "-m", "snakemake", "--snakefile", root / "Snakefile", "--nocolor"]
    done = subprocess.run(
        [*start, *arguments, *cores, "--configfile", config],
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
        start_new_session=True,
    )
    assert bool(done.returncode) == fails, done.stdout
    return Run(done.stdout)


def plan(folder, config, *arguments, **options):
    """What a run to the result tables would do."""
    return snakemake(folder, config, "changepoints", "--dry-run", *arguments, **options)


@cache
def undisturbed():
    """A finished run on one core, made once. Read it, or change a `finished_copy`."""
    parent = tempfile.mkdtemp(prefix="sphereshift-")
    atexit.register(shutil.rmtree, parent, ignore_errors=True)
    folder = Path(parent, AWKWARD_NAME)
    folder.mkdir()
    assert snakemake(folder, tiny(), "changepoints").rules == EVERY_STAGE
    return folder


def finished_copy(parent):
    return shutil.copytree(undisturbed(), parent / "copy")


def installed_copy(parent):
    """The workflow and its library in another place, with new dates, as after an installation."""
    root = parent / "installation"
    for name in ("config", "envs", "profiles", "scripts", "src", "workflow"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, root / name, ignore=ignore, copy_function=shutil.copy)
    shutil.copy(ROOT / "Snakefile", root)
    return root


def edit(*sources):
    for source in sources:
        source.write_text(source.read_text() + "\nEDITED = True\n")


def contents(folder):
    """The checksum of every file under `folder`."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): sha256(path.read_bytes()).hexdigest() for path in files}


def table(folder, dataset="tiny"):
    return read_table(folder / "results" / dataset / "changepoints.parquet")


def assert_undisturbed(folder):
    """The results in `folder` are, to the last bit, those of the undisturbed run."""
    pd.testing.assert_frame_equal(table(folder), table(undisturbed()), check_exact=True)
    assert table(folder).attrs == table(undisturbed()).attrs
    ours, theirs = (place / "results/tiny" for place in (folder, undisturbed()))
    assert (ours / "summary.txt").read_text() == (theirs / "summary.txt").read_text()
    for name in ("changepoints.nc", "events.nc"):
        xr.testing.assert_identical(xr.load_dataset(ours / name), xr.load_dataset(theirs / name))
    for name in ("events.parquet", "member_events.parquet"):
        pd.testing.assert_frame_equal(read_table(ours / name), read_table(theirs / name))
    for name in ("maps", "event_maps"):
        assert contents(ours / name) == contents(theirs / name)
    assert not list(folder.rglob(".partial-*"))


def flip_byte(path, offset):
    """Damage a file as a disk would: its size and date stay."""
    before, content = path.stat(), bytearray(path.read_bytes())
    content[offset] ^= 0xFF
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


_FAULTS = '''
import os, resource, signal, sys


def arm(script):
    stage = script.split(".")[-2]
    queue = os.path.join(os.path.dirname(__file__), stage)
    faults = open(queue).read().split() if os.path.exists(queue) else []
    with open(queue, "w") as file:
        file.write(" ".join(faults[1:]))
    return "".join(faults[:1]).partition(":")


armed = []


def strike(event, arguments):
    """`files.atomic` begins by removing its scratch path, and Zarr renames each file."""
    if event not in ("os.remove", "os.rename", "shutil.rmtree"):
        return
    # A job that is forked from the warm process learns its script only then.
    if ".snakemake/scripts" not in sys.argv[0] or ".partial-" not in str(arguments[0]):
        return
    if not armed:
        armed.extend([os.getpid(), *arm(sys.argv[0])])
    job, fault, _, name = armed
    if not fault or f".partial-{name}" not in str(arguments[0]):
        return
    if fault == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
    elif event == "os.rename":
        # `snakemake` above gives each run a session, and so a process group, of its own.
        os.kill(-os.getsid(0) if fault == "kill-run" else job, signal.SIGKILL)


if any(".snakemake/scripts" in word or word.endswith("_warm.py") for word in sys.orig_argv):
    sys.addaudithook(strike)
'''


def with_faults(folder, faults):
    """An environment in which successive jobs of a script fail while they write.

    `faults` maps a script's name to a list of "kill-job", "kill-run" and "full". A fault
    strikes at the first write, or as "full:NAME" at the first to a file whose name starts so.
    """
    env = with_site_code(folder, _FAULTS)
    for script, queue in faults.items():
        (folder / script).write_text(" ".join(queue))
    return env


def with_site_code(folder, code):
    """An environment in which every Python runs `code` as it starts."""
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(code)
    paths = [str(folder), os.environ.get("PYTHONPATH")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths))}


def without_flock(folder, number):
    """Variables under which `flock` fails with this errno in every program, as on some clusters."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("breaking flock needs Linux and a C compiler")
    code = f"#include <errno.h>\nint flock(int file, int how) {{ errno = {number}; return -1; }}\n"
    library = str(folder / "no_flock.so")
    build = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(build, input=code, text=True, check=True)
    return {"LD_PRELOAD": library}
