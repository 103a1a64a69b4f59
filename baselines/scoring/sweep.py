"""Runs a sweep: a benchmark at each point of a grid of keys, on the same days."""

import dataclasses
import functools
import logging
import os
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium as gym

from baselines.catalog import Catalog, catalog_of, register, unwrapped
from baselines.parallel.pool import check_workers, parallel_map
from baselines.scoring.benchmark import DEFAULT_DAYS
from baselines.scoring.collector import Collector, collect
from baselines.scoring.entry import EnvMaker
from baselines.scoring.grid import Grid, Point, Vary, lines_along, setting
from baselines.scoring.storage.cache import Cache, Place
from baselines.scoring.storage.fingerprints import exact_day_fingerprint
from baselines.scoring.storage.journal import Journal
from baselines.scoring.sweep_results import Sweep
from baselines.scoring.sweep_scores import SweepAbout, day_notes
from baselines.scoring.tasks import (
    Contest,
    Entrant,
    Policies,
    check_solver_options,
    draw_days,
    entrants_named,
    entries_of,
)
from baselines.solution import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Settings, SolverOptions
from bss_env import __version__
from bss_env.core.keys import keys_of
from bss_env.core.registry import resolve_id
from bss_env.core.single import SingleEnv
from bss_env.core.types import Split
from bss_env.core.validation import check_whole
from bss_env.errors import InputError

_MOST_NAMED = 3
_SILENT_SECONDS = 5


def sweep(
    env_id: str,
    vary: Vary,
    policies: Policies = None,
    *,
    days: int = DEFAULT_DAYS,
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
) -> Sweep:
    """Score policies at every combination of some keys' values, on the same days.

    Every point is checked before the first day is played. One whose keys clash is left out with a
    warning, and so is a policy where it does not fit. A value or a policy that is possible nowhere
    is an error. `greedy` always takes part.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        vary: By key, its values. Keys that vary together are named as one, "key,other_key", and
            each of their entries has a value for each key, or one for all.
        policies: As for `benchmark`. No optimum is solved unless it is among them, as `optimal`
            (for pricing, `best-known`). Then the results also have gaps.
        days: How many, at each point.
        seed: Day `i` is the one that `reset(seed=seed + i)` draws.
        split: Which days are drawn: `train`, `validation` or `test`.
        gap: As for `benchmark`.
        time_limit: As for `benchmark`.
        solver: As for `benchmark`.
        jobs: The number of local processes. All the points share them.
        ray: The address of a running Ray cluster, to use in their place.
        cache: As for `benchmark`, whose optima it shares.
        journal: As for `benchmark`. With it, a larger grid plays only its new points.
        progress: Called with the number of days done at all points, and of all those days.
        **arguments: For `gym.make`: `scenario`, and any of its keys that do not vary.

    Returns:
        A row for each point, policy and day, with their summary. Printing it shows that.
    """
    check_workers(jobs, ray)
    check_whole("seed", seed, 0, 2**63)
    Settings(gap, time_limit)
    env_id, seed, grid = resolve_id(env_id), int(seed), Grid(vary)
    if fixed := [key for key in grid.keys if key in arguments and key != "scenario"]:
        raise InputError(f"{fixed[0]} is both set and varied. Leave one out.")
    options = SolverOptions(gap=float(gap), time_limit=float(time_limit), solver=solver)
    makers: dict[Point, EnvMaker] = {
        point: functools.partial(
            gym.make, env_id, **{"split": split, **arguments, **grid.changes(point)}
        )
        for point in grid.points
    }
    envs, left_out = _environments(grid, makers)
    first = next(iter(envs.values()))
    catalog = catalog_of(first)
    if policies is None:  # Its line would only flatten the others in a chart.
        policies = [name for name in catalog.rules if name != "random"]
    entries = entries_of(policies, catalog)
    solves = any(isinstance(one, str) and one in catalog.methods for one in entries.values())
    check_solver_options(options, None if solves else "no policy is one of the problem's solvers")
    drawn = {point: draw_days(env, seed, days) for point, env in envs.items()}
    units = {key.name: key.unit for key in keys_of(type(first.scenario))}
    for at, axis in enumerate(grid.axes):
        axis["changes_days"] = _changed_parts(at, drawn)
        axis["unit"] = ", ".join(dict.fromkeys(filter(None, map(units.get, axis["keys"]))))
    for sentence in (*left_out, *day_notes(grid.axes)):
        warnings.warn(sentence, stacklevel=2)
    has_optima, notes, collectors = catalog.reference in entries, Journal(journal), []
    entrants, misfits = _entrants(grid, envs, makers, entries, options, jobs)
    for point, env in envs.items():
        contest = Contest(env, catalog, entrants[point], options, seed, has_optima)
        optima = Cache(cache if has_optima else False, env, options)
        collectors.append(Collector(contest, drawn[point], None, optima, notes))
    collect(collectors, jobs, ray, progress)
    about = SweepAbout(
        version=__version__,
        environment=env_id,
        split=split,
        days=int(days),
        seed=seed,
        reference=catalog.reference if has_optima else None,
        solver=options,
        ledger_lines=list(first.ledger),
        scenario={k: v for k, v in first.scenario.describe().items() if k not in grid.keys},
        axes=grid.axes,
        points=[list(point) for point in envs],
        left_out=[*left_out, *misfits],
    )
    results = Sweep.of([list(collector.rows()) for collector in collectors], about)
    results.warn()
    return results


def _environments(
    grid: Grid, makers: Mapping[Point, EnvMaker]
) -> tuple[dict[Point, SingleEnv], list[str]]:
    """Those of the points that are possible, and a sentence about the others if there are any."""
    envs, faults = {}, {}
    for point, make_env in makers.items():
        try:
            envs[point] = unwrapped(make_env())
        except InputError as error:
            faults[point] = error
    for env in list(envs.values())[:1]:
        if others := [key for key in grid.keys if key not in type(env.scenario).model_fields]:
            raise InputError(f"{others[0]} is no key of a scenario, so it cannot be varied.")
    if not envs:
        point, fault = next(iter(faults.items()))
        raise type(fault)(f"No point is possible. At {setting(grid.axes, point)}: {fault}")
    for at, axis in enumerate(grid.axes):
        for point, fault in faults.items():
            if all(point[at] != other[at] for other in envs):
                raise type(fault)(
                    f"No point with {setting([axis], [point[at]])} is possible: {fault} Leave that "
                    "value out, or if it clashes with a key, set that or vary the two together."
                )
    return envs, [_left_out("The sweep leaves out", grid, faults)] if faults else []


def _entrants(
    grid: Grid,
    envs: Mapping[Point, SingleEnv],
    makers: Mapping[Point, EnvMaker],
    entries: Mapping[str, object],
    options: SolverOptions,
    jobs: int,
) -> tuple[dict[Point, list[Entrant]], list[str]]:
    """Each point's, and a sentence for each policy that does not fit some of the points.

    A baseline may tune itself to each point, so all else that can be refused comes before them.
    """
    catalog = catalog_of(next(iter(envs.values())))
    portable = [functools.partial(_like, env, catalog) for env in envs.values()]
    ours = [name for name, one in entries.items() if isinstance(one, str) and one in catalog.names]
    entered: dict[str, dict[Point, list[Entrant]]] = {name: {} for name in entries}
    sentences = []
    for name in sorted(entries, key=ours.__contains__):
        enter = functools.partial(_entered, name, entries[name], catalog, options)
        answers = (
            parallel_map(enter, portable, jobs=jobs)
            if name in ours
            else (enter(makers[point]) for point in envs)
        )
        faults, is_slow, started = {}, False, time.monotonic()
        for done, (point, answer) in enumerate(zip(envs, answers, strict=True), 1):
            if isinstance(answer, InputError):
                faults[point] = answer
            else:
                entered[name][point] = answer
            if not is_slow and done < len(envs) and time.monotonic() - started > _SILENT_SECONDS:
                is_slow = True
                logging.getLogger("bss_env").warning(
                    f'Preparing "{name}" for each point: {done} of {len(envs)} are ready.'
                )
        if len(faults) == len(envs):
            raise next(iter(faults.values()))
        if faults:
            sentences.append(_left_out(f'"{name}" is left out at', grid, faults))
            warnings.warn(sentences[-1], stacklevel=3)
    by_point = {one: [e for own in entered.values() for e in own.get(one, ())] for one in envs}
    return by_point, sentences


def _like(env: SingleEnv, catalog: Catalog, **changes: Any) -> SingleEnv:
    """Stands in for `gym.make`, since another process knows no id that the user has registered."""
    register(env.simulator_type.problem, catalog)
    made = type(env)(env.scenario, **{"control": env.control, "split": env.split, **changes})
    made.spec = env.spec
    return made


def _entered(
    name: str, entry: object, catalog: Catalog, options: SolverOptions, make_env: EnvMaker
) -> list[Entrant] | InputError:
    try:
        return entrants_named(name, entry, catalog, make_env, options)
    except InputError as error:
        return error


def _left_out(start: str, grid: Grid, faults: Mapping[Point, InputError]) -> str:
    named = [f"({setting(grid.axes, point)})" for point in list(faults)[:_MOST_NAMED]]
    more = f" and {len(faults) - _MOST_NAMED} more" * (len(faults) > _MOST_NAMED)
    which = "At the first: " * (len(faults) > 1)
    return f"{start} {', '.join(named)}{more}. {which}{next(iter(faults.values()))}"


def _changed_parts(axis: int, drawn: Mapping[Point, Sequence[object]]) -> list[str]:
    """The parts of a day that differ between points which differ only along this axis."""
    days, changed = list(drawn.values()), dict[str, None]()
    for first, *others in lines_along(axis, list(drawn)).values():
        for other in others:
            for one, two in zip(map(_parts, days[first]), map(_parts, days[other]), strict=True):
                changed |= dict.fromkeys(name for name in one if one[name] != two.get(name))
    return list(changed)


def _parts(day: object) -> dict[str, str]:
    if dataclasses.is_dataclass(day):
        parts = {field.name: getattr(day, field.name) for field in dataclasses.fields(day)}
    else:
        parts = day._asdict() if hasattr(day, "_asdict") else {"the whole day": day}
    return {name: exact_day_fingerprint(part) for name, part in parts.items()}
