"""A benchmark's results so far: from a suite, the cache, a journal, or played just now."""

import logging
import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from baselines.catalog import clone, unwrapped
from baselines.scoring.rollout import Played
from baselines.scoring.storage.cache import Cache, solver_fingerprint
from baselines.scoring.storage.fingerprints import (
    code_fingerprint,
    exact_day_fingerprint,
    fingerprint,
    policy_fingerprint,
    scenario_fingerprint,
)
from baselines.scoring.storage.journal import Journal
from baselines.scoring.storage.optima import Optimum, Replayer
from baselines.scoring.storage.records import decode_actions, encode_actions
from baselines.scoring.suites.parts import Part
from baselines.scoring.tasks import Attempt, Contest, Entrant, Task

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Collector:
    def __init__(
        self,
        contest: Contest,
        days: list[object],
        part: Part | None,
        cache: Cache,
        journal: Journal,
    ) -> None:
        self._contest, self._days, self._part = contest, days, part
        self._cache, self._journal = cache, journal
        self._replayer = Replayer(contest.env)
        self._optima = dict(enumerate(part.optima(contest.env, days))) if part else {}
        self._attempts: list[dict[int, Attempt]] = [{} for _ in days]
        self._solver_fingerprint: str | None = None
        self._fingerprints: list[str | None] = [None] * len(contest.entrants)
        if journal.path:
            options = contest.solver_options
            self._solver_fingerprint = fingerprint(
                solver_fingerprint(contest.env, options), options["time_limit"]
            )
            self._fingerprints = [
                self._entrant_fingerprint(at, one) for at, one in enumerate(contest.entrants)
            ]
            self._resume()
        for number, day in enumerate(days):
            if number not in self._optima:
                self._take_stored(number, cache.get(day))

    def _entrant_fingerprint(self, at: int, entrant: Entrant) -> str | None:
        contest, env = self._contest, unwrapped(entrant.player.env)
        if entrant.baseline:
            catalog, name = contest.catalog, entrant.baseline
            options = contest.solver_options if name in catalog.methods else None
            own = fingerprint(
                name, options, code_fingerprint({**catalog.policies, **catalog.methods}[name])
            )
        elif held := policy_fingerprint(entrant.player.policy):
            # Its first day tells of what it holds elsewhere, such as weights that it loads late.
            first = self._attempts[0][at] = entrant.attempt(contest.seed, self._days[0])
            own = fingerprint(held, first if isinstance(first, str) else first.actions.tobytes())
        else:
            warnings.warn(
                f'"{entrant.name}" cannot be pickled, so nothing can show that it is the same '
                "policy after an interruption. It would start again.",
                RuntimeWarning,
                stacklevel=1,
            )
            return None
        sees = [getattr(env.scenario, key) for key in env.scenario.observation_keys]
        world = (
            scenario_fingerprint(env.scenario),
            code_fingerprint(env.simulator_type),
            env.control,
        )
        return fingerprint(own, str(entrant.player.env), repr(sees), *world)

    def _key(self, who: str | None, number: int) -> str | None:
        return who and fingerprint(
            who, self._contest.seed + number, exact_day_fingerprint(self._days[number])
        )

    def _resume(self) -> None:
        found = 0
        for number, attempts in enumerate(self._attempts):
            record = self._journal.get(self._key(self._solver_fingerprint, number))
            if record and number not in self._optima:
                self._take_stored(number, Optimum.from_record(record))
            for at, who in enumerate(self._fingerprints):
                if record := self._journal.get(self._key(who, number)):
                    actions = decode_actions(record["actions"])
                    attempts[at] = Played(record["control"], actions, record["figures"])
                    found += 1
        if found:
            rows = len(self._days) * len(self._fingerprints)
            logging.getLogger("bss_env").warning(
                f"Resuming: {self._journal.path} has {found:,} of the policies' {rows:,} rows."
            )

    def _take_stored(self, number: int, optimum: Optimum | None) -> None:
        if optimum and (played := self._replayer.confirmed(optimum, self._days[number])):
            self._optima[number] = optimum, played

    def tasks(self) -> list[Task]:
        everyone, tasks = range(len(self._fingerprints)), []
        for number, (day, attempts) in enumerate(zip(self._days, self._attempts, strict=True)):
            missing = tuple(at for at in everyone if at not in attempts)
            if missing or number not in self._optima:
                tasks.append(Task(number, day, number not in self._optima, missing))
        return tasks

    def add(self, task: Task, optimum: Optimum | None, attempts: dict[int, Attempt]) -> None:
        """An error is not noted in the journal, so that its day is tried again."""
        number = task.number
        records: dict[str, dict[str, object]] = {}
        for at, played in attempts.items():
            if isinstance(played, Played) and (key := self._key(self._fingerprints[at], number)):
                records[key] = {
                    "control": played.control,
                    "actions": encode_actions(played.actions),
                    "figures": played.metrics,
                }
        if optimum and (key := self._key(self._solver_fingerprint, number)):
            records[key] = optimum.record()
        self._journal.add(records)
        self._attempts[number] |= attempts
        if optimum:
            self._cache.put(task.day, optimum)
            self._optima[number] = optimum, self._replayer.play(optimum, task.day)

    def _plays(self, number: int) -> Iterator[tuple[str, int, bool, Attempt]]:
        for at, (name, run, player, _) in enumerate(self._contest.entrants):
            yield name, run, player.hindsight, self._attempts[number][at]
        catalog = self._contest.catalog
        yield catalog.reference, 0, catalog.reference not in catalog.causal, self._optima[number][1]

    def rows(self) -> Iterator[dict[str, object]]:
        for number in range(len(self._days)):
            common: dict[str, object] = {"day": number, **self._yardstick(number)}
            if self._part:
                common["day_name"] = self._part.day_name(number)
            for name, run, hindsight, attempt in self._plays(number):
                row: dict[str, object] = {
                    "policy": name,
                    "run": run,
                    "knows": "hindsight" if hindsight else "causal",
                }
                if isinstance(attempt, str):
                    yield row | {"return": math.nan, "error": attempt} | common
                else:
                    yield row | attempt.metrics | {"decisions": len(attempt.actions)} | common

    def _yardstick(self, number: int) -> dict[str, float]:
        """A suite's best known return stays, even where a policy beats it."""
        optimum = self._optima[number][0]
        if optimum.bound is not None:
            return {"bound": optimum.bound}
        plays = (play for *_, play in self._plays(number) if isinstance(play, Played))
        known = optimum.value if self._part else max(play.metrics["return"] for play in plays)
        return {"bound": math.nan, "best_known": known}

    def picture(self, policy: str, run: int, number: int) -> "Figure":
        played = next(play for *who, _, play in self._plays(number) if who == [policy, run])
        assert isinstance(played, Played)
        again = clone(self._contest.env, played.control)
        again.reset(options={"day": self._days[number]})
        for action in played.actions:
            again.step(action)
        return again.figure()
