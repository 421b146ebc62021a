"""Several fields in one search, and suspected dates together. All data are synthetic."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from events.planted import globe, noise, series, steps_of, with_event

import sphereshift
from sphereshift import InputError, find_events
from sphereshift.events.analysis import find
from sphereshift.events.ensemble import Ensemble
from sphereshift.events.fields import joint_p_value
from sphereshift.reading.inputs import read_record
from sphereshift.results.event_fields import one_field
from sphereshift.results.event_files import event_table, read_events, write_events
from sphereshift.results.summary import event_summary
from sphereshift.settings import ReadSettings

YEARS = pd.date_range("1850", periods=165, freq="YS")
ERUPTIONS = ["1883", "1902", "1963", "1982", "1991"]


@pytest.fixture(scope="module")
def levels():
    """A pulse at 30 hPa, a faint one a month later at 50, and a step at 100 alone."""
    fields = [
        with_event(globe(12, 0.3, 1), "pulse", 50, 2),
        with_event(globe(12, 0.3, 7), "pulse", 51, 0.4),
        with_event(globe(12, 0.3, 3), "step", 100, -1),
    ]
    return xr.concat(fields, xr.DataArray([30, 50, 100], dims="lev", attrs={"units": "hPa"}))


@pytest.fixture(scope="module")
def joint(levels):
    return find_events(levels, level="all")


def test_each_event_is_listed_once_and_measured_in_every_field(joint):
    assert list(joint.field.values) == ["30 hPa", "50 hPa", "100 hPa"]
    assert list(joint.kind.values) == ["pulse", "step"]
    assert list(joint.lead_field.values) == ["30 hPa", "100 hPa"]
    np.testing.assert_allclose(steps_of(joint), [50, 100], atol=1)
    truth = np.array([[2, 0.4, 0], [0, 0, -1]])
    assert (joint.size_low < truth).all() and (truth < joint.size_high).all()
    np.testing.assert_array_equal(joint.p_in_field <= 0.05, truth != 0)
    np.testing.assert_array_equal(joint.onset_in_field.notnull(), truth != 0)
    np.testing.assert_allclose(joint.change.mean(("lat", "lon")), truth, atol=0.3)
    assert joint.onset.dims == joint.p_value.dims == ("event",)
    assert joint.change.dims == ("event", "field", "lat", "lon")
    assert joint.trend.dims == ("field", "lat", "lon") and joint.domain_trend.dims == ("field",)


def test_p_values_allow_for_all_the_fields(levels, joint):
    alone = find_events(levels, level=100)
    assert "field" not in alone.dims and "field" not in find_events(levels, level=[100]).dims
    assert joint.p_value[1].item() == pytest.approx(3 * alone.p_value.item(), rel=0.01)
    assert joint_p_value([0.01, 0.01], 2) == pytest.approx(0.01)
    assert joint_p_value([0.01], 5) == pytest.approx(1 - 0.99**5)


def test_an_event_that_one_field_barely_shows_is_a_near_miss_among_many():
    values = noise((60, 12), seed=5)
    values[30:, 0] += 5
    data = xr.Dataset({f"v{k}": series(values[:, k], YEARS[:60]) for k in range(12)})
    p = find_events(data, variable="v0").attrs["field_p_value"]
    events = find_events(data, variable=list(data), significance=2 * p)
    assert not events.sizes["event"] and events.candidate_field[0] == "v0"
    assert 6 * p < events.attrs["field_p_value"] == events.candidate_p_value[0] < 12.1 * p
    assert "nearest miss is not significant: a warming in v0" in " ".join(
        event_summary(events).split()
    )


def test_events_at_different_places_in_different_fields_are_separate():
    field = globe(10)
    north = with_event(field, "step", 60, 3, field.lat > 40)
    south = with_event(globe(10, seed=1), "step", 60, 3, field.lat < -40)
    events = find_events(xr.Dataset({"a": north, "b": south}), variable=["a", "b"])
    assert sorted(events.lead_field.values) == ["a", "b"]
    for event in (events.isel(event=k) for k in range(2)):
        own = event.field == event.lead_field
        assert event["size"][own] > 2.5 and abs(event["size"][~own]) < 0.5


def test_only_one_field_is_in_memory_at_a_time(levels, monkeypatch):
    alive, counts, build = weakref.WeakSet(), [], Ensemble.__init__

    def counted(self, *arguments):
        gc.collect()
        counts.append(len(alive))
        build(self, *arguments)
        alive.add(self)

    monkeypatch.setattr(Ensemble, "__init__", counted)
    find_events(levels.isel(time=slice(72)), level="all")
    assert counts == [0] * 6


def test_the_result_is_stored_told_and_drawn(joint, tmp_path):
    write_events(joint, tmp_path / "events.nc")
    stored = read_events(tmp_path / "events.nc")
    xr.testing.assert_equal(stored, joint)
    text = " ".join(event_summary(stored).split())
    assert "1. At 30 hPa, a warming of" in text and "it also shows at 50 hPa, +0." in text
    assert "It is not significant at 30 hPa and 50 hPa." in text
    table = event_table(stored)
    assert list(table["field"]) == ["30 hPa", "50 hPa", "100 hPa"] * 2
    np.testing.assert_array_equal(table["size"], joint["size"].values.ravel())
    section = sphereshift.plot(stored, event=0).axes[0]
    drawn = section.collections[0].get_array().reshape(3, -1)
    np.testing.assert_allclose(drawn, joint.change[0].mean("lon"))
    assert [label.get_text() for label in section.get_yticklabels()] == ["30", "50", "100"]
    assert np.all(np.diff(section.get_yticks()) < 0)
    assert len(sphereshift.plot(stored).axes) == 3


def test_one_field_lists_what_is_significant_there(joint):
    own = one_field(joint, "100 hPa")
    assert own.sizes["event"] == 1 and own["size"].item() == joint["size"][1, 2]
    assert own.p_value.item() == joint.p_value[1] and own.attrs["units"] == "K"
    assert "cooling" in sphereshift.plot(joint, field="100 hPa").texts[0].get_text()
    with pytest.raises(InputError, match="Choose from 30 hPa, 50 hPa, 100 hPa"):
        one_field(joint, "7 hPa")


def test_variables_keep_their_own_files_units_and_transform(levels, tmp_path):
    aerosol = np.exp(with_event(globe(12, seed=4) - 280, "pulse", 49, 3) / 10)
    aerosol.rename("aod").assign_attrs(units="1").to_netcdf(tmp_path / "aod.nc")
    levels.to_netcdf(tmp_path / "T.nc")
    keywords = {"variable": ["aod", "T"], "level": [30, 50], "transform": {"aod": "log"}}
    events = find_events(tmp_path / "*.nc", **keywords).squeeze("event")
    assert list(events.field.values) == ["aod", "T 30 hPa", "T 50 hPa"]
    np.testing.assert_allclose(events["size"], [0.3, 2, 0.4], rtol=0.4)
    assert "units" not in events["size"].attrs and events.field_units[1] == "K"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"level": [30, "30 hPa"]}, "asked for twice"),
        ({"level": [30, 70]}, "no level 70"),
        ({"level": "all", "transform": {"U": "log"}}, "`transform` names U"),
        ({"level": []}, "a list of levels, or all"),
    ],
)
def test_unusable_fields_are_refused(levels, keywords, message):
    with pytest.raises(InputError, match=message):
        find_events(levels, **keywords)


def test_fields_must_share_their_grid_and_detect_takes_one(levels, tmp_path):
    globe(10).rename("a").to_netcdf(tmp_path / "a.nc")
    globe(10).isel(lat=slice(6)).rename("b").to_netcdf(tmp_path / "b.nc")
    with pytest.raises(InputError, match="b and a differ in their grid"):
        find_events(tmp_path / "*.nc", variable=["a", "b"])
    with pytest.raises(InputError, match="takes one field"):
        sphereshift.detect(levels, level="all")


def eruptions(size, seed):
    since = YEARS.year.values[:, None] - np.array(ERUPTIONS, int)
    responses = np.sum((since >= 0) * np.exp(-np.abs(since) / 1.5), axis=1)
    return series(noise((165,), 0.3, seed) + size * responses + np.arange(165) / 50, YEARS)


def test_faint_responses_show_together():
    results = [find_events(eruptions(-2, seed), suspected=ERUPTIONS) for seed in range(10)]
    together = pd.DataFrame(each.attrs for each in results).filter(like="suspected_together_")
    together.columns = together.columns.str.removeprefix("suspected_together_")
    assert (together.p_value <= 0.05).sum() >= 8
    assert np.mean([each.suspected_p_value <= 0.05 for each in results]) < 0.3
    assert ((together.size_low < -2) & (together.size_high > -2)).sum() >= 8
    events = results[int(together.p_value.argmin())]
    assert "Taken together, the dates show a common cooling" in " ".join(
        event_summary(events).split()
    )
    mean, fitted = events.epoch_series.mean("suspicion"), events.epoch_response
    assert (
        fitted.idxmin() == 0
        and mean.sel(lag=0) < -1
        and abs(mean.sel(lag=slice(-5, -1)).mean()) < 0.7
    )
    lines = {line.get_label(): line for line in sphereshift.plot(events, "suspected").axes[0].lines}
    np.testing.assert_array_equal(lines["Fitted response"].get_ydata(), fitted)


def test_dates_together_hold_their_level():
    def p_value(seed):
        ensemble = Ensemble({"main": read_record(eruptions(0, seed), ReadSettings())})
        return find(ensemble, ERUPTIONS, sensitivity=False).epochs.p_value

    p_values = np.array([p_value(seed) for seed in range(30)])
    assert np.sum(p_values <= 0.05) <= 3 and np.sum(p_values <= 0.5) >= 10


def test_dates_together_in_a_field_name_the_region():
    field = globe(20, 0.3)
    for onset in (40, 110, 190):
        field = with_event(field, "pulse", onset, 0.6, abs(field.lat) < 30)
    events = find_events(field, suspected=[str(field.time.values[t])[:7] for t in (40, 110, 190)])
    assert events.attrs["suspected_together_p_value"] < 1e-3
    assert "tropics" in events.attrs["suspected_together_region"]
    assert (
        events.attrs["suspected_together_size_low"]
        < 0.6
        < events.attrs["suspected_together_size_high"]
    )


def test_dates_in_several_fields():
    data = xr.Dataset({"a": eruptions(-3, 0), "b": eruptions(0, 1)})
    events, alone = (find_events(data, suspected=ERUPTIONS, variable=v) for v in (["a", "b"], "a"))
    p, own = (each.attrs["suspected_together_p_value"] for each in (events, alone))
    assert p == pytest.approx(2 * own, rel=0.01) and events.suspected_p_value.dims == ("suspicion",)
    assert events.suspected_together_size[0] == alone.attrs["suspected_together_size"]
    assert len(sphereshift.plot(events, "suspected").axes) == 2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("1983-04\n1991-06-15\n", "utf-8"),
        ("# Eruptions\r\n1983-04  El Chichón\r\n\r\n1991-06-15 Pinatubo # VEI 6", "cp1252"),
        ('name;date;VEI\n"Mayon, 2";1983-04;5\nPinatubo;1991-06-15;6\n;;\n', "utf-8-sig"),
        ("date\tname\n1983-04\tx\n1991-06-15\ty\n", "utf-16"),
    ],
)
def test_a_file_of_dates(tmp_path, text, encoding):
    (tmp_path / "dates.txt").write_bytes(text.encode(encoding))
    events = find_events(series(noise((240,))), suspected=tmp_path / "dates.txt")
    assert list(events.suspected_date.values.astype("M8[D]").astype(str)) == [
        "1983-04-01",
        "1991-06-15",
    ]


@pytest.mark.parametrize(
    "line", ["15.06.1991", "1991,6", "June 1991", "6/15/1991", "1991.5 x 3", "soon"]
)
def test_a_line_that_is_not_one_date_is_refused(tmp_path, line):
    (tmp_path / "dates.txt").write_text(f"1983-04\n{line}\n")
    with pytest.raises(InputError, match=r"dates\.txt, line 2: .* Write one date like"):
        find_events(series(noise((240,))), suspected=tmp_path / "dates.txt")
