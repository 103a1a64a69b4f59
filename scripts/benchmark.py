"""`bss benchmark`."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from . import options, output
from .policies import Policies, read_policies

if TYPE_CHECKING:
    from baselines import Results, Sweep
    from baselines.exhibits import Table
    from baselines.scoring.suites.parts import Part

JOURNAL = "unfinished.journal"


@options.with_scenario
def benchmark(
    choice: options.Choice,
    env: Annotated[
        str | None,
        Argument(metavar="[ENV]", help="A name from `bss list`. Without it, all of --suite."),
    ] = None,
    policy: Policies = None,
    suite: Annotated[
        str | None,
        Option(metavar="v0|v1|DIR", help="Use fixed test days, whose optima are known already."),
    ] = None,
    days: Annotated[
        int | None, Option(help="The number of days. [default: 30, or all of a suite's]")
    ] = None,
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
    """Score policies against the optimum, on the same days. greedy always takes part.

    The same command resumes an interrupted run.
    """
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    settings: dict[str, object] = {"suite": suite, "days": days, "seed": seed, "split": split}
    settings |= {"gap": gap, "time_limit": time_limit, "solver": solver}
    settings |= {"jobs": jobs, "ray": ray, "cache": True if cache is None else cache}
    score: Callable[..., None]
    if env is not None:
        env_id = resolve_id(env)
        folder = options.folder_for(out, env_id, "benchmark", "results.csv")
        policies = read_policies(policy or (), baselines_of(env_id)) or None
        score = functools.partial(run, env_id, policies, **choice.arguments(env_id))
    elif suite is None:
        raise InputError("Name an environment, as in `bss benchmark station`, or give --suite v0.")
    elif choice != options.Choice():
        raise InputError("A scenario belongs to one environment. Name it: `bss benchmark ENV ...`.")
    else:
        folder = options.folder_for(out, "suite", "benchmark", "summary.json")
        score = functools.partial(_run_suite, policy or [])
    own = own_journal(out, folder, env, policy, suite, repr(choice))
    score(folder, force, json, journal=journal or own, keep_journal=bool(journal), **settings)


def own_journal(out: Path | None, folder: Path, *command: object) -> Path:
    """Another command may take the free folder under runs/ first, so this stays outside it."""
    from baselines.scoring.storage.fingerprints import fingerprint

    return out / JOURNAL if out else folder.with_name(f"{fingerprint(*command)[:8]}-{JOURNAL}")


def run(
    env_id: str,
    policies: dict[str, object] | None,
    folder: Path,
    force: bool,
    json: bool,
    *,
    journal: Path | None = None,
    keep_journal: bool = False,
    **settings: object,
) -> None:
    """If a policy failed or a result is broken, all is still written, and the exit status is 1."""
    from baselines.scoring.results import FILES

    options.reserve(folder, FILES, force)
    results = _score("Days", env_id, policies, journal=journal, **settings)
    shown = results.describe() if json else results.tables()
    with finishing(shown, [results], None if keep_journal else journal):
        output.say(f"Wrote {results.save(folder, force)}, with results.csv and summary.json")


def _run_suite(
    texts: list[str], folder: Path, force: bool, json: bool, *, keep_journal: bool, **settings: Any
) -> None:
    """Each policy plays every scenario of the suite that it fits. Each has its own folder."""
    from baselines.scoring.reporting.leaderboard import overview
    from baselines.scoring.results import FILES, FORMAT
    from baselines.scoring.suites.parts import parts_of
    from bss_env.core import files

    parts = parts_of(settings["suite"])
    options.reserve(folder, ["summary.json"], force)
    for part in parts:
        options.reserve(folder / part.name, FILES, force)
    scored = {
        part.name: _score(
            part.name,
            part.about["environment"],
            policies,
            scenario=part.about["preset"],
            **settings | {"days": _days_in(part, parts, settings["days"])},
        )
        for part, policies in _fitting(texts, parts)
    }
    name = parts[0].about["suite"]
    described = {key: results.describe() for key, results in scored.items()}
    summary: dict[str, object] = {"format": FORMAT, "suite": name, "scenarios": described}
    tables = [*(results.leaderboard() for results in scored.values()), overview(name, scored)]
    spent = None if keep_journal else settings["journal"]
    with finishing(summary if json else tables, list(scored.values()), spent):
        with files.together():
            for key, file in product(output.listed_in(folder / "summary.json", "scenarios"), FILES):
                files.remove(folder / key / file)
            for key, results in scored.items():
                results.save(folder / key, force)
            files.write_text(folder / "summary.json", files.to_json(summary))
        output.say(f"Wrote {folder / 'summary.json'}, and a folder with each scenario's report")


def _days_in(part: "Part", parts: "list[Part]", days: int | None) -> int | None:
    """A part that is shorter than the others gives all that it has."""
    is_offered = days is not None and days <= max(one.about["days"] for one in parts)
    return min(days, part.about["days"]) if days and is_offered else days


def _fitting(
    texts: list[str], parts: "list[Part]"
) -> "list[tuple[Part, dict[str, object] | None]]":
    import gymnasium as gym

    from baselines.catalog import catalog_of, unwrapped
    from baselines.scoring.tasks import entrants_of
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    names = [name for one in parts for name in baselines_of(resolve_id(one.about["environment"]))]
    policies, fitting = read_policies(texts, list(dict.fromkeys(names))), []
    misfits: dict[str, dict[str, InputError]] = {name: {} for name in policies}
    for part in parts:
        env_id, preset = part.about["environment"], part.about["preset"]
        if preset not in unwrapped(gym.make(env_id)).scenario.presets:
            raise InputError(f"{part.name} is of no preset. Name its ENV and its scenario.")
        make_env = functools.partial(gym.make, env_id, scenario=preset, split="test")
        for name, entry in policies.items():
            try:
                entrants_of({name: entry}, catalog_of(make_env()), make_env, {})
            except InputError as error:
                misfits[name][part.name] = error
        fit = {name: entry for name, entry in policies.items() if part.name not in misfits[name]}
        if fit or not policies:
            fitting.append((part, fit or None))
    for name, errors in misfits.items():
        if errors:
            cause = f"On {next(iter(errors))}: {next(iter(errors.values()))}"
            if len(errors) == len(parts):
                raise InputError(f'"{name}" fits no scenario of the suite. {cause}')
            output.say(f'Note: "{name}" is left out of {", ".join(errors)}. {cause}')
    return fitting


def baselines_of(env_id: str) -> list[str]:
    import gymnasium as gym

    from baselines.catalog import catalog_of

    return catalog_of(gym.make(env_id)).names


def _score(
    title: str, env_id: str, policies: dict[str, object] | None, **settings: Any
) -> "Results":
    import baselines

    with playing(title, resumes=bool(settings["journal"])) as progress:
        return baselines.benchmark(env_id, policies, progress=progress, **settings)


@contextlib.contextmanager
def playing(title: str, resumes: bool) -> Iterator[Callable[[int, int], None]]:
    """Around the playing of days. Yields the function that shows their progress."""
    from baselines import ResultWarning

    with output.stoppable(resumes), output.progress_bar(title) as update, warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # The table says so.
        yield lambda done, days: update(done, days, "")


@contextlib.contextmanager
def finishing(
    shown: "dict[str, object] | list[Table]",
    scored: "Sequence[Results | Sweep]",
    journal: Path | None,
) -> Iterator[None]:
    """Around the writing of files. The tables, or JSON, are printed even if that fails."""
    try:
        yield
        if journal:
            journal.unlink(missing_ok=True)
    finally:
        if isinstance(shown, dict):
            output.print_json(shown)
        else:
            for table in shown:
                output.print_table(table)
    if any(one.failures or any(caveat.is_broken for caveat in one.caveats) for one in scored):
        raise Exit(1)
