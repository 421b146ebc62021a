"""Renew the tutorial's pictures and quoted output, and the README's picture, by following it.

    python docs/pictures.py FOLDER

FOLDER holds, at any depth, listenr's `merra2.rda` and NOAA PSL's `qbo.data`. The report's picture
needs Chromium and its driver. Afterwards, read the tutorial's prose against what it now shows.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS.parent / "tests"))

from report.test_report import start_browser  # noqa: E402
from selenium.webdriver.support.ui import WebDriverWait  # noqa: E402
from tutorial_steps import PAGE, STEP, follow  # noqa: E402

WIDTH = 1200
PICTURES = {
    "pinatubo.png": "pinatubo/results/T50/figures/event_1.png",
    "tutorial-report.png": "report.png",
    "tutorial-qbo.png": "without_qbo.png",
    "tutorial-aerosol.png": "both/results/T50_TOTEXTTAU/fields/TOTEXTTAU/figures/event_1.png",
    "tutorial-both.png": "both/results/T50_TOTEXTTAU/figures/event_1.png",
}


def photograph(page: Path, picture: Path) -> None:
    with start_browser() as browser:
        screen = {"width": WIDTH, "height": 760, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get(page.as_uri())
        WebDriverWait(browser, 120).until(
            lambda _: browser.execute_script("return document.body.dataset.ready")
        )
        browser.save_screenshot(picture)


def shrink(source: Path, target: Path) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((WIDTH, 2 * WIDTH), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(target, optimize=True)


def quote(printed: list[str]) -> None:
    outputs = iter(printed)

    def renewed(step):
        output = next(outputs)
        if step["output"] is None:
            return step[0]
        return f"{step[0][: step.start('output') - step.start()]}{output}```\n"

    PAGE.write_text(STEP.sub(renewed, PAGE.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    real = parser.parse_args().folder
    table, qbo = (next(real.rglob(name), None) for name in ("merra2.rda", "qbo.data"))
    if not (table and qbo):
        parser.error(f"{real} must hold merra2.rda and qbo.data")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        quote(follow(folder, table.read_bytes(), qbo.read_text()))
        photograph(folder / "pinatubo/results/T50/report.html", folder / "report.png")
        for target, source in PICTURES.items():
            shrink(folder / source, DOCS / "images" / target)


if __name__ == "__main__":
    main()
