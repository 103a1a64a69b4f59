"""`bss train`."""

import contextlib
import logging
import math
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from . import options, output

Steps = Annotated[int | None, Option(help="Environment steps. The default suits the problem.")]
_OPTIMUM_DAYS = 8


@options.with_scenario
def train(
    env: options.Env,
    choice: options.Choice,
    algo: Annotated[
        str, Option(help="ppo, sac, td3, a2c, dqn, or group-ppo or es, which need no torch.")
    ] = "ppo",
    policy: Annotated[
        str | None,
        Option(metavar="CLASS", help="MlpPolicy (the default), or a subclass as module:Class."),
    ] = None,
    steps: Steps = None,
    seed: int = 0,
    seeds: Annotated[
        int | None, Option(help="Train this many seeds, from --seed on, into seed-0/, seed-1/ ...")
    ] = None,
    option: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="An argument of the algorithm.")
    ] = None,
    imitate: Annotated[
        str | None, Option(metavar="BASELINE", help="First imitate optimal, mpc or another.")
    ] = None,
    imitation_days: Annotated[int, Option(help="The training days to imitate.")] = 50,
    warm_start: Annotated[
        str | None, Option(metavar="AGENT", help="Start from a saved agent, or from pretrained.")
    ] = None,
    optimum_days: Annotated[
        int, Option(help="The validation days to solve for the learning curve. 0 solves none.")
    ] = _OPTIMUM_DAYS,
    jobs: options.Jobs = 1,
    ray: options.Ray = None,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Train and save an agent. The same command resumes an interrupted run."""
    from agents import agent
    from agents.training import learning_curve
    from bss_env.core.registry import resolve_id

    env_id, started = resolve_id(env), time.perf_counter()
    settings = {
        "algo": algo,
        "policy": policy,
        "steps": steps,
        "seed": seed,
        "hyperparameters": options.read_pairs("--option", option),
        "imitate": imitate,
        "imitation_days": imitation_days,
        "warm_start": warm_start,
        "optimum_days": optimum_days,
        "jobs": jobs,
        "ray": ray,
        **choice.arguments(env_id),
    }
    if seeds is None:
        folder = options.folder_for(out, env_id, algo.lower(), agent.FILE)
        trained = {folder / agent.FILE: run(env_id, folder, force, **settings)}
    else:
        folder = options.folder_for(out, env_id, f"{algo.lower()}-seeds", learning_curve.FILE)
        several = run(env_id, folder, force, seeds=seeds, **settings)
        trained = {folder / f"seed-{one.about['seed']}" / agent.FILE: one for one in several}
    seconds = time.perf_counter() - started
    if json:
        shown = [_described(path, one.about) for path, one in trained.items()]
        output.print_json({"seconds": seconds, **(shown[0] if seeds is None else {"seeds": shown})})
        return
    for path, one in trained.items():
        print(f"Saved {path}. It earns {one.about['validation_return']:,.2f} a validation day.")
    print(f"That took {seconds:.0f} s. The learning curve is {folder / learning_curve.FILE}.")
    prefix = "sb3:" * any("policy" in one.about["network"] for one in trained.values())
    command = f"bss benchmark {env} --policy {prefix}{folder}"
    if choice.scenario or choice.keys:
        print(f"Score it with `{command}` and the scenario's options.")
    else:
        print(f"Score it with `{command}{_suite_option(env_id)}`.")


def _suite_option(env_id: str) -> str:
    """For the shipped suite that has the environment's days, if one does."""
    import gymnasium as gym

    from baselines.catalog import unwrapped
    from baselines.scoring.suites.parts import part_for
    from bss_env import InputError

    env = unwrapped(gym.make(env_id))
    for suite in ("v0", "v1") if env.control == "compact" else ("v1", "v0"):
        with contextlib.suppress(InputError):
            part_for(suite, env)
            return f" --suite {suite}"
    return ""


def _described(path: Path, about: Mapping[str, object]) -> dict[str, object]:
    names = ("algo", "steps", "seed", "command", "cpu_seconds", "validation_return")
    return {"agent": str(path), **{name: about[name] for name in (*names, "curve", "optimum")}}


def run(env_id: str, folder: Path, force: bool, **settings: Any) -> Any:
    """An agent, or given `seeds`, a list of them."""
    import agents

    settings.setdefault("optimum_days", _OPTIMUM_DAYS)
    function: Any = agents.train_seeds if "seeds" in settings else agents.train
    try:
        with output.progress_bar("Training") as update, stages_shown():

            def progress(done: int, total: int, best: float) -> None:
                update(
                    done, total, "" if math.isnan(best) else f"best validation return {best:,.2f}"
                )

            return function(env_id, out=folder, force=force, progress=progress, **settings)
    except KeyboardInterrupt:
        same = "The same command, without --force," if force else "The same command"
        output.say(f"Stopped. {same} goes on from the last checkpoint.")
        raise Exit(130) from None


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        output.say(record.getMessage())


@contextlib.contextmanager
def stages_shown() -> Iterator[None]:
    logger, handler = logging.getLogger("agents"), _Saying()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
