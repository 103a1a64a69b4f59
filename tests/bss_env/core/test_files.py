import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bss_env import InputError
from bss_env.core import files
from bss_env.core.files import fresh_folder, reserved, together, whole_file, write_text


def contents(folder):
    return {one.name: one.read_text() for one in folder.iterdir()}


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as draft:
        draft.write_text("half of the n")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"results.csv": "old"}


def test_a_full_disk_is_named_and_changes_none_of_the_files_written_together(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError) as raised, together():
        write_text(tmp_path / "a", "new")
        with whole_file(tmp_path / "b"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert (raised.value.errno, raised.value.filename) == (errno.ENOSPC, str(tmp_path / "b"))
    assert contents(tmp_path) == {"a": "old"}


@pytest.mark.parametrize("failing", range(5))
def test_old_and_new_files_are_never_mixed_even_if_a_move_fails(tmp_path, monkeypatch, failing):
    old, states, replace = {"a": "old", "gone": "old"}, [], Path.replace
    for name in old:
        (tmp_path / name).write_text("old")

    def watched(source, target):
        states.append({text for name, text in contents(tmp_path).items() if name[0] != "."})
        if len(states) == failing + 1:
            raise OSError(errno.EIO, "Broken")
        replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    try:
        with together():
            files.remove(tmp_path / "gone")
            write_text(tmp_path / "a", "new")
            write_text(tmp_path / "b", "new")
    except OSError as error:
        assert Path(error.filename).name in ("a", "b", "gone")
    assert contents(tmp_path) == (old if failing < 4 else {"a": "new", "b": "new"})
    assert {"old", "new"} not in states


def in_another_thread(manager):
    def enter():
        with manager as value:
            return value

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(enter).result()


def test_a_file_is_reserved_by_one_run_at_a_time_and_no_trace_is_left(tmp_path):
    folder = tmp_path / "runs" / "one"
    with reserved(folder, ["a"], False), reserved(folder, ["a"], False):
        in_another_thread(reserved(folder, ["b"], False))
        with pytest.raises(InputError, match="still going"):
            in_another_thread(reserved(folder, ["b", "a"], True))
    assert contents(tmp_path) == {}


HOLDER = """
import pathlib, sys
from bss_env.core.files import reserved
with reserved(pathlib.Path(sys.argv[1]), ["a"], False):
    print(flush=True)
    input()
"""


def test_another_processs_reservation_holds_until_it_is_killed(tmp_path):
    command, root = [sys.executable, "-c", HOLDER, tmp_path], Path(__file__).parents[3]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=root) as one:
        one.stdout.readline()
        with pytest.raises(InputError, match="still going"), reserved(tmp_path, ["a"], True):
            pass
        one.kill()
    with reserved(tmp_path, ["a"], False):
        write_text(tmp_path / "a", "mine")
    assert contents(tmp_path) == {"a": "mine"}


def test_a_fresh_folder_passes_over_finished_and_running_runs_only(tmp_path):
    for folder, name in (("run", "agent.npz"), ("run-2", "checkpoint.pt")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / name).touch()
    with fresh_folder(tmp_path / "run", "agent.npz") as first:
        second = in_another_thread(fresh_folder(tmp_path / "run", "agent.npz"))
    assert (first.name, second.name) == ("run-2", "run-3")
