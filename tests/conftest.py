import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sphereshift.config.bundle import SNAKEFILE

settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values that lies beside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared, with the real data and the reference values, is absent")
    return folder


@pytest.fixture(scope="session")
def default_run(tmp_path_factory):
    """The folder in which `snakemake` ran with no config, no login and no network."""
    from loopback_servers import serving

    folder = tmp_path_factory.mktemp("default")
    with serving(tmp_path_factory.mktemp("guard")) as servers:
        environment = servers.environment(token=None)
    command = [sys.executable, "-m", "snakemake", "--snakefile", SNAKEFILE, "--cores", "2"]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-5000:]
    return folder


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep tests that share a workflow run on one worker, so that it runs once."""
    for item in items:
        if "default_run" in item.fixturenames:
            group = "default_run"
        else:
            group = "workflow" if item.path.parent.name == "workflow" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
