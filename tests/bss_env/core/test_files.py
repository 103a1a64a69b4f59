import pytest

from bss_env.core.files import fresh_folder, whole_file


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as draft:
        draft.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("results.csv", "old")]


def test_a_fresh_folder_passes_over_finished_runs_only(tmp_path):
    for folder, name in (("run", "agent.npz"), ("run-2", "checkpoint.pt")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).touch()
    assert fresh_folder(tmp_path / "run", "agent.npz") == tmp_path / "run-2"
