"""The one answer: the events, then the trend, then what the tests on curves add."""

import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sphereshift.notes import Kind, Note, with_kinds
from sphereshift.results import event_sentences as sentences
from sphereshift.results import phrases
from sphereshift.results.findings import (
    SHAPE_WORDS,
    Detection,
    better_shape,
    detections,
    leading_test,
    table_quantity,
)
from sphereshift.results.trend_sentences import trend_sentence

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# A summary of at most one event has no more words than this. Each further event adds its own.
MOST_WORDS = 150
WIDTH = 88
# The reason that follows this takes no room from the caveats.
_LEFT_OUT = "The tests on curves were left out"


@dataclass(frozen=True)
class Answer:
    """What a dataset shows. A part that does not apply is empty.

    `events` pairs each event's sentence with its details, and `nothing` stands in for them if
    there are none. `checks` are about suspected dates, members and outliers, and `curves` is what
    the tests on curves add. `caveats` are those that bear on this finding, the weightiest first.
    `span` is what was searched, and `joint` says that it was several fields.
    """

    name: str
    label: str
    events: tuple[tuple[str, str], ...] = ()
    nothing: str = ""
    checks: tuple[str, ...] = ()
    trend: str = ""
    curves: str = ""
    caveats: tuple[str, ...] = ()
    span: str = ""
    joint: bool = False

    def _text(self, n_caveats: int) -> str:
        def wrapped(text: str, first: str = "") -> str:
            return "\n".join(phrases.wrapped(text, WIDTH, first))

        numbered = len(self.events) > 1
        title = ", ".join(filter(None, (self.name, self.span)))
        parts = [f"{title} ({self.label}: not observations)" if self.label else title]
        parts += [
            wrapped(" ".join(event), f"{k}. " * numbered) for k, event in enumerate(self.events, 1)
        ]
        parts += map(wrapped, (self.nothing, " ".join(self.checks), self.trend, self.curves))
        notes = [note.replace("`", '"') for note in self.caveats[:n_caveats]]
        if left := len(self.caveats) - n_caveats:
            notes.append(f"Read {phrases.counted(left, 'more caveat')} in report.html.")
        if notes:
            parts.append("\n".join(["Keep in mind:", *(wrapped(note, "- ") for note in notes)]))
        return "\n\n".join(filter(None, parts)) + "\n"

    def text(self) -> str:
        """As plain text, with as many caveats as `MOST_WORDS` leaves room for."""
        most = MOST_WORDS + sum(len(" ".join(event).split()) + 1 for event in self.events[1:])
        most += len(self.events[0][1].split()) if self.events and self.joint else 0
        most += len(self.curves.split()) * self.curves.startswith(_LEFT_OUT)
        texts = [self._text(count) for count in range(len(self.caveats), -1, -1)]
        return next((text for text in texts if len(text.split()) <= most), texts[-1])


# The notes that matter when the answer rests on a rejection by the calibrated test, or on none.
_BEARS_ON = {
    "rejection": (Kind.REJECTION_MEANS, Kind.STEP_ON_TREND),
    "no rejection": (Kind.OUT_OF_REACH,),
}


def _notes_of(table: "pd.DataFrame") -> tuple[Note, ...]:
    return with_kinds(table.attrs["notes"], table.attrs.get("note_kinds"))


def _about_the_data(notes: tuple[Note, ...]) -> list[str]:
    """Those of the notes that tell of data that were left out or taken as missing."""
    return [note for note in notes if note.kind is Kind.DATA_IN_DOUBT]


def _events_answer(events: "xr.Dataset") -> Answer:
    rows, checks = sentences.event_rows(events), sentences.suspicion_sentences(events)
    if "field" in events.dims:
        from sphereshift.results.field_sentences import field_views, joint_event, joint_trends

        views = field_views(events)
        told, trend = [joint_event(events, views, k) for k in range(len(rows))], joint_trends(views)
    else:
        told = [
            (sentences.event_sentence(events, row), sentences.event_details(events, row))
            for row in rows
        ]
        checks, trend = [*checks, sentences.members_sentence(events)], trend_sentence(events)
    kinds = json.loads(events.attrs.get("note_kinds", "null"))
    own = with_kinds(events.attrs["notes"].splitlines(), kinds)
    return Answer(
        name=sentences.field_title(events),
        label=events.attrs["label"],
        events=tuple(told),
        nothing="" if rows else sentences.no_event_sentence(events),
        checks=tuple(filter(None, [*checks, sentences.outlier_sentence(events)])),
        trend=trend,
        joint="field" in events.dims,
        span=sentences.searched_span(events),
        caveats=(
            *(note for note in own if rows or note.kind is not Kind.TOO_SHORT),
            *_about_the_data(with_kinds(events.attrs["reading_notes"].splitlines(), kinds)),
        ),
    )


def _matching_event(each: Detection, events: "xr.Dataset") -> dict[str, Any] | None:
    """The event, if any, that begins or ends within a period of where the change does."""
    first, last = each.edges
    count = each.window["tau2"].iloc[0] - each.window["tau1"].iloc[0]
    period = (last - first) / int(count) if isinstance(first, np.datetime64) else 1.0
    edges = [first, last] if each.seen_to_end else [first]
    for event in sentences.event_rows(events):
        end = event["onset"] if np.isnan(event["duration"]) else event["end"]
        if any(event["onset"] - period <= edge <= end + period for edge in edges):
            return event
    return None


def _mean_is_unchanged(each: Detection) -> bool:
    """Whether the size's interval holds zero at nearly all significant locations."""
    if "change_low" not in each.found:
        return False
    return bool(((each.found["change_low"] < 0) & (each.found["change_high"] > 0)).mean() > 0.8)


def _is_trend(each: Detection) -> bool:
    """Whether a trend fits better at most of the significant locations."""
    return "trend_fits_better" in each.found and each.found["trend_fits_better"].mean() > 0.5


def _new_change(
    table: "pd.DataFrame",
    best: Detection,
    others: list[Detection],
    seen: str,
    events: "xr.Dataset | None",
) -> str:
    """A change that is no event of the search. `seen` says by which test and where."""
    if _is_trend(best):
        return (
            f"A change is found {seen}, which a trend describes better than a {best.shape.label}."
        )
    size = table_quantity(table).signed(best.window["change"].median())
    text = f"{SHAPE_WORDS[best.shape.name]} of {size} {best.span} is found {seen}."
    if others:
        text += (
            f" It describes the data better than a {' or a '.join(o.shape.label for o in others)}."
        )
    if events is None:
        return text
    if events.attrs["resolution"] in ("month", "day") and _mean_is_unchanged(best):
        return f"{text} The mean hardly moves, which points to a changed seasonal cycle."
    has_trend = events.attrs["domain_trend_p_value"] <= events.attrs["significance"]
    return text + " That test allows for no trend, so this may be the trend." * (
        has_trend and "trend_fits_better" not in best.found and not _allows_for_trend(table)
    )


def _curves_sentence(
    table: "pd.DataFrame", every: list[Detection], events: "xr.Dataset | None", control: str | None
) -> tuple[str, str]:
    """What the tests on curves find in the member with the most, told as one shape.

    Also returns what the answer then rests on, as `_BEARS_ON` names it: their "rejection", that
    there is "no rejection", or "" if it rests on the events.
    """
    by = f"by the {leading_test(table).replace('_', ' ')} test on curves"
    members = list(dict.fromkeys(each.member for each in every if each.member != control))
    members = members or [every[0].member]
    significant = [each for each in every if len(each.found)]
    treated = [each for each in significant if each.member in members]
    in_control = " It finds a change in the control run, where a trend counts as one."
    in_control *= len(significant) > len(treated)
    if not treated:
        if events is not None and events.sizes["event"]:
            return f"No further change is found {by}.{in_control}", ""
        return f"No change is found {by}.{in_control}", "no rejection"
    member = max(treated, key=lambda each: len(each.found)).member
    best = better_shape([each for each in treated if each.member == member])
    where = f" at {len(best.found):,} of {len(best.rows):,} locations" * (len(best.rows) > 1)
    if len(members) > 1:
        count = len({each.member for each in treated})
        where = f" in {count} of {len(members)} members{where.replace(' at', ', at up to')}"
    if events is not None and (event := _matching_event(best, events)):
        onset = phrases.date_name(event["onset"], events.attrs["resolution"], best.era)
        which = "same event" if events.sizes["event"] == 1 else f"event of {onset}"
        if event["size"] * best.window["change"].median() > 0:
            return f"The {which} is seen {by}{where}.{in_control}", ""
        # To a step, the end of a warming is a cooling.
        if event["kind"] != "step" and not _is_trend(best):
            edge = f"an edge of the {which.removeprefix('same ')}"
            return f"A change is found {by}{where}, dated to {edge}.{in_control}", ""
    others = [each for each in treated if each.member == best.member and each is not best]
    return _new_change(table, best, others, by + where, events) + in_control, "rejection"


def _allows_for_trend(table: "pd.DataFrame") -> bool:
    settings = table.attrs["provenance"].get("config", {}).get("calibrated", {})
    return leading_test(table) == "calibrated" and bool(settings.get("trend"))


def _curve_caveats(table: "pd.DataFrame", rests_on: str) -> list[str]:
    """The notes of the tests on curves that bear on the answer, but for those that it has said."""
    bearing = _BEARS_ON.get(rests_on, ()) if leading_test(table) == "calibrated" else ()
    first: dict[tuple[Kind, str], str] = {}
    # Members have notes that differ only in their numbers, and one of those is enough.
    for note in sorted(_notes_of(table), key=lambda note: note.kind is not Kind.SEASONAL_CYCLE):
        if note.kind in (Kind.SEASONAL_CYCLE, *bearing):
            first.setdefault((note.kind, note.shape), note)
    notes = list(first.values())
    if rests_on == "rejection" and leading_test(table) != "calibrated":
        notes.append("That test's error rate can exceed the stated level.")
    return notes


def answer(
    events: "xr.Dataset | None",
    table: "pd.DataFrame | None" = None,
    significance: float = 0.05,
    counterfactual: str | None = None,
    no_curves: str = "",
) -> Answer:
    """From the result of the event search, the changepoint table, or both.

    `no_curves` is the reason why the tests on curves were left out, if they were.
    """
    if events is not None:
        found = _events_answer(events)
    elif table is not None:
        notes = tuple(_about_the_data(_notes_of(table)))
        found = Answer(table.attrs["name"], table.attrs["label"], caveats=notes)
    else:
        raise ValueError("An answer needs events or a changepoint table.")
    if table is None or table.empty:
        left_out = f"{_LEFT_OUT}: {no_curves}".replace("`", '"')
        return replace(found, curves=left_out) if no_curves else found
    curves, rests_on = _curves_sentence(
        table, detections(table, significance), events, counterfactual
    )
    folding = [
        f"For the tests on curves: {note[0].lower()}{note[1:]}"
        for note in _about_the_data(_notes_of(table))
        if not any(note.endswith(known) for known in found.caveats)
    ]
    caveats = (*found.caveats, *_curve_caveats(table, rests_on), *folding)
    return replace(found, curves=curves, caveats=caveats)


def event_summary(events: "xr.Dataset") -> str:
    """The finding of the event search alone, as text."""
    return answer(events).text()


def summary(
    table: "pd.DataFrame | None",
    significance: float,
    events: "xr.Dataset | None" = None,
    counterfactual: str | None = None,
    no_curves: str = "",
) -> str:
    """The text of summary.txt."""
    return answer(events, table, significance, counterfactual, no_curves).text()
