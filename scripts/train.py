"""`bss train`."""

import math
import time
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from . import options, output

Steps = Annotated[int | None, Option(help="Environment steps. The default suits the problem.")]


@options.with_scenario
def train(
    env: options.Env,
    choice: options.Choice,
    algo: Annotated[str, Option(help="ppo, sac, td3, a2c or dqn.")] = "ppo",
    steps: Steps = None,
    seed: int = 0,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An argument of the algorithm.")
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Train and save an agent. The same command resumes an interrupted run."""
    from agents.agent import FILE
    from bss_env.core.registry import resolve_id

    env_id, started = resolve_id(env), time.perf_counter()
    folder = options.folder_for(out, env_id, algo.lower(), FILE)
    settings = {"algo": algo, "steps": steps, "seed": seed, **choice.arguments(env_id)}
    agent = run(
        env_id, folder, force, hyperparameters=options.read_pairs("--option", option), **settings
    )
    earned, seconds = agent.about["validation_return"], time.perf_counter() - started
    if json:
        shown = {
            name: agent.about[name] for name in ("algo", "steps", "validation_return", "curve")
        }
        output.print_json({"agent": str(folder / FILE), "seconds": seconds, **shown})
    else:
        print(
            f"Saved {folder / FILE} after {seconds:.0f} s. It earns {earned:,.2f} a validation day."
        )
        print(f"Score it with `bss benchmark {env} --policy {folder}` and the scenario's options.")


def run(env_id: str, folder: Path, force: bool, **settings: Any) -> Any:
    import agents

    try:
        with output.progress_bar("Training") as update:

            def progress(done: int, total: int, best: float) -> None:
                update(
                    done, total, "" if math.isnan(best) else f"best validation return {best:,.2f}"
                )

            return agents.train(env_id, out=folder, force=force, progress=progress, **settings)
    except KeyboardInterrupt:
        output.say("Stopped. The same command goes on from the last checkpoint.")
        raise Exit(130) from None
