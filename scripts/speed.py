"""`bss speed`."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from . import options, output

if TYPE_CHECKING:
    from baselines.exhibits import Table

FORMAT = 1
_FILE = "speed.json"
_SIZES = (1, 16, 256, 4096)
_Chosen = dict[str, tuple[str, dict[str, Any]]]  # By name, an id and its arguments


@options.with_scenario
def speed(
    choice: options.Choice,
    envs: Annotated[list[str] | None, Argument(metavar="[ENV]...", help="[default: all]")] = None,
    peer: Annotated[
        list[Path] | None,
        Option(metavar="PYTHON", help="An interpreter that has Chargax or EV2Gym, to time too."),
    ] = None,
    seconds: Annotated[float, Option(min=0, max=3600, help="For each rate of stepping.")] = 1.0,
    steps_only: Annotated[
        bool, Option("--steps-only", help="Leave out starting, rendering, solving and training.")
    ] = False,
    grow: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="Instead, what ten times this key, or num_envs, costs."),
    ] = None,
    long_run: Annotated[
        int | None,
        Option(min=1, metavar="STEPS", help="Instead, the memory held before and after these."),
    ] = None,
    target: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Instead, measure against one of the project's targets, or all: train, "
            "step-station, step-city, step-city-compact, step-expressway, step-pricing, "
            "solve-station, solve-expressway, time-limit or frames.",
        ),
    ] = None,
    earlier: Annotated[
        Path | None,
        Option(metavar="PYTHON", help="One that has version 0.1.0, for the target step-pricing."),
    ] = None,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Time the environments, their solvers and training."""
    from baselines.exhibits import Exhibits
    from bss_env.core import files
    from bss_env.core.registry import environment_ids, resolve_id
    from bss_env.errors import InputError

    if target and (envs or choice.scenario or choice.keys or steps_only):
        raise InputError("Each --target has its own scenario. Leave out ENV and its options.")
    if earlier and not {"all", "step-pricing"} & set(target or ()):
        raise InputError("--earlier is for --target step-pricing. Add that, or leave it out.")
    ids = {name: resolve_id(name) for name in envs or environment_ids()}
    chosen = {name: (env_id, choice.arguments(env_id)) for name, env_id in ids.items()}
    if out:
        options.reserve(out, [_FILE], force)
    tables = [_growth(chosen, grow, seconds)] if grow else []
    tables += [_long_run(chosen, long_run)] if long_run else []
    if target:
        tables.append(_targets(target, seconds, peer or [], earlier))
    elif peer or not tables:
        tables.append(_steps(chosen, peer or [], seconds))
        if not steps_only:
            rows = [{"environment": name, **_others(*one)} for name, one in chosen.items()]
            tables.append(
                _table("others", "Memory, starting, rendering, solving and training", rows)
            )
    exhibits = Exhibits("Random actions, with observations, resets and new days", tables)
    result = {"format": FORMAT, **output.describe_exhibits(exhibits)}
    if out:
        files.write_text(out / _FILE, files.to_json(result))
    if json:
        output.print_json(result)
    else:
        output.print_exhibits(exhibits)


def _controls(arguments: Mapping[str, object]) -> list[str]:
    return [str(arguments["control"])] if "control" in arguments else ["compact", "full"]


def _table(name: str, title: str, rows: Sequence[Mapping[str, object]]) -> "Table":
    import pandas as pd

    from baselines.exhibits import Table

    return Table(name, title, pd.DataFrame(list(map(dict, rows))).convert_dtypes())


def _steps(chosen: _Chosen, peers: list[Path], seconds: float) -> "Table":
    from baselines.speed.peers import time_peers

    rates: dict[str, dict[int, float]] = {}
    for python in peers:
        output.say(f"Timing the peer of {python}")
        rates |= time_peers(python, _SIZES, seconds)
    for name, (env_id, arguments) in chosen.items():
        output.say(f"Timing {name}")
        rates |= _stepping(name, env_id, seconds, arguments)
    rows = [
        {"simulator": name} | {str(n): round(own[n]) if n in own else None for n in _SIZES}
        for name, own in rates.items()
    ]
    return _table("steps", "Steps a second, by the number of environments", rows)


def _targets(names: list[str], seconds: float, peers: list[Path], earlier: Path | None) -> "Table":
    from . import targets

    rows = targets.measure(names, targets.Comparison(seconds, peers, earlier))
    return _table("targets", "Targets, for two cores", [row._asdict() for row in rows])


def _growth(chosen: _Chosen, keys: list[str], seconds: float) -> "Table":
    from baselines.speed.growth import tenfold

    rows = []
    for name, (env_id, arguments) in chosen.items():
        for key, control in product(keys, _controls(arguments)):
            time, memory = tenfold(env_id, key, seconds, **arguments | {"control": control})
            row = {"simulator": f"{name}, {control}", "key": key, "time": time, "memory": memory}
            rows.append(row)
    return _table("growth", "What ten times the key multiplies time and memory by", rows)


def _long_run(chosen: _Chosen, steps: int) -> "Table":
    from baselines.speed.growth import megabytes_held

    rows = []
    for name, (env_id, arguments) in chosen.items():
        first, last = megabytes_held(env_id, steps, **arguments)
        rows.append({"environment": name, "MB after a day": first, "MB at the end": last})
    return _table("long_run", f"Memory held by 4,096 environments over {steps:,} steps", rows)


def _stepping(
    name: str, env_id: str, seconds: float, arguments: dict[str, Any]
) -> dict[str, dict[int, float]]:
    from baselines.speed.environments import steps_per_second

    rates = {
        f"{name}, {control}": {
            size: steps_per_second(env_id, size, seconds, **arguments | {"control": control})
            for size in _SIZES
        }
        for control in _controls(arguments)
    }
    synced = steps_per_second(env_id, 256, seconds, "sync", **arguments)
    return rates | {f"{name}, SyncVectorEnv": {256: synced}}


def _others(env_id: str, arguments: dict[str, Any]) -> dict[str, float]:
    from agents._optional import MissingExtraError, require_rl
    from baselines.speed import environments

    measured = {
        "MB for 4096": environments.megabytes(env_id, 4096, **arguments),
        "s to first step": environments.seconds_to_first_step(env_id),
        "ms a frame": environments.milliseconds_a_frame(env_id, **arguments),
        "s to solve": environments.seconds_to_solve(env_id, **arguments),
    }
    try:
        require_rl()
    except MissingExtraError as error:
        output.say(f"Training is not timed. {error}")
        return measured
    from agents.training.timing import time_training

    rate, share = time_training(env_id, **arguments)
    return measured | {"PPO steps/s": round(rate), "% in environment": 100 * share}
