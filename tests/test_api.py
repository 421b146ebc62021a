import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from ready_curves import ready_curves

from sphereshift import InputError, detect
from sphereshift.settings import SHAPES, TESTS

pytestmark = pytest.mark.filterwarnings("ignore::sphereshift.AnalysisWarning")


def monthly(start="1993-05", stop="1998-08", size=6.0):
    """A grid with pole rows and a seam, warmer for a while within 50 degrees of the equator."""
    time = pd.date_range("1985-01", periods=240, freq="MS")
    lat, lon = np.arange(-90, 91, 30.0), np.arange(0, 361, 45.0)
    values = np.random.default_rng(0).normal(size=(240, 7, 9))
    values += 20 * np.sin(np.arange(240) * np.pi / 6)[:, None, None]
    values[:, [0, -1]], values[:, :, -1] = values[:, [0, -1], :1], values[:, :, 0]
    values[:, [0, -1]] = values[:, [0, -1], :1]
    field = xr.DataArray(
        values, {"time": time, "lat": lat, "lon": lon}, name="T", attrs={"units": "K"}
    )
    field.loc[start:stop, -50:50] += size
    return field


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("shape", SHAPES)
def test_every_test_dates_and_sizes_a_plain_change(test, shape):
    field = monthly("1993-01", "2004-12" if shape == "amoc" else "2000-12")
    field[:, 1, 2] = np.nan
    result = detect(field, test=test, shape=shape, components=1, resamples=199)
    assert result.p_value.dims == ("lat", "lon") and result.lon.equals(field.lon)
    assert result.isel(lat=1, lon=2).isnull().to_array().all()
    equator = result.sel(lat=0)
    assert (equator.p_value < 0.01).all() and (equator.tau1 == 8).all()
    assert (equator.tau2 == (20 if shape == "amoc" else 16)).all()
    assert (equator.first_changed == np.datetime64("1993-01-01")).all()
    np.testing.assert_allclose(equator.change, 6, atol=0.5)
    if test != "calibrated":
        distinct = 5 * 8 + 2 - 1
        np.testing.assert_allclose(equator.p_fwer, np.minimum(distinct * equator.p_value, 1))


def test_onset_and_end_are_finer_than_the_period():
    result = detect(monthly(), shape="epidemic", resamples=19).sel(lat=0)
    assert (result.onset == np.datetime64("1993-05-01")).all()
    assert (result.end == np.datetime64("1998-08-01")).all()


@pytest.mark.parametrize("amplitude", [0, 3])
def test_seasons_cut_into_periods_are_pointed_out(amplitude):
    time = pd.date_range("2001-01-01", periods=1200)
    values = np.random.default_rng(0).normal(size=(1200, 2, 2))
    values += amplitude * np.sin(np.arange(1200) * 2 * np.pi / 365)[:, None, None]
    field = xr.DataArray(values, {"time": time, "lat": [0.0, 10], "lon": [0.0, 10]})
    assert ("seasonal cycle" in detect(field, period="30D", resamples=19).notes) == bool(amplitude)


def test_the_change_function_is_the_difference_of_mean_curves():
    field = monthly("1993-01", "2004-12")
    result = detect(field, test="score", components=1, change_function=True).sel(lat=0, lon=90)
    years = field.sel(lat=0, lon=90).to_numpy().reshape(20, 12)
    np.testing.assert_allclose(result.change_function, years[8:].mean(0) - years[:8].mean(0))


def test_a_covariate_is_the_same_from_a_file_a_series_or_an_array(tmp_path):
    field = monthly(size=0)
    index = pd.Series(np.random.default_rng(1).normal(size=240).cumsum(), field.time.to_index())
    index.rename("enso").to_csv(tmp_path / "enso.csv")
    plain = detect(field, covariates=index, resamples=19)
    driven = field + 3 * xr.DataArray(index)
    for covariate in (tmp_path / "enso.csv", index, index.to_numpy().reshape(20, 12)):
        result = detect(driven, covariates=covariate, resamples=19)
        np.testing.assert_allclose(result.statistic, plain.statistic, rtol=1e-3)
        np.testing.assert_allclose(result.change, plain.change, atol=1e-6)


@given(st.sampled_from(TESTS), st.sampled_from([-1e-9, 1e6]), st.integers(0, 99))
def test_units_do_not_matter(test, factor, seed):
    data = ready_curves(np.random.default_rng(seed).normal(size=(16, 9, 5)))
    one, other = (
        detect(d, test=test, components=2, resamples=39) for d in (data, (data + 7) * factor)
    )
    np.testing.assert_allclose(other.p_value, one.p_value, atol=1e-3)
    np.testing.assert_allclose(other.change / factor, one.change, atol=1e-8)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("sizes", [(1, 4, 1), (1, 12, 30), (2, 5, 3), (5, 30, 1)])
def test_the_smallest_inputs_give_valid_p_values(test, sizes):
    data = ready_curves(np.random.default_rng(0).normal(size=sizes))
    result = detect(data, test=test, shape="epidemic", resamples=19)
    assert ((result.p_value > 0) & (result.p_value <= result.p_bh) & (result.p_fwer <= 1)).all()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"test": "scor"}, "`test`.*score_predicted"),
        ({"neighbors": 8}, "Did you mean `neighbours`"),
        ({"components": 0}, "`components`"),
        ({"radius": float("nan")}, "`radius`"),
        ({"test": "score", "trend": True}, "cannot remove a trend"),
        ({"covariates": np.ones(3)}, "one per period"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        detect(monthly(), **keywords)


def test_real_aerosol_onset_follows_pinatubo(shared):
    with xr.open_dataset(next((shared / "data" / "merra2-monthly").glob("*.nc"))) as dataset:
        result = detect(dataset.TOTEXTTAU, shape="epidemic", transform="log", resamples=19)
    onset = result.onset.sel(lat=slice(-23.5, 23.5))
    assert ((onset >= np.datetime64("1991-06")) & (onset < np.datetime64("1991-10"))).mean() >= 0.85
