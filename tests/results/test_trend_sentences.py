"""The trend in words, for synthetic series whose course is known."""

import re

import numpy as np
import pandas as pd
import pytest
from events.planted import noise, series

from sphereshift import find_events
from sphereshift.results.trend_sentences import trend_sentence

SHARE = np.linspace(0, 1, 480)


def numbers(pattern, values):
    text = trend_sentence(find_events(series(values + noise((480,)))))
    return [float(each) for each in re.search(pattern, text).groups()]


def test_a_turn_is_told_with_the_whole_change_on_either_side():
    pattern = r"It turns, changing by (\S+) K until (\d+) and by (\S+) K since\."
    rise, year, fall = numbers(pattern, -24 * (SHARE - 0.6) ** 2)
    assert (rise, year, fall) == pytest.approx((24 * 0.6**2, 1981 + 24, -24 * 0.4**2), abs=1)


def test_a_bend_is_told_by_the_slopes_of_the_thirds():
    slopes = numbers(r"It bends: (\S+) K, (\S+) K and (\S+) K per decade", 12 * SHARE**2)
    assert slopes == pytest.approx([1, 3, 5], abs=0.5)


@pytest.mark.parametrize("days", [365, 700, 730])
def test_a_trend_is_told_just_if_the_search_could_fit_the_seasons(days):
    events = find_events(series(noise((days,)), pd.date_range("1981", periods=days)))
    too_short = "too short to separate the seasons" in events.attrs["notes"]
    assert ("too short" in trend_sentence(events)) == too_short == (days < 730)
