"""Scenarios: validated, immutable parameters, from a preset, a file or keywords."""

import contextlib
import hashlib
import inspect
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import pydantic

from bss_env.core import files, scenario_toml
from bss_env.core.keys import as_text, keys_of, keys_section
from bss_env.core.notebook import html_table
from bss_env.core.scenario_toml import PRESET, UNSET
from bss_env.core.validation import suggest
from bss_env.errors import InputError, MissingFileError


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
    size_keys: ClassVar[tuple[str, ...]] = ()
    """The keys that memory grows with. A refusal for lack of it names them."""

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
            raise explain_faults(error, type(self).model_fields) from None

    @classmethod
    def load(cls, source: "ScenarioSource" = "paper", /, **keys: object) -> Self:
        """Make a scenario.

        Args:
            source: A preset's name, the path of a TOML file, a scenario, or a table of its keys.
                A file may name the `preset` that it builds on, and list in `unset` the keys that
                are None.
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
            nones = [key for key in stored if stored[key] == "none" and key in str(error)]
            hint = f" For no value, write {UNSET} = {json.dumps(nones)}." * bool(nones)
            raise type(error)(f"{where}: {error}{hint}") from None

    @classmethod
    def _merged(
        cls, keys: Mapping[str, object], changes: Mapping[str, object]
    ) -> dict[str, object]:
        """Override it where giving one key undoes another."""
        return {**keys, **changes}

    @classmethod
    def _read(cls, path: Path) -> dict[str, Any]:
        keys = scenario_toml.read_entries(path)
        own = {name: keys.pop(name) for name in {PRESET, UNSET} & keys.keys() - {*cls.model_fields}}
        for key in cls.path_keys:
            if key in keys:
                keys[key] = scenario_toml.beside(path, keys[key])
        unset = own.get(UNSET, [])
        for name in map(str, unset if isinstance(unset, list) else [unset]):
            if keys.setdefault(name) is not None:
                raise InputError(f"{path}: {name} has a value, and is also in {UNSET}. Remove one.")
        if PRESET not in own:
            return keys
        if (preset := str(own[PRESET])) not in cls.presets:
            raise InputError(f"{path}: {cls._no_preset(preset)}")
        return cls._merged(cls.presets[preset], keys)

    @classmethod
    def _no_preset(cls, name: str) -> str:
        return f'There is no preset "{name}". {suggest(name, cls.presets)}'

    def to_toml(
        self,
        preset: str | None = None,
        *,
        folder: str | os.PathLike[str] | None = None,
        patterns: Mapping[str, object] | None = None,
    ) -> str:
        """Return a TOML file with each key's value, unit and description. It loads back equal.

        Args:
            preset: The one that the file builds on. By default, the nearest.
            folder: Where the file will lie. Paths are relative to that, and without it absolute.
            patterns: By key, the folders or patterns that found its files, as paths. They are
                written in place of the files, so that later ones are found too.

        Raises:
            InputError: If a key holds a pandas table.
        """
        preset = self._nearest_preset() if preset is None else preset
        values = dict(self) | dict(patterns or {})
        place = None if folder is None else Path(folder).expanduser()
        for key in self.path_keys:
            values[key] = scenario_toml.seen_from(place, values[key])
        changed = self.changes_from(preset)
        return scenario_toml.toml_text(keys_of(type(self)), values, preset, changed)

    def save(self, path: str | os.PathLike[str], force: bool = False) -> Path:
        """Write `to_toml` to the file `path`, and return that. Only `force` overwrites one."""
        path = Path(path).expanduser()
        with files.reserved(path.parent, [path.name], force):
            files.write_text(path, self.to_toml(folder=path.parent))
        return path

    def changes_from(self, preset: str) -> dict[str, Any]:
        """Return the keys that differ from those of a `preset`, as `describe` gives them."""
        if preset not in self.presets:
            raise InputError(self._no_preset(preset))
        usual = {}
        with contextlib.suppress(InputError):  # A preset may leave a key that must be given.
            usual = self.load(preset).describe()
        return {key: one for key, one in self.describe().items() if usual.get(key, ...) != one}

    def _nearest_preset(self) -> str:
        return min(self.presets, key=lambda preset: len(self.changes_from(preset)))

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
        return type(other) is type(self) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(json.dumps(self._identity()))

    def _identity(self) -> object:
        """As `describe`, but 12.0 is 12, and a path is the same with or without ".."."""
        return json.loads(json.dumps(dict(self), default=_direct), parse_float=_number)


ScenarioT = TypeVar("ScenarioT", bound=Scenario)
ScenarioSource = str | os.PathLike[str] | Scenario | Mapping[str, object]
"""A preset's name, the path of a TOML file, a scenario, or a table of its keys."""


def _number(text: str) -> float:
    return int(number) if (number := float(text)).is_integer() else number


def _direct(value: object) -> object:
    return str(scenario_toml.direct(value)) if isinstance(value, Path) else _plain(value)


def _plain(value: object) -> object:
    if isinstance(value, pydantic.BaseModel):
        return value.model_dump()
    if hasattr(value, "to_csv"):
        return f"table {hashlib.sha256(value.to_csv().encode()).hexdigest()[:16]}"
    return str(value)


def explain_faults(error: pydantic.ValidationError, known: Iterable[str]) -> InputError:
    faults = error.errors()
    lines = []
    for fault in faults[:3]:
        place = "".join(f"[{at}]" if isinstance(at, int) else f".{at}" for at in fault["loc"])[1:]
        cause = fault.get("ctx", {}).get("error")
        if isinstance(cause, MissingFileError):
            return MissingFileError(f"{place}: {cause}") if place else cause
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
