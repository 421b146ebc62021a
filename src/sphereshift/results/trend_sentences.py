"""The trend that the event search fitted, in sentences."""

from typing import TYPE_CHECKING

import numpy as np

from sphereshift.results import phrases
from sphereshift.results.event_sentences import dating, per_time
from sphereshift.results.phrases import Quantity

if TYPE_CHECKING:
    import xarray as xr

# In a shorter record the search fits no seasons, so a slope is mostly their turn.
SHORTEST_TREND_DAYS = 712
DECADE_DAYS = 3652.5
# A bend is told if it takes the trend from its line by this share of its range, and by this many
# standard deviations of the residuals. A turn is told if both sides span that share.
TOLD_SHARE, TOLD_SCORE = 0.1, 0.3


def has_trend(events: "xr.Dataset") -> bool:
    """Whether the record is long enough for a trend."""
    return bool(events.attrs["step_days"] * events.sizes["time"] >= SHORTEST_TREND_DAYS)


def _turns(values: np.ndarray, least: float) -> list[int]:
    """The steps at which `values` turn, with a move of at least `least` on either side."""
    turns, low, high, direction = list[int](), 0, 0, 0
    for step, value in enumerate(values):
        low, high = (step if value < values[low] else low), (step if value > values[high] else high)
        if direction <= 0 and value - values[low] > least:
            turns, direction, high = turns + [low] * bool(direction), 1, step
        elif direction >= 0 and values[high] - value > least:
            turns, direction, low = turns + [high] * bool(direction), -1, step
    return turns


def bend_sentence(events: "xr.Dataset") -> str:
    """How the drawn trend departs from a line, after a space; or nothing if it hardly does."""
    trend, quantity = events["domain_baseline"].values, Quantity.of(events.attrs)
    steps = np.flatnonzero(np.isfinite(trend))
    trend, times = trend[steps], events["time"].values[steps]
    bend = np.abs(trend - np.polyval(np.polyfit(steps, trend, 1), steps)).max()
    noise = np.nanstd(events["domain_series"].values - events["domain_fitted"].values)
    if bend <= max(TOLD_SHARE * np.ptp(trend), TOLD_SCORE * noise):
        return ""
    if not (turns := _turns(trend, TOLD_SHARE * np.ptp(trend))):
        decades, third = steps * events.attrs["step_days"] / DECADE_DAYS, len(steps) // 3
        parts = (slice(third), slice(third, -third), slice(-third, None))
        slopes = [quantity.signed(np.polyfit(decades[at], trend[at], 1)[0]) for at in parts]
        return f" It bends: {phrases.listed(slopes)} {per_time(events)} in the record's thirds."
    if len(turns) > 2:
        return f" It wanders, by {quantity.amount(np.ptp(trend))} between its extremes."
    resolution, era = dating(events)
    resolution = resolution if resolution == "period" else "year"
    moves = map(quantity.signed, np.diff(trend[[0, *turns, -1]]))
    ends = [f"until {phrases.date_name(times[turn], resolution, era)}" for turn in turns]
    parts_told = [f"by {move} {end}" for move, end in zip(moves, [*ends, "since"], strict=True)]
    return f" It turns, changing {phrases.listed(parts_told)}."


def _with_events(events: "xr.Dataset") -> str:
    """The slope of the whole fit, after a space, if the events take it out of the interval."""
    attrs, fitted = events.attrs, events["domain_fitted"].values
    steps = np.flatnonzero(np.isfinite(fitted))
    slope = np.polyfit(steps * attrs["step_days"] / DECADE_DAYS, fitted[steps], 1)[0]
    if not events.sizes["event"] or attrs["domain_trend_low"] < slope < attrs["domain_trend_high"]:
        return ""
    return f" With the events, its slope is {Quantity.of(attrs).signed(slope)} {per_time(events)}."


def trend_sentence(events: "xr.Dataset") -> str:
    """The trend of the domain's mean, and how much of the area has one."""
    attrs, quantity = events.attrs, Quantity.of(events.attrs)
    if not np.isfinite(trend := attrs["domain_trend"]):
        return ""
    if not has_trend(events):
        return "The record is too short to give a trend."
    alone, bend = events["trend"].size == 1, bend_sentence(events)
    subject = "the series" if alone else "the area mean"
    subject = f"Net of events, {subject}" if events.sizes["event"] else subject.capitalize()
    interval = quantity.interval(attrs["domain_trend_low"], attrs["domain_trend_high"])
    if attrs["domain_trend_p_value"] <= attrs["significance"]:
        size = f"{quantity.signed(trend)} {per_time(events)}"
        text = f"{subject} has {'a mean' if bend else 'a'} trend of {size} (95%: {interval})."
    else:
        text = f"{subject} has no significant trend (95%: {interval} {per_time(events)})."
    text += bend + _with_events(events)
    if alone or not (share := attrs["trend_significant_share"]):
        return text
    return f"{text} Local trends are significant over {phrases.percent(share)} of the area."
