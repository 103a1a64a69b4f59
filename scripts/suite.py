"""`bss suite`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from . import options, output


@options.with_scenario
def suite(
    env: options.Env,
    choice: options.Choice,
    out: Annotated[Path, Option(metavar="DIR", help="The suite's folder, which names it.")],
    name: Annotated[
        str | None, Option(help="What to call the scenario. [default: its preset or file]")
    ] = None,
    days: options.Days = 100,
    gap: options.Gap = 0.001,
    time_limit: options.TimeLimit = 3600.0,
    solver: options.Solver = None,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    cache: options.Cache = None,
    force: options.Force = False,
) -> None:
    """Solve a scenario's test days, and add them to a suite for `bss benchmark --suite DIR`."""
    import gymnasium as gym

    from baselines.scoring.storage.cache import cache_folder
    from baselines.scoring.suites.building import make_part
    from bss_env.core.registry import resolve_id

    env_id = resolve_id(env)
    spec = gym.make(env_id).unwrapped.spec
    own = spec.kwargs.get("scenario") if spec else None
    place = True if cache is None else cache
    with output.stoppable(resumes=bool(cache_folder(place))), output.progress_bar("Days") as update:
        part = make_part(
            env_id,
            name or Path(choice.scenario or (own if isinstance(own, str) else "paper")).stem,
            out,
            days=days,
            options={"gap": gap, "time_limit": time_limit, "solver": solver},
            force=force,
            jobs=jobs,
            ray=ray,
            cache=place,
            progress=lambda done: update(done, days, ""),
            **choice.arguments(env_id),
        )
    print(f"Wrote {part.path}: {days} days, with the checksum {part.about['checksum']}.")
