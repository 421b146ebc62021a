"""Renew the pictures and quoted output of the tutorial and the gallery, by following them.

    python docs/pictures.py FOLDER [tutorial] [gallery]

FOLDER holds, at any depth, listenr's `merra2.rda`, NOAA PSL's `qbo.data` and the gallery's files.
The report's picture needs Chromium and its driver. Afterwards, read the prose against the pictures.
"""

import argparse
import shlex
import subprocess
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
GALLERY = {
    "millennium": "events.png",
    "network": "event_1.png",
    "newest": "event_1.png",
    "levels": "event_4.png",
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


def tutorial(real: Path, folder: Path) -> None:
    table, qbo = (next(real.rglob(name)) for name in ("merra2.rda", "qbo.data"))
    quote(follow(folder, table.read_bytes(), qbo.read_text()))
    photograph(folder / "pinatubo/results/T50/report.html", folder / "report.png")
    for target, source in PICTURES.items():
        shrink(folder / source, DOCS / "images" / target)


def gallery(real: Path, folder: Path) -> None:
    for step in STEP.finditer((DOCS / "gallery.md").read_text()):
        command = shlex.split(step["code"])
        (folder / command[2]).symlink_to(next(real.rglob(command[2])).resolve())
        subprocess.run(command, cwd=folder, check=True)
        (results,) = folder.glob(f"{command[-1]}/results/*/figures")
        shrink(results / GALLERY[command[-1]], DOCS / f"images/gallery-{command[-1]}.png")


def main() -> None:
    parts = {part.__name__: part for part in (tutorial, gallery)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](arguments.folder, Path(folder))


if __name__ == "__main__":
    main()
