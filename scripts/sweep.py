"""`bss sweep`."""

import contextlib
import re
from typing import Annotated, Any

from typer import Option

from . import benchmark, options, output
from .policies import Policies, read_policies


@options.with_scenario
def sweep(
    env: options.Env,
    choice: options.Choice,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=A,B,...",
            help="A key's values. Repeat it for a grid. Keys that vary together are given as "
            "KEY,OTHER=[A,B],[C,D].",
        ),
    ],
    policy: Policies = None,
    days: options.Days = 30,
    seed: options.Seed = 0,
    split: options.Split = "test",
    gap: options.Gap = 0.001,
    time_limit: options.TimeLimit = 120.0,
    solver: options.Solver = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    cache: options.Cache = None,
    journal: options.Journal = None,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Score policies at every combination of some keys' values, on the same days.

    greedy always takes part. Optima are solved only with --policy optimal. The same command
    resumes an interrupted run.
    """
    import baselines
    from baselines.scoring.sweep_results import FILES
    from bss_env.core.registry import resolve_id

    env_id, varied = resolve_id(env), _read_values(vary)
    arguments = _arguments(env_id, choice, varied)
    policies = read_policies(policy or (), benchmark.baselines_of(env_id)) or None
    folder = options.folder_for(out, env_id, "sweep", "sweep.csv")
    options.reserve(folder, FILES, force)
    own = benchmark.own_journal(out, folder, env, vary, policy, repr(choice))
    arguments |= {"days": days, "seed": seed, "split": split}
    arguments |= {"gap": gap, "time_limit": time_limit, "solver": solver, "jobs": jobs, "ray": ray}
    arguments |= {"cache": True if cache is None else cache, "journal": journal or own}
    with benchmark.playing("Days", resumes=True) as progress:
        results = baselines.sweep(env_id, varied, policies, progress=progress, **arguments)
    shown = results.describe() if json else results.tables()
    with benchmark.finishing(shown, [results], None if journal else own):
        output.say(f"Wrote {results.save(folder, force)}, with sweep.png, days.csv and sweep.json")


def _read_values(texts: list[str]) -> dict[str, list[object]]:
    from bss_env import InputError

    varied = {}
    for name, text in options.split_pairs("--vary", texts):
        if name in varied:
            raise InputError(f"{name} is varied twice. Give all its values at once.")
        parts = _split(text)
        if not all(parts):
            raise InputError(f'--vary {name} has an empty value in "{text}". Give them as 1,2,3.')
        varied[name] = list(map(options.read_value, parts))
    return varied


def _split(text: str) -> list[str]:
    """At the commas that are in no brackets and no quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token in (",", "，") and not depth:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _arguments(
    env_id: str, choice: options.Choice, varied: dict[str, list[object]]
) -> dict[str, Any]:
    """For `gym.make`. The keys that are set may need one of the varied values to be valid."""
    from baselines.scoring.grid import Grid
    from bss_env import InputError

    grid = Grid(varied)
    if fixed := [key for key in grid.keys if key in choice.keys]:
        raise InputError(f"{fixed[0]} is both set and varied. Leave one out.")
    try:
        arguments = choice.arguments(env_id)
    except InputError:
        for point in grid.points:
            with contextlib.suppress(InputError):
                arguments = choice.arguments(env_id, grid.changes(point))
                break
        else:
            raise
    return {key: one for key, one in arguments.items() if key not in {*grid.keys} - {"scenario"}}
