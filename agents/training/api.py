"""Trains one agent, or one for each of several seeds."""

import contextlib
import dataclasses
import functools
import logging
import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

from agents.about import Algorithm, SolvedDays
from agents.agent import CHECKPOINT, FILE, Agent, read_file, seed_folders
from agents.config import MAX_SEED, TrainingConfig, prepare
from agents.env_factory import make_env
from agents.imitation.demonstrations import Episode, Recorder
from agents.training import checkpoints, learning_curve, tensorboard_log
from agents.training.loop import Progress, clear, learner_for, restored, run
from baselines.parallel.pool import as_completed, check_workers, parallel_map
from bss_env.core.files import reserved, whole_file
from bss_env.core.validation import check_whole

MAX_SEEDS = 1000
_LOGGER = logging.getLogger("agents")


def train(
    env_id: str,
    *,
    algo: Algorithm = "ppo",
    policy: str | type | None = None,
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: Mapping[str, object] | None = None,
    imitate: str | None = None,
    imitation_days: int = 50,
    warm_start: "Agent | str | os.PathLike[str] | None" = None,
    optimum_days: int = 0,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: Progress | None = None,
    **arguments: object,
) -> Agent:
    """Train on training days, and return the agent that did best on validation days.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        algo: `ppo`, `sac`, `td3`, `a2c` or `dqn` of Stable-Baselines3, or `group-ppo` or `es`,
            which need no torch.
        policy: Stable-Baselines3's `MlpPolicy`, which is the default, or a subclass of it, as
            itself or as `module:Class`. If its actor is not plain tanh or ReLU layers, a warning
            says so, and the agent keeps the torch policy: `from_sb3` opens it, and `load` does not.
        steps: Environment steps. The default suits the problem and the algorithm.
        seed: On one machine, a seed always gives the same agent.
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

    Returns:
        The agent.
    """
    check_workers(jobs, ray)
    network = imitate, imitation_days, warm_start, policy
    config = prepare(env_id, arguments, algo, steps, seed, hyperparameters, *network)
    folder = None if out is None else Path(out).expanduser()
    with reserved(folder, [FILE], force) if folder else contextlib.nullcontext():
        is_new = force or not _is_begun(folder, config)
        optimum, episodes = _solve_days_needed(config, arguments, optimum_days, is_new, jobs, ray)
        if folder and force:
            clear(folder)
        return run(config, folder, optimum, episodes, progress)


def train_seeds(
    env_id: str,
    seeds: int = 3,
    *,
    algo: Algorithm = "ppo",
    policy: str | type | None = None,
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: Mapping[str, object] | None = None,
    imitate: str | None = None,
    imitation_days: int = 50,
    warm_start: "Agent | str | os.PathLike[str] | None" = None,
    optimum_days: int = 0,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: Progress | None = None,
    **arguments: object,
) -> list[Agent]:
    """Train an agent for each of several seeds.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        seeds: How many.
        seed: The first.
        out: A folder for `seed-N` of each. Finished seeds in it are kept, and others resumed.
        jobs, ray: The number of local processes, or a Ray cluster's address, to spread the seeds
            over, which changes no agent. On a cluster an unfinished seed starts again.
        algo, policy, steps, hyperparameters, imitate, imitation_days, warm_start: As in `train`.
        optimum_days, force, progress, **arguments: As in `train`.

    Returns:
        The agents, by seed.
    """
    check_workers(jobs, ray)
    network = imitate, imitation_days, warm_start, policy
    first = prepare(env_id, arguments, algo, steps, seed, hyperparameters, *network)
    check_whole("seeds", seeds, 1, min(MAX_SEEDS, MAX_SEED + 1 - seed))
    root = None if out is None else Path(out).expanduser()
    with reserved(root, [FILE, CHECKPOINT], force) if root else contextlib.nullcontext():
        done, begun = _earlier_seeds(root, first) if root and not force else ({}, set())
        wanted = range(seed, seed + seeds)
        left = [number for number in wanted if number not in done]
        if left:
            is_new = ray is not None or not begun.issuperset(left)
            work = _solve_days_needed(first, arguments, optimum_days, is_new, jobs, ray)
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
    checkpoints.check_same(f"{folder} holds an unfinished run", config, found)
    return True


def _solve_days_needed(
    config: TrainingConfig,
    arguments: dict[str, object],
    optimum_days: int,
    is_new: bool,
    jobs: int,
    ray: str | None,
) -> tuple[SolvedDays | None, list[Episode]]:
    """The optimum for the curve, and the episodes to imitate, which all seeds share."""
    check_whole("optimum_days", optimum_days, 0, learning_curve.VALIDATION_DAYS)
    _check_learner(config)
    env_id, imitation = config.about["environment"], config.about["imitation"]
    optimum, episodes = None, []
    if optimum_days:
        _LOGGER.info("Solving %d validation days, for the learning curve.", optimum_days)
        optimum = learning_curve.solve_days(env_id, optimum_days, jobs=jobs, ray=ray, **arguments)
    if imitation and is_new:
        name, days = imitation["policy"], imitation["days"]
        make = functools.partial(make_env, env_id, split="train", **arguments)
        recorder = Recorder.of(name, name, make, config.env.control, {})
        for episode in parallel_map(recorder.record, range(days), jobs=jobs, ray=ray):
            episodes.append(episode)
            if len(episodes) % -(-days // 5) == 0:
                _LOGGER.info("Recorded %d of %d days of %s.", len(episodes), days, name)
    return optimum, episodes


def _check_learner(config: TrainingConfig) -> None:
    """Refuses unsuitable settings before anything is solved or trained."""
    with learner_for(config) as learner:
        if config.about["imitation"] or config.warm_start:
            learner.network()
        kind = learner.agent({}).about["network"].get("policy")
    if kind:
        warnings.warn(
            f"The actor of this {kind} is not plain tanh or ReLU layers, so it cannot be saved as "
            "a NumPy agent. It is saved with its torch policy, and opens with "
            "agents.from_sb3(FOLDER), or --policy sb3:FOLDER.",
            stacklevel=4,
        )


def _earlier_seeds(root: Path, first: TrainingConfig) -> tuple[dict[int, Agent], set[int]]:
    """The finished seeds and the unfinished ones, which must all be of this config."""
    done, begun = {}, set()
    for folder in seed_folders(root):
        config = dataclasses.replace(first, seed=int(folder.name.removeprefix("seed-")))
        if (folder / FILE).exists():
            about, arrays = read_file(folder)
            checkpoints.check_same(f"{folder} holds a run", config, about)
            done[config.seed] = Agent(about, arrays)
            if "policy" in about["network"]:
                with learner_for(config) as learner:
                    done[config.seed] = restored(learner, about, arrays)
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
    optimum: SolvedDays | None,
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
