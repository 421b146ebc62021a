"""A note keeps its kind from the stage that makes it to the summary."""

from dataclasses import replace

import numpy as np
from made_up_results import curves_on, layout_of

from sphereshift.curves.curves import Curves
from sphereshift.inference.outcome import Outcome
from sphereshift.model.windows import Windows
from sphereshift.notes import Kind, Note
from sphereshift.results.changepoints import Run, changepoint_table
from sphereshift.results.statistics import read_outcomes, write_outcomes
from sphereshift.results.summary import answer
from sphereshift.storage import store
from sphereshift.storage.parquet import read_table, write_table


def test_kinds_outlast_every_file_and_words_count_for_nothing(tmp_path):
    curves = curves_on(layout_of(np.array([0.0, 90]), np.array([[10.0], [20]])))
    read = (Note("1990 is gone.", Kind.DATA_IN_DOUBT), "Taken as missing: nothing.")
    store.save(replace(curves, notes=read), tmp_path / "curves.zarr")
    n = curves.n_locations
    floors = [Note(f"No {shape}.", Kind.OUT_OF_REACH, shape) for shape in ("amoc", "epidemic")]
    p, windows = np.full(n, 0.9), Windows(np.full(n, 2), np.full(n, 5))
    outcome = Outcome(p, p, windows, p, notes=(*floors, "A fit cannot fall below its bound."))
    write_outcomes({"epidemic": outcome}, tmp_path / "test.parquet")

    stored = store.load(Curves, tmp_path / "curves.zarr")
    tested = read_outcomes(tmp_path / "test.parquet")["epidemic"]
    runs = [
        Run(member, "calibrated", "epidemic", each, tested)
        for member, each in (("a", curves), ("b", stored))
    ]
    write_table(changepoint_table(runs, {}), tmp_path / "table.parquet")
    said = answer(None, read_table(tmp_path / "table.parquet")).caveats
    assert said == ("b: 1990 is gone.", "No amoc.", "No epidemic.")
