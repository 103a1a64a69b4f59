"""`bss export`."""

import itertools
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from . import options, output
from .policies import read_policy


@options.with_scenario
def export(
    env: options.Env,
    choice: options.Choice,
    policy: Annotated[
        str, Option(metavar="P", help="Any one policy that `bss benchmark` takes.")
    ] = "",
    days: Annotated[int, Option(help="The number of episodes.")] = 100,
    seed: Annotated[int, Option(help="Day i is drawn by this seed + i.")] = 0,
    split: options.Split = "train",
    reference_days: Annotated[
        int, Option(help="The first days to solve, for Minari's reference scores. 0 solves none.")
    ] = 10,
    gap: options.Gap = 0.001,
    time_limit: options.TimeLimit = 120.0,
    solver: options.Solver = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The data set's folder, such as datasets/station-optimal-v0."),
    ] = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Write a policy's days as a Minari data set. The default policy is the optimum."""
    import gymnasium as gym

    import agents
    from baselines.catalog import catalog_of
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    env_id = resolve_id(env)
    catalog = catalog_of(gym.make(env_id))
    name, entry = read_policy(policy or catalog.reference, catalog.names)
    if isinstance(entry, list):
        raise InputError(f"{policy} holds several seeds. Name the folder of one.")
    folder = out or _fresh(f"{gym.spec(env_id.rpartition(':')[2]).name.lower()}-{name}")
    settings: dict[str, Any] = {"seed": seed, "split": split, "gap": gap, "time_limit": time_limit}
    settings |= {"solver": solver, "jobs": jobs, "ray": ray, **choice.arguments(env_id)}
    settings["reference_days"] = reference_days
    with output.progress_bar("Days") as update:
        settings["progress"] = lambda done: update(done, days, "")
        dataset = agents.export_dataset(env_id, entry, folder, days=days, force=force, **settings)
    about = dataset.storage.metadata["bss_env"]
    if json:
        counts = {"episodes": dataset.total_episodes, "steps": dataset.total_steps}
        output.print_json({"folder": str(folder), "id": dataset.id, **counts, **about})
        return
    earned, own = f"{about['mean_return']:,.2f}", f"{about['policy_mean_return']:,.2f}"
    loss = f", where {name} itself earns {own}" if earned != own else ""
    print(f"Wrote {folder}: {dataset.total_steps:,} steps of {about['control']} control.")
    print(f"Its {days:,} days earn {earned} on average{loss}.")
    print(f'With MINARI_DATASETS_PATH={folder.parent}, use minari.load_dataset("{dataset.id}").')


def _fresh(stem: str) -> Path:
    """The first version under datasets/ that is not taken."""
    stem = re.sub(r"[^-\w]", "-", stem)
    folders = (Path("datasets") / f"{stem}-v{version}" for version in itertools.count())
    return next(folder for folder in folders if not folder.exists())
