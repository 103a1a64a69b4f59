"""`bss plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options, output, policies

if TYPE_CHECKING:
    import pandas as pd

    from baselines import Recommendation
    from baselines.exhibits import Table

FORMAT = 1
_FILES = ("recommendation.json", "next.csv", "schedule.csv", "totals.csv", "schedule.png")


@options.with_scenario
def plan(
    env: options.Env,
    choice: options.Choice,
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="What is measured now, as TOML or JSON. [default: tomorrow]"),
    ] = None,
    policy: Annotated[
        str, Option(metavar="P", help="One causal policy, as `bss benchmark` takes it.")
    ] = "mpc",
    futures: Annotated[
        int, Option(help="How many samples of the rest of the day to play. 0 only acts.")
    ] = 16,
    date: Annotated[
        str | None,
        Option(help="The date of the prices' files. [default: tomorrow, or today with --state]"),
    ] = None,
    seed: Annotated[int, Option(min=0, help="Draws the futures.")] = 0,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Say what to do now or tomorrow, and what that gains over charging at once."""
    import dataclasses
    import warnings

    import gymnasium as gym

    import baselines
    from baselines.catalog import catalog_of, unwrapped
    from baselines.exhibits import Exhibits, Plot
    from baselines.planning.planner import WITHOUT_SPLITS, planning_model_of
    from bss_env.core.registry import resolve_id

    warnings.filterwarnings("ignore", WITHOUT_SPLITS)
    env_id = resolve_id(env)
    arguments = choice.arguments(env_id)
    date = date or getattr(arguments["scenario"], "date", None)
    if date and hasattr(arguments["scenario"], "date"):  # A log need not have it.
        arguments["scenario"] = arguments["scenario"].replace(date=None)
    made = gym.make(env_id, **arguments)
    planning_model_of(unwrapped(made))
    name, entry = policies.read_policy(policy, catalog_of(made).names)
    if out:
        options.reserve(out, _FILES, force)
    with output.stoppable(resumes=False), output.progress_bar("Futures") as update:
        found = baselines.plan(
            made,
            entry,
            state,
            futures=futures,
            date=date,
            seed=seed,
            progress=lambda done, total: update(done, total, ""),
        )
    found = dataclasses.replace(found, policy=name)
    title, notes = f"{env_id}, by {name} from {found.time}", [*found.summary(), *found.notes]
    exhibits = Exhibits(title, _tables(found, hourly=False), notes=notes)
    result = {"policy": name, "time": found.time, "action": found.action.tolist()}
    if futures:
        result |= {"return": found.expected_return._asdict(), "gain": found.gain._asdict()}
    result |= output.describe_exhibits(exhibits)
    if out:
        plots = [Plot("schedule", "", found.figure())] if futures else []
        stored = {
            "format": FORMAT,
            "environment": env_id,
            "seed": seed,
            **result,
            "state": found.state.model_dump(mode="json", exclude_defaults=True),
            "scenario": arguments["scenario"].describe(),
        }
        exhibits = dataclasses.replace(exhibits, plots=plots)
        output.write_exhibits(exhibits, out / _FILES[0], stored, force)
        output.say(f"Wrote the plan to {out}")
    if json:
        output.print_json(result)
    else:
        output.print_exhibits(Exhibits(title, _tables(found, hourly=True), notes=notes))


def _tables(found: "Recommendation", hourly: bool) -> list["Table"]:
    from baselines.exhibits import Table

    tables = [Table("next", f"The slot from {found.time}", found.decision)]
    if found.futures.ledgers.empty:
        return tables
    schedule = _with_ranges(found.schedule(hourly)) if hourly else found.schedule()
    note = "Means, and in brackets the range of 8 futures in 10. The policy decides anew each slot."
    return [
        *tables,
        Table("schedule", "The rest of the day", schedule, note * hourly),
        Table("totals", "Its means", found.totals()),
    ]


def _with_ranges(schedule: "pd.DataFrame") -> "pd.DataFrame":
    """One column for each quantity, with the digits that its size calls for."""
    shown = schedule[["time"]].copy()
    for name in schedule.columns[1::3]:
        figures = schedule[[name, f"{name}_low", f"{name}_high"]].to_numpy()
        digits = sum(abs(figures).max() < limit for limit in (30, 3, 0.3))
        digits = min(digits, 1) if not figures.any() else digits
        texts = [[f"{value:,.{digits}f}" for value in row] for row in figures.round(digits) + 0.0]
        shown[name] = [mean + f" ({low} to {high})" * (low != high) for mean, low, high in texts]
    return shown
