"""What is said of real searches in synthetic records."""

import re

import numpy as np
import pytest
from events.planted import course, globe, noise, series, with_event

from sphereshift import find_events
from sphereshift.curves.geometry import Geometry
from sphereshift.events.estimates.gazetteer import parts_of_globe
from sphereshift.results.phrases import Quantity
from sphereshift.results.summary import answer


def test_no_event_comes_with_the_dates_the_places_left_out_and_the_nearest_miss():
    field = with_event(globe(10), "step", 66, 0.8)
    field[:, 3, :5] = np.nan
    events = find_events(field, significance=1e-20)
    said = answer(events).nothing
    assert said.startswith("No event was found from January 1981 to December 1990")
    assert "Of 96 places, 5 lacked usable data." in said
    assert re.search("nearest miss is not significant: a warming from (June|July) 1986", said)


def test_the_pulse_that_could_be_missed_has_its_length():
    said = answer(find_events(series(noise((240,))))).nothing
    assert "that fades over 2.5 years would be found four times in five" in said


@pytest.mark.parametrize(("onset", "words"), [(100, "persists"), (230, "was still under way")])
def test_only_a_step_with_years_after_it_is_said_to_last(onset, words):
    events = find_events(series(noise((240,)) + 8 * course("step", 240, onset)))
    ((said, _),) = answer(events).events
    assert words in said


def test_another_reading_is_given_where_the_data_cannot_tell():
    def count(jump):
        results = (find_events(series(noise((240,), 0.3, seed) + jump)) for seed in range(5))
        return sum("fits about as well" in answer(each).events[0][1] for each in results)

    step = course("step", 240, 205)
    assert count(3 * step * np.exp((205 - np.arange(240)) / 60)) >= 2
    assert count(20 * step) == 0


@pytest.mark.parametrize(
    ("lat", "lon", "name"),
    [(42, 190, "the North Pacific"), (50, 15, "Europe"), (-25, 134, "Australia")],
)
def test_large_areas_have_everyday_names(lat, lon, name):
    east, north = np.random.default_rng(0).uniform(-8, 8, (2, 100))
    assert parts_of_globe(Geometry(lon + east, lat + north, True).points, np.ones(100)) == [name]


def test_amounts_have_no_negative_zero_and_no_bare_power_of_ten():
    assert Quantity("T", "K").interval(-1e-9, 2) == "0 to +2.0 K"
    assert Quantity("ice", "1e6 km2").amount(-2.8) == "2.8 million km2"
