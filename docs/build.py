"""Build the manual into site/ with Zensical, and fail on a broken link, page or equation.

Zensical has no hooks. So the pages are gathered in a temporary folder first, and the equations
become MathML afterwards.
"""

import html
import posixpath
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import yaml
from latex2mathml.converter import convert

ROOT = Path(__file__).resolve().parents[1]
# Each page's name in the site, and its one copy in the repository.
OUTSIDE = {
    "index.md": "README.md",
    "configuration.md": "config/README.md",
    "changelog.md": "CHANGELOG.md",
}
_LINK = re.compile(r"(?<=\]\()(?![a-z]+:)[^)#\s]+")
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
# Where browsers would not draw latex2mathml's output as TeX does: bars and slashes, the names of
# functions, and overlines, which style.css draws.
_MENDS = {
    r'<mo(?: fence="false")?(?: stretchy="false")?>(&#x(?:02016|0007C|0002F);)</mo>': (
        r'<mo stretchy="false" lspace="0" rspace="0">\1</mo>'
    ),
    r"<mi>(sin|cos|tanh|ln|log|exp)</mi>": r'<mo lspace="0.17em" rspace="0.17em">\1</mo>',
    r'<mo accent="true">&#x02015;</mo>': '<mspace class="overline"></mspace>',
}
_CODE = re.compile(r"```.*?```|`[^`]*`|<(code|pre|script)\b.*?</\1>", re.DOTALL)


def for_site(source: str) -> str:
    """A page's text, with links that work in the repository turned into those of the site."""
    names = {path: name for name, path in OUTSIDE.items()}

    def in_site(link: re.Match) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), link[0]))
        return names.get(target) or posixpath.relpath(target, "docs")

    return _LINK.sub(in_site, (ROOT / source).read_text(encoding="utf-8"))


def listed_pages(nav: list | dict | str) -> set[str]:
    """The pages that the navigation names."""
    if isinstance(nav, str):
        return {nav}
    return set().union(*map(listed_pages, nav.values() if isinstance(nav, dict) else nav))


def gather(pages: Path) -> Iterator[str]:
    """Fill the folder `pages`. Yields the faults that Zensical would pass over."""
    shutil.copytree(ROOT / "docs", pages, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    sources = {page.name: f"docs/{page.name}" for page in pages.glob("*.md")} | OUTSIDE
    for name, source in sources.items():
        (pages / name).write_text(for_site(source), encoding="utf-8")
    for name, source in sources.items():
        for link in _LINK.findall(_CODE.sub("", (pages / name).read_text(encoding="utf-8"))):
            if link.startswith("..") or not (pages / link).is_file():
                yield f"{source}: the link {link} leads to no file of the manual"
    listed = listed_pages(yaml.safe_load((ROOT / "mkdocs.yml").read_bytes())["nav"])
    for name in sorted(listed ^ set(sources)):
        yield f"{name} must be both a page and in the `nav` of mkdocs.yml"


def draw_equations(page: Path) -> Iterator[str]:
    """Browsers draw MathML by themselves, so equations need no script. Yields the faults."""
    unknown = []

    def mathml(equation: re.Match) -> str:
        tag, latex = equation[1], html.unescape(equation[2])
        result = convert(latex, display="block" if tag == "div" else "inline")
        for pattern, mended in _MENDS.items():
            result = re.sub(pattern, mended, result)
        unknown.extend(re.findall(r"\\[A-Za-z]+", result))
        return f'<{tag} class="equation">{result}</{tag}>'

    content = _EQUATION.sub(mathml, page.read_text(encoding="utf-8"))
    page.write_text(content, encoding="utf-8")
    yield from (f"{page.name}: the LaTeX command {command} is not known" for command in unknown)
    if re.search(r"\$|arithmatex", _CODE.sub("", content)):
        yield f"{page.name}: an equation was not rendered"


def main() -> None:
    """Replace site/, unless there is a fault."""
    with tempfile.TemporaryDirectory() as scratch:
        faults = list(gather(Path(scratch, "docs")))
        shutil.copy(ROOT / "mkdocs.yml", scratch)
        Path(scratch, "src").symlink_to(ROOT / "src")
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        if subprocess.run(command, cwd=scratch, check=False).returncode:
            faults.append("Zensical failed: see above")
        for page in sorted(Path(scratch, "site").glob("*.html")):
            faults += draw_equations(page)
        if faults:
            sys.exit("\n".join(faults))
        shutil.rmtree(ROOT / "site", ignore_errors=True)
        shutil.move(Path(scratch, "site"), ROOT / "site")


if __name__ == "__main__":
    main()
