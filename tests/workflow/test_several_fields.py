"""Several fields, a control from files and a file of dates, in the workflow. Data are synthetic."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from events.planted import globe, with_event
from workflow_runs import snakemake

import sphereshift
from sphereshift.cli import main
from sphereshift.config.load import load_config
from sphereshift.errors import InputError
from sphereshift.results.event_files import read_events
from sphereshift.storage.parquet import read_table


def on_levels(*fields):
    levels = xr.DataArray([30, 50], dims="lev", attrs={"units": "hPa"})
    return xr.concat(fields, levels).isel(lon=slice(None, None, 3))


@pytest.fixture
def files(tmp_path):
    """Two levels with a pulse; a longer control of other years; an index; and two dates."""
    fields = (with_event(globe(10, seed=k), "pulse", 60, size) for k, size in enumerate((3, -2)))
    on_levels(*fields).to_netcdf(tmp_path / "T.nc")
    control = on_levels(globe(12, seed=5), globe(12, seed=6))
    control["time"] = pd.date_range("1851", periods=144, freq="MS")
    control.to_netcdf(tmp_path / "quiet.nc")
    index = np.random.default_rng(0).standard_normal(120)
    pd.Series(index, pd.date_range("1981", periods=120, freq="MS", name="date"), name="x").to_csv(
        tmp_path / "index.csv"
    )
    (tmp_path / "dates.txt").write_text("1983-04\n1986-01\n")
    return tmp_path


@pytest.mark.slow
def test_the_command_gives_what_python_does(files, capsys):
    options = f"--control {files}/quiet.nc --suspected {files}/dates.txt --start 1981 --cores 1"
    options += f" --level 30 50 {files}/T.nc --test score --shape step --out {files}/out"
    assert main(["detect", *options.split()]) == 0
    printed, results = " ".join(capsys.readouterr().out.split()), files / "out/results/T"
    assert printed.count("At 30 hPa, a warming of") == 1 and "also shows at 50 hPa, -" in printed
    assert "Taken together, the dates" in printed

    keywords = {"control": files / "quiet.nc", "suspected": files / "dates.txt", "start": 1981}
    stored = read_events(results / "events.nc")
    xr.testing.assert_allclose(
        stored, sphereshift.find_events(files / "T.nc", level="all", **keywords)
    )
    assert stored.attrs["control"] == "noise"
    assert list(read_table(results / "events.parquet")["field"]) == ["30 hPa", "50 hPa"]
    for name in ("events", "event_1", "suspected"):
        assert (results / f"figures/{name}.pdf").is_file()
    links = re.findall(r'href="(fields/[^"]+)"', (results / "report.html").read_text())
    assert len(links) == 2 and all((results / link).is_file() for link in links)
    for field, sign in (("30_hPa", 1), ("50_hPa", -1)):
        own = results / "fields" / field
        assert sign * read_events(own / "events.nc")["size"].item() > 1
        assert set(read_table(own / "changepoints.parquet")["member"]) == {"main", "control"}
        assert (results / "event_maps" / field / "event_maps.nc").is_file()
        assert (own / "figures/suspected.png").is_file()

    config = yaml.safe_load((files / "out/T.yaml").read_text())
    assert not snakemake(files / "out", config, "--dry-run").jobs
    (files / "dates.txt").write_text("1986-01\n")
    rerun = snakemake(files / "out", config, "--dry-run").jobs
    assert rerun["find_events"] == rerun["present_fields"] == 1 and "read_record" not in rerun
    assert "test_individually" not in rerun


def test_covariates_stand_in_either_place(files):
    def covariates(**keys):
        entry = {"path": str(files / "T.nc"), "level": 30, **keys}
        return load_config({"datasets": {"t": entry}}).datasets["t"].covariates

    given = [{"path": str(files / "index.csv"), "lag": 2}]
    assert covariates(covariates=given) == covariates(calibrated={"covariates": given}) != ()


def test_a_control_is_a_member_or_files(files):
    def dataset(**keys):
        return load_config({"datasets": {"t": {"level": 30, **keys}}}).datasets["t"]

    paths = {"a": str(files / "T.nc"), "b": str(files / "quiet.nc")}
    assert dataset(members=paths, control="b") == dataset(members=paths, counterfactual="b")
    own = dataset(path=paths["a"], control=paths["b"], start=1981)
    assert own.counterfactual == "control" and own.members["control"].reading.start is None
    with pytest.raises(InputError, match=r"`control` is no member \(a, b\)\. Input not found"):
        dataset(members=paths, control="c")


def test_inspect_names_the_fields(files, capsys):
    assert main(["inspect", str(files / "T.nc"), "--level", "all"]) == 0
    assert "30 hPa, 50 hPa; the first is described" in capsys.readouterr().out
