"""Known events in real files, with default settings."""

import numpy as np
import pytest

from sphereshift import find_events

MERRA2 = "data/merra2-monthly/merra2_t50_aod_monthly_1986-1995.nc"
ERA_INTERIM = "data/zonal/erai_zonal_ta_strat.nc"


def starting(events, first, last):
    """The one event that begins within these months."""
    onsets = events["onset"].values.astype("M8[M]")
    (index,) = np.flatnonzero((onsets >= np.datetime64(first)) & (onsets <= np.datetime64(last)))
    return events.isel(event=index)


def test_pinatubo_in_aerosol(shared):
    events = find_events(shared / MERRA2, variable="TOTEXTTAU", transform="log")
    event = starting(events, "1991-05", "1991-08")
    assert event.kind == "pulse" and event.p_value <= 0.02 and events.sizes["event"] <= 3
    # Its fit is a sum of courses. By August the global mean has made over half of its rise.
    assert event.onset_low < np.datetime64("1991-06-15") and event.onset_high.dt.month <= 7
    assert (event.p_bh.sel(lat=slice(-23.5, 23.5)) <= 0.05).mean() >= 0.9
    lag = (event.local_onset - event.onset) / np.timedelta64(1, "D")
    assert lag.where(abs(lag.lat) > 50).median() >= lag.where(abs(lag.lat) < 20).median() + 28


def test_pinatubo_in_temperature(shared):
    events = find_events(shared / MERRA2, variable="T50")
    event = starting(events, "1991-05", "1991-08")
    assert event.kind == "pulse" and event.p_value <= 0.02 and events.sizes["event"] <= 2
    assert 1.5 < event["size"] < 3 and event.region == "the whole globe"


def test_the_lockdown_is_told_for_all_of_spain(shared):
    event = find_events(shared / "data/records/spain_no2.csv").squeeze("event")
    assert event.region == "the whole domain"
    assert abs(event.onset - np.datetime64("2020-03-14")) <= np.timedelta64(3, "D")


def test_two_eruptions_in_zonal_means(shared):
    events = find_events(shared / ERA_INTERIM, level="50 hPa", suspected="1982-04")
    pinatubo, chichon = (
        starting(events, "1991-05", "1991-08"),
        starting(events, "1982-03", "1982-09"),
    )
    assert pinatubo.p_value <= 0.02 and not pinatubo.suspected and events.sizes["event"] <= 4
    assert chichon.p_value <= 0.05 and chichon["size"] > 0


def test_changes_of_satellite_at_the_stratopause(shared):
    events = find_events(shared / ERA_INTERIM, level="1 hPa")
    for months in (("1979-07", "1979-07"), ("1985-03", "1985-05"), ("1998-08", "1998-08")):
        assert starting(events, *months).kind == "step"


@pytest.mark.slow
def test_eruptions_in_reconstructed_aerosol(shared):
    events = find_events(shared / "data/zonal/tau_map_2012-12.nc", variable="tau", start=1950)
    # Agung's aerosol stayed mostly south of the equator; the other two covered the globe.
    for *months, region in (
        ("1963-02", "1963-05", "the latitudes 90°S to "),
        ("1982-03", "1982-05", "the whole globe"),
        ("1991-06", "1991-08", "the whole globe"),
    ):
        event = starting(events, *months)
        assert event.region.item().startswith(region) and event.region_share > 0.5
        assert event.kind == "pulse" and event["size"] > 0.08 and event.p_value <= 0.02


@pytest.mark.parametrize(
    ("name", "keywords"), [("qbo.data", {}), ("qbo.dat", {"level": 30}), ("oni.data.txt", {})]
)
def test_the_sharp_turns_of_an_oscillation_are_no_events(shared, name, keywords):
    events = find_events(shared / "data/indices" / name, **keywords)
    assert events.sizes["event"] == 0 and events.attrs["search_power"] == 1


def test_eruptions_in_a_warming_ensemble(shared):
    events = find_events(shared / "data/ensemble/*.nc", variable="TREFHT")
    for years in (("1902", "1903"), ("1991", "1992")):
        assert starting(events, *years)["size"] < -0.1
    assert "step" not in events.kind and events.attrs["domain_trend_low"] > 0


def test_a_step_on_warming(shared):
    events = find_events(shared / "inputs/step_on_warming.nc")
    assert starting(events, "1998-07", "1999-06").kind == "step" and events.sizes["event"] == 1
    assert events.attrs["domain_trend"] == pytest.approx(1.5 / 4, abs=0.03)


def records(shared, name, **keywords):
    return find_events(shared / "data/records" / name, **keywords)


@pytest.mark.parametrize(
    ("path", "keywords", "first", "last", "sign"),
    [
        ("data/records/nile.csv", {}, "1899", "1899", -1),
        (ERA_INTERIM, {"level": 70}, "1991-05", "1991-09", 1),
        (MERRA2, {"variable": "T50", "end": "1991-10"}, "1991-06", "1991-08", 1),
        ("data/records/ecmwf_zonal.nc", {"variable": "T", "level": 100}, "1986-01", "1986-12", -1),
        ("data/records/uah_tls.csv", {}, "1981-12", "1982-08", 1),
        ("data/records/uah_tls.csv", {}, "1991-05", "1991-08", 1),
        ("data/records/saod_2000.csv", {"end": "2022-11"}, "2022-01", "2022-02", 1),
        ("data/records/GLB.Ts+dSST.csv", {"sheet": "3"}, "2023-02", "2023-08", 1),
        ("data/records/ohio_stack.nc", {}, "2012-10", "2013-04", -1),
        ("data/records/ohio.csv", {"variable": "ndvi"}, "2012-10", "2013-04", -1),
        ("data/records/yellowstone.csv", {}, "1988-06", "1988-10", -1),
        ("data/records/spain_no2.csv", {}, "2020-03", "2020-03", -1),
        (
            "data/records/S_seaice_extent_daily_v3.0.csv",
            {"variable": "Extent"},
            "2016-08",
            "2016-11",
            -1,
        ),
        (
            "data/records/N_Sea_Ice_Index_Regional_Monthly_Data_G02135_v3.0.xlsx",
            {"sheet": "Bering-Extent-km^2"},
            "2017-10",
            "2018-02",
            -1,
        ),
    ],
)
def test_an_event_that_anyone_can_see(shared, path, keywords, first, last, sign):
    events = find_events(shared / path, **keywords)
    assert np.sign(starting(events, first, last)["size"]) == sign and events.sizes["event"] <= 3


@pytest.mark.slow
def test_a_millennium_of_eruptions(shared):
    events = records(shared, "millennium.csv", variable="CCSM")
    assert events.sizes["event"] >= 10 and (events["size"] < 0).all() and "step" not in events.kind
    for year in (1258, 1453, 1815):
        assert starting(events, str(year - 1), str(year + 1))["size"] < -1.5


def test_ozone_with_many_gaps_falls_without_an_event(shared):
    events = records(shared, "gozcards_o3.nc", level=2.15)
    assert events.sizes["event"] == 0 and -0.2 < events.attrs["domain_trend"] < -0.05


@pytest.mark.slow
def test_a_network_that_grows(shared):
    events = records(shared, "colorado.nc", variable="tmin")
    assert events.sizes["event"] == 0 and events.attrs["domain_trend"] == pytest.approx(
        0.07, abs=0.1
    )
    # By least squares, the steepest of the short records has 4.46 per decade.
    assert abs(events.trend).max() < 5


def test_both_fields_of_merra2_have_one_event(shared):
    keywords = {"variable": ["T50", "TOTEXTTAU"], "transform": {"TOTEXTTAU": "log"}}
    event = find_events(shared / MERRA2, **keywords).squeeze("event")
    assert (event.p_in_field < 0.001).all() and (event["size"] > 0).all()
    assert set(event.onset_in_field.values.astype("M8[M]").astype(str)) <= {"1991-06", "1991-07"}


@pytest.mark.slow
def test_all_levels_of_era_interim(shared):
    events = find_events(shared / ERA_INTERIM, level="all")
    pinatubo, step = starting(events, "1991-01", "1992-12"), starting(events, "1998-01", "1999-12")
    assert ((pinatubo.p_in_field <= 0.05) & (pinatubo["size"] > 0)).sum() >= 3
    assert step.kind == "step" and (step.p_in_field.sel(field=["1 hPa", "5 hPa"]) < 0.001).all()


def test_the_drying_of_niger_is_a_trend(shared):
    events = find_events(shared / "data/records/niger_rain.nc")
    assert not events.sizes["event"] and events.attrs["domain_trend_high"] < -0.02
