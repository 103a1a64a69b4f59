"""`bss episode`."""

import contextlib
import functools
import sys
from typing import Annotated

from typer import Option

from . import options, output
from .policies import read_policy


@options.with_scenario
def episode(
    env: options.Env,
    choice: options.Choice,
    policy: Annotated[str, Option(metavar="P", help="As for `bss benchmark`.")] = "greedy",
    seed: Annotated[int, Option(min=0, help="Draws the day. A benchmark's day i has seed i.")] = 0,
    split: options.Split = "test",
    state: Annotated[
        bool, Option("--state", help="Add the state after each step, such as each bay's power.")
    ] = False,
) -> None:
    """Play one day, and print it as CSV: each step's time, actions and ledger lines."""
    import gymnasium as gym

    from baselines.catalog import catalog_of, unwrapped
    from baselines.scoring.entry import enter
    from baselines.scoring.tasks import draw_days
    from bss_env import InputError, episode_frame
    from bss_env.core.files import to_csv
    from bss_env.core.registry import resolve_id

    env_id = resolve_id(env)
    make_env = functools.partial(gym.make, env_id, split=split, **choice.arguments(env_id))
    made = unwrapped(make_env())
    with contextlib.redirect_stdout(sys.stderr):  # What a policy prints stays out of the table.
        name, entry = read_policy(policy, catalog_of(made).names)
        if isinstance(entry, list):
            raise InputError(f'"{name}" has {len(entry)} training seeds. Name the folder of one.')
        player = enter(name, entry, make_env, {})
        played = player.play(seed, draw_days(made, seed, 1)[0])
    output.print_file(to_csv(episode_frame(player.env, state)).replace("\r\n", "\n"))
    knows = "hindsight" if player.hindsight else "causal"
    output.say(f"{name} ({knows}) earns {played.metrics['return']:,.2f}.")
    solution = getattr(player.policy, "solution", None)
    if getattr(player.policy, "timed_out", False) or getattr(solution, "timed_out", False):
        output.say("Note: its solver met the time limit, so this may fall short of the method.")
