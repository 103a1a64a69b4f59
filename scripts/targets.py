"""The project's targets for speed on two cores, which `bss speed --target` measures."""

import dataclasses
import functools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym

import agents
import baselines
from baselines.speed import environments, peers
from bss_env.core.registry import environment_ids
from bss_env.core.validation import check_choice
from bss_env.errors import InputError

from . import output

TRAINING = ("--algo", "group-ppo", "--steps", "3000000")
"""What follows `bss train station`."""
_WARM_UP_STEPS = "300000"

_ENVS = 4096
_CHARGAX_ENVS = (256, 1024, 4096)
_LARGE_STATION = {
    "scenario": "urban",
    "n_batteries": 210,
    "customers_per_day": 1160,
    "swaps_per_slot": 50,
    "grid_limit_kw": 6300,
    "historical_peak_kw": 5000,
}
_DENSE_ROAD = {"n_stations": 10, "leg_km": 25, "evs_per_day": 1200}
_LONG_DSO_DAY = {
    "role": "dso",
    "start_hour": 0,
    "period_minutes": 15,
    "demand_profile": [factor for factor in (0.7, 0.9, 0.8, 0.7, 1.0, 0.8) for _ in range(16)],
}


class Row(NamedTuple):
    """`measured` and `met` are None where there is nothing to compare with."""

    work: str
    measured: float | None
    target: str
    met: bool | None
    detail: str


@dataclasses.dataclass(frozen=True)
class Comparison:
    """What rates of stepping are timed for and against."""

    seconds: float
    peers: Sequence[Path]
    earlier: Path | None

    @functools.cached_property
    def chargax(self) -> float | None:
        """Its best rate, at any of a few sizes."""
        rates = [
            rate
            for python in self.peers
            for name, by_size in peers.time_peers(python, _CHARGAX_ENVS, self.seconds).items()
            for rate in by_size.values()
            if name.startswith("chargax")
        ]
        if self.peers and not rates:
            raise InputError("The targets are against Chargax, which no --peer has.")
        return max(rates, default=None)


def _bss(*arguments: str) -> None:
    command = [sys.executable, "-P", "-m", "bss_cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        cause = (done.stderr.strip().splitlines() or ["It gave no reason."])[-1]
        raise InputError(f"`bss {' '.join(arguments[:2])}` failed: {cause}")


def _training(_: Comparison) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        warm_up, run = Path(folder, "warm-up"), Path(folder, "run")
        _bss("train", "station", *TRAINING, "--steps", _WARM_UP_STEPS, "--out", str(warm_up))
        started = time.perf_counter()
        _bss("train", "station", *TRAINING, "--out", str(run))
        seconds = time.perf_counter() - started
        policies = {"agent": agents.load(run), "threshold": "threshold"}
        earned = baselines.benchmark("station", policies, suite="v0").summary["return"]
    met = bool(seconds <= 45 and earned["agent"] > earned["threshold"])
    detail = f"earns {earned['agent']:.2f}, threshold {earned['threshold']:.2f}"
    yield Row("s to an agent that beats threshold", seconds, "≤ 45", met, detail)


def _times(work: str, own: float, other: float | None, times: float, flag: str) -> Row:
    if other is None:
        return Row(work, None, f"≥ {times}", None, f"{own:,.0f} steps/s. Give {flag}.")
    detail = f"{own:,.0f} and {other:,.0f} steps/s"
    return Row(work, own / other, f"≥ {times}", own >= times * other, detail)


def _against_chargax(
    name: str, env_id: str, times: float, **arguments: Any
) -> Callable[[Comparison], Iterator[Row]]:
    def measure(against: Comparison) -> Iterator[Row]:
        other = against.chargax
        own = environments.steps_per_second(env_id, _ENVS, against.seconds, **arguments)
        yield _times(f"{name} over Chargax", own, other, times, "--peer")

    return measure


def _pricing(against: Comparison) -> Iterator[Row]:
    timed = "bss_env/Pricing-v0", _ENVS, against.seconds
    other = peers.time_earlier(against.earlier, *timed) if against.earlier else None
    own = environments.steps_per_second(*timed)
    yield _times("pricing over version 0.1.0", own, other, 3, "--earlier")


def _first_test_day(env_id: str, keys: dict[str, Any]) -> gym.Env:
    env = gym.make(env_id, split="test", **keys)
    env.reset(seed=0)
    return env


def _longest_allowed(time_limit: float) -> float:
    return time_limit + max(0.2 * time_limit, 2.0)


def _solving(
    name: str, env_id: str, keys: dict[str, Any], *asked: tuple[float, float]
) -> Callable[[Comparison], Iterator[Row]]:
    def measure(_: Comparison) -> Iterator[Row]:
        for percent, limit in asked:
            env = _first_test_day(env_id, keys)
            found = baselines.solve(env, gap=percent / 100, time_limit=limit)
            met = found.status == "optimal" and found.seconds <= _longest_allowed(limit)
            gap = None if found.gap is None else 100 * found.gap
            work = f"% gap on {name} in {limit} s"
            yield Row(work, gap, f"≤ {percent}", met, f"took {found.seconds:.1f} s")

    return measure


def _dso_limit(_: Comparison) -> Iterator[Row]:
    env, limit = _first_test_day("bss_env/Pricing-v0", _LONG_DSO_DAY), 2
    started, most = time.perf_counter(), _longest_allowed(limit)
    baselines.solve(env, time_limit=limit)
    seconds = time.perf_counter() - started
    yield Row("s for a DSO's 96 periods", seconds, f"≤ {most:g}", seconds <= most, "limit of 2 s")


def _frames(_: Comparison) -> Iterator[Row]:
    for name, env_id in environment_ids().items():
        milliseconds = environments.milliseconds_a_frame(env_id)
        yield Row(f"ms a frame of {name}", milliseconds, "≤ 40", milliseconds <= 40, "")


TARGETS = {
    "train": _training,
    "step-station": _against_chargax("station", "bss_env/Station-v0", 8),
    "step-city": _against_chargax("city", "bss_env/City-v0", 4),
    "step-city-compact": _against_chargax("compact city", "bss_env/Station-v0", 4, scenario="city"),
    "step-expressway": _against_chargax("expressway-ranked", "bss_env/ExpresswayRanked-v0", 2),
    "step-pricing": _pricing,
    "solve-station": _solving("10 × urban", "bss_env/Station-v0", _LARGE_STATION, (5, 5), (1, 30)),
    "solve-expressway": _solving("the dense road", "bss_env/Expressway-v0", _DENSE_ROAD, (1, 45)),
    "time-limit": _dso_limit,
    "frames": _frames,
}


def measure(names: Sequence[str], against: Comparison) -> list[Row]:
    """The rows of these targets, or of `all`."""
    for name in names:
        check_choice("--target", name, ("all", *TARGETS))
    rows: list[Row] = []
    for name in TARGETS if "all" in names else dict.fromkeys(names):
        output.say(f"Measuring {name}")
        rows += TARGETS[name](against)
    return rows
