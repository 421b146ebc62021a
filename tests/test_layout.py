"""Imports run one way, and the code stamps see every one of them."""

import ast
import re

import pytest

from sphereshift.config.bundle import PACKAGE, ROOT
from sphereshift.config.identity import SCRIPTS, imported_names, reachable_code
from sphereshift.moved import MOVED

SOURCES = sorted(PACKAGE.rglob("*.py"))
# Any module may read these two tables, which import nothing but `errors`.
TABLES = ("sphereshift.inference.shapes", "sphereshift.inference.known_tests")


def layers():
    """Each package's place in the table of docs/architecture.md, counted from the top."""
    page = (ROOT / "docs/architecture.md").read_text().partition("| Package |")[2]
    rows = re.findall(r"^\| (`.*?) \|", page.partition("\n\n")[0], re.M)
    return {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}


def parsed_imports(source):
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{source} has a relative import, which code stamps miss"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    return {source: set(parsed_imports(source)) for source in [*SOURCES, *SCRIPTS.glob("*.py")]}


def test_imports_run_down_the_list_of_packages(imports):
    place, upward = layers(), []
    for source in set(SOURCES) - {PACKAGE / "__init__.py"}:
        own = source.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports[source]:
            top, *below = name.split(".")
            assert top != "snakemake", f"{source} imports Snakemake"
            if (
                top == "sphereshift"
                and place[below[0]] < place[own]
                and not name.startswith(TABLES)
            ):
                upward.append(f"{source.relative_to(PACKAGE)} imports {name}")
    assert upward == []
    for table in TABLES:
        source = PACKAGE.parent / f"{table.replace('.', '/')}.py"
        assert reachable_code(source) <= {
            source,
            source.with_name("__init__.py"),
            PACKAGE / "errors.py",
        }


def test_our_own_code_uses_no_old_path(imports):
    """A code stamp cannot follow one."""
    old = tuple(f"sphereshift.{path.replace(':', '.')}." for path in MOVED)
    assert [(s.name, n) for s in imports for n in imports[s] if f"{n}.".startswith(old)] == []


def test_stamps_see_the_imports_that_a_walk_over_every_node_does(imports):
    for source, names in imports.items():
        assert names == set(imported_names(source.read_text())), source


def test_a_stamp_reaches_helpers_and_packages_but_not_the_front_doors():
    reached = reachable_code(SCRIPTS / "fit.py")
    assert {SCRIPTS / "_job.py", PACKAGE / "model/spatial/__init__.py"} <= reached
    assert not {PACKAGE / "api.py", PACKAGE / "cli.py"} & reached
