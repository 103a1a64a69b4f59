"""The check of the causal bound catches bounds that are made too tight on purpose."""

import dataclasses
import json
import re
import shlex
from pathlib import Path

import pytest

from baselines import catalog
from baselines.aggregator import CATALOG
from baselines.aggregator.causal import bound, grid, recursion
from baselines.aggregator.causal.model import MODEL
from baselines.laws import runner
from bss_env.aggregator import AggregatorEnv
from scripts.main import main


def first_fault(scenarios):
    for seed in range(1, 3 * scenarios, 3):
        trial = runner._Trial(AggregatorEnv, runner.trials_of(CATALOG), seed)
        trial.try_causal_bound()
        for fault in trial.findings.faults:
            assert "the best policy over the whole scenario tree expects" in fault.message
            return fault
    return None


@pytest.fixture
def too_tight(monkeypatch):
    def lowered(*arguments):
        answer = MODEL.bound(*arguments)
        return answer._replace(bound=answer.bound - 1e-4 * abs(answer.bound))

    faulty = dataclasses.replace(CATALOG, causal_bound=dataclasses.replace(MODEL, bound=lowered))
    monkeypatch.setitem(catalog._CATALOGS, "aggregator", faulty)


def test_a_bound_a_hundredth_of_a_percent_too_low_is_printed_so_that_it_shows_again(
    too_tight, capsys, tmp_path, monkeypatch
):
    def bss(line):
        with pytest.raises(SystemExit) as stopped:
            main(shlex.split(line))
        return stopped.value.code, capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    status, printed = bss(f"laws aggregator --scenarios 1 --seed {first_fault(3).seed}")
    fault = printed[printed.index("# causal_bound, scenario tree") :]
    Path("day.toml").write_text(fault)
    solved = json.loads(bss(re.findall(r": bss (solve .*)", fault)[0] + " --json")[1])
    assert status == 1 and f"the causal bound is {solved['bound']:.10g}, but" in fault


def test_rounding_the_stores_limits_inward_is_caught(monkeypatch):
    right = grid.StoreGrid.of
    monkeypatch.setattr(grid.StoreGrid, "of", lambda *given, outward=0: right(*given[:2], False))
    assert first_fault(20)


def test_leaving_out_a_mode_is_caught(monkeypatch):
    right = recursion.modes_of
    monkeypatch.setattr(recursion, "modes_of", lambda *given: right(*given)[:2])
    assert first_fault(20)


def test_forgetting_the_swaps_that_a_day_may_lose_is_caught(monkeypatch):
    right = bound._Service
    monkeypatch.setattr(bound, "_Service", lambda level, refund: right(level, 0.0))
    assert first_fault(40)
