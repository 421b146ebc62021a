"""The tutorial's commands run as printed, and on the real files show what its prose says."""

import re

import numpy as np
import pytest
from tutorial_steps import PAGE, follow

from sphereshift.results.event_files import read_events

pytestmark = pytest.mark.slow


def first_events(folder):
    results = ("pinatubo/results/T50", "both/results/T50_TOTEXTTAU/fields/TOTEXTTAU")
    return [read_events(folder / each / "events.nc").isel(event=0) for each in results]


def test_the_commands_run_on_synthetic_files(tmp_path):
    wind = 20 * np.sin(2 * np.pi * np.arange(144) / 28).reshape(12, 12)
    rows = [f"{1985 + k} " + " ".join(f"{v:.2f}" for v in year) for k, year in enumerate(wind)]
    follow(tmp_path, None, "\n".join(["1985 1996", *rows, "-999.0\n"]))
    assert [str(event["onset"].values)[:7] for event in first_events(tmp_path)] == ["1992-01"] * 2
    named = re.findall(r"`((?:pinatubo|both)/\S+)`", PAGE.read_text())
    assert named
    assert all((tmp_path / path).is_file() for path in [*named, "without_qbo.png"])


def test_the_real_files_show_what_the_prose_says(tmp_path, shared):
    table, qbo = shared / "data/merra2-monthly/merra2.rda", shared / "data/indices/qbo.data"
    printed = "".join(follow(tmp_path, table.read_bytes(), qbo.read_text()))
    warming, aerosol = first_events(tmp_path)
    for event in (warming, aerosol):
        assert event["size"] > 0
        assert str(event["onset"].values)[:7] in ("1991-06", "1991-07")
        assert event["onset_high"] < np.datetime64("1991-10")
    left_in, removed = map(int, re.findall(r"(\d+)% of equatorial cells", printed))
    assert left_in < 10 < 75 < removed
    assert "Events: 0," in printed and "it also shows in T50" in " ".join(printed.split())
    assert read_events(tmp_path / "both/results/T50_TOTEXTTAU/events.nc").sizes["event"] == 1
    onsets = aerosol["local_onset"]
    assert onsets.sel(lat=slice(5, 20)).mean() < onsets.sel(lat=slice(-90, -60)).mean()
