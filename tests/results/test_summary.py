import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_events import events_of
from made_up_results import curves_on, globe, results_of

from sphereshift.notes import Kind, Note, kinds_of
from sphereshift.results import phrases
from sphereshift.results.summary import answer, event_summary, summary

CURVES = curves_on(globe(), steps=12, periods=10)
PINATUBO = [(78, "pulse", 2.1)]


def table_with(step=None, temporary=None, margin=0.1):
    """Every location has these (tau1, tau2, change), or no change where they are None."""
    table = results_of(CURVES, tests=["calibrated"]).table
    for shape, found in ("amoc", step), ("epidemic", temporary):
        tau1, tau2, change = found or (3, 10, 0.0)
        values = {"tau1": tau1, "tau2": tau2, "change": change, "p_bh": 0.01 if found else 0.9}
        values |= {"change_low": change - margin, "change_high": change + margin}
        values |= {"first_changed": CURVES.timeline.starts[tau1]}
        values |= {"last_changed": CURVES.timeline.ends[tau2 - 1]}
        for name, value in values.items():
            table.loc[table["shape"] == shape, name] = value
    return table


@pytest.mark.parametrize(
    ("curves", "planted", "attrs", "sentence"),
    [
        ({}, PINATUBO, {}, "A warming of 2.1 K began in July 1991 {} and faded over eight months"),
        ({}, [(78, "step", -0.5)], {}, "A cooling of 0.50 K began in July 1991 {} and persists"),
        ({}, [(78, "pulse", np.log(3))], {"transform": "log"}, "A rise of 200% began in July"),
        ({}, [(78, "pulse", -np.log(2))], {"transform": "log"}, "A fall of 50% began in July"),
        ({}, PINATUBO, {"resolution": "day", "units": "Pa"}, "A rise of 2.1 Pa began on 1 July"),
        ({"steps": 1}, [(6, "plateau", 1)], {}, "A warming of 1.0 K began in 1991 {} and lasted"),
        ({"year": None}, PINATUBO, {}, "A warming of 2.1 K began in period 7 {}"),
        ({"year": 1}, PINATUBO, {}, "A warming of 2.1 K began in July 0007 {}"),
    ],
)
def test_an_event_is_one_sentence_with_dates_no_finer_than_the_data(
    curves, planted, attrs, sentence
):
    events = events_of(
        curves_on(globe(), **{"steps": 12, "periods": 10} | curves), planted, **attrs
    )
    ((said, _),) = answer(events).events
    assert said.startswith(sentence.format("over the whole globe"))
    assert said.endswith("(p = 0.004).")


def test_a_pulse_that_outlasts_the_record_says_what_is_left_of_it():
    events = events_of(CURVES, [(114, "pulse", 2.0)], settings='{"level": "50 hPa"}')
    events["duration"][:] = np.nan
    assert "had faded to +0.74 K by the end" in answer(events).events[0][0]
    assert event_summary(events).startswith("T at 50 hPa")


def test_without_an_event_the_size_that_could_be_missed_is_given():
    text = " ".join(event_summary(events_of(CURVES, [])).split())
    assert "No event was found (p = 0.42). A pulse of 0.80 K" in text
    assert "Synthetic data: not observations" in text
    short = event_summary(events_of(CURVES, [], too_short=1, field_p_value=np.nan))
    assert "too short" in short
    assert "No event" not in short


@pytest.mark.parametrize("n_notes", [0, 1, 9])
def test_one_event_takes_at_most_150_words_and_no_caveat_goes_unmentioned(n_notes):
    said = "\n".join(f"Caveat {k} says that `x` may be off." for k in range(n_notes))
    table = table_with(step=(2, 10, 0.4), temporary=(1, 3, -0.9))
    text = summary(table, 0.05, events_of(CURVES, PINATUBO, notes=said))
    assert len(text.split()) <= 150
    assert text.splitlines()[2].startswith("A warming of 2.1 K")
    assert "`" not in text
    assert (text.count("Caveat") < n_notes) == ("in report.html" in text) == (n_notes == 9)


@pytest.mark.parametrize(
    ("step", "temporary", "expected"),
    [
        ((8, 10, -0.6), (6, 8, 1.9), "A temporary change of +1.9 K from 1991 to 1992 is found"),
        ((5, 10, 1.0), (5, 9, 0.85), "A step change of +1.0 K from 1990 on is found"),
        ((5, 10, 1.0), (5, 10, 1.0), "A step change of +1.0 K from 1990 on is found"),
    ],
)
def test_of_two_significant_shapes_the_better_one_is_told(step, temporary, expected):
    said = answer(None, table_with(step, temporary)).curves
    assert said.startswith(expected)
    assert "describes the data better" in said


def test_the_tests_on_curves_do_not_tell_an_event_twice():
    said = answer(events_of(CURVES, PINATUBO), table_with((8, 10, -0.6), (6, 8, 1.9))).curves
    assert said.startswith("The same event is seen")
    assert "K" not in said
    said = answer(events_of(CURVES, PINATUBO), table_with((8, 10, -0.6))).curves
    assert said.endswith("dated to an edge of the event.")
    assert answer(events_of(CURVES, PINATUBO), table_with()).curves.startswith("No further change")


def test_a_change_that_the_search_does_not_see_is_explained():
    quiet = events_of(CURVES, [])
    assert "seasonal cycle" in answer(quiet, table_with((5, 10, 0.01))).curves
    assert "the trend" in answer(quiet, table_with((5, 10, 1.0))).curves


def test_a_trend_is_not_told_as_a_step():
    said = answer(
        events_of(CURVES, []), table_with((5, 10, 1.0)).assign(trend_fits_better=1)
    ).curves
    assert said.endswith("which a trend describes better than a step change.")


def test_only_the_caveats_that_bear_on_the_finding_are_kept():
    reach, floor = Note("Within 900 km.", Kind.REJECTION_MEANS), Note("p > 0.1.", Kind.OUT_OF_REACH)
    said = ["A fit cannot fall below a bound.", reach, Note(f"b: {reach}", reach.kind), floor]
    for step, planted, kept in [
        ((2, 10, 1.0), [], (reach,)),
        (None, [], (floor,)),
        (None, PINATUBO, ()),
        ((6, 10, 1.0), PINATUBO, ()),
    ]:
        table = table_with(step)
        table.attrs |= {"notes": list(map(str, said)), "note_kinds": kinds_of(said)}
        assert answer(events_of(CURVES, planted), table).caveats == kept


@pytest.mark.parametrize(
    ("note", "stored"),
    [
        ("1990 is gone.", {"note_kinds": '{"1990 is gone.": ["data_in_doubt", ""]}'}),
        ("Taken as missing: 3 values.", {}),  # as release 0.2.0 stored it
    ],
)
def test_what_reading_left_out_is_said(note, stored):
    events = events_of(CURVES, PINATUBO, reading_notes=f"Levels are in hPa.\n{note}", **stored)
    assert answer(events).caveats == (note,)


def test_dates_lengths_and_p_values_read_as_prose():
    may, july, later = np.array(["1991-05-01", "1991-07-01", "1992-05-01"], "M8[s]")
    assert phrases.date_span(may, july, "month") == "May to July 1991"
    assert phrases.date_span(may, later, "month") == "May 1991 to May 1992"
    assert phrases.date_span(may, july, "year") == "1991"
    lengths = [phrases.length_name(days, "day") for days in (20, 400, 730, 900)]
    assert lengths == ["20 days", "13 months", "two years", "2.5 years"]
    assert phrases.p_phrase(0.001, 0.001) == "p ≤ 0.001"
    assert phrases.p_phrase(0.0504) == "p = 0.0504"


@given(st.floats(1e-12, 1e12), st.sampled_from([-1, 1]))
def test_numbers_keep_two_digits(size, sign):
    written = float(phrases.number(sign * size).replace(",", ""))
    assert written == pytest.approx(sign * size, rel=0.05, abs=0)
