"""`bss demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import benchmark, options, output, train

_ALGORITHMS = ("group-ppo", "ppo")


def _begun_with(folder: Path) -> str | None:
    """The algorithm of an interrupted demo, which goes on as it began."""
    from agents.agent import CHECKPOINT
    from agents.training import checkpoints

    if not (folder / CHECKPOINT).exists():
        return None
    return str(checkpoints.load(folder)["best"]["about"]["algo"])


@options.with_scenario
def demo(
    choice: options.Choice,
    env: Annotated[str, Argument(metavar="[ENV]", help="A name from `bss list`.")] = "station",
    steps: train.Steps = None,
    days: options.Days = 30,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
    algo: Annotated[
        str | None, Option(help="group-ppo (the default), or ppo for Stable-Baselines3's.")
    ] = None,
) -> None:
    """Train PPO, score it against the usual baselines and the optimum, and write the report."""
    import gymnasium as gym

    import agents
    from baselines.catalog import catalog_of
    from baselines.scoring.results import FILES
    from baselines.scoring.storage.fingerprints import fingerprint
    from baselines.scoring.tasks import MAX_DAYS
    from bss_env.core.registry import resolve_id
    from bss_env.core.validation import check_choice, check_whole

    env_id = resolve_id(env)
    arguments = choice.arguments(env_id)
    folder = options.folder_for(out, env_id, "demo", "agent.npz")
    check_whole("days", days, 1, MAX_DAYS)
    check_choice("algo", algo or _ALGORITHMS[0], _ALGORITHMS)
    options.reserve(folder, FILES, force)
    # The journal also shows that the agent beside it is this command's, and is still to be scored.
    command = fingerprint(env_id, steps, repr(choice), *([algo] if algo else []))
    journal = folder / f"{command[:8]}-{benchmark.JOURNAL}"
    if journal.exists() and (folder / "agent.npz").exists() and not force:
        agent = agents.load(folder)
    else:
        output.say("Training PPO, and then scoring it on test days. This takes a minute or two.")
        algo = algo or (not force and _begun_with(folder)) or _ALGORITHMS[0]
        agent = train.run(env_id, folder, force, algo=algo, steps=steps, **arguments)
        for name in FILES:  # They are an earlier agent's.
            (folder / name).unlink(missing_ok=True)
        journal.touch()
    heuristics = {name: name for name in catalog_of(gym.make(env_id)).rules}
    policies: dict[str, object] = {"ppo": agent, **heuristics}
    benchmark.run(env_id, policies, folder, force, json, journal=journal, days=days, **arguments)
