"""What the event search found, in sentences: each event, and suspected dates."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from sphereshift.results import phrases
from sphereshift.results.phrases import Quantity

if TYPE_CHECKING:
    import xarray as xr

# A step is said to persist after more steps than these: (below a year, a year or more).
LASTING_STEPS = (24, 5)
MOST_DATES_TOLD = 3


def event_rows(events: "xr.Dataset", dim: str = "event") -> list[dict[str, Any]]:
    """For each entry along `dim`, the variables that have no other dim.

    An event also gets `last_response`, the share of its peak that is left at the last step.
    """
    columns = {str(name): v.values for name, v in events.data_vars.items() if v.dims == (dim,)}
    count = events.sizes.get(dim, 0)
    rows = [{name: values[k] for name, values in columns.items()} for k in range(count)]
    if dim == "event":
        for row, response in zip(rows, events["response"].values, strict=True):
            # A change that depends on the season shows within the last year, if it is left.
            recent = response[..., -round(365 / events.attrs["step_days"]) :]
            row["last_response"] = recent.max() if row.get("months") else response[..., -1]
    return rows


def field_title(events: "xr.Dataset") -> str:
    """The field's name, and its level if one was chosen."""
    settings = json.loads(events.attrs.get("settings", "{}"))
    members = settings.get("members")
    level = (next(iter(members.values())) if isinstance(members, dict) else settings).get("level")
    if "field" in events.dims:
        levels = set(events["field_level"].values) - {""}
        return str(events.attrs["name"]) + f" on {len(levels)} levels" * (len(levels) > 1)
    if level is None:
        return str(events.attrs["name"])
    return f"{events.attrs['name']} at {level if isinstance(level, str) else f'level {level:g}'}"


def step_resolution(events: "xr.Dataset") -> str:
    """How finely peaks and ends are known: to the search's step, which may exceed the data's."""
    resolution = str(events.attrs["resolution"])
    return "month" if resolution == "day" and events.attrs["step_days"] >= 28 else resolution


def dating(events: "xr.Dataset") -> tuple[str, str]:
    """How finely onsets are known, and how the input counts its years."""
    return events.attrs["resolution"], events.attrs.get("era", "")


def p_phrase(events: "xr.Dataset", p: float) -> str:
    """A p-value of the search."""
    return phrases.p_phrase(p, events.attrs["smallest_p_value"])


def per_time(events: "xr.Dataset") -> str:
    """The unit of time of trends."""
    return "per ten periods" if events.attrs["resolution"] == "period" else "per decade"


def event_title(events: "xr.Dataset", event: dict[str, Any]) -> str:
    """Such as "Warming of June 1991"."""
    onset = phrases.date_name(event["onset"], *dating(events))
    return f"{Quantity.of(events.attrs).noun(event['size']).capitalize()} of {onset}"


def _over(region: str) -> str:
    return f" over {region}" if region else ""


def _course(events: "xr.Dataset", event: dict[str, Any]) -> str:
    if not np.isnan(event["duration"]):
        length = phrases.length_name(float(event["duration"]), step_resolution(events))
        return f"faded over {length}" if event["kind"] == "pulse" else f"lasted {length}"
    if event["kind"] == "pulse" and (left := event["last_response"]) < 0.9:
        size = Quantity.of(events.attrs).signed(left * event["size"])
        return f"had faded to {size} by the end of the record"
    since = np.sum(events["time"].values >= event["peak"])
    if event["kind"] == "step" and since > LASTING_STEPS[events.attrs["step_days"] > 360]:
        return "persists to the end of the record"
    return "was still under way at the end of the record"


def event_sentence(events: "xr.Dataset", event: dict[str, Any]) -> str:
    """What happened, when, where, by how much and how surely."""
    quantity, size = Quantity.of(events.attrs), event["size"]
    amount, given = quantity.amount(size), ", given the suspected date" * bool(event["suspected"])
    if months := event.get("months"):
        amount = f"up to {amount} in {months}{',' * (',' in months)}"
    return (
        f"A {quantity.noun(size)} of {amount} began "
        f"{phrases.on_date(event['onset'], *dating(events))}{_over(event['region'])} and "
        f"{_course(events, event)} ({p_phrase(events, event['p_value'])}{given})."
    )


def _other_reading(events: "xr.Dataset", event: dict[str, Any]) -> str:
    if not event.get("other_kind"):
        return ""
    quantity, size = Quantity.of(events.attrs), event["other_size"]
    onset = phrases.date_name(event["other_onset"], step_resolution(events), dating(events)[1])
    course = {"step": "lasts", "pulse": "fades", "plateau": "ends again"}[event["other_kind"]]
    return (
        f" A {quantity.noun(size)} of {quantity.amount(size)} from {onset} that {course} "
        "fits about as well."
    )


def event_details(events: "xr.Dataset", event: dict[str, Any]) -> str:
    """The event's peak, its intervals, and how much of the area shows it."""
    onset = phrases.date_span(event["onset_low"], event["onset_high"], *dating(events))
    size = Quantity.of(events.attrs).interval(event["size_low"], event["size_high"])
    text = f"95% intervals: onset {onset}, size {size}.{_other_reading(events, event)}"
    stepwise = step_resolution(events), dating(events)[1]
    start, peak = (phrases.on_date(event[name], *stepwise) for name in ("onset", "peak"))
    if event["kind"] == "pulse" and peak != start:
        text = f"It peaked {peak}. {text}"
    if events["trend"].size == 1:
        return text
    if not event["significant_share"]:
        return f"{text} It shows in the region's mean, but at no single place."
    share = phrases.percent(event["significant_share"])
    return f"{text} Locally significant over {share} of the area."


def searched_span(events: "xr.Dataset") -> str:
    """Such as "January 1986 to October 1991". Results of release 0.2.0 do not hold it."""
    attrs = events.attrs
    if "searched_from" not in attrs or attrs["resolution"] == "period":
        return ""
    return phrases.date_span(attrs["searched_from"], attrs["searched_to"], *dating(events))


def no_event_sentence(events: "xr.Dataset") -> str:
    """That nothing was found, when and where; the nearest miss; and what could have been missed."""
    attrs, quantity = events.attrs, Quantity.of(events.attrs)
    if attrs["too_short"] or np.isnan(attrs["field_p_value"]):
        return "The record is too short to tell whether an event happened."
    span = searched_span(events)
    text = f"No event was found{f' from {span}' * bool(span)}"
    text += f" ({p_phrase(events, attrs['field_p_value'])})."
    if count := attrs.get("n_left_out"):
        text += f" Of {attrs['n_places']:,} places, {count:,} lacked usable data."
    text += near_miss_sentence(events)
    if not np.isfinite(size := attrs.get("detectable_size", np.nan)):
        return text
    alone, pulse = events["trend"].size == 1, f"A pulse of {quantity.amount(size)}"
    pulse += " over the whole area" * (not alone) + " in all seasons" * attrs.get(
        "uneven_seasons", 0
    )
    if days := attrs.get("detectable_days"):
        length = days / 365.25 if attrs["resolution"] == "period" else days
        pulse += f" that fades over {phrases.length_name(length, step_resolution(events))}"
    return (
        f"{text} {pulse} would be found four times in five; a smaller"
        f"{' or shorter' if alone else ', shorter or more local'} one could be missed."
    )


def near_miss_sentence(events: "xr.Dataset") -> str:
    """The best departure that is not significant, after a space; or nothing."""
    for row in event_rows(events, "candidate")[:1]:
        noun = Quantity.of(events.attrs).noun(row["candidate_size"])
        noun += f" in {row['candidate_field']}" if "candidate_field" in row else ""
        onset = phrases.date_name(
            row["candidate_onset"], step_resolution(events), dating(events)[1]
        )
        return (
            f" The nearest miss is not significant: a {noun} from {onset}"
            f"{_over(row['candidate_region'])} ({p_phrase(events, row['candidate_p_value'])})."
        )
    return ""


def outlier_sentence(events: "xr.Dataset") -> str:
    """The largest outlier; or with several fields, whose sizes do not compare, which have any."""
    if not (rows := event_rows(events, "outlier")):
        return ""
    if "field" in events.dims:
        names = phrases.listed(list(dict.fromkeys(str(row["outlier_field"]) for row in rows)))
        return f"Outliers, too brief to be events, were set aside in {names}."
    row = max(rows, key=lambda row: np.nan_to_num(abs(row["outlier_size"])))
    when = phrases.on_date(row["outlier_time"], step_resolution(events), dating(events)[1])
    return (
        f"{'The largest' if len(rows) > 1 else 'One'} outlier, too brief to be an event, is "
        f"{Quantity.of(events.attrs).signed(row['outlier_size'])} {when}"
        f"{_over(row['outlier_region'])}."
    )


def suspicion_sentences(events: "xr.Dataset") -> list[str]:
    """One for each suspected date or, if there are many, for all; and one for them together."""
    quantity, level, sentences = Quantity.of(events.attrs), events.attrs["significance"], []
    rows = event_rows(events, "suspicion")
    for row in rows:
        row["name"] = phrases.date_name(row["suspected_date"], *dating(events))
    if len(rows) > MOST_DATES_TOLD:
        found = [row["name"] for row in rows if row["suspected_p_value"] <= level]
        verb = "are" if len(found) > 1 else "is"
        sentences.append(
            f"Of {phrases.counted(len(rows), 'suspected date')}, {phrases.listed(found) or 'none'} "
            f"{verb} significant alone."
        )
    for row in rows * (len(rows) <= MOST_DATES_TOLD):
        if np.isnan(p := row["suspected_p_value"]):
            sentences.append(f"The suspected event of {row['name']} could not be tested.")
            continue
        text = p_phrase(events, p)
        if "suspected_size_low" in row:
            text += (
                f"; 95%: {quantity.interval(row['suspected_size_low'], row['suspected_size_high'])}"
            )
        verdict = "is" if p <= level else "is not"
        sentences.append(f"The suspected event of {row['name']} {verdict} significant ({text}).")
    return [*sentences, *filter(None, [together_sentence(events)])]


def together_sentence(events: "xr.Dataset") -> str:
    """The common response to two or more suspected dates."""
    attrs, quantity = events.attrs, Quantity.of(events.attrs)
    p = attrs.get("suspected_together_p_value", np.nan)
    if events.sizes.get("suspicion", 0) < 2 or np.isnan(p):
        return ""
    text, response = p_phrase(events, p), "response"
    if "suspected_together_size" in attrs:
        size, low, high = (attrs[f"suspected_together_size{end}"] for end in ("", "_low", "_high"))
        text += f"; 95%: {quantity.interval(low, high)}"
        response = f"{quantity.noun(size)} of {quantity.amount(size)}"
        response += _over(attrs["suspected_together_region"])
    if p > attrs["significance"]:
        return f"Taken together, the dates show no common response ({text})."
    return f"Taken together, the dates show a common {response} ({text})."


def members_sentence(events: "xr.Dataset") -> str:
    """For an ensemble: which runs have an event when each is searched alone."""
    if "member_field_p_value" not in events:
        return ""
    names = events["member"].values
    found = events["member_field_p_value"].values <= events.attrs["significance"]
    # A control run comes after the members.
    count = int(events.attrs["n_members"])
    text = f"Searched alone, {found[:count].sum()} of {count} members show an event"
    if count == 1:
        text = f"Searched alone, the run shows {'an' if found[0] else 'no'} event"
    if len(names) > count:
        text += f"; the control run {'shows one' if found[count:].any() else 'shows none'}"
    return f"{text}."
