"""`bss solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from . import causal, options, output

if TYPE_CHECKING:
    from baselines import Solution

FORMAT = 1
_FILES = ("solution.json", "plan.csv", "plan.png")
_SHOWN = (
    "method",
    "value",
    "bound",
    "gap",
    "status",
    "seconds",
    "replayed",
    "ledger",
    "service",
    "timed_out",
)


@options.with_scenario
def solve(
    env: options.Env,
    choice: options.Choice,
    method: Annotated[
        str | None, Option(help="A solver from `bss list`. [default: optimal]")
    ] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="One of the method's own options.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Draws the day.")] = 0,
    split: options.Split = "train",
    gap: options.Gap = 0.001,
    time_limit: options.TimeLimit = 120.0,
    solver: options.Solver = None,
    write_model: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the MILP, as .lp or .mps.")
    ] = None,
    causal_bound: Annotated[
        bool,
        Option(
            "--causal-bound",
            help="Make no plan, but bound the expected return of every causal policy.",
        ),
    ] = False,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Find one day's best plan, with a proven bound.

    If the plan does not earn what its solver claims, the exit status is 1.
    """
    import gymnasium as gym

    import baselines
    from baselines.catalog import catalog_of, unwrapped
    from baselines.exhibits import Exhibits, Plot, Table
    from baselines.solution import DEFAULT_GAP
    from baselines.solving import replay
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    env_id = resolve_id(env)
    made = unwrapped(gym.make(env_id, split=split, **choice.arguments(env_id)))
    made.reset(seed=seed)
    day: dict[str, object] = {"environment": env_id, "split": split, "seed": seed}
    if causal_bound:
        if method or solver or write_model or gap != DEFAULT_GAP:
            raise InputError(
                "--causal-bound makes no plan. Drop --method, --gap, --solver and --write-model."
            )
        causal.bound_one_day(made, day, time_limit, option, out, force, json)
        return
    if out:
        options.reserve(out, _FILES, force)
    if write_model:
        options.reserve(write_model.parent, [write_model.name], force)
    settings: dict[str, Any] = {
        "gap": gap,
        "time_limit": time_limit,
        "solver": solver,
        "write_model": write_model,
    }
    own = options.read_pairs("--option", option)
    for key in own.keys() & {"env", "method", *settings}:
        raise InputError(f'"{key}" is not a method\'s own option. See `bss solve --help`.')
    solution = baselines.solve(made, method, **settings, **own)
    played, exhibit = replay(made, solution.plan), catalog_of(made).exhibit
    more = exhibit(played, solution) if exhibit else None
    result = {name: getattr(solution, name) for name in _SHOWN}
    result |= output.describe_exhibits(more) if more else {}
    if out:
        tables = [Table("plan", "", solution.plan.table()), *(more.tables if more else [])]
        plots = [Plot("plan", "", played.figure()), *(more.plots if more else [])]
        about = {"format": FORMAT, **day}
        stored = about | result | {"scenario": made.scenario.describe()}
        try:
            output.write_exhibits(Exhibits("", tables, plots), out / _FILES[0], stored, force)
        except OSError:
            if write_model and not force:  # Or the same command would be refused.
                write_model.unlink(missing_ok=True)
            raise
        output.say(f"Wrote the plan to {out}")
    if json:
        output.print_json(result)
    else:
        _print(solution, f"{env_id}, {split} day of seed {seed}")
        if more:
            output.print_exhibits(more)
    if solution.status == "mismatch":
        raise Exit(1)


def _print(solution: "Solution", title: str) -> None:
    print(f"{title}, by {solution.method}")
    late = ", out of time" * (solution.timed_out and solution.status != "time_limit")
    lines = {"status": solution.status + late, "value": f"{solution.value:,.4f}"}
    if solution.bound is not None:
        lines |= {"bound": f"{solution.bound:,.4f}", "gap": f"{solution.gap:.4%}"}
    lines |= {"seconds": f"{solution.seconds:.2f}", "replayed": f"{solution.replayed:,.4f}"}
    lines |= {
        f"  {line}": f"{round(amount, 4) + 0.0:,.4f}" for line, amount in solution.ledger.items()
    }
    for name, metric in solution.service.items():
        text = f"{metric:,.4f}" if isinstance(metric, float) else str(metric).lower()
        lines[name] = f"{metric:.1%}" if name == "service_level" else text
    width = max(map(len, lines))
    for name, text in lines.items():
        print(f"{name:<{width}} {text:>14}")
    print()
