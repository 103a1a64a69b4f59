"""Scenarios: validated, immutable parameters, from a preset, a file or keywords."""

import hashlib
import inspect
import json
import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import pydantic

from bss_env.core.keys import as_text, keys_of, keys_section
from bss_env.core.notebook import html_table
from bss_env.core.validation import suggest
from bss_env.data.files import read_text
from bss_env.errors import InputError, MissingFileError

FORMAT = 1


class Strict(pydantic.BaseModel):
    """A frozen record that takes no unknown key and no NaN."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Scenario(Strict):
    """The base of every problem's scenario: validated, immutable keys.

    A subclass declares its keys as pydantic fields, whose defaults are the preset `paper`.

    Args:
        **keys: Those to change from their defaults.

    Raises:
        InputError: If a key is unknown, or its value is not allowed.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"paper": {}}
    """By name, the keys that each preset changes."""
    path_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that may name files. In a TOML file they are relative to it."""
    observation_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that change what is observed, and nothing else."""

    @classmethod
    def __pydantic_init_subclass__(cls, **arguments: object) -> None:
        super().__pydantic_init_subclass__(**arguments)
        cls.__doc__ = f"{inspect.cleandoc(cls.__doc__ or '')}\n\n{cls.manual()}".strip()

    @classmethod
    def manual(cls) -> str:
        """The presets' names and every key with its unit, default and meaning, for `help()`."""
        return f"Presets: {', '.join(cls.presets)}.\n\n{keys_section(cls)}"

    def __init__(self, /, **keys: object) -> None:
        try:
            super().__init__(**keys)
        except pydantic.ValidationError as error:
            raise _explain(error, type(self).model_fields) from None

    @classmethod
    def load(cls, source: "ScenarioSource" = "paper", /, **keys: object) -> Self:
        """Make a scenario.

        Args:
            source: A preset's name, the path of a TOML file, a scenario, or a table of its keys.
            **keys: Keys to change from those of `source`.

        Returns:
            The validated scenario.
        """
        if isinstance(source, cls):
            return source.replace(**keys) if keys else source
        if isinstance(source, str) and source in cls.presets:
            return cls(**cls._merged(cls.presets[source], keys))
        if isinstance(source, Mapping):
            return cls(**cls._merged(source, keys))
        if not isinstance(source, str | os.PathLike):
            raise InputError(
                f"A scenario is a preset's name, a TOML file or a {cls.__name__}, "
                f"not a {type(source).__name__}."
            )
        path = Path(source).expanduser()
        if not path.is_file():
            raise MissingFileError(
                f'The scenario "{source}" is not a file or a preset ({", ".join(cls.presets)}).'
            )
        stored = cls._read(path)
        try:
            return cls(**cls._merged(stored, keys))
        except InputError as error:
            where = f"{path}, with {', '.join(keys)} changed" if keys else path
            raise type(error)(f"{where}: {error}") from None

    @classmethod
    def _merged(
        cls, keys: Mapping[str, object], changes: Mapping[str, object]
    ) -> dict[str, object]:
        """Override it where giving one key undoes another."""
        return {**keys, **changes}

    @classmethod
    def _read(cls, path: Path) -> dict[str, Any]:
        text = read_text(path)
        try:
            keys = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = " Type its no-break spaces again as plain ones." * ("\xa0" in text)
            raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
        if not keys:
            raise InputError(f'{path} sets no key. For the defaults, use the preset "paper".')
        if (version := keys.pop("format", FORMAT)) != FORMAT:
            raise InputError(f"{path} has format {version!r}, not {FORMAT}. Upgrade bss-env.")
        for key in cls.path_keys:
            if key in keys:
                keys[key] = _beside(path, keys[key])
        return keys

    def replace(self, **keys: object) -> Self:
        """Return a copy with these `keys` changed, validated again."""
        return type(self)(**self._merged(dict(self), keys))

    def for_training(self) -> Self:
        """The scenario that a causal policy may learn from: it gives away no fixed day."""
        return self

    @property
    def reveals_future(self) -> bool:
        """Whether observations hold what an operator could not know yet."""
        return False

    def describe(self) -> dict[str, Any]:
        """The keys as JSON values. A table given in memory appears as its checksum."""
        return json.loads(json.dumps(dict(self), default=_plain))

    @classmethod
    def completed(cls, stored: Mapping[str, object]) -> dict[str, object]:
        """Return `stored`, which `describe` gave, with the defaults of any keys added since."""
        added = {
            name: field.get_default(call_default_factory=True)
            for name, field in cls.model_fields.items()
            if name not in stored and not field.is_required()
        }
        return {**json.loads(json.dumps(added, default=_plain)), **stored}

    def _repr_html_(self) -> str:
        values = self.describe()
        rows = (
            (one.name, as_text(values[one.name]), one.unit, one.description)
            for one in keys_of(type(self))
        )
        return html_table(type(self).__name__, ("Key", "Value", "Unit", "Meaning"), rows)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(json.dumps(self.describe()))


ScenarioT = TypeVar("ScenarioT", bound=Scenario)
ScenarioSource = str | os.PathLike[str] | Scenario | Mapping[str, object]
"""A preset's name, the path of a TOML file, a scenario, or a table of its keys."""


def _beside(file: Path, value: object) -> object:
    if isinstance(value, list):
        return [_beside(file, item) for item in value]
    return file.parent / Path(value).expanduser() if isinstance(value, str) else value


def _plain(value: object) -> object:
    if isinstance(value, pydantic.BaseModel):
        return value.model_dump()
    if hasattr(value, "to_csv"):
        return f"table {hashlib.sha256(value.to_csv().encode()).hexdigest()[:16]}"
    return str(value)


def _explain(error: pydantic.ValidationError, known: Iterable[str]) -> InputError:
    faults = error.errors()
    lines = []
    for fault in faults[:3]:
        place = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in fault["loc"])[1:]
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, MissingFileError):
            return cause
        if fault["type"] == "extra_forbidden":
            way_out = suggest(place, known) if len(fault["loc"]) == 1 else "Remove it."
            lines.append(f'There is no key "{place}". {way_out}')
        elif cause is not None:
            lines.append(f"{place}: {cause}" if place else str(cause))
        elif fault["type"] == "missing":
            lines.append(f"{place} is missing.")
        else:
            rule = fault["msg"].replace("Input should", "it must").replace("Tuple", "The list")
            lines.append(f"{place} is {fault['input']!r:.60}, but {rule[0].lower()}{rule[1:]}.")
    if len(faults) > 3:
        lines.append(f"There are {len(faults) - 3} more faults.")
    return InputError(" ".join(lines))
