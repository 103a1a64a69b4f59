"""A state that an operator states, from which an episode can start."""

import inspect
import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, ClassVar, Self

import numpy as np
import pydantic

from bss_env.core.clock_time import ClockTime
from bss_env.core.files import claim, write_text
from bss_env.core.keys import key, keys_section
from bss_env.core.scenario import Strict, explain_faults
from bss_env.core.scenario_toml import toml_hint
from bss_env.data.files import read_text
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
_DAY_MINUTES = 1440

Price = Annotated[float, pydantic.Field(ge=-1e9, le=1e9)]
Count = Annotated[int, pydantic.Field(ge=0, le=100_000)]


def _check_share(value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{value:g} is not a share from 0 to 1. Write 45% as 0.45.")
    return value


Share = Annotated[float, pydantic.AfterValidator(_check_share)]


class MeasuredState(Strict):
    """The base of what an operator knows at one moment. It holds nothing of the future.

    Args:
        **keys: Those that are known. Every problem has `time` and `day` or else `slot`, `prices`
            and `memory`, and lists them with its own in its subclass's `help()`.
    """

    drawn_keys: ClassVar[tuple[str, ...]] = ("prices",)
    """Those that the episode's day supplies if they are left out."""

    time: ClockTime = key(
        None, "", 'The clock, such as "10:15". Its slot is played next.', shown="00:00"
    )
    day: int = key(0, "", "The whole days before it, in an episode of several.", ge=0)
    slot: int | None = key(None, "", "In place of those two, the slot from 0.", ge=0)
    prices: tuple[Price, ...] | None = key(
        None,
        "per kWh",
        "The whole episode's announced prices, by slot or by hour. Nothing is added to them.",
        shown="the day's",
    )
    memory: dict[str, pydantic.JsonValue] = key(
        {}, "", "What policies carry over from earlier slots. `Baseline.measure` writes it."
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **arguments: object) -> None:
        super().__pydantic_init_subclass__(**arguments)
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{keys_section(cls)}"

    def __init__(self, /, **keys: object) -> None:
        listed = {
            name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            for name, value in keys.items()
        }
        try:
            super().__init__(**listed)
        except pydantic.ValidationError as error:
            raise explain_faults(error, type(self).model_fields) from None

    @pydantic.model_validator(mode="after")
    def _check_one_moment(self) -> Self:
        if self.slot is not None and (self.time is not None or self.day):
            raise InputError("slot says the same as time and day. Give one or the other.")
        if self.time is not None and self.time.tzinfo is not None:
            raise InputError("time has a zone. Give it on the station's own clock, without one.")
        return self

    @classmethod
    def load(cls, source: "StateSource") -> Self:
        """Return the state that `source` is or holds: a table of keys, or a TOML or JSON file."""
        if isinstance(source, cls):
            return source
        if isinstance(source, Mapping):
            return cls(**{str(name): value for name, value in source.items()})
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"A state is a {cls.__name__}, a table of its keys or a file, not a "
                f"{type(source).__name__}. `env.unwrapped.measure()` gives a running episode's, "
                "and what get_state returned goes to set_state."
            )
        path = Path(source).expanduser()
        keys = _read(path)
        try:
            return cls(**keys)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write the state to `path` as JSON. A file that is there already needs `force`."""
        path = Path(path).expanduser()
        claim(path.parent, [path.name], force)
        keys = self.model_dump(mode="json", exclude_defaults=True)
        write_text(path, json.dumps({"format": FORMAT, **keys}, indent=1) + "\n")

    def slot_of(self, n_slots: int, slot_minutes: int) -> int:
        """Return the slot to be played next, in an episode of `n_slots` of `slot_minutes` each."""
        minutes = 60 * self.time.hour + self.time.minute if self.time else 0
        minutes += self.day * _DAY_MINUTES
        slot = minutes // slot_minutes if self.slot is None else self.slot
        if slot >= n_slots:
            raise InputError(f"The state is in slot {slot}, but the last one is {n_slots - 1}.")
        return slot


StateSource = MeasuredState | Mapping[str, object] | str | os.PathLike[str]
"""A measured state, a table of its keys, or the path of a TOML or JSON file."""


def by_slot(name: str, values: Sequence[float], n_slots: int, slot_minutes: int) -> np.ndarray:
    """Return a state's series `name`, whose `values` are by slot or by hour, for each slot."""
    hours, rest = divmod(n_slots * slot_minutes, 60)
    has_hours = not rest and 60 % slot_minutes == 0
    if len(values) == n_slots or (has_hours and len(values) == hours):
        return np.repeat(np.array(values, dtype=np.float64), n_slots // len(values))
    also = f", or for each of its {hours} hours" * (has_hours and hours != n_slots)
    raise InputError(
        f"The state's {name} has {len(values)} entries. Give one for each of the episode's "
        f"{n_slots} slots{also}, from its start."
    )


def check_length(name: str, values: Sequence[object], wanted: int, of_what: str) -> None:
    """Refuse a state's list `name` unless it has as many `values` as the scenario has `of_what`."""
    if len(values) != wanted:
        raise InputError(
            f"The state's {name} has {len(values)} entries, and the scenario {wanted} {of_what}."
        )


def _read(path: Path) -> dict[str, object]:
    if not path.is_file():
        raise MissingFileError(f'The state "{path}" is not a file.')
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        keys = json.loads(text) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        kind, hint = ("JSON", "") if is_json else ("TOML", toml_hint(text, error))
        raise InputError(f"{path} is not valid {kind}: {error}.{hint}") from None
    if not isinstance(keys, dict):
        raise InputError(f'{path} must hold one table of keys, such as {{"time": "10:15", …}}.')
    if (version := keys.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
    if not keys:
        raise InputError(f"{path} states nothing. To start at the day's start, give no state.")
    return keys
