"""Tables 2 to 5 and Figures 5 to 7 of Lu et al., on one fixed day."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
import pandas as pd

from baselines.basis import BY_CONSTRUCTION, CALIBRATED, ILLUSTRATIVE, LEGEND, PREDICTED
from baselines.exhibits import Exhibits, Plot, Table
from baselines.pricing import genetic, nash
from baselines.pricing.algorithm1 import Course, Iterate
from baselines.pricing.cno_aem import ITERATIONS
from baselines.pricing.objectives import OperatorProfit, game_on
from baselines.pricing.plan import PricingPlan
from baselines.pricing.plots import course_figure
from baselines.solution import Settings, Solution
from baselines.solving import solve
from bss_env.pricing import PricingDay, PricingEnv, PricingScenario
from bss_env.pricing.control import Player

PAPER = PricingScenario.load(
    prices=(0.058, 0.064, 0.061, 0.058, 0.068, 0.061), demand_spread=0, period_spread=0, rounds=1
)
"""The paper gives no wholesale prices. These follow the demand, at a level that fits Table 3."""
_AT_MARGINAL_PRICES = PAPER.replace(tariff="marginal")
_SEEDS = 6  # Of the trial tariffs of Algorithm 1
_GENERATIONS_OF_A_REPLY, _LEAST_GAIN = 30, 1e-3


def _solve_paper(scenario: PricingScenario, method: str, **options: Any) -> Solution:
    env = PricingEnv(scenario)
    env.reset(seed=0)
    return solve(env, method, **options)


def _plan(run: Solution) -> PricingPlan:
    return cast(PricingPlan, run.plan)


def _course(run: Solution) -> Course:
    return cast(Course, _plan(run).course)


def paper_day() -> PricingDay:
    return PricingDay(PAPER.prices, PAPER.demand_profile)


def reproduce(progress: Callable[[str], None]) -> Exhibits:
    progress("Table 2: one CNO, by each method")
    tables = [_table_2()]
    progress("Table 3: two CNOs")
    tables.append(_table_3())
    progress("Tables 4 and 5: Algorithm 1, competing and cooperating")
    scenarios = {
        "competing": PAPER.replace(role="dso"),
        "cooperating": PAPER.replace(role="dso", cooperate=True),
    }
    runs = {name: _solve_paper(scenario, "algorithm-1") for name, scenario in scenarios.items()}
    courses = {name: _course(run) for name, run in runs.items()}
    tables += [_table_4(courses["competing"].last), _table_5(courses)]
    progress("Figure 7: Algorithm 1 from other trial tariffs")
    others = (_solve_paper(scenarios["competing"], "algorithm-1", seed=s) for s in range(1, _SEEDS))
    by_seed = [courses["competing"], *map(_course, others)]
    tables += [_convergence(runs, by_seed), _figure_7(by_seed)]
    progress("Searching for each CNO's best deviation")
    tables.append(_epsilon(courses["competing"].last))
    plots = [
        Plot(
            name,
            f"Figures 5 to 7, {name}",
            course_figure(scenario, paper_day(), courses[name], first_cno=1),
        )
        for name, scenario in scenarios.items()
    ]
    notes = [
        "CNO 1 and CNO 2 are the scenario's operators 0 and 1. Money is in dollars.",
        "Nothing here is proven optimal: the problem is not convex.",
        LEGEND,
    ]
    return Exhibits("Lu et al. (2024), beside the figures computed now", tables, plots, notes)


def _table_2() -> Table:
    runs: tuple[tuple[str, str, dict[str, int], int | None, int | None], ...] = (
        ("aem", "aem", {}, 8570, 16),
        ("ga, 30 generations", "ga", {"generations": 30}, 8566, 516),
        ("ga, 200 generations", "ga", {}, 8580, 3440),
        ("best-known", "best-known", {}, None, None),
    )
    # The paper does not say where CNO 2 holds its prices. The lowest fits its profit best.
    scenario, rows = _AT_MARGINAL_PRICES.replace(opening_prices=PAPER.price_range[0]), []
    for name, method, options, profit, solves in runs:
        run = _solve_paper(scenario, method, **options)
        kinds = {"aem": (CALIBRATED, PREDICTED), "ga": (CALIBRATED, BY_CONSTRUCTION)}
        rows.append(
            (
                name,
                profit,
                run.value,
                solves,
                _plan(run).solves,
                run.seconds,
                *kinds.get(method, (None, None)),
            )
        )
    columns = [
        "method",
        "paper_profit",
        "profit",
        "paper_solves",
        "solves",
        "seconds",
        "figure",
        "solves_are",
    ]
    frame = pd.DataFrame(rows, columns=columns).astype({"paper_solves": "Int64"})
    aem, _, long_ga, best = frame["profit"]
    note = (
        f"aem earns {aem / long_ga:.2%} of the long ga's profit (the paper: 99.88%), and "
        f"{aem / best:.2%} of best-known's. That is {ILLUSTRATIVE}: the stations' queues were "
        "chosen so that a price mostly moves its own period's load, as aem assumes. CNO 2 is "
        "taken to hold the lowest price, which fits these profits best. A ga of "
        f"{genetic.POPULATION} individuals keeps {genetic.ELITE}, which was chosen to give the "
        "paper's solves for each generation."
    )
    return Table("table_2", "Table 2: CNO 1 against fixed prices", frame, note)


def _table_3() -> Table:
    run = _solve_paper(_AT_MARGINAL_PRICES, "best-response")
    by_ga, solves = _nash_by_ga(_AT_MARGINAL_PRICES, paper_day())
    results = (
        ("aem", _course(run), _plan(run).solves, (7554, 7033, 10, 51), PREDICTED),
        ("ga", by_ga, solves, (7585, 7008, 50, 860), ILLUSTRATIVE),
    )
    rows: list[tuple[object, ...]] = []
    for method, course, count, paper, kind in results:
        ours = (*nash.profits(PAPER, course.last), len(course.iterates) - 1, count)
        names = ("CNO 1's profit", "CNO 2's profit", "iterations", "equilibrium solves")
        kinds = (CALIBRATED, CALIBRATED, kind, kind)
        rows += zip([method] * 4, names, paper, ours, kinds, strict=True)
    frame = pd.DataFrame(rows, columns=["method", "quantity", "paper", "here", "figure"])
    note = (
        f"An iteration of ga here gives each CNO {_GENERATIONS_OF_A_REPLY} generations, and it "
        f"ends when neither gains {_LEAST_GAIN:.1%}. The paper gives no such rule."
    )
    if not (by_ga.converged and _plan(run).converged):
        note += f" {'aem' if by_ga.converged else 'ga'} did not converge."
    return Table("table_3", "Table 3: the two CNOs' equilibrium", frame, note)


def _nash_by_ga(scenario: PricingScenario, day: PricingDay) -> tuple[Course, int]:
    game, random = game_on(scenario, day), np.random.default_rng(0)
    objectives = [OperatorProfit(Player(scenario, stations), day) for stations in scenario.players]
    iterates, converged = [Iterate.posted(game)], False
    while not converged and len(iterates) <= ITERATIONS:
        converged = True
        for objective in objectives:
            player = objective.player
            objective.face(game.tariff[0], game.price[0])
            start = player.write_full(game.price[0, player.stations])
            best = genetic.evolve(objective, start, _GENERATIONS_OF_A_REPLY, random, Settings())
            converged &= bool(best.value < (1 + _LEAST_GAIN) * game.profit(player.stations)[0])
            game.price[0, player.stations] = player.read_full(best.levels)
            game.post(game.everyone)
        iterates.append(Iterate.posted(game))
    solves = game.traffic.solves + sum(objective.solves for objective in objectives)
    return Course(iterates, converged, _LEAST_GAIN), solves


def _table_4(state: Iterate) -> Table:
    cut, payoffs = nash.dilemma(PAPER, paper_day(), state)
    paper = np.array([[(4791, 4283), (5228, 4068)], [(4449, 4578), (4869, 4316)]])
    rows = [
        ("AB"[a], "CD"[b], paper[a, b, 0], payoffs[a, b, 0], paper[a, b, 1], payoffs[a, b, 1])
        for a, b in np.ndindex(2, 2)
    ]
    columns = ["cno_1", "cno_2", "paper_profit_1", "profit_1", "paper_profit_2", "profit_2"]
    frame = pd.DataFrame(rows, columns=columns).assign(figure=[CALIBRATED] + [ILLUSTRATIVE] * 3)
    note = (
        f"A and C are Algorithm 1's prices. B and D are {1000 * cut:.0f} $/MWh lower, the cut that "
        "suits both best: the paper does not give its own. This is "
        f"{'a' if nash.is_prisoners_dilemma(payoffs) else 'NOT a'} prisoner's dilemma."
    )
    return Table("table_4", "Table 4: the CNOs' profits", frame, note)


def _table_5(courses: dict[str, Course]) -> Table:
    paper = {
        "competing": (6928, 4791, 4283, 242, 77.6),
        "cooperating": (7829, 9589, 223, 91.1),
    }
    rows = []
    for game, course in courses.items():
        state, competing = course.last, game == "competing"
        first, second = nash.profits(PAPER, state)
        operators = {"CNO 1's profit": first, "CNO 2's profit": second}
        ours = {
            "DSO's profit": nash.dso_profits(PAPER, paper_day(), [state])[0],
            **(operators if competing else {"cartel's profit": first + second}),
            "mean price ($/MWh)": 1000 * state.price.mean(),
            "load (MWh)": state.load_kwh.sum() / 1000,
        }
        for (name, here), printed in zip(ours.items(), paper[game], strict=True):
            rows.append((game, name, printed, here, 100 * (here / printed - 1), CALIBRATED))
    frame = pd.DataFrame(rows, columns=["game", "quantity", "paper", "here", "off_%", "figure"])
    note = (
        "The base price, the stations' queues and the retail price were chosen to fit this table."
    )
    return Table("table_5", "Table 5: competing and cooperating", frame, note)


def _convergence(runs: dict[str, Solution], by_seed: list[Course]) -> Table:
    paper = {"converged": "yes", "iterations": "12", "seconds": "804", "mean tariff ($/MWh)": "120"}
    frame = pd.DataFrame(
        {"quantity": [*paper, "equilibrium solves"], "paper_competing": [*paper.values(), None]}
    )
    for game, run in runs.items():
        course = _course(run)
        frame[game] = [
            "yes" if course.converged else "NO",
            str(len(course.iterates) - 1),
            f"{run.seconds:.1f}",
            f"{1000 * course.last.tariff.mean():.1f}",
            str(_plan(run).solves),
        ]
    frame["figure"] = [PREDICTED, ILLUSTRATIVE, ILLUSTRATIVE, CALIBRATED, None]
    counts = [len(course.iterates) - 1 for course in by_seed]
    note = (
        f"These are of seed 0. The trial tariffs are random: of {len(by_seed)} seeds, "
        f"{sum(course.converged for course in by_seed)} converge, and the competing game takes "
        f"from {min(counts)} to {max(counts)} iterations. The fit to Table 5 takes the mean "
        "tariff to be at its cap."
    )
    return Table("algorithm_1", "Algorithm 1", frame, note)


def _figure_7(by_seed: list[Course]) -> Table:
    changes = []
    for course in by_seed:
        ends = course.iterates[0], course.last
        by_cno = [nash.profits(PAPER, state) for state in ends]
        first, last = np.column_stack([nash.dso_profits(PAPER, paper_day(), ends), by_cno])
        changes.append(100 * (last / first - 1))
    frame = pd.DataFrame(
        {
            "player": ["DSO", "CNO 1", "CNO 2"],
            "paper": [23.9, -16.5, -13.5],
            "here": changes[0],
            "lowest": np.min(changes, axis=0),
            "highest": np.max(changes, axis=0),
            "figure": ILLUSTRATIVE,
        }
    )
    note = (
        "From the DSO's last trial to the end. The trial is random, and the paper does not give "
        f"its range. Here is seed 0, and the lowest and highest are of {len(by_seed)} seeds."
    )
    return Table("figure_7", "Figure 7: the change in each profit, in per cent", frame, note)


def _epsilon(state: Iterate) -> Table:
    gains = nash.deviation_gains(PAPER, paper_day(), state)
    share = 100 * gains / nash.profits(PAPER, state)
    frame = pd.DataFrame({"cno": [1, 2], "gain_by_deviating": gains, "of_profit_%": share})
    note = f"The measured ε of eq. 23 is ${gains.max():.2f}. A longer search could only raise it."
    return Table("epsilon", "How near the competing CNOs are to a Nash equilibrium", frame, note)
