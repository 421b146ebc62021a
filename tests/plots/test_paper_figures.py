import re
from pathlib import Path

import pytest

DOCS = (Path(__file__).parents[2] / "docs" / "figures.md").read_text(encoding="utf-8")
ROWS = {
    item: re.findall("`(.+?)`", files)
    for item, files in re.findall(r"^\| ((?:Figure|Table) S?\d+) \|(.*)\|$", DOCS, re.MULTILINE)
}


def test_the_docs_give_a_file_for_each_of_the_papers_figures_and_tables():
    counts = {"Figure ": 11, "Figure S": 10, "Table S": 5}
    expected = [f"{kind}{k + 1}" for kind, count in counts.items() for k in range(count)]
    assert [item for item, files in ROWS.items() if files] == expected


@pytest.mark.parametrize("item", ROWS)
def test_the_default_run_makes(item, default_run):
    for name in ROWS[item]:
        path = default_run / "results" / name
        if path.suffix == ".png":
            assert path.read_bytes().startswith(b"\x89PNG")
            assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        else:
            assert path.read_bytes().startswith(b"PAR1")


@pytest.mark.parametrize("dataset", ["ensemble", "temperature", "aerosol"])
def test_the_default_run_makes_diagnostics_and_a_labelled_report(dataset, default_run):
    folder = default_run / "results" / dataset
    assert {"model_fits", "model_variances"} <= {path.stem for path in folder.glob("figures/*.png")}
    assert 'id="label">Synthetic data<' in (folder / "report.html").read_text(encoding="utf-8")


def test_no_pdf_mixes_our_font_with_matplotlibs(default_run):
    """Their order in the file would depend on the folders in which they are installed."""
    files = list(default_run.glob("results/**/*.pdf"))
    assert any("simulation" in file.parts for file in files)
    for file in files:
        fonts = set(re.findall(rb"/BaseFont /(?:\w+\+)?([\w-]+)", file.read_bytes()))
        assert fonts and (len(fonts) == 1 or b"DejaVuSansLatin" not in fonts), file
