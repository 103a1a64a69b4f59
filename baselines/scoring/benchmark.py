"""Runs a benchmark: every policy on the same days, beside each day's bound."""

import functools
import os
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from baselines.catalog import catalog_of, observation_settings, unwrapped
from baselines.parallel.pool import check_workers
from baselines.policy import Baseline
from baselines.scoring.collector import Collector, collect
from baselines.scoring.results import Results
from baselines.scoring.scores import About, TrainingRun
from baselines.scoring.storage.cache import Cache, Place
from baselines.scoring.storage.journal import Journal
from baselines.scoring.suites.causal_bounds import describe_bounds
from baselines.scoring.suites.parts import Part, Source, part_for
from baselines.scoring.tasks import (
    Contest,
    Entrant,
    Policies,
    check_solver_options,
    draw_days,
    entrants_of,
)
from baselines.solution import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Settings, SolverOptions
from bss_env import __version__
from bss_env.core.registry import resolve_id
from bss_env.core.single import SingleEnv
from bss_env.core.types import Split
from bss_env.core.validation import check_whole
from bss_env.errors import InputError

DEFAULT_DAYS = 30


def benchmark(
    env_id: str,
    policies: Policies = None,
    *,
    suite: Source | None = None,
    days: int | None = None,
    seed: int = 0,
    split: Split = "test",
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str | None = None,
    jobs: int = 1,
    ray: str | None = None,
    cache: Place = True,
    journal: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **arguments: Any,
) -> Results:
    """Score policies against the optimum. `greedy` and the optimum itself always take part.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        policies: By the name to show: a baseline's name, anything with `predict`, a function from
            observation to action, a `WrappedPolicy`, a function that makes a policy from an
            environment, or a list of these, one for each training seed. A list of baselines' names
            will do. The default is the problem's heuristics.
        suite: `v0` or `v1`, for fixed days whose optima ship with the package. Or a folder
            that `bss suite` made.
        days: How many: by default 30, or all of a suite's.
        seed: Day `i` is the one that `reset(seed=seed + i)` draws.
        split: Which days are drawn: `train`, `validation` or `test`.
        gap: A solver stops once it proves this gap, as in `solve`.
        time_limit: A solver's seconds for one day.
        solver: The name of a PuLP solver. The default is HiGHS.
        jobs: The number of local processes.
        ray: The address of a running Ray cluster, to use in their place.
        cache: The folder in which optima are kept, or False for none. The default is the
            variable `BSS_CACHE`, or else the user's cache folder.
        journal: A file in which each result is noted as it comes. A call that finds results of
            the same policy, scenario and day in it does not play them again.
        progress: Called with the number of days done, and of all days.
        **arguments: For `gym.make`: `scenario`, and any of its keys.

    Returns:
        A row for each policy and day, with their summary. Printing it shows the leaderboard.
    """
    check_workers(jobs, ray)
    check_whole("seed", seed, 0, 2**63)
    Settings(gap, time_limit)
    env_id, seed = resolve_id(env_id), int(seed)
    make_env = functools.partial(gym.make, env_id, split=split, **arguments)
    env = unwrapped(make_env())
    catalog = catalog_of(env)
    part = None if suite is None else part_for(suite, env)
    drawn = draw_days(env, seed, _count_days(days, seed, split, part))
    causal = describe_bounds(part, len(drawn)) if part else None
    options = SolverOptions(gap=float(gap), time_limit=float(time_limit), solver=solver)
    stores = Cache(False if part else cache, env, options), Journal(journal)
    entrants = entrants_of(policies, catalog, make_env, options)
    solves = not part or any(one.baseline in catalog.methods for one in entrants)
    known = "a suite's optima are known already, and no policy is one of the problem's solvers"
    check_solver_options(options, None if solves else known)
    collector = Collector(Contest(env, catalog, entrants, options, seed), drawn, part, *stores)
    collect([collector], jobs, ray, progress)
    about: About = {
        "version": __version__,
        "environment": env_id,
        "suite": part.describe() if part else None,
        "split": split,
        "days": len(drawn),
        "seed": seed,
        "reference": catalog.reference,
        "solver": options,
        "ledger_lines": list(env.ledger),
        "scenario": env.scenario.describe(),
        "training": _training(entrants),
        "control": env.control,
        "own_settings": _own_settings(entrants, env),
    }
    if causal:
        about["causal"] = causal
    results = Results.of(list(collector.rows()), about, collector.picture)
    results.warn()
    return results


def _count_days(days: int | None, seed: int, split: str, part: Part | None) -> int:
    if part is None:
        return DEFAULT_DAYS if days is None else days
    if seed != 0 or split != "test":
        key = "seed" if seed else "split"
        raise InputError(f"{key} chooses other days, but a suite's are fixed. Give {key} or suite.")
    days = part.about["days"] if days is None else days
    check_whole("With this suite, days", days, 1, part.about["days"])
    return days


def _own_settings(entrants: list[Entrant], env: SingleEnv) -> dict[str, list[dict[str, object]]]:
    """A learner with another control or other observations has not played the same task."""

    def settings(one: SingleEnv) -> dict[str, object]:
        return {"control": one.control, **observation_settings(one.scenario)}

    usual, found = settings(env), dict[str, list[dict[str, object]]]()
    for name, _, player, _ in entrants:
        own = {
            key: one for key, one in settings(unwrapped(player.env)).items() if one != usual[key]
        }
        if own and not isinstance(player.policy, Baseline) and own not in found.get(name, ()):
            found.setdefault(name, []).append(own)
    return found


def _training(entrants: list[Entrant]) -> dict[str, list[TrainingRun]]:
    """What the trained agents say of themselves, for the report's learning curves."""
    training: dict[str, list[TrainingRun]] = {}
    for name, run, player, _ in entrants:
        about = getattr(player.policy, "about", None)
        if isinstance(about, Mapping) and about.get("curve"):
            told = TrainingRun(
                run=run,
                algo=about.get("algo"),
                seed=about.get("seed"),
                steps=about.get("steps"),
                curve=about["curve"],
                optimum=about.get("optimum"),
            )
            training.setdefault(name, []).append(told)
    return training
