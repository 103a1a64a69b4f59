"""`bss speed`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from . import options, output

FORMAT = 1
_FILE = "speed.json"
_SIZES = (1, 16, 256, 4096)


@options.with_scenario
def speed(
    choice: options.Choice,
    envs: Annotated[list[str] | None, Argument(metavar="[ENV]...", help="[default: all]")] = None,
    peer: Annotated[
        list[Path] | None,
        Option(metavar="PYTHON", help="An interpreter that has Chargax or EV2Gym, to time too."),
    ] = None,
    seconds: Annotated[float, Option(min=0, max=3600, help="For each figure of stepping.")] = 1.0,
    steps_only: Annotated[
        bool, Option("--steps-only", help="Leave out starting, solving and training.")
    ] = False,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Time the environments, their solvers and training."""
    import pandas as pd

    from baselines.exhibits import Exhibits, Table
    from baselines.speed.peers import time_peers
    from bss_env.core import files
    from bss_env.core.registry import environment_ids, resolve_id

    chosen = {name: resolve_id(name) for name in envs or environment_ids()}
    arguments = {name: choice.arguments(env_id) for name, env_id in chosen.items()}
    if out:
        files.claim(out, [_FILE], force)
    rates: dict[str, dict[int, float]] = {}
    others = []
    for python in peer or ():
        output.say(f"Timing the peer of {python}")
        rates |= time_peers(python, _SIZES, seconds)
    for name, env_id in chosen.items():
        output.say(f"Timing {name}")
        rates |= _stepping(name, env_id, seconds, arguments[name])
        if not steps_only:
            others.append({"environment": name, **_others(env_id, arguments[name])})
    rows = [
        {"simulator": name} | {str(size): round(rate) for size, rate in own.items()}
        for name, own in rates.items()
    ]
    frame = pd.DataFrame(rows, columns=["simulator", *map(str, _SIZES)]).convert_dtypes()
    tables = [Table("steps", "Steps a second, by the number of environments", frame)]
    tables += [
        Table("others", "Memory, starting, solving and training", pd.DataFrame(others))
    ] * bool(others)
    exhibits = Exhibits("Random actions, with observations, resets and new days", tables)
    result = {"format": FORMAT, **output.describe_exhibits(exhibits)}
    if out:
        files.write_text(out / _FILE, files.to_json(result))
    if json:
        output.print_json(result)
    else:
        output.print_exhibits(exhibits)


def _stepping(
    name: str, env_id: str, seconds: float, arguments: Any
) -> dict[str, dict[int, float]]:
    from baselines.speed.environments import steps_per_second

    rates = {
        f"{name}, {control}": {
            size: steps_per_second(env_id, size, seconds, **arguments | {"control": control})
            for size in _SIZES
        }
        for control in ("compact", "full")
    }
    synced = steps_per_second(env_id, 256, seconds, "sync", **arguments)
    return rates | {f"{name}, SyncVectorEnv": {256: synced}}


def _others(env_id: str, arguments: dict[str, Any]) -> dict[str, float]:
    from agents.extra import MissingExtraError, require_rl
    from baselines.speed import environments

    figures = {
        "MB for 4096": environments.megabytes(env_id, 4096, **arguments),
        "s to first step": environments.seconds_to_first_step(env_id),
        "s to solve": environments.seconds_to_solve(env_id, **arguments),
    }
    try:
        require_rl()
    except MissingExtraError as error:
        output.say(f"Training is not timed. {error}")
        return figures
    from agents.timing import time_training

    rate, share = time_training(env_id, **arguments)
    return figures | {"PPO steps/s": round(rate), "% in environment": 100 * share}
