"""New processes on a file system without `flock`, and in a container where little is writable."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from workflow_runs import without_flock

import sphereshift

LOCKING = "HDF5_USE_FILE_LOCKING"
WRITE_AND_READ = """
import numpy as np, pandas as pd, xarray as xr
from sphereshift.reading.build import plan_files, record_in_memory
from sphereshift.settings import ReadSettings
from sphereshift.storage.netcdf import write_dataset

time = pd.date_range("2000", periods=72, freq="MS")
write_dataset(xr.Dataset({"T": ("time", np.sqrt(np.arange(72.0)))}, {"time": time}), "new.nc", {})
for name in ("new.nc", "sound.nc"):
    record = record_in_memory(plan_files([name], ReadSettings()), ReadSettings())
    print(round(float(np.sum(record.values**2))))
"""
USE_CACHE = "from sphereshift.storage.environment import use_writable_cache; use_writable_cache()\n"


def python(program, folder, **variables):
    unset = (LOCKING, "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "MPLCONFIGDIR")
    env = {name: value for name, value in os.environ.items() if name not in unset}
    env |= {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_importing_changes_no_variable_and_makes_no_folder(tmp_path, home_is_writable):
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    program = (
        "import os; before = dict(os.environ)\n"
        "import sphereshift; from sphereshift import detect, find_events\n"
        "print(before == os.environ, sphereshift.__version__)"
    )
    said = python(program, tmp_path, HOME=home, TMPDIR=tmp_path)
    assert said == [f"True {version('sphereshift')}"]
    assert list(tmp_path.rglob("*")) == [home]


def test_a_file_that_another_program_is_writing_is_refused(tmp_path):
    program = (
        "import sphereshift\ntry: sphereshift.find_events('open.nc')\n"
        "except sphereshift.InputError as error: print(error)"
    )
    with netCDF4.Dataset(tmp_path / "open.nc", "w") as file:
        file.sync()
        assert "open.nc is locked by a program that is writing it" in python(program, tmp_path)[0]


@pytest.mark.parametrize(
    ("number", "first", "chosen"),
    [(524, "", {}), (37, "import netCDF4", {}), (38, "", {LOCKING: "TRUE"})],
)
def test_netcdf_is_written_and_read_without_flock(tmp_path, number, first, chosen):
    python(WRITE_AND_READ.replace(', "sound.nc"', ","), tmp_path)
    sound = (tmp_path / "new.nc").rename(tmp_path / "sound.nc")
    said = python(first + WRITE_AND_READ, tmp_path, **without_flock(tmp_path, number), **chosen)
    assert said == [str(sum(range(72)))] * 2
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "new.nc"), xr.load_dataset(sound))


def test_kernels_load_though_neither_package_nor_home_is_writable(tmp_path):
    """Our own processes cache them in a private folder. A file in a folder's place stops root."""
    package = Path(sphereshift.__file__).parent
    copy = shutil.copytree(package, tmp_path / package.name, ignore=lambda *_: ["__pycache__"])
    for folder in [copy, *(path for path in copy.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    program = (
        "import numba; from sphereshift import detect, find_events\n"
        "from sphereshift.model import tree\n"
        "kernels = filter(numba.extending.is_jitted, vars(tree).values())\n"
        "print(*{kernel.stats.cache_path for kernel in kernels} - {None})"
    )
    assert python(program, tmp_path, HOME=tmp_path / "home", TMPDIR=tmp_path) == [""]
    (used,) = python(USE_CACHE + program, tmp_path, HOME=tmp_path / "home", TMPDIR=tmp_path)
    private = tmp_path / f"sphereshift-cache-{os.getuid()}"
    assert Path(used).is_relative_to(private) and private.stat().st_mode & 0o077 == 0


def test_a_temporary_cache_that_others_may_write_is_not_used(tmp_path):
    shared = tmp_path / f"sphereshift-cache-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    program = USE_CACHE + "import os; print(os.environ['XDG_CACHE_HOME'])"
    (used,) = python(program, tmp_path, XDG_CACHE_HOME=shared, TMPDIR=tmp_path)
    assert Path(used) != shared and Path(used).stat().st_mode & 0o077 == 0
