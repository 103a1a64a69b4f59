"""Makes the causal bounds of one part of a suite."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

from baselines.catalog import Catalog, catalog_of, register, unwrapped
from baselines.causal import causal_bound, causal_model_of, start_of
from baselines.parallel.pool import check_workers, parallel_map
from baselines.scoring.entry import enter
from baselines.scoring.rollout import Player
from baselines.scoring.storage.fingerprints import day_fingerprint
from baselines.scoring.suites.causal_bounds import BoundedDay, path_of, read_bounds, write_bounds
from baselines.scoring.suites.expected_return import expected_return
from baselines.scoring.suites.parts import Part, part_for
from baselines.scoring.tasks import MAX_DAYS, draw_days
from baselines.solution import Settings
from bss_env.core.files import reserved
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_whole
from bss_env.errors import InputError

_LEAST_FUTURES = 10
_MOST_ERRORS = 5


class _Start(NamedTuple):
    """The days that share a start, and so one bound and one estimate."""

    checksum: str
    days: dict[int, object]  # By number
    hindsight: dict[int, float]
    stored: BoundedDay | None


@dataclasses.dataclass(frozen=True)
class _Job:
    """All that another process needs to work on any start."""

    env: SingleEnv
    catalog: Catalog
    reference: str
    player: Player
    futures: int
    time_limit: float
    options: dict[str, object]

    def has_bound(self, day: BoundedDay) -> bool:
        return day.options == self.options and (day.finished or day.time_limit == self.time_limit)

    def has_estimate(self, day: BoundedDay) -> bool:
        return (day.reference, day.futures) == (self.reference, self.futures)

    def __call__(self, start: _Start) -> dict[int, BoundedDay]:
        register(self.env.simulator_type.problem, self.catalog)
        (number, day), stored = next(iter(start.days.items())), start.stored
        if stored and self.has_bound(stored):
            proof = stored.bound, stored.method, stored.finished, stored.time_limit
        else:
            self.env.reset(options={"day": day})
            found = causal_bound(self.env, time_limit=self.time_limit, **self.options)
            proof = found.bound, found.method, found.finished, self.time_limit
        if stored and self.has_estimate(stored):
            expected, error = stored.expected, stored.error
        else:
            is_own = self.reference == causal_model_of(self.env).reference
            expected, error = expected_return(self.player, number, day, self.futures, is_own)
        if expected - _MOST_ERRORS * error > proof[0] + 1e-5 * max(abs(proof[0]), 1):
            raise InputError(
                f'From the start of day {number}, "{self.reference}" expects {expected:,.6g} ± '
                f"{error:.2g}, above the causal bound of {proof[0]:,.6g}. So it knows something of "
                "the future, or the bound is wrong."
            )
        return {
            number: BoundedDay(
                start.checksum,
                *proof,
                self.options,
                start.hindsight[number],
                self.reference,
                self.futures,
                expected,
                error,
                played=float(self.player.play(number, day).metrics["return"]),
            )
            for number, day in start.days.items()
        }


def make_bounds(
    env_id: str,
    folder: Path,
    *,
    days: int,
    reference: tuple[str, object],
    futures: int | None,
    time_limit: float,
    options: Mapping[str, object],
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: Callable[[int], None] | None = None,
    **arguments: Any,
) -> Part:
    """Bound the first `days` of the part in `folder` that has the scenario in `arguments`.

    The file is written after each start, and a later call keeps all of it that still applies. So
    the same call resumes, more `days` extend it, and another `reference` solves no bound again.
    `reference` is a name, and what `benchmark` takes for a policy.
    """
    check_workers(jobs, ray)
    Settings(time_limit=time_limit)
    make_env = functools.partial(gym.make, env_id, split="test", **arguments)
    env = unwrapped(make_env())
    part, futures = (
        part_for(folder, env),
        causal_model_of(env).futures if futures is None else futures,
    )
    check_whole("With this suite, days", days, 1, part.about["days"])
    check_whole("futures", futures, _LEAST_FUTURES, MAX_DAYS)
    player = enter(*reference, make_env, {})
    if player.hindsight:
        raise InputError(f'The reference "{reference[0]}" has hindsight. Name a causal policy.')
    job = _Job(env, catalog_of(env), reference[0], player, futures, time_limit, dict(options))
    path = path_of(part)
    with reserved(path.parent, [path.name], force=True):
        done = {} if force else dict(enumerate(read_bounds(part)))
        starts = _open_starts(job, part, days, done)
        left = sum(len(start.days) for start in starts)
        with contextlib.closing(parallel_map(job, starts, jobs=jobs, ray=ray)) as finished:
            for bounded in finished:
                done, left = done | bounded, left - len(bounded)
                unbroken = min(set(range(len(done) + 1)) - set(done))
                write_bounds(part, [done[number] for number in range(unbroken)])
                if progress:
                    progress(days - left)
    return part


def _open_starts(job: _Job, part: Part, days: int, done: dict[int, BoundedDay]) -> list[_Start]:
    """Those of the days that are not stored as `job` would make them."""
    drawn, starts = draw_days(job.env, 0, days), dict[str, _Start]()
    stored = {day.start: day for day in reversed(done.values())}
    for number, (day, (optimum, _)) in enumerate(
        zip(drawn, part.optima(job.env, drawn), strict=True)
    ):
        if optimum.bound is None:
            raise InputError(f"{part.path} has no proven optima to set causal bounds beside.")
        if number in done and job.has_bound(done[number]) and job.has_estimate(done[number]):
            continue
        checksum = day_fingerprint(start_of(job.env, day))
        start = starts.setdefault(checksum, _Start(checksum, {}, {}, stored.get(checksum)))
        start.days[number], start.hindsight[number] = day, optimum.bound
    return list(starts.values())
