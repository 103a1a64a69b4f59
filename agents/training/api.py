"""Trains one agent, or one for each of several seeds."""

import contextlib
import dataclasses
import functools
import logging
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym

from agents.agent import CHECKPOINT, FILE, Agent, load, seed_folders
from agents.config import MAX_SEED, TrainingConfig, prepare
from agents.imitation.demonstrations import Episode, Recorder
from agents.training import checkpoints, learning_curve, tensorboard_log
from agents.training.loop import Progress, clear, learner_for, run
from baselines.parallel.pool import as_completed, check_workers, parallel_map
from bss_env.core.files import claim, whole_file
from bss_env.core.validation import check_whole

MAX_SEEDS = 1000
_LOGGER = logging.getLogger("agents")


def train(
    env_id: str,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: Mapping[str, Any] | None = None,
    imitate: str | None = None,
    imitation_days: int = 50,
    warm_start: "Agent | str | os.PathLike[str] | None" = None,
    optimum_days: int = 0,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> Agent:
    """Train on training days, and return the agent that did best on validation days.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        algo: `ppo`, `sac`, `td3`, `a2c` or `dqn` of Stable-Baselines3, or `es`.
        steps: Environment steps. The default suits the problem and the algorithm.
        hyperparameters: The algorithm's arguments.
        imitate: A baseline, such as `optimal` or `mpc`, to imitate first.
        imitation_days: How many of its training days are imitated.
        warm_start: An agent to start from, its path, or `pretrained`.
        optimum_days: How many validation days to solve, so that the curve shows the gap.
        out: A folder for the agent, its curve, logs and checkpoints. An interrupted run in it
            is resumed.
        force: Start again, over whatever run is in `out`.
        jobs, ray: The number of local processes, or a Ray cluster's address, for the solving.
        progress: Called with the steps done, the steps in all, and the best validation return.
        **arguments: For `gym.make`: `scenario`, `control` and any scenario keys.
    """
    check_workers(jobs, ray)
    beginning = imitate, imitation_days, warm_start
    config = prepare(env_id, arguments, algo, steps, seed, hyperparameters, *beginning)
    folder = None if out is None else Path(out).expanduser()
    if folder:
        claim(folder, [FILE], force)
    is_new = force or not _is_begun(folder, config)
    optimum, episodes = _groundwork(config, arguments, optimum_days, is_new, jobs=jobs, ray=ray)
    if folder and force:
        clear(folder)
    return run(config, folder, optimum, episodes, progress)


def train_seeds(
    env_id: str,
    seeds: int = 3,
    *,
    algo: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: Mapping[str, Any] | None = None,
    imitate: str | None = None,
    imitation_days: int = 50,
    warm_start: "Agent | str | os.PathLike[str] | None" = None,
    optimum_days: int = 0,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> list[Agent]:
    """As `train`, for `seeds` seeds from `seed` on, each in its own `out/seed-N`.

    The seeds are spread over `jobs` or `ray`, which changes no agent. Those that `out` already
    holds are kept. On a cluster there are no checkpoints, so an unfinished seed starts again.
    """
    check_workers(jobs, ray)
    beginning = imitate, imitation_days, warm_start
    first = prepare(env_id, arguments, algo, steps, seed, hyperparameters, *beginning)
    check_whole("seeds", seeds, 1, min(MAX_SEEDS, MAX_SEED + 1 - seed))
    root = None if out is None else Path(out).expanduser()
    if root:
        claim(root, [FILE, CHECKPOINT], force)
    done, begun = _earlier_seeds(root, first) if root and not force else ({}, set())
    wanted = range(seed, seed + seeds)
    left = [number for number in wanted if number not in done]
    if left:
        is_new = ray is not None or not begun.issuperset(left)
        work = _groundwork(first, arguments, optimum_days, is_new, jobs=jobs, ray=ray)
        if root:
            _make_room(root, left, force)

        def report(steps: int, _: int, best: float) -> None:
            if progress:
                finished = len(done.keys() & wanted)
                progress(min(finished * first.steps + steps, total), total, best)

        total, is_here = seeds * first.steps, jobs == 1 and ray is None
        job = functools.partial(_train_seed, first, None if ray else root, bool(root), *work)
        job = functools.partial(job, report if is_here else None)
        for index, (agent, files) in as_completed(job, left, jobs=jobs, ray=ray):
            if root and files:
                _write_files(root / f"seed-{left[index]}", files)
            done[left[index]] = agent
            report(0, 0, agent.about["validation_return"])
    if root:
        learning_curve.draw(
            [done[number].about for number in sorted(done)], root / learning_curve.FILE
        )
    return [done[number] for number in wanted]


def _is_begun(folder: Path | None, config: TrainingConfig) -> bool:
    if not (folder and (folder / CHECKPOINT).exists()):
        return False
    found = checkpoints.load(folder)["best"]["about"]
    checkpoints.check_same(f"{folder} holds an unfinished run", config.about, found)
    return True


def _groundwork(
    config: TrainingConfig,
    arguments: dict[str, Any],
    optimum_days: int,
    is_new: bool,
    **workers: Any,
) -> tuple[dict[str, Any] | None, list[Episode]]:
    """The optimum for the curve, and the episodes to imitate, which all seeds share."""
    check_whole("optimum_days", optimum_days, 0, learning_curve.VALIDATION_DAYS)
    with learner_for(config):  # It refuses unsuitable hyperparameters before anything is solved.
        env_id, imitation = config.about["environment"], config.about["imitation"]
    optimum, episodes = None, []
    if optimum_days:
        _LOGGER.info("Solving %d validation days, for the learning curve.", optimum_days)
        optimum = learning_curve.solve_days(env_id, optimum_days, **workers, **arguments)
    if imitation and is_new:
        name, days = imitation["policy"], imitation["days"]
        make_env = functools.partial(gym.make, env_id, split="train", **arguments)
        recorder = Recorder.of(name, name, make_env, config.env.control, {})
        for episode in parallel_map(recorder.record, range(days), **workers):
            episodes.append(episode)
            if len(episodes) % -(-days // 5) == 0:
                _LOGGER.info("Recorded %d of %d days of %s.", len(episodes), days, name)
    return optimum, episodes


def _earlier_seeds(root: Path, first: TrainingConfig) -> tuple[dict[int, Agent], set[int]]:
    """The finished seeds and the unfinished ones, which must all be of this config."""
    done, begun = {}, set()
    for folder in seed_folders(root):
        config = dataclasses.replace(first, seed=int(folder.name.removeprefix("seed-")))
        if (folder / FILE).exists():
            done[config.seed] = agent = load(folder)
            checkpoints.check_same(f"{folder} holds a run", config.about, agent.about)
        elif _is_begun(folder, config):
            begun.add(config.seed)
    return done, begun


def _make_room(root: Path, seeds: list[int], force: bool) -> None:
    """A seed's empty folder shows `load_seeds` that the run is unfinished."""
    for folder in (root, *seed_folders(root)) if force else ():
        clear(folder)
    (root / learning_curve.FILE).unlink(missing_ok=True)
    for folder in seed_folders(root):
        for empty in (folder / tensorboard_log.FOLDER, folder):
            with contextlib.suppress(OSError):
                empty.rmdir()
    for seed in seeds:
        (root / f"seed-{seed}").mkdir(parents=True, exist_ok=True)


def _train_seed(
    first: TrainingConfig,
    root: Path | None,
    keeps_files: bool,
    optimum: dict[str, Any] | None,
    episodes: list[Episode],
    progress: Progress | None,
    seed: int,
) -> tuple[Agent, dict[str, bytes]]:
    """A worker that cannot reach `root` hands the run's files back."""
    config = dataclasses.replace(first, seed=seed)
    if root or not keeps_files:
        return run(config, root and root / f"seed-{seed}", optimum, episodes, progress), {}
    with tempfile.TemporaryDirectory(prefix="bss-env-") as name:
        agent = run(config, Path(name), optimum, episodes, progress)
        paths = filter(Path.is_file, Path(name).rglob("*"))
        return agent, {path.relative_to(name).as_posix(): path.read_bytes() for path in paths}


def _write_files(folder: Path, files: dict[str, bytes]) -> None:
    clear(folder)
    for name in sorted(files, key=FILE.__eq__):  # The agent comes last, as it marks the end.
        with whole_file(folder / name) as draft:
            draft.write_bytes(files[name])
