"""Runs a benchmark: every policy on the same days, beside each day's bound."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.catalog import Catalog, bare, catalog_of, register, twin
from baselines.scoring.players import Played, Player, enter, outcome
from baselines.scoring.results import Results
from baselines.solution import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Settings, Solution
from baselines.solving import solve
from bss_env.core.batch import check_whole
from bss_env.core.registry import resolve_id
from bss_env.errors import InputError

MAX_DAYS = 100_000


@dataclasses.dataclass(frozen=True)
class _Contest:
    """All that another process needs to play any of the days."""

    env: gym.Env[Any, Any]
    catalog: Catalog
    players: dict[str, Player]
    solver_options: dict[str, Any]
    seed: int

    def play(self, number: int) -> tuple[list[dict[str, Any]], dict[str, Played]]:
        register(bare(self.env).simulator_type.problem, self.catalog)
        self.env.reset(seed=self.seed + number)
        best = solve(self.env, **self.solver_options)
        rows, plays = [], {}
        for name in (*self.players, best.method):
            player = self.players.get(name)
            hindsight = player.hindsight if player else name not in self.catalog.causal
            row = {"policy": name, "day": number, "knows": "hindsight" if hindsight else "causal"}
            try:
                plays[name] = (
                    player.play(self.seed + number, bare(self.env).day)
                    if player
                    else self._replay(best)
                )
            except Exception as error:
                rows.append(row | {"return": np.nan, "error": f"{type(error).__name__}: {error}"})
                continue
            solution = getattr(player.policy, "solution", None) if player else best
            if isinstance(solution, Solution):
                row |= {"status": solution.status, "proven_gap": solution.gap}
            rows.append(row | plays[name].figures)
        yardstick: dict[str, Any] = {"bound": best.bound}
        if best.bound is None:
            known = max(play.figures["return"] for play in plays.values())
            yardstick = {"bound": np.nan, "best_known": known}
        return [row | yardstick for row in rows], plays

    def _replay(self, best: Solution) -> Played:
        env = twin(bare(self.env), "full")
        env.reset(options={"day": bare(self.env).day})
        infos = [env.step(action)[4] for action in best.plan.actions]
        return outcome(env, infos[-1], best.seconds)


def benchmark(
    env_id: str,
    policies: Mapping[str, Any] | Iterable[str] | None = None,
    *,
    days: int = 30,
    seed: int = 0,
    split: str = "test",
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str | None = None,
    jobs: int = 1,
    progress: Callable[[int], None] | None = None,
    **arguments: Any,
) -> Results:
    """Score policies against the optimum. `greedy` and the optimum itself always take part.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        policies: By the name to show: a baseline's name, anything with `predict`, or a function
            that makes a policy from an environment. A list of baselines' names will do. The
            default is the problem's rules.
        days: How many. Day `i` is the one that `reset(seed=seed + i)` draws in `split`.
        gap, time_limit, solver: For each day's solvers, as in `solve`.
        jobs: The number of processes.
        progress: Called with the number of days done.
        **arguments: For `gym.make`: `scenario`, and any of its keys.
    """
    check_whole("days", days, 1, MAX_DAYS)
    check_whole("jobs", jobs, 1, 1024)
    check_whole("seed", seed, 0, 2**63)
    Settings(gap, time_limit)
    env_id = resolve_id(env_id)
    make_env = functools.partial(gym.make, env_id, split=split, **arguments)
    env = make_env()
    catalog = catalog_of(env)
    options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "solver": solver}
    entries = _entries(policies, catalog)
    players = {name: enter(name, entry, make_env, options) for name, entry in entries.items()}
    rows, plays = [], []
    for day_rows, day_plays in _play_days(
        _Contest(env, catalog, players, options, seed), days, jobs
    ):
        rows += day_rows
        plays.append(day_plays)
        if progress:
            progress(len(plays))
    about = {
        "environment": env_id,
        "split": split,
        "days": int(days),
        "seed": int(seed),
        "reference": catalog.reference,
        "solver": options,
        "ledger_lines": list(bare(env).simulator_type.ledger_lines),
        "scenario": bare(env).scenario.describe(),
    }
    results = Results.of(rows, about, functools.partial(_picture, env, seed, plays))
    for failure in results.failures:
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    return results


def _entries(
    policies: Mapping[str, Any] | Iterable[str] | None, catalog: Catalog
) -> dict[str, Any]:
    if not isinstance(policies, Mapping):
        names = catalog.rules if policies is None else policies
        listed = (
            list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
        if not all(isinstance(name, str) for name in listed):
            raise InputError('Give each policy a name, as in {"mine": model}.')
        policies = {name: name for name in listed}
    entries = {str(name): entry for name, entry in policies.items()}
    for name in ("greedy", catalog.reference):
        if entries.setdefault(name, name) != name:
            raise InputError(f'"{name}" is the name of a baseline in every table. Choose another.')
    del entries[catalog.reference]
    return entries


def _play_days(contest: _Contest, days: int, jobs: int) -> Iterator[Any]:
    if jobs == 1:
        return map(contest.play, range(days))
    import joblib

    pool = joblib.Parallel(min(jobs, days), return_as="generator", max_nbytes=None, batch_size=1)
    return pool(joblib.delayed(contest.play)(number) for number in range(days))


def _picture(
    env: gym.Env[Any, Any], seed: int, plays: list[dict[str, Played]], policy: str, day: int
) -> Any:
    played = plays[day][policy]
    again = twin(bare(env), played.control)
    again.reset(seed=seed + day)
    for action in played.actions:
        again.step(action)
    return again.figure()
