"""A benchmark's results so far: from a suite, the cache, a journal, or played just now."""

import contextlib
import functools
import logging
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from baselines.catalog import clone, observation_settings, unwrapped
from baselines.parallel.pool import as_completed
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


def collect(
    collectors: Sequence["Collector"],
    jobs: int,
    ray: str | None,
    progress: Callable[[int, int], None] | None,
) -> None:
    """Play what the collectors lack. They share the workers, so none waits for another's end."""
    if found := sum(one.resumed for one in collectors):
        rows = sum(len(one.days) * len(one.contest.entrants) for one in collectors)
        logging.getLogger("bss_env").warning(
            f"Resuming: {collectors[0].journal.path} has {found:,} of the policies' {rows:,} rows."
        )
    tasks = [(at, task) for at, one in enumerate(collectors) for task in one.tasks()]
    play = functools.partial(_play, [one.contest for one in collectors])
    days = sum(len(one.days) for one in collectors)
    with contextlib.closing(as_completed(play, tasks, jobs=jobs, ray=ray)) as finished:
        for done, (index, answer) in enumerate(finished, days - len(tasks) + 1):
            at, task = tasks[index]
            collectors[at].add(task, *answer)
            if progress:
                progress(done, days)


def _play(
    contests: list[Contest], item: tuple[int, Task]
) -> tuple[Optimum | None, dict[int, Attempt]]:
    return contests[item[0]].play(item[1])


class Collector:
    """The results of one contest. `resumed` counts the policies' rows that the journal had."""

    def __init__(
        self,
        contest: Contest,
        days: list[object],
        part: Part | None,
        cache: Cache,
        journal: Journal,
    ) -> None:
        self.contest, self.days, self._part = contest, days, part
        self._cache, self.journal = cache, journal
        self.resumed = 0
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
            if self._lacks_optimum(number):
                self._take_stored(number, cache.get(day))

    def _lacks_optimum(self, number: int) -> bool:
        return self.contest.has_optima and number not in self._optima

    def _entrant_fingerprint(self, at: int, entrant: Entrant) -> str | None:
        contest, env = self.contest, unwrapped(entrant.player.env)
        if entrant.baseline:
            catalog, name = contest.catalog, entrant.baseline
            options = contest.solver_options if name in catalog.methods else None
            own = fingerprint(
                name, options, code_fingerprint({**catalog.policies, **catalog.methods}[name])
            )
        elif held := policy_fingerprint(entrant.player.policy):
            # Its first day tells of what it holds elsewhere, such as weights that it loads late.
            first = self._attempts[0][at] = entrant.attempt(contest.seed, self.days[0])
            own = fingerprint(held, first if isinstance(first, str) else first.actions.tobytes())
        else:
            warnings.warn(
                f'"{entrant.name}" cannot be pickled, so nothing can show that it is the same '
                "policy after an interruption. It would start again.",
                RuntimeWarning,
                stacklevel=1,
            )
            return None
        sees = list(observation_settings(env.scenario).values())
        world = (
            scenario_fingerprint(env.scenario),
            code_fingerprint(env.simulator_type),
            env.control,
        )
        return fingerprint(own, str(entrant.player.env), repr(sees), *world)

    def _key(self, who: str | None, number: int) -> str | None:
        return who and fingerprint(
            who, self.contest.seed + number, exact_day_fingerprint(self.days[number])
        )

    def _resume(self) -> None:
        for number, attempts in enumerate(self._attempts):
            record = self.journal.get(self._key(self._solver_fingerprint, number))
            if record and self._lacks_optimum(number):
                self._take_stored(number, Optimum.from_record(record))
            for at, who in enumerate(self._fingerprints):
                if record := self.journal.get(self._key(who, number)):
                    actions = decode_actions(record["actions"])
                    attempts[at] = Played(record["control"], actions, record["figures"])
                    self.resumed += 1

    def _take_stored(self, number: int, optimum: Optimum | None) -> None:
        if optimum and (played := self._replayer.confirmed(optimum, self.days[number])):
            self._optima[number] = optimum, played

    def tasks(self) -> list[Task]:
        everyone, tasks = range(len(self._fingerprints)), []
        for number, (day, attempts) in enumerate(zip(self.days, self._attempts, strict=True)):
            missing = tuple(at for at in everyone if at not in attempts)
            if missing or self._lacks_optimum(number):
                tasks.append(Task(number, day, self._lacks_optimum(number), missing))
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
        self.journal.add(records)
        self._attempts[number] |= attempts
        if optimum:
            self._cache.put(task.day, optimum)
            self._optima[number] = optimum, self._replayer.play(optimum, task.day)

    def _plays(self, number: int) -> Iterator[tuple[str, int, bool, Attempt]]:
        for at, (name, run, player, _) in enumerate(self.contest.entrants):
            yield name, run, player.hindsight, self._attempts[number][at]
        if self.contest.has_optima:
            name, causal = self.contest.catalog.reference, self.contest.catalog.causal
            yield name, 0, name not in causal, self._optima[number][1]

    def rows(self) -> Iterator[dict[str, object]]:
        for number in range(len(self.days)):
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
        if not self.contest.has_optima:
            return {"bound": math.nan}
        optimum = self._optima[number][0]
        if optimum.bound is not None:
            return {"bound": optimum.bound}
        plays = (play for *_, play in self._plays(number) if isinstance(play, Played))
        known = optimum.value if self._part else max(play.metrics["return"] for play in plays)
        return {"bound": math.nan, "best_known": known}

    def picture(self, policy: str, run: int, number: int) -> "Figure":
        played = next(play for *who, _, play in self._plays(number) if who == [policy, run])
        assert isinstance(played, Played)
        again = clone(self.contest.env, played.control)
        again.reset(options={"day": self.days[number]})
        for action in played.actions:
            again.step(action)
        return again.figure()
