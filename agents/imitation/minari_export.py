"""Writes a policy's days as an offline data set in Minari's format."""

import dataclasses
import functools
import itertools
import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from gymnasium.envs.registration import EnvSpec

from agents import provenance
from agents._optional import require_offline
from agents.agent import Agent
from agents.env_factory import make_env
from agents.imitation.demonstrations import Episode, Recorder
from baselines.catalog import catalog_of
from baselines.parallel.pool import check_workers, parallel_map
from baselines.policy import Random
from baselines.scoring.entry import EnvMaker
from baselines.solution import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Settings
from bss_env.core.files import naming, reserved
from bss_env.core.single import SingleEnv
from bss_env.core.types import Control, Split
from bss_env.core.validation import check_whole
from bss_env.errors import DataWarning, InputError
from bss_env.wrappers import EndlessTimeLimit

if TYPE_CHECKING:
    from minari import MinariDataset

FORMAT = 1
MAX_DAYS = 100_000
DEFAULT_REFERENCE_DAYS = 10
_BATCH_DAYS = 32
# At most, with HDF5's chunks that are partly empty and its index for each array
_STORED_PER_BYTE, _STORED_PER_ARRAY = 4, 8_000


def export_dataset(
    env_id: str,
    policy: object,
    out: str | os.PathLike[str],
    *,
    days: int = 100,
    seed: int = 0,
    split: Split = "train",
    control: Control | None = None,
    reference_days: int = DEFAULT_REFERENCE_DAYS,
    gap: float = DEFAULT_GAP,
    time_limit: float = DEFAULT_TIME_LIMIT,
    solver: str | None = None,
    force: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    progress: Callable[[int], None] | None = None,
    **arguments: object,
) -> "MinariDataset":
    """Play a policy, and write its days as a Minari data set.

    Args:
        env_id: A Gymnasium id, or a short name such as `station`.
        policy: A baseline's name, anything with `predict`, or a function that makes one from an
            environment.
        out: The data set's folder. Its name is the data set's id, such as `station-optimal-v0`.
        days: The number of episodes.
        seed, split: Episode `i` is the day that `reset(seed=seed + i)` draws in `split`.
        control: That of the data set's actions, by default the policy's own. Under `compact`, a
            full action is replaced by the nearest compact one, and the day is played with those.
        reference_days: On how many of the first days to play `random` and the optimum, whose mean
            returns are Minari's `ref_min_score` and `ref_max_score`. 0 leaves those out.
        gap, time_limit, solver: For those days, and for a policy that is a solver, as in
            `baselines.solve`.
        force: Overwrite a data set in `out`.
        jobs, ray: The number of local processes, or a Ray cluster's address.
        progress: Called with the number of days done.
        **arguments: For `gym.make`: `scenario`, and any of its keys.

    Returns:
        The data set, opened.
    """
    folder = Path(out).expanduser().absolute()
    if not re.fullmatch(r"[-\w]+-v[0-9]+", folder.name):
        raise InputError(
            f'Minari takes the folder\'s name as the id, and "{folder.name}" is none. Use letters, '
            "digits and hyphens, with a version at the end, as in station-optimal-v0."
        )
    check_whole("days", days, 1, MAX_DAYS)
    check_whole("reference_days", reference_days, 0, MAX_DAYS)
    check_whole("seed", seed, 0, 2**62)
    check_workers(jobs, ray)
    Settings(gap, time_limit)
    require_offline()
    with reserved(folder, ["data"], force), naming(folder / "data"):
        if (folder / "data").exists() and not (folder / "data" / "metadata.json").is_file():
            raise InputError(
                f"{folder / 'data'} is not a data set to overwrite. Name another place."
            )
        make = functools.partial(make_env, env_id, split=split, **arguments)
        options: dict[str, object] = {"gap": gap, "time_limit": time_limit, "solver": solver}
        recorder = Recorder.of(_name_of(policy), policy, make, control, options)
        seeds = range(seed, seed + days)
        scores = _reference_scores(make, recorder.env, options, seeds[:reference_days], jobs, ray)
        episodes = parallel_map(recorder.record, seeds, jobs=jobs, ray=ray)
        with tempfile.TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as name:
            draft, spec = Path(name) / "data", _spec(make().spec, recorder.env)
            counted = _counted(episodes, progress)
            _write(draft, folder.name, _name_of(policy), spec, recorder, counted, scores)
            shutil.rmtree(folder / "data", ignore_errors=True)
            draft.rename(folder / "data")
    from minari import MinariDataset

    return MinariDataset(folder / "data")


def _reference_scores(
    make: EnvMaker,
    env: SingleEnv,
    options: dict[str, object],
    seeds: range,
    jobs: int,
    ray: str | None,
) -> dict[str, float]:
    """The ends of Minari's scale, under its names. `random` acts in the data set's control."""
    if not seeds:
        return {}
    make = functools.partial(make, control=env.control)
    scores: dict[str, float] = {"num_episodes_average_score": len(seeds)}
    for name, policy in (("ref_min_score", Random), ("ref_max_score", catalog_of(env).reference)):
        recorder = Recorder.of(name, policy, make, None, options)
        episodes = parallel_map(recorder.record, seeds, jobs=jobs, ray=ray)
        scores[name] = float(np.mean([episode.own_return for episode in episodes]))
    return scores


def _name_of(policy: object) -> str:
    if isinstance(policy, Agent):
        return str(policy.about.get("algo"))
    return policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)


def _counted(
    episodes: Iterable[Episode], progress: Callable[[int], None] | None
) -> Iterator[Episode]:
    for done, episode in enumerate(episodes, 1):
        yield episode
        if progress:
            progress(done)


def _spec(registered: EnvSpec | None, env: SingleEnv) -> EnvSpec | None:
    """Of the environment without wrappers, in plain values, which is all that Minari can store."""
    kind, scenario = type(env), env.scenario
    if registered is None or provenance.has_tables(scenario) or "<locals>" in kind.__qualname__:
        warnings.warn(
            "The environment has a table or a class that exists only in memory, so the data set's "
            "recover_environment() will not work. Give files, and a class that can be imported.",
            DataWarning,
            stacklevel=3,
        )
        return None
    keys, (preset, changed) = scenario.describe(), provenance.from_nearest_preset(scenario)
    arguments = {name: value for name, value in registered.kwargs.items() if name not in keys}
    arguments |= {"scenario": preset, "control": env.control, "split": env.split}
    entry = registered.entry_point
    return dataclasses.replace(
        registered,
        entry_point=entry if isinstance(entry, str) else f"{kind.__module__}:{kind.__qualname__}",
        vector_entry_point=_text_or_none(registered.vector_entry_point),
        additional_wrappers=(EndlessTimeLimit.wrapper_spec(),),  # d3rlpy needs a limit.
        max_episode_steps=None,
        kwargs=arguments | {key: keys[key] for key in changed},
    )


def _text_or_none(entry: object) -> str | None:
    return entry if isinstance(entry, str) else None


def _check_room(file: Path, episodes: list[Episode]) -> None:
    """Raises the `OSError` of a full disk. If HDF5 met that itself, it would crash the process."""
    arrays = [
        array
        for one in episodes
        for array in (one.observations, one.actions, *[one.rewards] * 3, *one.infos.values())
    ]
    with file.open("ab") as stream:
        size = stream.tell()
        for array in arrays:
            stream.write(bytes(_STORED_PER_BYTE * array.nbytes + _STORED_PER_ARRAY))
        stream.truncate(size)


def _write(
    path: Path,
    dataset_id: str,
    policy: str,
    spec: EnvSpec | None,
    recorder: Recorder,
    episodes: Iterable[Episode],
    scores: dict[str, float],
) -> None:
    """Minari's `create_dataset_from_buffers` would write under the user's home."""
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    env, returns = recorder.env, []

    def buffered(episode: Episode) -> EpisodeBuffer:
        returns.append((episode.rewards.sum(), episode.own_return))
        is_last = np.arange(len(episode.rewards))[::-1] == 0
        steps = episode.observations, episode.actions, episode.rewards
        ends = is_last, np.zeros_like(is_last)
        return EpisodeBuffer(None, episode.seed, None, *steps, *ends, episode.infos)

    storage = MinariStorage.new(path, env.observation_space, env.action_space, spec, "hdf5")
    episodes = iter(episodes)
    while batch := list(itertools.islice(episodes, _BATCH_DAYS)):
        _check_room(next(path.glob("*.hdf5")), batch)
        storage.update_episodes(map(buffered, batch))
    knows = "hindsight" if recorder.player.hindsight else "causal"
    mean_return, own_return = np.mean(returns, axis=0).tolist()
    description = (
        f"{len(returns):,} days of the {env.simulator_type.problem} of bss-env ({env.split} split, "
        f"{env.control} control), played by the {knows} policy {policy}. Rewards are money."
    )
    about = {
        "format": FORMAT,
        "knows": knows,
        "control": env.control,
        "split": env.split,
        "mean_return": mean_return,
        "policy_mean_return": own_return,
        "observation_names": list(env.observation_names),
        "action_names": list(env.action_names),
    }
    storage.update_metadata(
        {
            "dataset_id": dataset_id,
            "minari_version": minari.__version__,
            "algorithm_name": policy,
            "description": description,
            "bss_env": about,
            **scores,
        }
    )
