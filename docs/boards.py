"""Plays the leaderboard's policies and stores their returns in `docs/results/`.

    python -m docs.boards                        # whatever is not stored yet
    python -m docs.boards city urban:pretrained  # these again
    python -m docs.boards city-real --set prices=prices-2022.csv --set "arrivals=logs/urban_*"

A board is a scenario with its test days. Each policy's file has the rows that `bss benchmark` gave
it. `docs.leaderboard` makes the manual's tables from them.
"""

import argparse
import dataclasses
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import agents
import baselines
from bss_cli.policies import read_policy
from bss_env.core.types import Env

RESULTS = Path(__file__).parent / "results"
_COLUMNS = ("run", "day", "knows", "return", "bound", "best_known", "seconds", "decisions")


@dataclasses.dataclass(frozen=True)
class Board:
    """Without a `suite`, its days are solved roughly, so only its returns are shown.

    Attributes:
        days: By policy, how many of the first days a slow one plays. The key "" is for all.
        borrows: A board with the same days, and its policies that bring their own control.
        ppo_steps: For the policy `ppo`, which is trained with them into `runs/boards/`.
        files: The keys whose files are not shipped, and must be given with `--set`.
    """

    env_id: str
    suite: str | None
    policies: tuple[str, ...]
    keys: Mapping[str, object] = dataclasses.field(default_factory=dict)
    days: Mapping[str, int] = dataclasses.field(default_factory=dict)
    borrows: tuple[str, ...] = ()
    ppo_steps: int | None = None
    files: tuple[str, ...] = ()


def _city_with(batteries: int) -> dict[str, object]:
    """Chargers, customers and the connection keep their proportions."""
    share = batteries / 22
    amounts = {
        "n_chargers": 12,
        "customers_per_day": 120,
        "grid_limit_kw": 500,
        "historical_peak_kw": 480,
        "export_limit_kw": 250,
    }
    return {"n_batteries": batteries} | {key: round(one * share) for key, one in amounts.items()}


_TASK = ("greedy", "constant", "pretrained", "ppo")
_PRESET = ("greedy", "constant", "pretrained", "pretrained-0.1")
_STATION, _AGGREGATOR = ("threshold", "mpc"), ("dro", "mpc", "dp")
_TRANSFER, _TWENTY = ("greedy", "mpc", "pretrained"), {"": 20}
_MILLION = 1_000_000
BOARDS = {
    "city": Board("city", "v1", _TASK + _STATION, ppo_steps=1_500_000),
    "motorway": Board("motorway", "v1", _TASK + _STATION, ppo_steps=_MILLION),
    "city-week": Board("city-week", "v1", _TASK + _STATION, days={"mpc": 10}, ppo_steps=_MILLION),
    "expressway-ranked": Board(
        "expressway-ranked",
        "v1",
        _TASK,
        borrows=("expressway", "steady", "mpc"),
        ppo_steps=_MILLION,
    ),
    "aggregator-full": Board(
        "aggregator-full", "v1", _TASK, borrows=("aggregator", *_AGGREGATOR), ppo_steps=_MILLION
    ),
    "volatile": Board("volatile", "v1", (*_TASK, "aem", "search"), ppo_steps=32_768),
    "station": Board("station", "v0", (*_PRESET, *_STATION, "pretrained-foresight")),
    "urban": Board("station", "v0", _PRESET + _STATION, {"scenario": "urban"}),
    "highway": Board(
        "station", "v0", (*_PRESET, *_STATION, "pretrained-foresight"), {"scenario": "highway"}
    ),
    "aggregator": Board("aggregator", "v0", _PRESET + _AGGREGATOR),
    "non-working": Board("aggregator", "v0", _PRESET + _AGGREGATOR, {"scenario": "non-working"}),
    "expressway": Board(
        "expressway", "v0", (*_PRESET, "steady", "mpc", "pso-paper", "pso"), days={"pso": 20}
    ),
    "pricing": Board("pricing", "v0", (*_PRESET, "aem")),
    "city-15": Board("city", None, _TRANSFER, _city_with(15), _TWENTY),
    "city-30": Board("city", None, _TRANSFER, _city_with(30), _TWENTY),
    "city-real": Board(
        "city",
        None,
        _TRANSFER,
        {"price_forecast": "Hour 3 Predispatch"},
        _TWENTY,
        files=("prices", "arrivals"),
    ),
}


def _search(env: Env) -> baselines.Baseline:
    """`best-known`'s searches against the rivals' last prices, which makes them causal."""
    return baselines.make_policy("best-known", env, foresee=False)


def _entry(name: str, policy: str) -> object:
    """What the benchmark takes for the policy."""
    board, folder = BOARDS[name], Path("runs/boards") / name
    if policy == "search":
        return _search
    if policy != "ppo":
        return read_policy(policy, [] if policy.startswith("pretrained") else [policy])[1]
    if (folder / "agent.npz").exists():
        return agents.load(folder)
    return agents.train(board.env_id, steps=board.ppo_steps, out=folder)


def play(name: str, policy: str, days: int | None = None, **files: str) -> pd.DataFrame:
    """The benchmark's rows for one policy of a board."""
    board, entry = BOARDS[name], _entry(name, policy)
    days = days or board.days.get(policy) or board.days.get("")
    keys = {**board.keys, **{key: files[key] for key in board.files}}
    if board.suite is None:
        keys["gap"] = 0.1
    table = baselines.benchmark(
        board.env_id, {policy: entry}, suite=board.suite, days=days, **keys
    ).table
    return table.loc[table["policy"] == policy, [one for one in _COLUMNS if one in table]]


def stored(name: str) -> pd.DataFrame:
    """A board's rows, as in a benchmark's table."""
    board = BOARDS[name]
    lender, *borrowed = board.borrows or (name,)
    paths = [RESULTS / name / f"{policy}.csv" for policy in board.policies]
    paths += [RESULTS / lender / f"{policy}.csv" for policy in borrowed]
    return pd.concat([pd.read_csv(one).assign(policy=one.stem) for one in paths], ignore_index=True)


def _main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("again", nargs="*", metavar="BOARD[:POLICY]")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=FILES")
    given = parser.parse_args()
    files = dict(one.split("=", 1) for one in given.set)
    every = [f"{name}:{policy}" for name, board in BOARDS.items() for policy in board.policies]
    chosen = []
    for text in given.again:
        chosen += (found := [one for one in every if text in (one, one.partition(":")[0])])
        if not found:
            parser.error(f"No board or policy is called {text}. The boards: {', '.join(BOARDS)}.")
    for one in chosen or every:
        name, _, policy = one.partition(":")
        path = RESULTS / name / f"{policy}.csv"
        if path.exists() and not chosen:
            continue
        if missing := [key for key in BOARDS[name].files if key not in files]:
            parser.error(f"{name} needs --set {missing[0]}=FILES.")
        print(f"Playing {one}", flush=True)
        rows = play(name, policy, **files)
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.to_csv(path, index=False, float_format="%.8g", lineterminator="\n")


if __name__ == "__main__":
    _main()
