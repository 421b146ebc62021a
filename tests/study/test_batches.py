from hypothesis import given
from hypothesis import strategies as st

from sphereshift.study.batches import batch_names, replicates_in


def finish(names, folder):
    for name in names:
        (folder / f"{name}.parquet").touch()


def test_a_fresh_study_is_split_by_size(tmp_path):
    assert batch_names(12, 5, tmp_path / "absent") == ["0-4", "5-9", "10-11"]


def test_more_replicates_keep_even_a_short_batch(tmp_path):
    finish(["0-4", "5-6", ".partial-7-8", "notes"], tmp_path)
    assert batch_names(13, 5, tmp_path) == ["0-4", "5-6", "7-11", "12-12"]


def test_a_gap_left_by_a_killed_job_is_filled_at_any_size(tmp_path):
    finish(["0-2", "6-8"], tmp_path)
    assert batch_names(10, 5, tmp_path) == ["0-2", "3-5", "6-8", "9-9"]


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 8), st.integers(1, 3)), min_size=1))
def test_any_history_covers_each_replicate_once_and_holds_still(tmp_path_factory, runs):
    folder = tmp_path_factory.mktemp("batches")
    for replicates, size, stride in runs:
        names = batch_names(replicates, size, folder)
        assert [r for name in names for r in replicates_in(name)] == list(range(replicates))
        finish(names[::stride], folder)
        assert batch_names(replicates, size, folder) == names
