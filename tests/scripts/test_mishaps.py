"""The command beside another, on a full disk, and with output that is not UTF-8."""

import errno
import io
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from baselines.catalog import catalog_named
from bss_env.core.files import reserved
from scripts.main import main
from tests.scripts.test_command import SMALL, bss  # noqa: F401

SOLVE, BENCHMARK = f"solve station {SMALL}", f"benchmark station --policy greedy --days 1 {SMALL}"
each_writer = pytest.mark.parametrize(
    ("line", "last"), [(SOLVE, "solution.json"), (BENCHMARK, "report.html")]
)


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch):
    monkeypatch.setattr("baselines.scoring.reporting.html_report.report", lambda *_: "")
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path: path.touch())


@pytest.fixture
def running():
    """Reserves a file, as another command does."""
    with ThreadPoolExecutor(1) as other:
        held = []

        def reserve(path):
            held.append(reserved(Path(path).parent, [Path(path).name], False))
            other.submit(held[-1].__enter__).result()

        yield reserve
        for one in held:
            other.submit(one.__exit__, None, None, None).result()


@pytest.mark.parametrize(
    ("line", "file"),
    [
        (f"{SOLVE} --force", "solution.json"),
        (BENCHMARK, "results.csv"),
        ("benchmark --suite v0", "station-urban/results.csv"),
        ("suite station", "station-paper.jsonl"),
        ("reproduce station", "tables.json"),
        ("speed station", "speed.json"),
        ("demo", "report.html"),
        ("train station --algo es", "agent.npz"),
        ("train station --algo es --seeds 2", "agent.npz"),
    ],
)
def test_a_second_command_with_the_same_out_is_refused(bss, running, line, file):  # noqa: F811
    running(f"run/{file}")
    assert "still going" in bss(f"{line} --out run", status=2)


def test_a_second_command_without_out_takes_the_next_folder(bss, running):  # noqa: F811
    running("runs/station-benchmark/results.csv")
    bss(BENCHMARK)
    assert Path("runs/station-benchmark-2/results.csv").exists()


def fill_the_disk_at(patch, name):
    write = Path.write_text

    def failing(path, *given, **named):
        write(path, *given, **named)
        if path.name.startswith(f".{Path(name).stem}."):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    patch.setattr(Path, "write_text", failing)


def finished(folder):
    return {
        path.name: path.read_bytes() for path in Path(folder).glob("*") if path.suffix != ".journal"
    }


@each_writer
def test_a_full_disk_is_named_and_leaves_the_old_run_or_none(bss, monkeypatch, line, last):  # noqa: F811
    before = {}
    for flags in ("--out run", "--out run --force --seed 1"):
        with monkeypatch.context() as patch:
            fill_the_disk_at(patch, last)
            assert f"{Path('run', last)}: No space left" in bss(f"{line} {flags}", status=2)
        assert finished("run") == before
        bss(f"{line} {flags}")
        before = finished("run")
    assert last in before


def test_a_forced_run_removes_the_earlier_runs_other_files_and_no_more(bss):  # noqa: F811
    Path("run").mkdir()
    for name in ("run/schedule.csv", "run/notes.txt", "outside.csv"):
        Path(name).touch()
    Path("run/solution.json").write_text(json.dumps({"files": ["schedule.csv", "../outside.csv"]}))
    bss(f"{SOLVE} --out run --force")
    assert set(finished("run")) == {"notes.txt", "plan.csv", "plan.png", "solution.json"}
    assert Path("outside.csv").exists()


def test_solve_prints_who_was_served_and_a_mismatch_is_a_failure(bss, monkeypatch):  # noqa: F811
    service = json.loads(bss(f"{SOLVE} --json"))["service"]
    lines = [line.split() for line in bss(SOLVE).splitlines()]
    assert all([name, str(service[name])] in lines for name in ("served", "lost"))
    methods = catalog_named("station").methods
    honest = methods["optimal"]
    monkeypatch.setitem(methods, "optimal", lambda *given: honest(*given)._replace(value=0.0))
    assert "mismatch" in bss(SOLVE, status=1)
    assert "replay mismatch" in bss(BENCHMARK, status=1)


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "é"), ("ascii", r"\xe9")])
def test_what_the_outputs_encoding_lacks_is_spelt_out(tmp_path, monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed := io.BytesIO(), encoding))
    with pytest.raises(SystemExit, match="0"):
        main([*BENCHMARK.split(), "--policy", "ε−é电=random", "--out", str(tmp_path)])
    sys.stdout.flush()
    assert f"epsilon-{shown}\\u7535" in printed.getvalue().decode(encoding)


@pytest.mark.slow
def test_a_demo_that_could_not_write_its_results_goes_on_with_its_agent(bss, monkeypatch):  # noqa: F811
    pytest.importorskip("stable_baselines3")
    line = f"demo --steps 100 --days 1 --out run {SMALL}"
    with monkeypatch.context() as patch:
        fill_the_disk_at(patch, "summary.json")
        assert "No space left" in bss(line, status=2)
    monkeypatch.setattr("agents.train", lambda *_, **__: pytest.fail("It trained again."))
    bss(line)
    assert Path("run/report.html").exists() and not list(Path("run").glob("*.journal"))
