"""`bss causal-bounds`, and `bss solve --causal-bound`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options, output
from .policies import read_policy

if TYPE_CHECKING:
    from bss_env.core.single import SingleEnv

FORMAT = 1
FILE = "causal-bound.json"


@options.with_scenario
def causal_bounds(
    env: options.Env,
    choice: options.Choice,
    suite: Annotated[Path, Option(metavar="DIR", help="A folder that `bss suite` made.")],
    days: Annotated[int, Option(help="The number of days, from the suite's first.")] = 30,
    reference: Annotated[
        str | None,
        Option(
            metavar="[NAME=]P",
            help="A fast causal policy, as in `bss benchmark --policy`, against which others are "
            "paired. [default: the problem's own]",
        ),
    ] = None,
    futures: Annotated[
        int | None,
        Option(help="The futures that it plays from each start. [default: the problem's own]"),
    ] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="One of the bound's own options.")
    ] = None,
    time_limit: options.TimeLimit = 120.0,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    force: Annotated[bool, Option("--force", help="Keep nothing that is stored.")] = False,
) -> None:
    """Add causal bounds to a scenario of a suite, so that its benchmarks show causal gaps.

    The same command resumes an interrupted run. More days, or another reference, keep the bounds
    that are there.
    """
    import gymnasium as gym

    from baselines.catalog import catalog_of, unwrapped
    from baselines.causal import causal_model_of
    from baselines.scoring.suites.causal_bounds import path_of, read_bounds
    from baselines.scoring.suites.causal_building import make_bounds
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    if not suite.expanduser().is_dir():
        raise InputError(f"{suite} is not a folder. Name one that `bss suite` made.")
    env_id = resolve_id(env)
    arguments = choice.arguments(env_id)
    made = unwrapped(gym.make(env_id, **arguments))
    name, policy = read_policy(reference or causal_model_of(made).reference, catalog_of(made).names)
    if isinstance(policy, list):
        raise InputError(f'The reference "{name}" holds several seeds. Name one.')
    with output.stoppable(resumes=not force), output.progress_bar("Days") as update:
        part = make_bounds(
            env_id,
            suite.expanduser().resolve(),
            days=days,
            reference=(name, policy),
            futures=futures,
            time_limit=time_limit,
            options=_own_options(option),
            force=force,
            jobs=jobs,
            ray=ray,
            progress=lambda done: update(done, days, ""),
            **arguments,
        )
    stored = read_bounds(part)
    bound = sum(day.bound for day in stored) / len(stored)
    expected = sum(day.expected for day in stored) / len(stored)
    print(
        f"{path_of(part)} has {len(stored)} days. Their mean causal bound is {bound:,.2f}, and the "
        f"reference's expected return is about {expected:,.2f}."
    )


def _own_options(pairs: list[str] | None) -> dict[str, object]:
    from bss_env import InputError

    own = options.read_pairs("--option", pairs)
    for key in own.keys() & {"env", "time_limit"}:
        raise InputError(f'"{key}" is not the causal bound\'s own option. See --help.')
    return own


def bound_one_day(
    env: "SingleEnv",
    about: dict[str, object],
    time_limit: float,
    option: list[str] | None,
    out: Path | None,
    force: bool,
    json: bool,
) -> None:
    """`about` has the day's `environment`, `split` and `seed`."""
    import baselines
    from bss_env.core import files

    if out:
        options.reserve(out, [FILE], force)
    found = baselines.causal_bound(env, time_limit=time_limit, **_own_options(option))
    result = dataclasses.asdict(found)
    if out:
        stored = {"format": FORMAT, **about, **result, "scenario": env.scenario.describe()}
        files.write_text(out / FILE, files.to_json(stored))
        output.say(f"Wrote {out / FILE}")
    if json:
        output.print_json(result)
        return
    print("{environment}, from the start of the {split} day of seed {seed}".format(**about))
    print(f"causal bound  {found.bound:,.4f}")
    print(f"method        {found.method}")
    print(f"seconds       {found.seconds:.2f}")
    print("No causal policy's expected return is higher. A single day's can be, by luck.")
    if not found.finished:
        print("Time ran out, so the bound holds but is looser. Allow a longer --time-limit.")
