"""`bss benchmark`."""

import pkgutil
import re
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from . import options, output

Days = Annotated[int, Option(help="The number of days.")]
Jobs = Annotated[int, Option(help="The number of processes.")]


@options.with_scenario
def benchmark(
    env: options.Env,
    choice: options.Choice,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="[NAME=]P",
            help="A baseline, a saved agent, or module:function. Repeat it for more. "
            "[default: the rules]",
        ),
    ] = None,
    days: Days = 30,
    seed: Annotated[int, Option(help="Day i is drawn by this seed + i.")] = 0,
    split: options.Split = "test",
    gap: options.Gap = 0.001,
    time_limit: options.TimeLimit = 120.0,
    solver: options.Solver = None,
    jobs: Jobs = 1,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Score policies against the optimum, on the same days. greedy always takes part."""
    import gymnasium as gym

    from baselines.catalog import catalog_of
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    env_id, policies = resolve_id(env), {}
    baselines = catalog_of(gym.make(env_id)).names
    for text in policy or ():
        name, entry = _read_policy(text, baselines)
        if name in policies:
            raise InputError(
                f'Two policies are called "{name}". Name one with --policy NAME={text}.'
            )
        policies[name] = entry
    settings = {
        "seed": seed,
        "split": split,
        "gap": gap,
        "time_limit": time_limit,
        "solver": solver,
    }
    folder = options.folder_for(out, env_id, "benchmark", "results.csv")
    run(
        env_id,
        policies or None,
        days,
        folder,
        force,
        json,
        jobs=jobs,
        **settings,
        **choice.arguments(env_id),
    )


def run(
    env_id: str, policies: Any, days: int, folder: Path, force: bool, json: bool, **settings: Any
) -> None:
    """If a policy failed on some day, everything is still written, and the exit status is 1."""
    import baselines
    from baselines.scoring.results import FILES
    from bss_env.core.files import claim

    claim(folder, FILES, force)
    with output.progress_bar("Days") as update, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* failed on ", RuntimeWarning)  # The table says so.
        results = baselines.benchmark(
            env_id, policies, days=days, progress=lambda done: update(done, days, ""), **settings
        )
    try:
        output.say(f"Wrote {results.save(folder, force)}, with results.csv and summary.json")
    finally:
        if json:
            output.print_json(results.describe())
        else:
            output.print_table(results.leaderboard())
    if results.failures:
        raise Exit(1)


def _read_policy(text: str, baselines: list[str]) -> tuple[str, Any]:
    import agents
    from bss_env import InputError
    from bss_env.core.scenario import suggest

    name, _, what = ("", "", text) if Path(text).exists() else text.rpartition("=")
    path = Path(what).expanduser()
    if what in baselines:
        return name or what, what
    if re.fullmatch(r"[\w.]+:[\w.]+", what) and not path.exists():
        return name or what.partition(":")[2], _imported(what)
    if what and (path.exists() or path.name != what or path.suffix):
        is_in_run = path.name == agents.agent.FILE
        own = path.resolve().parent.name if is_in_run else path.resolve().name.removesuffix(".npz")
        return name or own, agents.load(path)
    raise InputError(
        f'The policy "{what}" is not a baseline, a saved agent or module:function. '
        f"{suggest(what, baselines)}"
    )


def _imported(name: str) -> Any:
    from bss_env import InputError

    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        raise InputError(f'The policy "{name}" cannot be imported: {error}.') from None
