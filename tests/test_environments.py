"""The lock files and the conda environment say what pyproject.toml says."""

import re
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from sphereshift.config.identity import imported_names

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def listed(file):
    text = (ROOT / "envs" / file).read_text()
    is_conda = file.endswith(".yaml")
    lines = yaml.safe_load(text)["dependencies"][-1]["pip"] if is_conda else text.splitlines()
    return [Requirement(line) for line in lines]


def applying(requirements, platform):
    return [r for r in requirements if not r.marker or r.marker.evaluate(platform)]


def pins(file, platform):
    return {
        canonicalize_name(pin.name): str(pin.specifier).removeprefix("==")
        for pin in applying(listed(file), platform)
    }


@pytest.mark.parametrize("system", ["linux", "darwin"])
@pytest.mark.parametrize(
    ("file", "extras"),
    [
        ("requirements.txt", []),
        ("requirements-dev.txt", ["dev", "hsw", "grib", "docs"]),
        ("environment.yaml", ["hsw", "grib"]),
    ],
)
def test_every_dependency_is_pinned_and_alike_everywhere(file, extras, system):
    platform = {"sys_platform": system}
    optional = [line for extra in extras for line in PROJECT["optional-dependencies"][extra]]
    pinned = pins(file, platform)
    for wanted in applying(map(Requirement, PROJECT["dependencies"] + optional), platform):
        assert pinned[canonicalize_name(wanted.name)] in wanted.specifier
    assert pinned.items() <= pins("requirements-dev.txt", platform).items()
    assert "://" not in (ROOT / "envs" / file).read_text()


def test_what_is_imported_is_declared_and_what_is_required_is_imported():
    def declared(*lists):
        return {canonicalize_name(Requirement(line).name) for lines in lists for line in lines}

    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("scripts/*.py")]
    names = [name for source in sources for name in imported_names(source.read_text())]
    for file in (ROOT / "Snakefile", *ROOT.glob("workflow/profiles/*/config.yaml")):
        names += re.findall(r"^(?:from| *- import) (\w+)", file.read_text(), re.M)
    providers = packages_distributions()
    tops = {name.partition(".")[0] for name in names} - {"sphereshift"}
    imported = {canonicalize_name(providers[top][0]) for top in tops & set(providers)}
    extras = [PROJECT["optional-dependencies"][extra] for extra in ("hsw", "grib")]
    assert declared(PROJECT["dependencies"]) <= imported
    assert imported <= declared(PROJECT["dependencies"], *extras)


def test_the_citation_and_the_changelog_name_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == PROJECT["version"]
    assert f"\n## {PROJECT['version']}\n" in (ROOT / "CHANGELOG.md").read_text()
