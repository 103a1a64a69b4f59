"""The options that several commands share."""

import contextlib
import dataclasses
import functools
import inspect
import tomllib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

HELD = contextlib.ExitStack()
"""The locks on the files that the command will write. `main` lifts them as it ends."""

Env = Annotated[str, Argument(metavar="ENV", help="A name from `bss list`, or a Gymnasium id.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write to.")]
Force = Annotated[bool, Option("--force", help="Overwrite an earlier run in --out.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Gap = Annotated[float, Option(help="Stop a solver once it proves this gap: 0.001 is 0.1%.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="A solver's time for one day.")]
Solver = Annotated[str | None, Option(help="Another PuLP solver than HiGHS, such as CBC.")]
Split = Annotated[str, Option(help="train, validation or test.")]
Days = Annotated[int, Option(help="The number of days.")]
Seed = Annotated[int, Option(help="Day i is drawn by this seed + i.")]
Journal = Annotated[
    Path | None, Option(metavar="FILE", help="Keep every result here, for later runs to use again.")
]
Cache = Annotated[
    str | None,
    Option(
        metavar="DIR",
        help='Where optima are kept, or "off". [default: $BSS_CACHE, or your cache folder]',
    ),
]
Jobs = Annotated[int, Option(help="The number of processes on this machine.")]
Ray = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A running Ray cluster: auto, HOST:PORT or ray://HOST:PORT."),
]
Column = Annotated[str | None, Option(help="The price column, or part of its name.")]
Unit = Annotated[str | None, Option(help="The prices' unit, such as EUR/MWh.")]
Dayfirst = Annotated[
    bool | None, Option("--dayfirst/--monthfirst", help="How to read a date such as 01/02/2024.")
]
Timezone = Annotated[str | None, Option(help="The zone of the day's clock, such as Europe/Berlin.")]


@dataclasses.dataclass(frozen=True)
class Choice:
    """The options that choose a scenario."""

    scenario: Annotated[str | None, Option(help="A preset's name, or a TOML file.")] = None
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a scenario key.")
    ] = None
    prices: Annotated[list[str] | None, Option(metavar="FILE", help="A file of prices.")] = None
    arrivals: Annotated[
        list[str] | None,
        Option(metavar="FILE...", help="Arrival logs: files, folders or patterns."),
    ] = None
    column: Column = None
    unit: Unit = None
    dayfirst: Dayfirst = None
    timezone: Timezone = None

    @functools.cached_property
    def keys(self) -> dict[str, Any]:
        """Those that the flags and `--set` change."""
        flags = {
            "prices": self.prices or None,
            "arrivals": self.arrivals or None,
            "price_column": self.column,
            "price_unit": self.unit,
            "dayfirst": self.dayfirst,
            "timezone": self.timezone,
        }
        keys = {key: value for key, value in flags.items() if value is not None}
        pairs = read_pairs("--set", self.settings)
        for key in sorted(keys.keys() & pairs.keys()):
            warnings.warn(
                f"{key} is given by a flag and by --set. The flag is not used.", stacklevel=1
            )
        return keys | pairs

    def arguments(self, env_id: str, changes: Mapping[str, object] | None = None) -> dict[str, Any]:
        """What to give `gym.make`, with any further `changes` of keys."""
        import gymnasium as gym

        from baselines.catalog import unwrapped

        keys = {**self.keys, **(changes or {})}
        control = {"control": keys.pop("control")} if "control" in keys else {}
        env = unwrapped(gym.make(env_id))
        # A variant's own keys change any scenario, and `gym.make` would put them over ours again.
        variant = env.spec.kwargs if env.spec else {}
        own = {key: variant[key] for key in variant if key in type(env.scenario).model_fields}
        scenario = env.scenario.load(self.scenario or env.scenario, **own | keys)
        return {"scenario": scenario, **{key: getattr(scenario, key) for key in own}, **control}


def with_scenario(command: Callable[..., None]) -> Callable[..., None]:
    """Offers each field of `Choice` as an option, in place of the command's `choice`."""
    fields = inspect.signature(Choice).parameters
    own = [one for one in inspect.signature(command).parameters.values() if one.name != "choice"]

    @functools.wraps(command)
    def offered(**given: Any) -> None:
        choice = Choice(**{name: given.pop(name) for name in fields})
        command(choice=choice, **given)

    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *fields.values())]
    offered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    offered.__annotations__ = {one.name: one.annotation for one in parameters}
    return offered


def read_pairs(flag: str, pairs: Iterable[str] | None) -> dict[str, Any]:
    return {key: read_value(text) for key, text in split_pairs(flag, pairs)}


def split_pairs(flag: str, pairs: Iterable[str] | None) -> Iterator[tuple[str, str]]:
    from bss_env import InputError

    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise InputError(f'{flag} takes KEY=VALUE, not "{pair}".')
        yield key, text


def read_value(text: str) -> object:
    """As TOML, or `none`, or else as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return {"none": None, "true": True, "false": False}.get(text.lower(), text)


def folder_for(out: Path | None, env_id: str, job: str, marker: str) -> Path:
    """`--out`, or a folder under runs/ that holds no finished run and no running one."""
    from gymnasium.envs.registration import parse_env_id

    from bss_env.core.files import fresh_folder

    name = parse_env_id(env_id.rpartition(":")[2])[1].lower()
    return out or HELD.enter_context(fresh_folder(Path("runs") / f"{name}-{job}", marker))


def reserve(folder: Path, names: Sequence[str], force: bool) -> None:
    """Refuse now what could not be written later, and keep other commands from these files."""
    from bss_env.core.files import reserved

    HELD.enter_context(reserved(folder, names, force))
