"""One test's outcomes on disk, before any adjustment for multiple testing."""

from collections.abc import Mapping

import pandas as pd

from sphereshift.inference.outcome import Outcome
from sphereshift.model.windows import Windows
from sphereshift.notes import kinds_of, with_kinds
from sphereshift.storage.files import PathLike
from sphereshift.storage.parquet import read_table, write_table


def write_outcomes(outcomes: Mapping[str, Outcome], path: PathLike) -> None:
    """Write outcomes by shape, with a row per shape and location."""
    frames, facts = [], {}
    for shape, outcome in outcomes.items():
        columns = {
            "statistic": outcome.statistic,
            "p_value": outcome.p_value,
            **vars(outcome.windows),
            "change": outcome.change,
            **({} if outcome.max_t is None else {"max_t": outcome.max_t}),
            **outcome.extras,
        }
        frames.append(pd.DataFrame(columns).assign(shape=shape))
        facts[shape] = [outcome.components, outcome.field_p_value, outcome.notes]
    table = pd.concat(frames)
    table.attrs = {
        "shapes": facts,
        "note_kinds": kinds_of(n for o in outcomes.values() for n in o.notes),
    }
    write_table(table, path)


def read_outcomes(path: PathLike) -> dict[str, Outcome]:
    """Read what `write_outcomes` wrote."""
    table, outcomes = read_table(path), {}
    for shape, (components, field_p_value, notes) in table.attrs["shapes"].items():
        rows = table[table["shape"] == shape].drop(columns="shape")
        columns = {name: rows[name].to_numpy() for name in rows.columns}
        outcomes[shape] = Outcome(
            statistic=columns.pop("statistic"),
            p_value=columns.pop("p_value"),
            windows=Windows(columns.pop("tau1"), columns.pop("tau2")),
            change=columns.pop("change"),
            components=components,
            max_t=columns.pop("max_t", None),
            field_p_value=field_p_value,
            extras=columns,
            notes=with_kinds(notes, table.attrs.get("note_kinds")),
        )
    return outcomes
