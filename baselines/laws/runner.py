"""Tries the laws on one random scenario after another, and counts what held."""

import collections
import contextlib
import dataclasses
import functools
import json
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import gymnasium as gym
import numpy as np

from baselines.catalog import catalog_of, clone, trials_of, unwrapped
from baselines.laws import checks
from baselines.laws.causal import check_causal_bound
from baselines.parallel.pool import parallel_map
from baselines.solution import DEFAULT_GAP, ResultWarning, Solution
from baselines.solving import make_policy, solve
from baselines.trials import Trials, one_of
from bss_env.core.single import SingleEnv
from bss_env.core.validation import check_whole
from bss_env.errors import InputError, UnsupportedError

MAX_SCENARIOS = 100_000
CHECKS = ("replay", "bound", "enumeration", "no_peeking", "scenario_tree")
REPLAY, BOUND, ENUMERATION, NO_PEEKING, SCENARIO_TREE = CHECKS
OBSERVATIONS, CAUSAL_BOUND = "observations", "causal_bound"

_TINY_EVERY = 3
_POLICY_EVERY = 4  # A causal baseline that tunes or plans costs more than all the rest.
_GAPS = (1e-5,) * 6 + (DEFAULT_GAP, 0.05)  # A bound must also hold when the search stops early.
_SECONDS = 5.0
_EARLY_SECONDS = (1e-6, 1e-3, 0.03)  # A causal bound must hold when it is stopped early too.


class Fault(NamedTuple):
    """`bss solve` draws the same day from `scenario`, a TOML file's text, and `seed`."""

    seed: int
    subject: str  # A solver, a causal baseline, `OBSERVATIONS` or `CAUSAL_BOUND`
    check: str
    message: str
    gap: float
    scenario: str


class Unproven(NamedTuple):
    """A solve that left its gap open, which breaks no law."""

    seed: int
    subject: str
    status: str
    value: float
    bound: float | None


@dataclasses.dataclass
class Findings:
    """`tried` counts by subject and check."""

    tried: collections.Counter[tuple[str, str]] = dataclasses.field(
        default_factory=collections.Counter
    )
    unproven: list[Unproven] = dataclasses.field(default_factory=list)
    faults: list[Fault] = dataclasses.field(default_factory=list)

    def add(self, more: "Findings") -> None:
        self.tried += more.tried
        self.unproven += more.unproven
        self.faults += more.faults


def try_laws(
    env_id: str,
    scenarios: int,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, Findings], None] | None = None,
) -> Findings:
    """Scenario `i` depends on `seed + i` alone."""
    check_whole("scenarios", scenarios, 1, MAX_SCENARIOS)
    check_whole("seed", seed, 0, 2**62)
    env = unwrapped(gym.make(env_id))
    if (trials := trials_of(catalog_of(env))) is None:
        raise InputError(
            f"{env_id} offers no random scenarios to try the laws on. A problem with an exact "
            "solver gives them in its Catalog's `trials`."
        )
    work = functools.partial(try_scenario, type(env), trials)
    seeds, findings = range(seed, seed + scenarios), Findings()
    for done, found in enumerate(parallel_map(work, seeds, jobs=jobs), 1):
        findings.add(found)
        if progress:
            progress(done, findings)
    return findings


def try_scenario(env_type: type[SingleEnv], trials: Trials, seed: int) -> Findings:
    trial = _Trial(env_type, trials, seed)
    with warnings.catch_warnings(action="ignore", category=ResultWarning):  # It will be a fault.
        trial.try_solvers()
    trial.try_peeking()
    trial.try_causal_bound()
    return trial.findings


class _Trial:
    def __init__(self, env_type: type[SingleEnv], trials: Trials, seed: int) -> None:
        self._trials, self._seed, self._tiny = trials, seed, seed % _TINY_EVERY == 0
        self._random = np.random.default_rng(seed)
        self._keys = trials.scenario(self._random, self._tiny)
        self._gap = one_of(self._random, *_GAPS)
        self._env = env_type(env_type.simulator_type.scenario_type.load("paper", **self._keys))
        self._env.reset(seed=seed)
        self.findings = Findings()

    @contextlib.contextmanager
    def _trying(self, subject: str, check: str) -> Iterator[None]:
        """Any error is a fault, since the scenario is valid. Only a policy may decline it."""
        self.findings.tried[subject, check] += 1
        try:
            yield
        except Exception as error:
            if isinstance(error, UnsupportedError) and check == NO_PEEKING:
                self.findings.tried -= collections.Counter([(subject, check)])
                return
            kind = "" if isinstance(error, checks.BrokenLaw) else f"{type(error).__name__}: "
            scenario = "".join(f"{line}\n" for line in _toml_pairs(self._keys))
            fault = Fault(self._seed, subject, check, f"{kind}{error}", self._gap, scenario)
            self.findings.faults.append(fault)

    def try_solvers(self) -> None:
        env, trials = self._env, self._trials
        solutions: dict[str, Solution] = {}
        for method in trials.solvers:
            with self._trying(method, REPLAY):
                solutions[method] = solve(env, method, gap=self._gap, time_limit=_SECONDS)
                checks.check_replay(env, solutions[method], trials.valued_on.get(method))
        optima = functools.cache(functools.partial(trials.optima, env)) if trials.optima else None
        for method, solution in solutions.items():
            if solution.status not in ("optimal", "mismatch"):
                self.findings.unproven.append(
                    Unproven(self._seed, method, solution.status, solution.value, solution.bound)
                )
            rivals = [other for other in solutions.values() if other is not solution]
            with self._trying(method, BOUND):
                checks.check_bound(
                    env, solution, self._random, rivals, trials.valued_on.get(method)
                )
            if self._tiny and optima:
                with self._trying(method, ENUMERATION):
                    checks.check_optimum(solution, optima()[method])

    def try_peeking(self) -> None:
        env, catalog, day = self._env, catalog_of(self._env), self._env.day
        with self._trying(OBSERVATIONS, NO_PEEKING):
            idle = np.zeros(len(env.action_names))
            step = int(self._random.integers(len(checks.play(env, lambda _: idle, day).actions)))
            days = day, self._trials.other_future(day, step, self._random)
            for control in env.simulator_type.controls:
                checks.check_no_peeking(clone(env, control), None, *days, step)
        # If the observations peek, so may any baseline.
        peeks = any(fault.subject == OBSERVATIONS for fault in self.findings.faults)
        turn, rest = divmod(self._seed, _POLICY_EVERY)
        if not (peeks or rest):
            causal = [*catalog.causal, *catalog.policies]
            name = causal[turn % len(causal)]
            with self._trying(name, NO_PEEKING):
                control = make_policy(name, env).control
                checks.check_no_peeking(clone(env, control), name, *days, step)

    def try_causal_bound(self) -> None:
        """On a scenario of its own, whose future is drawn."""
        scenario, solve_tree = self._trials.causal_scenario, self._trials.causal_optimum
        if self._seed % _TINY_EVERY != 1 or not (scenario and solve_tree):
            return
        random = np.random.default_rng([self._seed, 4])
        self._keys = scenario(random)
        with self._trying(CAUSAL_BOUND, SCENARIO_TREE):
            env = type(self._env)(self._env.scenario.load("paper", **self._keys))
            env.reset(seed=self._seed)
            optimum = solve_tree(env)
            for seconds in (_SECONDS, one_of(random, *_EARLY_SECONDS)):
                check_causal_bound(env, optimum, seconds)


def _toml_pairs(keys: Mapping[str, object]) -> list[str]:
    """TOML has no None, so such a key is left to its default."""
    return [f"{key} = {_toml(value)}" for key, value in keys.items() if value is not None]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_toml_pairs(value))} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value.item() if isinstance(value, np.generic) else value, ensure_ascii=False)
