"""`baselines.plan`."""

import datetime as dt
import pickle
import pkgutil
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from baselines.catalog import catalog_of, unwrapped
from baselines.planning.recommendation import Futures, Recommendation
from baselines.planning.start import with_prices
from baselines.planning_model import PlanningModel
from baselines.policy import Baseline
from baselines.scoring.entry import enter
from baselines.scoring.rollout import Player
from bss_env.core.episode_frame import slot_minutes
from bss_env.core.measured_state import MeasuredState, StateSource
from bss_env.core.memory import require_memory
from bss_env.core.single import SingleEnv
from bss_env.core.types import Env
from bss_env.core.validation import check_whole
from bss_env.errors import InputError, UnsupportedError

WITHOUT_SPLITS = ".*(too few to keep|do not hold three runs)"
"""Warnings that a plan can do without: it tests on no day, and a file may have only tomorrow."""
_MOST_FUTURES = 10_000
_COPIES_OF_A_DAY = 6  # For a future: as drawn and as sampled, and two policies' schedules


def plan(
    env: Env,
    policy: object = "mpc",
    state: StateSource | None = None,
    *,
    futures: int = 16,
    date: dt.date | str | None = None,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
) -> Recommendation:
    """Say what a causal policy would do from a state, and what to expect of the rest of the day.

    Args:
        env: It gives the scenario, and is left as it is.
        policy: Any one causal policy that `benchmark` takes.
        state: A measured state: an object, a table of its keys, or a file. Without one, tomorrow
            is planned from its start.
        futures: How many samples of the rest of the day are played. With 0, only the next action
            is found.
        date: Picks the prices from the scenario's files. By default it is the scenario's `date`,
            or else tomorrow (today with a state), or the files' last date if they lack that.
        seed: Of the samples.
        progress: Called with the futures played so far, and their number.

    Returns:
        The next action, the expected schedule with its spread, and the gain over `greedy`.
    """
    check_whole("futures", futures, 0, _MOST_FUTURES)
    check_whole("seed", seed, 0, 2**62)
    if futures == 1:
        raise InputError("futures is 1, which shows no spread. Give 0, or 2 and more.")
    inner = unwrapped(env)
    model, state_type = planning_model_of(inner)
    given = state_type() if state is None else state_type.load(state)
    usual = dt.date.today() + dt.timedelta(state is None)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", WITHOUT_SPLITS)
        priced, note = with_prices(inner, given, _date(date), usual, seed)
        make_env = _maker(inner)
        now = unwrapped(make_env())
        now.reset(seed=seed, options={"state": priced})
        start = now.measure().model_copy(update={"memory": given.memory})
        name, player = _player(policy, make_env)
        player.act_out(seed, {"day": now.day, "state": start}, steps=1)
        action = unwrapped(player.env).actions[0]
        decision = pd.DataFrame(model.decision(unwrapped(player.env)))
        needed = futures * _COPIES_OF_A_DAY * len(pickle.dumps(now.day))
        require_memory(needed, "The plan", now.scenario, futures=futures)
        days = _sample_days(model, now, start, futures, seed)
        greedy = _player("greedy", make_env)[1]
        at_once = _play(model, greedy, start, days, seed)
        planned = _play(model, player, start, days, seed, progress)
    notes = [note, *_drawn(priced, start, seed), *player.assumptions]
    minutes = int(slot_minutes(now.scenario) or 60)
    return Recommendation(name, start, minutes, action, decision, planned, at_once, model, notes)


def planning_model_of(env: SingleEnv) -> tuple[PlanningModel, type[MeasuredState]]:
    model, state_type = catalog_of(env).planning, env.simulator_type.state_type
    if model is None or state_type is None:
        raise UnsupportedError(
            f"The {env.simulator_type.problem} problem has no measured state to plan from. "
            "`bss solve` plans one of its days."
        )
    return pkgutil.resolve_name(model) if isinstance(model, str) else model, state_type


def _date(date: dt.date | str | None) -> dt.date | None:
    try:
        return None if date is None else dt.date.fromisoformat(str(date)[:10])
    except ValueError:
        raise InputError(f'date is "{date}". Write it as 2024-03-31.') from None


def _maker(env: SingleEnv) -> Callable[..., Env]:
    """The futures come from the history, and not from one date of it."""
    scenario = env.scenario
    scenario = scenario.replace(date=None) if getattr(scenario, "date", None) else scenario

    def make_env(**arguments: Any) -> Env:
        made = type(env)(scenario, **{"control": env.control, **arguments})
        made.spec = env.spec
        return made

    return make_env


def _player(policy: object, make_env: Callable[..., Env]) -> tuple[str, Player]:
    name = policy if isinstance(policy, str) else getattr(policy, "__name__", type(policy).__name__)
    if isinstance(policy, list | tuple):
        raise InputError(f"A plan follows one policy, and this is {len(policy)}. Pick one of them.")
    if isinstance(policy, Baseline):
        policy = policy.made_for(unwrapped(make_env(control=policy.env.control)))
    player = enter(name, policy, make_env, {})
    if player.hindsight:
        raise InputError(
            f'"{name}" needs the future, which a plan does not have. Take a causal policy, such as '
            "mpc."
        )
    return name, player


def _sample_days(
    model: PlanningModel, now: SingleEnv, start: MeasuredState, count: int, seed: int
) -> Sequence[object]:
    days = []
    for number in range(count):
        now.reset(seed=seed + number, options={"state": start})
        days.append(now.day)
    if not (days and model.futures):
        return days
    # A policy that samples with this seed must not draw the very same futures.
    return model.futures(now, days, np.random.default_rng([seed, _MOST_FUTURES]))


def _play(
    model: PlanningModel,
    player: Player,
    start: MeasuredState,
    days: Sequence[object],
    seed: int,
    progress: Callable[[int, int], None] | None = None,
) -> Futures:
    env, schedules, ledgers = unwrapped(player.env), [], []
    for number, day in enumerate(days):
        player.act_out(seed, {"day": day, "state": start})
        schedules.append(model.schedule(env))
        ledgers.append(env.ledger)
        if progress:
            progress(number + 1, len(days))
    names = schedules[0] if schedules else ()
    by_slot = {name: np.array([one[name] for one in schedules], float) for name in names}
    return Futures(by_slot, pd.DataFrame(ledgers))


def _drawn(given: MeasuredState, start: MeasuredState, seed: int) -> list[str]:
    return [
        f"The state gives no {key}, so the scenario's is used, for seed {seed}."
        for key in start.drawn_keys
        if key != "prices" and getattr(given, key) is None and getattr(start, key) is not None
    ]
