import cvxpy as cp
import numpy as np
import pytest

from bss_env import DataWarning, InputError
from bss_env.pricing import NotConvergedWarning, PricingDay, PricingEnv, PricingScenario, dispatch
from bss_env.pricing.grid import program
from bss_env.pricing.grid.case18 import CASE18
from bss_env.pricing.grid.feeders import Grid
from tests.bss_env.data.networks.samples import CASE

PRICES = np.array([0.03, 0.09, 0.03, 0.06, 0.07, 0.12])
LOAD_KWH = np.random.default_rng(0).uniform(2000, 5000, (4, 6))


@pytest.fixture(scope="module")
def grid():
    return Grid(PricingScenario())


def village(folder, text=CASE, **keys):
    (folder / "village.m").write_text(text, encoding="utf-8")
    return Grid(PricingScenario(feeders=folder / "village.m", **keys))


def ac_flow(bus, branch, slack_voltage):
    """Voltages, and losses in MW, by PYPOWER's Newton method."""
    api = pytest.importorskip("pypower.api")
    gen = [[bus[bus[:, 1] == 3][0, 0], 0, 0, 99, -99, slack_voltage, 100, 1, 99] + [0] * 12]
    case = {"version": "2", "baseMVA": 10.0, "bus": bus, "gen": np.array(gen), "branch": branch}
    result, success = api.runpf(case, api.ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    return result["bus"][:, 7], result["branch"][:, [13, 15]].sum()


def inject(bus, number, kw, kvar=0.0):
    bus[bus[:, 0] == number, 2:4] -= (kw / 1000, kvar / 1000)


def test_the_built_in_feeders_agree_with_an_ac_power_flow(grid):
    served = grid.dispatch(PRICES, LOAD_KWH)
    branch = np.array([[*line[:5], 0, 0, 0, 0, 0, 1, -360, 360] for line in CASE18.lines])
    for period in range(6):
        losses_mw = 0.0
        for feeder, station_bus in enumerate((4, 6)):
            bus = np.array(
                [
                    [n, 3 if n == 51 else 1, mw, mvar, 0, capacitor, 1, 1, 0, 12.5, 1, 1.1, 0.9]
                    for n, mw, mvar, capacitor, *_ in CASE18.buses
                ]
            )
            inject(bus, station_bus, -LOAD_KWH[feeder::2, period].sum())
            for at, unit in enumerate(CASE18.generators, start=2 * feeder):
                made = served.generation_kw[at, period], served.generation_kvar[at, period]
                inject(bus, unit.bus, *made)
            voltage, lost = ac_flow(bus, branch, 1.05)
            assert served.voltage[18 * feeder :][:18, period] == pytest.approx(voltage, abs=1e-6)
            losses_mw += lost
        assert served.losses_kwh[period] == pytest.approx(1000 * losses_mw, rel=1e-4)
    assert served.tight and not served.unserved_kwh.any()


def test_a_users_feeder_with_taps_and_shunts_agrees_with_an_ac_power_flow(tmp_path):
    rows = [line.strip(";").split() for line in CASE.splitlines()]
    bus, branch = np.array(rows[5:9], float), np.array(rows[15:19], float)
    served = village(tmp_path).dispatch(PRICES, np.full((4, 6), 400.0))
    bus[3, 1] = 1
    inject(bus, 4, -800)
    inject(bus, 6, -800)
    inject(bus, 9, served.generation_kw[0, 1], served.generation_kvar[0, 1])
    assert served.voltage[:, 1] == pytest.approx(ac_flow(bus, branch, 1.02)[0], abs=1e-6)
    assert served.generation_kw[0, 1] == pytest.approx(500, abs=0.01)


def test_the_marginal_price_is_the_cost_of_one_more_kwh(grid):
    served, more = grid.dispatch(PRICES, LOAD_KWH), np.zeros((4, 6))
    more[1, 3] = 20
    above, below = (grid.dispatch(PRICES, LOAD_KWH + sign * more).money for sign in (1, -1))
    cost = (sum(below.values()) - sum(above.values())) / 40
    assert served.station_price[1, 3] == pytest.approx(cost, rel=1e-3)
    assert served.marginal_price[served.buses.index((0, 51))] == pytest.approx(PRICES, rel=1e-4)


def test_energy_and_money_add_up_in_periods_of_any_length():
    served = Grid(PricingScenario(period_minutes=30)).dispatch(PRICES, LOAD_KWH / 2)
    other_kwh, made_mw = 2 * 11_600 / 2, served.generation_kw / 1000
    taken_kwh = other_kwh + LOAD_KWH.sum(axis=0) / 2 + served.losses_kwh
    assert served.bought_kwh + 500 * made_mw.sum(axis=0) == pytest.approx(taken_kwh, rel=1e-6)
    hourly = np.array([5, 10] * 2) @ made_mw**2 + np.array([50, 55] * 2) @ made_mw
    assert served.ledger(np.full((4, 6), 0.1)) == pytest.approx(
        {
            "charging_sales": 0.1 * LOAD_KWH.sum() / 2,
            "energy": -PRICES @ served.bought_kwh,
            "other_sales": 0.08 * 6 * other_kwh,
            "generation": -hourly.sum() / 2,
            "unserved": 0,
            "limits": 0,
        }
    )


@pytest.mark.parametrize(("ramp", "largest_change"), [(300, 300), (None, 1000)])
def test_a_generator_keeps_to_its_ramp(ramp, largest_change):
    unit = {"bus": 5, "max_kw": 1000, "price_at_zero": 0.05, "price_at_max": 0.06}
    scenario = PricingScenario(generators=[{**unit, "ramp_kw_per_hour": ramp}])
    (made_kw,) = dispatch(scenario, PricingDay(PRICES, np.ones(6)), LOAD_KWH).generation_kw
    assert np.abs(np.diff(made_kw)).max() == pytest.approx(largest_change, abs=0.1)


@pytest.mark.parametrize("load_kwh", [20_000, 1e7, 1e12])
def test_a_load_that_the_feeder_cannot_carry_is_priced(grid, load_kwh):
    served = grid.dispatch(PRICES, np.full((4, 6), float(load_kwh)))
    assert served.unserved_kwh.sum(axis=0).min() > 1000
    assert served.money["unserved"] == pytest.approx(-(served.unserved_kwh @ (1 + PRICES)).sum())
    assert served.voltage.min() == pytest.approx(0.9, abs=1e-4)
    assert served.station_price[1] == pytest.approx(1 + PRICES, rel=1e-3)


def test_a_lines_rating_limits_its_load(tmp_path):
    load_kwh = np.zeros((4, 6))
    load_kwh[1] = 1500
    assert not village(tmp_path).dispatch(PRICES, load_kwh).unserved_kwh.any()
    rated = village(tmp_path, CASE.replace("0.004\t9", "0.004\t3")).dispatch(PRICES, load_kwh)
    assert rated.unserved_kwh.sum(axis=0) == pytest.approx(3500 - 3000, abs=100)


@pytest.mark.parametrize("price", [-0.5, 0.0, 5.0])
def test_extreme_wholesale_prices_neither_invent_losses_nor_shed_load(grid, price):
    served = grid.dispatch(np.full(6, price), LOAD_KWH)
    assert served.tight and not served.unserved_kwh.any()


def test_a_relaxation_that_is_not_tight_is_reported(tmp_path):
    exporting, idle = CASE.replace("\t0.7\t0.2", "\t-2\t0.2"), np.zeros((4, 6))
    assert not village(tmp_path, exporting).dispatch(PRICES, idle).tight
    allowed = village(tmp_path, exporting, reverse_flow=True).dispatch(PRICES, idle)
    assert allowed.tight and allowed.money["limits"] == 0


def test_a_voltage_limit_that_cannot_be_kept_is_priced(tmp_path):
    unreachable = village(tmp_path, CASE.replace("1.08\t0.92", "1.3\t1.2"))
    assert unreachable.dispatch(PRICES, np.zeros((4, 6))).money["limits"] < -1000


def test_a_feeder_with_no_load_and_no_generator_carries_the_stations():
    scenario = PricingScenario(other_load=0, generators=[], demand_profile=[1], prices=[0.05])
    served = dispatch(scenario, PricingDay([0.05], [1]), np.full((4, 1), 3000))
    assert served.bought_kwh == pytest.approx(12_000 + served.losses_kwh)


ALMOST = {"tol_gap_abs": 0.0, "tol_gap_rel": 0.0, "tol_feas": 0.0, "max_iter": 14}
STOPPED = {"max_iter": 1}


@pytest.mark.filterwarnings("error")
def test_an_inaccurate_solution_is_tried_again_and_never_taken_in_silence(grid, monkeypatch):
    grid = program.Program(grid.scenario, grid.layout)  # It remembers no dispatch.
    exact = grid.dispatch(PRICES, LOAD_KWH).money
    monkeypatch.setattr(program, "_TRIES", (ALMOST, {}))
    assert grid.dispatch(PRICES, LOAD_KWH).money == exact
    monkeypatch.setattr(program, "_TRIES", (ALMOST, STOPPED))
    with pytest.warns(NotConvergedWarning, match="reduced accuracy"):
        assert grid.dispatch(PRICES, LOAD_KWH).money == pytest.approx(exact, rel=1e-3)


def test_a_solver_that_stops_is_not_taken_for_feeders_without_a_power_flow(grid, monkeypatch):
    amount = cp.Variable()
    with pytest.raises(InputError, match="The feeders have no power flow"):
        program.solve(cp.Problem(cp.Minimize(amount), [amount >= 1, amount <= 0]))
    monkeypatch.setattr(program, "_TRIES", (STOPPED,))
    with pytest.raises(InputError, match=r"Clarabel stopped with no solution \(user_limit\)"):
        grid.dispatch(PRICES, LOAD_KWH + 1)


def test_faults_are_refused_before_any_day(tmp_path):
    (tmp_path / "mesh.m").write_text(CASE.replace("0\t0\t-360", "0\t1\t-360"), encoding="utf-8")
    with pytest.raises(InputError, match=r"mesh.m, line 19: the network is not radial"):
        PricingEnv(feeders=tmp_path / "mesh.m")
    with pytest.raises(InputError, match=r"stations\[0\].bus is 17, but the built-in feeder"):
        PricingEnv(
            stations=[{"node": 2, "operator": 0, "bus": 17}, {"node": 3, "operator": 0, "bus": 4}]
        )
    with pytest.raises(InputError, match=r"load_kwh must be \(4, 6\)"):
        dispatch(PricingScenario(), PricingDay(PRICES, np.ones(6)), -LOAD_KWH)


@pytest.mark.filterwarnings("error")
def test_load_that_is_shed_with_no_evs_gets_one_warning(tmp_path):
    assert village(tmp_path).dispatch(PRICES, 1000 * LOAD_KWH).unserved_kwh.any()
    overloaded = village(tmp_path, other_load=20)
    with pytest.warns(DataWarning, match="With no EV on them, the feeders shed") as caught:
        shed_kwh = overloaded.dispatch(PRICES, 0 * LOAD_KWH).unserved_kwh.sum()
        overloaded.dispatch(PRICES, LOAD_KWH)
    assert [f"{shed_kwh:,.0f} kWh" in str(one.message) for one in caught] == [True]


def test_changing_a_dispatch_changes_no_later_one():
    scenario = PricingScenario()
    grid, given = Grid(scenario), (np.full(6, 0.06), np.full((4, 6), 1000.0))
    first = grid.dispatch(*given)
    voltage, energy = first.voltage.copy(), first.money["energy"]
    first.voltage[:], first.money["energy"] = 0.0, 0.0
    again = Grid(scenario).dispatch(*given)
    assert np.array_equal(again.voltage, voltage) and again.money["energy"] == energy < 0
