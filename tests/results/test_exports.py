"""The plain NetCDF files, in the real CDO and NCO and in a CF checker."""

import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from made_up_results import curves_on, layout_of

from sphereshift.inference.outcome import Outcome
from sphereshift.model.windows import Windows
from sphereshift.results.changepoints import Run, changepoint_table
from sphereshift.results.exports import write_plain_events, write_plain_maps
from sphereshift.results.plain_netcdf import decimal_years

LAT, LON = np.array([60.0, 20, -20, -60]), np.array([180.0, 270, 0, 90, 135])
UNITS = {"size": "K", "change": "K", "trend": "K / (10 year)"}


def east(lon, lat):
    return (lon == 90) & (lat > 0)


def regular(lon, lat, dims=("row", "column")):
    axes = (("longitude", dims[1:]), ("latitude", dims[:1]))
    return replace(layout_of(lon, lat, east), axes=axes)


def stations():
    layout = layout_of(LON[1:], -LAT, east, names=["Zürich", "a b", "=1", ""])
    return replace(layout, extras=(*layout.extras, ("WMO id", ("row",), "str", tuple("abcd"), {})))


# Each with the name that CDO must give its grid.
GRIDS = {
    "regular": (regular(LON, LAT[:, None]), "lonlat"),
    "longitude first": (regular(LON[:, None], LAT, ("column", "row")), "lonlat"),
    "unsorted": (regular(LON, LAT[[1, 0, 2, 3], None]), "curvilinear"),
    "curvilinear": (layout_of(LON, LAT[:, None] + LON / 50, east), "curvilinear"),
    "stations": (stations(), "unstructured"),
    "zonal": (replace(layout_of(0, LAT), averaged="zonal"), "lonlat"),
    "series": (replace(layout_of([0], [0]), dims=(), shape=(), averaged="series"), "generic"),
    "plane": (layout_of(LON[1:], LAT, on_sphere=False), "generic"),
}


def tool(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    done = subprocess.run([name, *map(str, arguments)], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def load(file):
    return xr.load_dataset(file, decode_times=False)


def by_place(layout, values):
    """A number that tells each cell from the others, to see that values keep their place."""
    used = layout.location >= 0
    return values(layout.x[used], layout.y[used])


def signature(x, y):
    return x % 360 + 1000 * y


def write_maps(layout, folder, **attrs):
    curves = curves_on(layout, **attrs)
    n = curves.n_locations
    p, windows = np.linspace(0.01, 0.9, n), Windows(np.full(n, 2), np.full(n, 5))
    outcome = Outcome(1 / p, p, windows, by_place(layout, signature), field_p_value=0.02)
    runs = [Run("main", "calibrated", "epidemic", curves, outcome)]
    write_plain_maps(runs, changepoint_table(runs, {"config": {"path": "é.nc"}}).attrs, folder)
    return folder / "main.calibrated.temporary.nc"


def write_events(layout, folder, onsets):
    n = len(onsets)
    change = layout.expand({"change": by_place(layout, signature)})["change"]
    number = xr.DataArray(np.arange(1.0, n + 1), dims="event")
    events = xr.Dataset(
        {
            "onset": ("event", onsets),
            "kind": ("event", np.array(["pulse"] * n, str)),
            "p_value": number / 1000,
            "size": number,
            "change": change * number,
            "p_bh": change * 0 + number * 0.02,
            "local_onset": (change * 0 + xr.DataArray(np.zeros(n), dims="event")).astype("M8[s]"),
            "trend": change / 10,
            "trend_p_bh": change * 0 + 0.5,
        },
        attrs={"name": "T", "units": "K", "label": "", "significance": 0.05, "field_p_value": 0.1},
    )
    for name, variable in events.data_vars.items():
        variable.attrs = {"long_name": f"the {name}", "units": UNITS.get(name)}
    write_plain_events(events, folder)
    return sorted(folder.iterdir())


ONSETS = np.array(["0850-03-01", "1991-07-01", "1991-07-01"], "M8[s]")


@pytest.fixture(scope="module", params=GRIDS)
def written(request, tmp_path_factory):
    """A grid, CDO's name for it, and the files of changepoints, three events and no event."""
    (layout, kind), folder = GRIDS[request.param], tmp_path_factory.mktemp("plain")
    onsets = ONSETS if layout.on_sphere else np.array([3.0, 5.5, 5.5])
    return (
        layout,
        kind,
        [
            write_maps(layout, folder / "maps", units="log(kg m-2)" if kind == "lonlat" else "K"),
            *write_events(layout, folder / "some", onsets),
            *write_events(layout, folder / "none", onsets[:0]),
        ],
    )


def test_cdo_reads_every_variable_without_a_warning(written):
    _, kind, files = written
    for file in files:
        assert set(tool("cdo", "-s", "showname", file).split()) == set(load(file))
    grids = [
        line for line in tool("cdo", "-s", "griddes", files[0]).splitlines() if "type " in line
    ]
    assert [line.split()[-1] for line in grids if line.startswith("gridtype")] == [kind]


def test_cdo_finds_each_value_at_its_place(written):
    layout, kind, (maps, _, events, *_) = written
    listing = "outputf,%.9g" if kind == "generic" else "outputtab,lon,lat,value,nohead"
    for factor, chosen in ((1, [maps]), (2, ["-seltimestep,2", events])):
        text = tool("cdo", "-s", listing, "-selname,change", *chosen)
        *place, value = np.loadtxt(text.splitlines(), ndmin=2).T
        tested = value < 1e19
        expected = factor * by_place(layout, signature)
        np.testing.assert_allclose(np.sort(value[tested]), np.sort(expected))
        if place:
            np.testing.assert_allclose(value[tested], factor * signature(*place)[tested])


def test_ncwa_averages_over_the_tested_cells(written, tmp_path):
    layout, _, files = written
    for k, file in enumerate(files):
        tool("ncwa", file, tmp_path / f"{k}.nc")
    mean = load(tmp_path / "0.nc")["change"]
    np.testing.assert_allclose(mean, by_place(layout, signature).mean())


@pytest.mark.filterwarnings("ignore")
def test_a_cf_checker_has_no_complaint(written):
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.checkers = {"cf": pytest.importorskip("compliance_checker.cf.cf_1_10").CF1_10Check}
    for file in written[2]:
        with suite.load_dataset(str(file)) as dataset:
            assert dataset.history
            groups, errors = suite.run_all(dataset, ["cf"])["cf"]
        assert len(groups) > 10 and not errors
        assert [(file.name, g.msgs) for g in groups if g.value[0] < g.value[1]] == []


def test_events_lie_at_their_onsets_and_an_earlier_list_does_not_stay(tmp_path):
    layout = GRIDS["regular"][0]
    listed, maps, trend = write_events(layout, tmp_path / "e", ONSETS)
    stamps = ["0850-03-01T00:00:00", "1991-07-01T00:00:00", "1991-07-01T00:00:01"]
    for file in (listed, maps):
        assert tool("cdo", "-s", "showtimestamp", file).split() == stamps
    assert load(maps)["event_count"].max() == 2
    assert load(trend)["trend"].attrs == {"long_name": "the trend", "units": UNITS["trend"]}
    maps, trend = write_events(layout, tmp_path / "e", ONSETS[:0])
    none = load(maps)
    assert (none.number_of_events, none["event_count"].max(), trend.name) == (0, 0, "trend_map.nc")


def test_maps_are_labelled_dated_and_the_same_each_time(tmp_path):
    first, second = (write_maps(GRIDS["regular"][0], tmp_path / name) for name in "ab")
    assert first.read_bytes() == second.read_bytes()
    maps = load(first)
    assert "Synthetic data" in maps.title
    assert (maps.field_p_value, maps["first_changed"].max()) == (0.02, 1987)


def test_stations_keep_their_names(tmp_path):
    maps = load(write_maps(stations(), tmp_path / "maps"))
    assert json.loads(maps.cell_names)["station"] == ["Zürich", "a b", "=1", ""]


def test_decimal_years_allow_for_leap_years():
    dates = np.array(["0001-01-01", "1991-07-02T12", "1992-07-02", "NaT"], "M8[s]")
    np.testing.assert_array_equal(decimal_years(dates), [1, 1991.5, 1992.5, np.nan])
