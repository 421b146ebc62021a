"""Numba's cache, in new processes, after an edit to a module that a compiled function draws on."""

import subprocess
import sys

from sphereshift.config.bundle import PACKAGE

MODULES = {
    "constants": "FACTOR = 2\n",
    "helpers": "from numba import njit\n@njit\ndef shifted(x): return x + 100\n",
    "loops": (
        "from made_up.constants import FACTOR\nfrom made_up.helpers import shifted\n"
        "from sphereshift.model.jit import compiled\n"
        "@compiled()\ndef f(x): return shifted(FACTOR * x)\n"
    ),
}


def test_the_cache_serves_until_a_constant_or_a_helper_elsewhere_changes(tmp_path):
    def value_and_cache_hits():
        program = "from made_up.loops import f; print(f(1), len(f.stats.cache_hits))"
        return subprocess.check_output([sys.executable, "-Bc", program], cwd=tmp_path).split()

    (package := tmp_path / "made_up").mkdir()
    for name, text in MODULES.items():
        (package / f"{name}.py").write_text(text)
    assert [value_and_cache_hits() for _ in range(2)] == [[b"102", b"0"], [b"102", b"1"]]
    (package / "constants.py").write_text("FACTOR = 3\n")
    assert value_and_cache_hits() == [b"103", b"0"]
    (package / "helpers.py").write_text(MODULES["helpers"].replace("100", "200"))
    assert value_and_cache_hits() == [b"203", b"0"]


def test_no_module_asks_numba_for_a_cache_itself():
    asking = [file.name for file in PACKAGE.rglob("*.py") if "cache=True" in file.read_text()]
    assert asking == ["jit.py"], "use sphereshift.model.jit.compiled"
