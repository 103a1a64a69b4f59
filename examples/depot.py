"""A fifth problem, added from outside the package with public names alone.

    python examples/depot.py
    bss solve examples.depot:mine/Depot-v0 --set n_chargers=2
    bss train examples.depot:mine/Depot-v0 --steps 100000
    bss benchmark examples.depot:mine/Depot-v0
    bss laws examples.depot:mine/Depot-v0

Each hour a depot decides how many empty batteries to charge, at that hour's price. Then vans come,
and pay a fee for each full battery. Batteries that were charged in the hour are full after it.
"""

import functools
from typing import NamedTuple

import numpy as np
from pydantic import Field

import baselines
import bss_env


class DepotScenario(bss_env.Scenario):
    n_batteries: int = Field(8, ge=1, le=100, description="The batteries, all full at the start.")
    n_chargers: int = Field(3, ge=1, le=100, description="Each fills a battery in an hour.")
    hours: int = Field(24, ge=1, le=168, description="The length of an episode.")
    vans_per_hour: float = Field(1.5, ge=0, le=100, description="The mean of a Poisson count.")
    fee: float = Field(10.0, description="What a van pays for a full battery.")


class DepotDay(NamedTuple):
    prices: tuple[float, ...]  # Of one charge. They are known all day.
    vans: tuple[int, ...]  # An hour's are known only after it.


class DepotSimulator(bss_env.Simulator[DepotDay, None]):
    """A batch of depots. Each array has a row for each, and `mask` picks those that are meant."""

    problem = "depot"
    scenario_type = DepotScenario
    ledger_lines = ("fees", "energy")
    observation_names = ("day_gone", "full", "price", "next_price")
    action_names = ("charge",)  # From -1 for no charger to 1 for all, under either control

    def __init__(self, scenario: DepotScenario, size: int, control: str, split: str) -> None:
        self.scenario = scenario
        self.prices = np.zeros((size, scenario.hours + 2))  # Zeros follow the end of the day.
        self.vans = np.zeros((size, scenario.hours), dtype=int)
        self.hour, self.full = np.zeros((2, size), dtype=int)
        self.ledger = np.zeros((size, len(self.ledger_lines)))

    def draw(self, keys: np.ndarray, mask: np.ndarray) -> None:
        for i in np.flatnonzero(mask):
            random = np.random.default_rng(keys[i])
            self.prices[i, :-2] = random.uniform(-1, 12, self.scenario.hours)
            self.vans[i] = random.poisson(self.scenario.vans_per_hour, self.scenario.hours)

    def put_day(self, index: int, day: DepotDay) -> None:
        if not len(day.prices) == len(day.vans) == self.scenario.hours:
            raise bss_env.InputError(f"A day needs {self.scenario.hours} prices and counts.")
        self.prices[index, :-2], self.vans[index] = day

    def day(self, index: int) -> DepotDay:
        return DepotDay(tuple(self.prices[index, :-2].tolist()), tuple(self.vans[index].tolist()))

    def start(self, mask: np.ndarray) -> None:
        self.hour[mask], self.full[mask], self.ledger[mask] = 0, self.scenario.n_batteries, 0

    def observe(self, mask: np.ndarray, observations: np.ndarray) -> None:
        scenario, hour = self.scenario, self.hour[mask]
        prices = [self.prices[mask, hour + ahead] / 12 for ahead in (0, 1)]
        features = [hour / scenario.hours, self.full[mask] / scenario.n_batteries, *prices]
        observations[mask] = np.column_stack(features).clip(-10, 10)

    def step(self, actions: np.ndarray, mask: np.ndarray, outcome: bss_env.Outcome) -> None:
        scenario, hour, full = self.scenario, self.hour[mask], self.full[mask]
        wanted = np.rint((actions[mask, 0].clip(-1, 1) + 1) / 2 * scenario.n_chargers)
        charged = np.minimum(wanted.astype(int), scenario.n_batteries - full)
        served = np.minimum(self.vans[mask, hour], full)
        money = np.column_stack([scenario.fee * served, -self.prices[mask, hour] * charged])
        self.hour[mask], self.full[mask] = hour + 1, full - served + charged
        self.ledger[mask] += money
        outcome.reward[mask], outcome.done[mask] = money.sum(axis=1), hour + 1 == scenario.hours
        self.observe(mask, outcome.observation)


class DepotEnv(bss_env.SingleEnv[DepotScenario, DepotDay, None]):
    simulator_type = DepotSimulator


class DepotVectorEnv(bss_env.NativeVectorEnv[DepotScenario]):
    simulator_type = DepotSimulator


def optimal(
    scenario: DepotScenario, day: DepotDay, settings: baselines.Settings
) -> baselines.Answer:
    """A dynamic program tries every plan, so its value is also a bound."""

    @functools.cache
    def best(hour: int, full: int) -> tuple[float, tuple[int, ...]]:
        if hour == scenario.hours:
            return 0.0, ()
        served, plans = min(day.vans[hour], full), []
        for charged in range(min(scenario.n_chargers, scenario.n_batteries - full) + 1):
            later, rest = best(hour + 1, full - served + charged)
            money = scenario.fee * served - day.prices[hour] * charged
            plans.append((money + later, (charged, *rest)))
        return max(plans)

    value, counts = best(0, scenario.n_batteries)
    actions = np.array(counts)[:, None] / scenario.n_chargers * 2 - 1
    return baselines.Answer(actions, value, bound=value)


class Greedy(baselines.Baseline):
    """Charges all that it can."""

    def act(self, observation: np.ndarray) -> np.ndarray:
        return np.ones(1)


def random_keys(random: np.random.Generator, tiny: bool) -> dict[str, int]:
    return {key: int(random.integers(1, 7)) for key in ("n_batteries", "n_chargers", "hours")}


def other_future(day: DepotDay, hour: int, random: np.random.Generator) -> DepotDay:
    return DepotDay(day.prices, (*day.vans[:hour], *(vans + 1 for vans in day.vans[hour:])))


bss_env.register("mine/Depot-v0", f"{__name__}:DepotEnv", f"{__name__}:DepotVectorEnv")
baselines.register(
    "depot",
    baselines.Catalog(
        methods={"optimal": optimal},
        policies={"greedy": Greedy},
        trials=baselines.Trials(random_keys, other_future),  # Only `bss laws` needs these.
    ),
)

if __name__ == "__main__":
    print(baselines.benchmark("mine/Depot-v0", days=30))
