"""The finding in plain words."""

import pandas as pd

from sphereshift.settings import TESTS

SHAPE_WORDS = {"amoc": "A lasting change", "epidemic": "A change that ends again"}


def leading_test(table: pd.DataFrame) -> str:
    """The test that answers "did it change here?": the calibrated one where it was run."""
    present = set(table["test"].unique())
    return next(test for test in ("calibrated", "score_predicted", *TESTS) if test in present)


def _commonest_window(rows: pd.DataFrame, shape: str, units: str, periods: int | None) -> str:
    window = max(rows.groupby(["tau1", "tau2"]), key=lambda group: len(group[1]))[1]
    first = window.iloc[0]
    if "first_changed" in rows:
        start, end = (str(first[name])[:10] for name in ("first_changed", "last_changed"))
    else:
        start, end = f"period {first['tau1'] + 1:.0f}", f"period {first['tau2']:.0f}"
    span = f"from {start} on" if shape == "amoc" else f"from {start} to {end}"
    size = f"{window['change'].median():+.3g} {units if units != '1' else ''}".strip()
    text = f"{span} ({len(window) / len(rows):.0%} of them), with a median change of {size}"
    if "onset" in rows and pd.notna(first["onset"]):
        text += f" and a median onset on {str(window['onset'].quantile(0.5, 'lower'))[:10]}"
    if shape == "epidemic" and first["tau2"] == periods:
        text += ". It lasts as long as the record does, so it is not seen to end"
    return text


def _finding(
    rows: pd.DataFrame, shape: str, significance: float, units: str, periods: int | None
) -> str:
    rows = rows[rows["location"] >= 0].drop_duplicates("location")
    found = rows[rows["p_bh"] <= significance]
    rate = f"at a false discovery rate of {100 * significance:g}%"
    if len(found):
        strict = (rows["p_fwer"] <= significance).sum()
        text = (
            f"{SHAPE_WORDS[shape]} is significant at {len(found):,} of {len(rows):,} locations "
            f"{rate}, and at {strict:,} with family-wise control. The commonest runs "
            f"{_commonest_window(found, shape, units, periods)}."
        )
    else:
        text = (
            f"{SHAPE_WORDS[shape]} is significant at none of {len(rows):,} locations {rate}. "
            f"The commonest estimate, which is no detection, runs "
            f"{_commonest_window(rows, shape, units, periods)}."
        )
    if "field_p_value" in rows and pd.notna(overall := rows["field_p_value"].iloc[0]):
        text += f" The p-value for no such change anywhere is {overall:.3g}."
    return text


def findings(table: pd.DataFrame, significance: float) -> list[str]:
    """A few sentences for each member and shape, by the leading test."""
    rows = table[table["test"] == leading_test(table)]
    several = rows["member"].nunique() > 1
    units, periods = table.attrs["units"], table.attrs.get("periods", {})
    return [
        (f"{member}: " if several else "")
        + _finding(group, str(shape), significance, units, periods.get(member))
        for (member, shape), group in rows.groupby(["member", "shape"], sort=False)
    ]


def caveats(table: pd.DataFrame) -> list[str]:
    """What to know before quoting the numbers."""
    notes = list(table.attrs["notes"])
    if table.attrs["label"]:
        notes.insert(0, f"{table.attrs['label']}: these are not observations.")
    if set(table["test"].unique()) != {"calibrated"}:
        notes.append(
            "The paper's tests assume independent periods and a long record, and their error "
            "rates can exceed the stated level."
        )
    return [*notes, "A detected change says nothing of its cause."]


def summary(table: pd.DataFrame, significance: float) -> str:
    """Findings and caveats as text."""
    lines = [f"{table.attrs['name']}, by the {leading_test(table)} test", ""]
    lines += [*findings(table, significance), "", "Keep in mind:"]
    return "\n".join([*lines, *(f"- {note}" for note in caveats(table))]) + "\n"
