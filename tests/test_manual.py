"""The site's configuration and checks, on a manual of one page. `make docs` builds the real one."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NAV = "\nnav: [index.md, page.md, configuration.md, changelog.md]\n"
pytestmark = pytest.mark.slow


def build(folder, text):
    """Build `text` as the only page, beside empty ones for those that are kept outside docs/."""
    for name in ("docs", "config", "src"):
        (folder / name).mkdir(exist_ok=True)
    for name in ("README.md", "CHANGELOG.md"):
        (folder / name).touch()
    (folder / "config/README.md").write_text("# Keys\n\n[Back](../docs/page.md#title)\n")
    (folder / "docs/page.md").write_text(f"# Title\n\n{text}\n")
    (folder / "docs/build.py").write_text((ROOT / "docs/build.py").read_text())
    (folder / "mkdocs.yml").write_text(
        (ROOT / "mkdocs.yml").read_text().partition("\nnav:")[0] + NAV
    )
    command = [sys.executable, "docs/build.py"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_equations_and_mounted_pages_need_no_other_host(tmp_path):
    done = build(tmp_path, r"[Keys](../config/README.md#keys) and $a < \frac{1}{2}$")
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "site/page.html").read_text()
    assert "<mfrac>" in page
    assert 'href="configuration.html#keys"' in page
    assert not re.search(r'<(script|link|img)\b[^>]*"(https?:)?//', page)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[x](absent.md)", "absent.md"),
        ("[x](../config/README.md#absent)", "#absent"),
        ("[x](#nowhere)", "#nowhere"),
        ("![x](images/absent.png)", "absent.png"),
        ("[x](/page.md)", "page.md leads to no file"),
        ("[x](../src)", "src leads to no file"),
        ("::: sphereshift.nonesuch", "nonesuch"),
        (r"$\nonesuch x$", r"\nonesuch is not known"),
        ("an open $x + y", "was not rendered"),
    ],
)
def test_a_broken_link_or_equation_fails_the_build(tmp_path, text, complaint):
    done = build(tmp_path, text)
    assert done.returncode != 0
    assert complaint in re.sub(r"\x1b\[[\d;]*m", "", done.stderr)


def test_a_page_that_the_navigation_omits_fails_the_build(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs/lost.md").write_text("# Lost\n")
    done = build(tmp_path, "")
    assert done.returncode != 0 and "lost.md must be" in done.stderr
