"""The one look of every figure, and how a figure reaches the disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from sphereshift.storage.files import PathLike, atomic

# Okabe and Ito's palette, and colour maps, that stay distinct under colour-blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"
INTENSITY = "YlOrBr"
NOTHING = "#dcdcdc"
FORMATS = ("png", "pdf")
DPI = 150
ASSETS = Path(__file__).with_name("assets")
# Embedding the whole of DejaVu Sans took a quarter of a figure's time. It serves other scripts.
FONT = ASSETS / "DejaVuSansLatin.ttf"

_SETTINGS = {
    "font.family": ["DejaVu Sans Latin", "DejaVu Sans"],
    "font.size": 8,
    "figure.titlesize": 10,
    "axes.titlesize": 8,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "image.cmap": SEQUENTIAL,
    "image.composite_image": False,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "text.hinting": "no_hinting",
    "pdf.fonttype": 42,
    "pdf.compression": 3,
    "agg.path.chunksize": 20_000,
}


@cache
def _add_font() -> None:
    fontManager.addfont(FONT)


@contextmanager
def styled(formulas: bool = False) -> Iterator[None]:
    """Build and save figures inside this, as a block or a decorator, whatever the user's style.

    `formulas` need Matplotlib's fonts, and then all text takes those: a PDF lists its fonts in the
    order of their paths, so a mix with ours would depend on where each is installed.
    """
    _add_font()
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        if formulas:
            mpl.rcParams["font.family"] = ["DejaVu Sans"]
        yield


def plain(text: str) -> str:
    """Users' text, such that matplotlib reads no formula into it."""
    return text.replace("$", r"\$")


def centred(values: ArrayLike, quantile: float = 1.0) -> Normalize:
    """A scale for `DIVERGING`, centred on zero, that holds this quantile of the sizes."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes)]
    limit = (float(np.quantile(sizes, quantile)) or sizes.max()) if sizes.size else 0.0
    return Normalize(-(limit or 1.0), limit or 1.0)


def stamp(figure: Figure, label: str) -> None:
    """Say in a corner what synthetic or stand-in data are."""
    if label:
        strip = 0.16 / figure.get_figheight()
        if engine := figure.get_layout_engine():
            engine.set(rect=(0, strip, 1, 1 - strip))  # type: ignore[call-arg]
        figure.text(0.995, strip / 4, plain(label), ha="right", va="bottom", color=COLOURS[1])


def _round_layout(figure: Figure) -> None:
    """The layout's solver varies in the last bits from run to run, and a PDF would show those."""

    def rounded(values: ArrayLike) -> np.ndarray:
        return np.round(np.asarray(values) * 2**20) / 2**20

    for part in figure.subfigs:
        part.bbox_relative.set_points(rounded(part.bbox_relative.get_points()))
        for text in part.texts:
            text.set_position(tuple(rounded(text.get_position())))
    for axes in figure.axes:
        axes.set_position(Bbox(rounded(axes.get_position(original=True).get_points())))


def save(figure: Figure, path: PathLike, label: str = "") -> None:
    """Write `path` as PNG and as PDF, whichever suffix it has, with `label` in a corner.

    A layout engine runs once for both files.
    """
    stamp(figure, label)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
        _round_layout(figure)
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                # Or else matplotlib measures every tick label to make way for it.
                axis.set_label_coords(0, 0)
    # Without a date, the same figure gives the same bytes.
    options = {
        "png": {"pil_kwargs": {"compress_level": 3}},
        "pdf": {"metadata": {"CreationDate": None}},
    }
    for suffix in FORMATS:
        with atomic(Path(path).with_suffix(f".{suffix}")) as scratch:
            figure.savefig(scratch, format=suffix, dpi=DPI, **options[suffix])  # type: ignore[arg-type]
