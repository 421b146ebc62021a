from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loopback_guard import guarded
from made_up_results import curves_on, globe, layout_of, results_of, single_series, zonal
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from sphereshift.model.spatial.estimation import CovarianceFit
from sphereshift.model.variances import LocalVariances
from sphereshift.plots import maps
from sphereshift.plots.gallery import figures, write_figures
from sphereshift.plots.parts.canvas import Canvas
from sphereshift.plots.parts.region import Region, cells_under
from sphereshift.plots.parts.scales import p_scale, size_scale
from sphereshift.plots.parts.time_axis import date_ticks
from sphereshift.plots.style import save, styled
from sphereshift.results.clock import days
from sphereshift.results.display.diagnostics import ModelSummary

ALWAYS = {"curves", "overview", "examples", "normality"}
BY_SHAPE = ("maps", "times", "shares", "sizes")
RNG = np.random.default_rng(0)
ROW, COLUMN = np.mgrid[:12, :16]
SPIRAL = np.arange(900)
LAYOUTS = {
    "date line": layout_of(
        (np.arange(150, 230, 4) + 180) % 360 - 180,
        np.arange(-20, 21, 4)[:, None],
        masked=lambda lon, lat: (lon > 170) & (lat > 10),
    ),
    "curvilinear": layout_of(2 * COLUMN - ROW - 5, 35 + 1.5 * ROW + 0.6 * COLUMN),
    "polar cap": layout_of(np.arange(0, 360, 15), np.arange(-87.5, -50, 5)[:, None]),
    "unstructured": layout_of(SPIRAL * 137.508 % 360, np.degrees(np.arcsin(SPIRAL / 450 - 0.999))),
    "stations": layout_of(RNG.uniform(-10, 30, 25), RNG.uniform(38, 65, 25)),
    "one location": layout_of([120.4], [15.1], names=[r"$\bad{$ <b>"]),
    "plane": layout_of(COLUMN * 100.0, ROW * 50.0, on_sphere=False),
}
# Between them: one test, one shape, the year 1, hundreds of periods, one step, no dates.
CASES = {
    "date line": ({"year": 1}, {"shapes": ["epidemic"], "event": "0003-06-15"}),
    "stations": ({"periods": 300, "steps": 1, "year": 1700}, {"shapes": ["amoc"]}),
    "one location": ({"name": r"$\bad{$", "units": r"$\no$"}, {"detected": False}),
    "plane": ({"year": None}, {"shapes": ["epidemic"], "event": "1991-06-15"}),
}


def model_of(results):
    curves = results.curves[results.first]
    variances = np.linspace(1, 2, curves.n_locations)[:, None]
    fit = CovarianceFit("isotropic", "exact", 1.5, {"range": 300.0}, -1.0, False, (), 40, "")
    return ModelSummary(
        np.full((curves.n_steps, 1), curves.n_steps**-0.5),
        np.array([0.6]),
        LocalVariances(3 * variances, 2 * variances, variances, 100.0),
        dict.fromkeys(results.members, (fit,)),
    )


def case(name):
    curves, results = CASES.get(name, ({}, {"shapes": ["amoc"]}))
    return results_of(curves_on(LAYOUTS[name], **curves), tests=["score_predicted"], **results)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("name", CASES)
def test_every_figure_is_drawn_for_unusual_data(name):
    results, drawn = case(name), {}
    with styled(), guarded() as refused:
        for key, figure in figures(results, model=model_of(results)):
            figure.set_layout_engine(None)
            figure.draw_without_rendering()
            drawn[key] = "Nothing detected" in texts(figure)
    expected = {f"{shape}_{kind}" for shape in results.shapes for kind in BY_SHAPE}
    assert set(drawn) == ALWAYS | expected | {"model_fits", "model_variances"}
    assert {key for key in drawn if drawn[key]} == (expected if name == "one location" else set())
    assert not refused


@pytest.mark.parametrize(
    ("layout", "tests", "left_out"),
    [
        (zonal(), ["calibrated"], ()),
        (single_series(), ["calibrated"], BY_SHAPE),
        (globe(), [], BY_SHAPE),
    ],
    ids=["zonal", "series", "events only"],
)
def test_events_get_figures_and_what_does_not_apply_is_left_out(layout, tests, left_out):
    planted = [(6, "pulse", 2.1), (20, "step", -1.0)]
    results = results_of(curves_on(layout), tests=tests, shapes=["amoc"], planted=planted)
    with styled():
        drawn = dict(figures(results))
        for name in ("event_2", "amoc_maps"):
            drawn.get(name, Figure()).draw_without_rendering()
    expected = ALWAYS | {"events", "event_1", "event_2", "trend"}
    expected |= {f"amoc_{kind}" for kind in BY_SHAPE if kind not in left_out}
    assert set(drawn) == expected - ({"examples"} if not tests else set())
    assert any(
        text.startswith("A cooling of 1.0 K began in January 1990")
        for text in texts(drawn["event_2"])
    )


def test_an_uneven_ensemble_is_written_as_png_and_pdf_in_place_of_old_figures(tmp_path):
    members = {
        "a": curves_on(globe()),
        "_b": curves_on(globe(masked=lambda lon, lat: lat > -60), periods=10, year=1984),
    }
    results = results_of(members, tests=["score"], shapes=["amoc"])
    other = results_of(curves_on(LAYOUTS["stations"]), tests=["calibrated"], name="other")
    (tmp_path / "stale.png").touch()
    write_figures(tmp_path, results, [(40, 10)], other=other, processes=2)
    names = ALWAYS | {f"amoc_{kind}" for kind in (*BY_SHAPE, "ensemble", "members", "comparison")}
    for suffix, magic in ("png", b"\x89PNG"), ("pdf", b"%PDF"):
        files = {path.stem: path.read_bytes()[:4] for path in tmp_path.glob(f"*.{suffix}")}
        assert files == dict.fromkeys(names, magic)


def test_a_layout_that_differs_in_its_last_bits_gives_the_same_pdf(tmp_path):
    """As the solver's does from run to run. The slip here is larger, so that it always shows."""
    for name, slip in (("a", 0), ("b", 1e-11)):
        with styled():
            figure = Figure(layout=ConstrainedLayoutEngine(w_pad=0.04 + slip, h_pad=0.04 + slip))
            for part in figure.subfigures(1, 2):
                part.suptitle("Half")
                part.colorbar(part.subplots().pcolormesh(np.eye(2)))
            save(figure, tmp_path / name)
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_the_label_is_stamped_and_files_repeat_exactly(tmp_path):
    for name in "ab":
        figure = Figure(figsize=(2, 1))
        save(figure, tmp_path / name, "Stand-in")
    assert texts(figure) == ["Stand-in"]
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


@pytest.mark.parametrize("name", ["date line", "curvilinear", "polar cap", "unstructured", "plane"])
def test_each_cell_colours_its_own_place_and_nothing_far_away(name):
    layout = LAYOUTS[name]
    x = Region.around(layout).unwrap(layout.x)
    np.testing.assert_array_equal(cells_under(layout, x, layout.y), np.arange(len(x)))
    elsewhere = cells_under(layout, np.array([-90.0]), np.array([-40.0]))[0]
    assert (elsewhere >= 0) == (name == "unstructured")


def test_a_region_spans_the_date_line_and_has_its_coasts():
    region = Region.around(LAYOUTS["date line"])
    assert 140 < region.x[0] < 150
    assert 226 < region.x[1] < 236
    lon, lat = region.coasts().T
    hawaii = (abs(lon - 204.5) < 1) & (abs(lat - 19.6) < 1)
    assert hawaii.any()
    assert np.nanmax(np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat))) < 10


def test_a_map_puts_the_north_west_at_the_top_left():
    layout, axes = globe(), Figure().subplots()
    colours = np.zeros((288, 3), np.uint8)
    colours[(layout.x > 180) & (layout.y > 0)] = 200
    Canvas(layout).draw(axes, colours)
    image = axes.images[0]
    picture = image.get_array()[::-1] if image.origin == "lower" else image.get_array()
    rows, columns = np.nonzero(picture[..., 0] == 200)
    assert rows.max() <= picture.shape[0] / 2
    assert columns.max() <= picture.shape[1] / 2


def test_size_maps_colour_exactly_the_detected_stations():
    results = results_of(curves_on(LAYOUTS["stations"]), tests=["calibrated"], shapes=["amoc"])
    figure = maps.evidence_maps(results, Canvas(results.layout), "amoc")
    colours = figure.axes[3].collections[0].get_facecolor()
    found = (results.table.p_bh <= 0.05).to_numpy()
    np.testing.assert_array_equal(np.ptp(colours[:, :3], axis=1) > 0, found)
    strong = found & (results.table.change.abs() > 0.2).to_numpy()
    np.testing.assert_array_equal(
        (colours[:, 0] > colours[:, 2])[strong], results.table.change[strong] > 0
    )


@pytest.mark.parametrize("level", [0.01, 0.05, 0.1, 0.6])
def test_a_p_value_is_warm_exactly_if_significant(level):
    p, everywhere = np.array([0, level, level * 1.0001, 1]), np.ones(4, bool)
    red, _, blue = p_scale("", level).paint(p, everywhere, everywhere).T
    assert (red > blue).tolist() == [True, True, False, False]


@given(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), max_size=20))
def test_size_scales_are_centred_on_zero(values):
    norm = size_scale("", values).norm
    assert norm.vmax == -norm.vmin > 0


@given(st.integers(-719_162, 50_000), st.integers(8, 400_000))
def test_date_ticks_name_their_own_dates(start, length):
    ticks, names = date_ticks(start, start + length, 44)
    assert names
    assert [float(days(np.datetime64(name))) for name in names] == ticks.tolist()
    assert all(a < b for a, b in pairwise([start - 1, *ticks, start + length + 1]))


def test_the_users_style_is_ignored_and_left_alone():
    with mpl.rc_context({"text.usetex": True}):
        with styled():
            assert not mpl.rcParams["text.usetex"]
        assert mpl.rcParams["text.usetex"]
