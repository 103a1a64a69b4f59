import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import baselines
from baselines.scoring.storage.fingerprints import policy_fingerprint
from baselines.scoring.tasks import Contest
from bss_env import InputError

SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}


def steady(level):
    return lambda env: lambda _: np.full(env.action_space.shape, level)


def stop_after(days):
    def progress(done, _):
        if done == days:
            raise KeyboardInterrupt

    return progress


@pytest.fixture
def tasks(monkeypatch):
    done, play = [], Contest.play
    monkeypatch.setattr(Contest, "play", lambda self, task: done.append(task) or play(self, task))
    return done


@pytest.fixture
def run(tmp_path):
    def run(policies, days=4, journal=tmp_path / "journal", **arguments):
        results = baselines.benchmark(
            "station", policies, days=days, journal=journal, **SMALL | arguments
        )
        return results.table.drop(columns="seconds")

    return run


@pytest.mark.slow
def test_an_interrupted_benchmark_goes_on_and_gives_the_same_rows(run, tasks, tmp_path):
    policies = {"mine": [steady(0.2), steady(0.5)], "random": "random", "plan": "nominal"}
    with pytest.raises(KeyboardInterrupt):
        run(policies, progress=stop_after(2))
    with (tmp_path / "journal").open("ab") as file:
        file.write(b'{"key":"a line that a kill cut sh')
    with pytest.raises(KeyboardInterrupt):
        run(policies, progress=stop_after(3))
    resumed = run(policies)
    assert [task.number for task in tasks] == [0, 1, 2, 3]
    pd.testing.assert_frame_equal(resumed, run(policies, journal=None), check_exact=True)


def test_more_policies_and_days_play_only_what_is_new(run, tasks):
    run(["random"], days=1)
    tasks.clear()
    run(["nominal", "random"], days=2)
    assert [(task.solve, task.entrants) for task in tasks] == [(False, (0,)), (True, (0, 1, 2))]


@pytest.mark.parametrize(
    ("level", "change"), [(0.9, {}), (0.2, {"swap_price": 9.0}), (0.2, {"seed": 1})]
)
def test_rows_of_another_policy_scenario_or_day_are_never_used(run, level, change):
    run({"mine": steady(0.2)}, days=2)
    mine = {"mine": steady(level)}
    pd.testing.assert_frame_equal(run(mine, 2, **change), run(mine, 2, journal=None, **change))


def test_a_policy_that_loads_other_weights_late_is_another_policy(run, tmp_path):
    weights = tmp_path / "weights"
    mine = {
        "mine": lambda env: lambda observation: steady(float(weights.read_text()))(env)(observation)
    }
    weights.write_text("-1")
    before = run(mine, 2)
    weights.write_text("1")
    after = run(mine, 2)
    pd.testing.assert_frame_equal(after, run(mine, 2, journal=None))
    assert not after.equals(before)


def test_a_day_that_failed_is_tried_again(run, monkeypatch):
    def mine(env):
        return lambda observation: steady(1 / (str(env.np_random_seed) != os.getenv("FAIL")))(env)(
            observation
        )

    monkeypatch.setenv("FAIL", "1")
    with pytest.warns(RuntimeWarning, match="failed on 1 of 2"):
        run({"mine": mine}, 2)
    monkeypatch.delenv("FAIL")
    assert run({"mine": mine}, 2)["return"].notna().all()


def test_a_policy_that_cannot_be_told_again_is_never_resumed(run, tasks):
    lock = threading.Lock()
    mine = {"mine": lambda env: lambda observation: steady(lock.locked())(env)(observation)}
    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="would start again"):
            run(mine, 1)
    assert [task.entrants for task in tasks] == [(0, 1), (0,)]


def test_a_first_line_that_a_full_disk_cut_short_is_finished(run, tasks, tmp_path):
    (tmp_path / "journal").write_text('{"kind": "bss-e')
    run([], 1)
    run([], 1)
    assert len(tasks) == 1


def test_only_a_journal_is_added_to(run, tmp_path):
    (tmp_path / "journal").write_text("my notes")
    with pytest.raises(InputError, match="not a benchmark's journal"):
        run([])
    (tmp_path / "journal").write_text('{"kind": "bss-env journal", "format": 2}\n')
    with pytest.raises(InputError, match="format 2"):
        run([])


RULE = """
import abc, dataclasses, functools
import numpy as np
WEIGHTS, WORDS = np.arange(3.0), {"a", "b", "c", "d"}
@functools.cache
def helper(x):
    return x + 1 if x < 9 else helper(0)
@dataclasses.dataclass
class Rule(abc.ABC):
    level: float = 0.5
    @property
    def scale(self):
        return 2
    def predict(self, observation):
        return [helper(self.level) * one for one in WEIGHTS if WORDS], None
"""


def fingerprint_of(source):
    names = {"__name__": "__main__"}
    exec(source, names)
    return policy_fingerprint(names["Rule"]())


@pytest.mark.parametrize(
    "head",
    [
        "@dataclasses.dataclass(slots=True)\nclass Rule",
        "class Rule(typing.NamedTuple)",
        "class Rule",
    ],
)
def test_a_policy_with_annotated_fields_has_a_fingerprint(head):
    source = f"import dataclasses, typing\n{head}:\n    level: typing.Optional[float] = "
    assert len({None, fingerprint_of(f"{source}0.5"), fingerprint_of(f"{source}0.6")}) == 3


@pytest.mark.slow
def test_a_policys_fingerprint_follows_its_code_and_data_but_not_the_process():
    edits = [("x + 1", "x - 1"), ("3.0", "4.0"), ("0.5", "0.6"), ("return 2", "return 3")]
    found = [fingerprint_of(RULE), *(fingerprint_of(RULE.replace(*edit)) for edit in edits)]
    assert None not in found and len(set(found)) == len(found)
    first_line = "from baselines.scoring.storage.fingerprints import policy_fingerprint"
    program = f"{first_line}{RULE}print(policy_fingerprint(Rule()))"
    printed = subprocess.check_output(
        [sys.executable, "-c", program],
        cwd=Path(baselines.__file__).parents[1],
        env=os.environ | {"PYTHONHASHSEED": "random"},
        text=True,
    )
    assert printed.strip() == found[0]
