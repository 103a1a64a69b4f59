"""The three levels together (Zeng et al., section 4).

A particle of the lower or the upper level holds a whole day's numbers of EVs. It is judged by
`estimate`, and the middle level then runs in full on the best one.
"""

import dataclasses
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.expressway.plan import ExpresswayPlan, Instance
from baselines.expressway.swarm.middle import PartsByCharger, PartsByRefill, StationHour
from baselines.expressway.swarm.particles import fly
from baselines.expressway.swarm.refills import Refills
from baselines.expressway.swarm.schedule import Road, Schedule, book_hour, estimate, play, start
from baselines.limits import check_time, in_time, spans, within_limits
from baselines.solution import Settings
from bss_env.expressway.control import Decisions
from bss_env.expressway.dynamics import NOBODY

_SCATTER = 0.15  # Of the first positions, as a share of their range
_REACH_HOURS = 2.0
_WORK_OF_A_BAY = 50  # In an hour


class Progress(NamedTuple):
    """One swarm's least cost by iteration. The middle level's is summed over stations and hours."""

    round: int
    level: str
    costs: list[float]


@dataclasses.dataclass(frozen=True, eq=False)
class SwarmPlan(ExpresswayPlan):
    """A plan with its swarms' `history`, and the saving of each release, by hour and then bay."""

    history: list[Progress] = dataclasses.field(repr=False)
    savings: np.ndarray = dataclasses.field(repr=False)


class Variant(NamedTuple):
    """What a battery's later hours are taken to cost, and how a station's power is divided."""

    refills: Callable[[Instance], Refills]
    station_hour: type[StationHour]


PAPER = Variant(Refills.at_normal_power, PartsByCharger)
GUIDED = Variant(Refills.cheapest, PartsByRefill)


class _Played(NamedTuple):
    schedule: Schedule
    decisions: Decisions
    station_costs: np.ndarray

    @property
    def cost(self) -> float:
        return float(self.station_costs.sum())


def _refills(instance: Instance, variant: Variant, settings: Settings) -> Refills:
    with within_limits(settings):
        return variant.refills(instance)
    return Refills.at_normal_power(instance)


def swarm_bytes(instance: Instance, particles: int) -> int:
    """About a dozen arrays of the lower swarm's positions, and the refills."""
    params, hours = instance.params, len(instance.price)
    positions = particles * hours * len(params.in_range) * params.n_stations
    return 96 * positions + 10 * (hours + 1) ** 2 * (params.top + 1)


class Hierarchy:
    """Out of time, a swarm keeps its best particle so far, and a battery its refill's pace."""

    def __init__(
        self,
        instance: Instance,
        variant: Variant,
        settings: Settings,
        seed: int,
        particles: int,
        iterations: int,
    ) -> None:
        self._instance, self._params, self._settings = instance, instance.params, settings
        self._particles, self._iterations = particles, iterations
        self._rng = np.random.default_rng(seed)
        self._refills, self._road = _refills(instance, variant, settings), Road.empty(instance)
        self._station_hour = variant.station_hour
        self._history: list[Progress] = []
        self._round = 0

    def run(self, rounds: int) -> tuple[SwarmPlan, float]:
        """The plan and its cost. Each round is an upper swarm, and the lower two levels again."""
        hours, stations = len(self._instance.price), self._params.n_stations
        shares = np.ones((hours, len(self._params.in_range), stations))
        numbers, source = np.zeros((hours, stations)), 0
        shares = self._lower(shares, numbers, source)
        best = without_release = self._middle(self._schedule(shares[None], numbers[None], source))
        source = int(without_release.station_costs[: max(stations - 1, 1)].argmax())
        most = self._most_carried(source)
        while self._round < rounds and most.any() and self._settings.seconds_left > 0:
            self._round += 1
            numbers = self._upper(shares, numbers, source, most)
            shares = self._lower(shares, numbers, source)
            played = self._middle(self._schedule(shares[None], numbers[None], source))
            best = played if played.cost < best.cost else best
        savings = self._share_out(without_release.cost - best.cost, best)
        return SwarmPlan(self._params, best.decisions, self._history, savings), best.cost

    def _lower(self, shares: np.ndarray, numbers: np.ndarray, source: int) -> np.ndarray:
        """Of the EVs that come to each station, the share that stops there (eqs. 4–8)."""
        has_choice = np.arange(self._params.n_stations) < self._params.in_range[:, None] - 1
        most = np.broadcast_to(has_choice, shares.shape).astype(float)
        return self._fly(
            "lower", shares * most, most, lambda all_: self._schedule(all_, numbers[None], source)
        )

    def _upper(
        self, shares: np.ndarray, numbers: np.ndarray, source: int, most: np.ndarray
    ) -> np.ndarray:
        """The EVs that release energy, by hour and the station that serves them (eqs. 18–22)."""
        return self._fly(
            "upper", numbers, most, lambda all_: self._schedule(shares[None], all_, source)
        )

    def _most_carried(self, source: int) -> np.ndarray:
        params, stations = self._params, np.arange(self._params.n_stations)
        reached = (stations > source) & (params.distance < params.sparing_level.max())
        most = np.minimum(self._instance.sparing.sum(axis=1)[:, None], np.diff(params.first_bay))
        return most * (reached & params.may_release).astype(float)

    def _fly(
        self,
        level: str,
        known: np.ndarray,
        most: np.ndarray,
        schedule_of: Callable[[np.ndarray], Schedule],
    ) -> np.ndarray:
        position = self._scatter(known, most)
        iterations = self._iterations if most.any() else 0

        def going(iteration: int) -> bool:
            return iteration < iterations and self._settings.seconds_left > 0

        flight = fly(
            lambda all_: self._estimate(schedule_of(all_)), position, most, going, self._rng
        )
        self._history.append(Progress(self._round, level, flight.history))
        return flight.best

    def _scatter(self, known: np.ndarray, most: np.ndarray) -> np.ndarray:
        """The first particle starts at the `known` position, and the others about constant ones.

        After the first swarm they differ from it in a few hours only, since most are right by then.
        """
        rng, size, hours = self._rng, self._particles, np.arange(len(known))
        steady = rng.random((size, 1, *known.shape[1:])) ** 2
        position = most * np.clip(steady + _SCATTER * rng.normal(size=(size, *known.shape)), 0, 1)
        if self._history:
            centres = rng.permutation(np.linspace(0, len(known) - 1, size))
            unchanged = np.abs(hours - centres[:, None]) > rng.uniform(0.5, _REACH_HOURS, (size, 1))
            position[unchanged] = np.broadcast_to(known, position.shape)[unchanged]
        position[0] = known
        return position

    def _schedule(self, shares: np.ndarray, numbers: np.ndarray, source: int) -> Schedule:
        """An EV that has passed every other station in its range stops at the last."""
        size, stations = max(len(shares), len(numbers)), np.arange(self._params.n_stations)
        goes_on = (1 - shares) * (stations < self._params.in_range[:, None] - 1)
        needing = self._instance.needing[..., None]
        passing = np.rint(needing * goes_on.cumprod(axis=-1))
        sent = -np.diff(passing, prepend=np.broadcast_to(needing, passing[..., :1].shape))
        sent *= stations < self._params.in_range[:, None]
        sent, carried = (
            np.broadcast_to(np.rint(part), (size, *part.shape[1:])).astype(np.int32, order="C")
            for part in (sent, numbers)
        )
        return Schedule(sent, carried, source)

    def _estimate(self, schedule: Schedule) -> np.ndarray:
        """Infinite for the particles that there is no time for."""
        costs, params = np.full(len(schedule.sent), np.inf), self._params
        with within_limits(self._settings):
            for own in spans(len(costs), _WORK_OF_A_BAY * params.n_bays * params.n_hours):
                part = Schedule(schedule.sent[own], schedule.carried[own], schedule.source)
                estimate(self._instance, self._refills.pace, part, self._road, costs[own])
        return costs

    def _middle(self, schedule: Schedule) -> _Played:
        """Play the day, with a swarm for each station's power in each hour (eqs. 9–17)."""
        instance, road, done, histories = self._instance, self._road, [], []
        start(instance, road)
        for hour in range(len(instance.price)):
            book_hour(instance, self._refills.pace[hour], schedule, 0, road)
            with within_limits(self._settings):
                for ends in in_time(itertools.pairwise(self._params.first_bay)):
                    bays = slice(*ends)
                    station = self._station_hour(instance, self._refills, hour, road, bays)
                    road.orders["power"][0, bays], history = station.choose_power(self._rng)
                    histories.append(history)
            play(instance, road)
            done.append(Decisions.of(road.orders[0], self._params.n_bays))
        if histories:
            costs = np.sum(histories, axis=0).tolist()
            self._history.append(Progress(self._round, "middle", costs))
        decisions = Decisions._make(map(np.array, zip(*done, strict=True)))
        return _Played(schedule, decisions, -road.batch.station_ledger[0].sum(axis=1))

    def _share_out(self, saving: float, played: _Played) -> np.ndarray:
        """In proportion to what each release saves on top of those before it (eq. 19)."""
        hours, bays = np.nonzero(played.decisions.release != NOBODY)
        onward = self._params.station_of[played.decisions.onward[hours, bays]]
        schedule = played.schedule._replace(carried=np.zeros_like(played.schedule.carried))
        costs, saved = [self._estimate(schedule)[0]], np.zeros(len(hours))
        with within_limits(self._settings):  # Out of time, the shares are equal.
            for place in in_time(zip(hours, onward, strict=True)):
                schedule.carried[0][place] += 1
                costs.append(self._estimate(schedule)[0])
            check_time()
            saved = np.maximum(-np.diff(costs), 0)
        weights = saved if saved.any() else np.ones(len(saved))
        return saving * weights / (weights.sum() or 1.0)
