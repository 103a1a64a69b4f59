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
from baselines.expressway.causal import relaxation as road
from baselines.laws import runner
from baselines.station.causal import relaxation as station
from baselines.station.causal.connection import Connection
from bss_env.aggregator import AggregatorEnv
from bss_env.expressway import ExpresswayEnv
from bss_env.station import StationEnv
from scripts.main import main


def first_fault(scenarios, env_type=AggregatorEnv, first_seed=1):
    trials = runner.trials_of(catalog.catalog_named(env_type.simulator_type.problem))
    for seed in range(first_seed, first_seed + 3 * scenarios, 3):
        trial = runner._Trial(env_type, trials, seed)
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


@pytest.mark.parametrize(
    ("env_type", "relaxation"),
    [(StationEnv, station.StationRelaxation), (ExpresswayEnv, road.RoadRelaxation)],
)
def test_a_lattice_bound_a_hundredth_of_a_percent_too_low_is_caught(
    env_type, relaxation, monkeypatch
):
    right = relaxation.proven_bound

    def raised_cost(self):
        cost = right(self)
        return cost + 1e-4 * abs(cost)

    monkeypatch.setattr(relaxation, "proven_bound", raised_cost)
    assert first_fault(8, env_type)


def test_charging_each_slot_the_whole_demand_price_is_caught(monkeypatch):
    right = Connection.of

    def overcharged(params, *given):
        return right(params._replace(demand_price=params.demand_price * params.n_slots), *given)

    monkeypatch.setattr(Connection, "of", overcharged)
    assert first_fault(10, StationEnv, first_seed=124)


def test_leaving_out_the_releases_of_energy_is_caught(monkeypatch):
    monkeypatch.setattr(road, "list_trades", lambda params: [])
    assert first_fault(10, ExpresswayEnv, first_seed=34)
