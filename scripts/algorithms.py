"""`bss algorithms`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from . import benchmark, options, output, train

if TYPE_CHECKING:
    from baselines import Results
    from baselines.exhibits import Table

_TASKS = ("city", "expressway-ranked", "aggregator-full", "volatile")
_ALGORITHMS = ("ppo", "sac", "td3", "es")
_FILE = "algorithms.csv"


def algorithms(
    tasks: Annotated[
        list[str] | None,
        Argument(metavar="[TASK]...", help=f"From `bss list`. [default: {', '.join(_TASKS)}]"),
    ] = None,
    algo: Annotated[
        list[str] | None, Option(help=f"Repeat it for more. [default: {', '.join(_ALGORITHMS)}]")
    ] = None,
    minutes: Annotated[float, Option(help="The CPU time of each seed.")] = 3.0,
    seeds: Annotated[int, Option(help="How many are trained for each task and algorithm.")] = 3,
    suite: Annotated[str, Option(metavar="v1|DIR", help="The test days.")] = "v1",
    days: Annotated[int | None, Option(help="Only the suite's first days.")] = None,
    jobs: options.Jobs = 1,
    out: Annotated[Path, Option(metavar="DIR", help="The folder to write to.")] = Path(
        "runs/algorithms"
    ),
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Tune, train and score several algorithms on several tasks, with equal CPU time.

    The same command resumes an interrupted run.
    """
    import baselines
    from agents.training.budget import train_within
    from bss_env.core import files

    algos: list[Any] = list(dict.fromkeys(one.lower() for one in algo or _ALGORITHMS))
    ids = _checked(tasks or list(_TASKS), algos, minutes, seeds, suite, days, jobs)
    options.reserve(out, [_FILE], force)
    scored, seconds = {}, {}
    with output.stoppable(resumes=True), train.stages_shown():
        for task, env_id in ids.items():
            trained = {
                name: train_within(
                    env_id, name, 60 * minutes, seeds, out / task / name, force, jobs
                )
                for name in algos
            }
            for name, runs in trained.items():
                seconds[task, name] = sum(one.about["cpu_seconds"] for one in runs) / len(runs)
            policies = {**trained, "constant": "constant"}
            scored[task] = baselines.benchmark(
                env_id, policies, suite=suite, days=days, journal=out / benchmark.JOURNAL
            )
            scored[task].save(out / task, force=True)
    table = _table(scored, seconds)
    described: dict[str, object] = {"rows": table.frame.to_dict("records")}
    shown = described if json else [_in_percent(table)]
    with benchmark.finishing(shown, list(scored.values()), out / benchmark.JOURNAL):
        files.write_table(out / _FILE, table.frame)
        output.say(f"Wrote {out / _FILE}, and a folder with each task's agents and report")


def _checked(
    tasks: list[str],
    algos: list[str],
    minutes: float,
    seeds: int,
    suite: str,
    days: int | None,
    jobs: int,
) -> dict[str, str]:
    """The tasks' ids, by the names of their folders. A mistake shows before hours of training."""
    import gymnasium as gym

    from agents.config import prepare
    from baselines.catalog import unwrapped
    from baselines.parallel.pool import check_workers
    from baselines.scoring.suites.parts import part_for
    from baselines.scoring.tasks import MAX_RUNS
    from bss_env import InputError
    from bss_env.core.registry import resolve_id, short_names
    from bss_env.core.validation import check_whole

    if not (minutes > 0 and math.isfinite(minutes)):
        raise InputError(f"minutes is {minutes}, but it must be a number above 0.")
    check_whole("seeds", seeds, 1, MAX_RUNS)
    check_workers(jobs, None)
    names, ids = {env_id: name for name, env_id in short_names().items()}, {}
    for env_id in map(resolve_id, tasks):
        offered = part_for(suite, unwrapped(gym.make(env_id))).about["days"]
        check_whole(f"For {env_id}, days", offered if days is None else days, 1, offered)
        for algo in algos:
            prepare(env_id, {}, algo)
        ids[names.get(env_id) or env_id.rpartition(":")[2].replace("/", "-")] = env_id
    return ids


def _table(scored: "dict[str, Results]", seconds: dict[tuple[str, str], float]) -> "Table":
    import pandas as pd

    from baselines.exhibits import Table

    rows = [
        {
            "task": task,
            "policy": name,
            **{key: row.get(key, math.nan) for key in ("gap", "gap_low", "gap_high")},
            "cpu_seconds": seconds.get((task, str(name)), math.nan),
        }
        for task, results in scored.items()
        for name, row in results.summary.drop(results.about["reference"]).iterrows()
    ]
    note = "The 95% intervals cover days and seeds. CPU seconds are a seed's, as measured."
    return Table("algorithms", "Gaps after equal training time", pd.DataFrame(rows), note)


def _in_percent(table: "Table") -> "Table":
    from baselines.scoring.reporting.leaderboard import percent

    gaps = {key: table.frame[key].map(percent) for key in ("gap", "gap_low", "gap_high")}
    return table._replace(frame=table.frame.assign(**gaps))
