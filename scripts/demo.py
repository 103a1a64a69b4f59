"""`bss demo`."""

from typing import Annotated

from typer import Argument

from . import benchmark, options, output, train


@options.with_scenario
def demo(
    choice: options.Choice,
    env: Annotated[str, Argument(metavar="[ENV]", help="A name from `bss list`.")] = "station",
    steps: train.Steps = None,
    days: options.Days = 30,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Train PPO, score it against the heuristics and the optimum, and write the report."""
    import gymnasium as gym

    from baselines.catalog import catalog_of
    from baselines.scoring.results import FILES
    from baselines.scoring.tasks import MAX_DAYS
    from bss_env.core.files import claim
    from bss_env.core.registry import resolve_id
    from bss_env.core.validation import check_whole

    env_id = resolve_id(env)
    arguments = choice.arguments(env_id)
    folder = options.folder_for(out, env_id, "demo", "agent.npz")
    check_whole("days", days, 1, MAX_DAYS)
    claim(folder, FILES, force)
    output.say("Training PPO, and then scoring it on test days. This takes a few minutes.")
    agent = train.run(env_id, folder, force, steps=steps, **arguments)
    heuristics = {name: name for name in catalog_of(gym.make(env_id)).rules}
    policies: dict[str, object] = {"ppo": agent, **heuristics}
    benchmark.run(env_id, policies, folder, force, json, days=days, **arguments)
