"""Makes one part of a suite, by solving its days."""

import contextlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym

from baselines.catalog import catalog_of, unwrapped
from baselines.parallel.pool import as_completed, check_workers
from baselines.scoring.storage.cache import Cache, Place
from baselines.scoring.storage.optima import Optimum
from baselines.scoring.suites.parts import SUFFIX, Part, write_part
from baselines.scoring.tasks import Contest, Task, draw_days
from baselines.solution import Settings, SolverOptions
from bss_env.core.files import reserved
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError

_FINISHED = ("optimal", "heuristic")


def make_part(
    env_id: str,
    preset: str,
    folder: Path,
    *,
    days: int,
    options: SolverOptions,
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    cache: Place = True,
    progress: Callable[[int], None] | None = None,
    **arguments: Any,
) -> Part:
    """Each optimum goes to the cache at once, so that an interrupted call loses little."""
    if not re.fullmatch(r"[\w.-]+", preset):
        raise InputError(f'The name "{preset}" must be of letters, digits, "." and "-" only.')
    check_workers(jobs, ray)
    Settings(options["gap"], options["time_limit"])
    env = unwrapped(gym.make(env_id, split="test", **arguments))
    path = folder / f"{env.simulator_type.problem}-{preset}{SUFFIX}"
    with reserved(folder, [path.name], force):
        drawn, store = draw_days(env, 0, days), Cache(cache, env, options)
        optima = _solve_all(env, drawn, store, options, jobs, ray, progress)
        about = {"environment": env_id, "preset": preset, "gap": options["gap"]}
        return write_part(path, about, env, [(day, optima[at]) for at, day in enumerate(drawn)])


def _solve_all(
    env: SingleEnv,
    drawn: list[object],
    store: Cache,
    options: SolverOptions,
    jobs: int,
    ray: str | None,
    progress: Callable[[int], None] | None,
) -> dict[int, Optimum]:
    cached = enumerate(map(store.get, drawn))
    optima: dict[int, Optimum] = {
        number: one for number, one in cached if one and not one.cut_short
    }
    tasks = [
        Task(number, day, True, ()) for number, day in enumerate(drawn) if number not in optima
    ]
    contest = Contest(env, catalog_of(env), [], options, 0)
    with contextlib.closing(as_completed(contest.play, tasks, jobs=jobs, ray=ray)) as finished:
        for index, (optimum, _) in finished:
            assert optimum
            store.put(tasks[index].day, optimum)
            optima[tasks[index].number] = optimum
            if progress:
                progress(len(optima))
    if short := sorted(
        n for n, one in optima.items() if one.cut_short or one.status not in _FINISHED
    ):
        raise InputError(
            f"The solver stopped short on {len(short)} of {len(drawn)} days, first on day "
            f'{short[0]} ("{optima[short[0]].status}"), so no suite was written. Allow a longer '
            "time limit or a wider gap."
        )
    return optima
