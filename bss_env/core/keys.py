"""Declares a scenario's keys with their units and meanings, and lists them for people."""

import dataclasses
import inspect
import json
import textwrap
from types import EllipsisType
from typing import Any, TypeVar, cast

import pydantic
import pydantic_core

_Value = TypeVar("_Value")
_WIDTH = 96


def key(
    default: _Value | EllipsisType,
    unit: str,
    description: str,
    *,
    shown: str | None = None,
    **limits: Any,
) -> _Value:
    """Declare a key. `help()` and the manual's tables are made from what is given here.

    Args:
        default: Its value in the preset `paper`, or `...` if it must be given.
        unit: Such as "kW" or "per kWh". Empty for a flag, a name or a count.
        description: One or more whole sentences.
        shown: Words to list in place of the default, such as "generated" for None.
        **limits: Constraints of `pydantic.Field`, such as `ge` and `max_length`.
    """
    extra: dict[str, Any] = {"unit": unit, "shown": shown}
    field = pydantic.Field(default, description=description, json_schema_extra=extra, **limits)
    return cast(_Value, field)


@dataclasses.dataclass(frozen=True)
class KeyInfo:
    """What `key` was told, as text. `when_none` is what None stands for, if that is known."""

    name: str
    unit: str
    default: str
    description: str
    when_none: str = ""


def keys_of(model: type[pydantic.BaseModel]) -> list[KeyInfo]:
    """The model's own keys, then those of each of its bases."""
    fields = model.model_fields
    names = (name for base in model.__mro__ for name in inspect.get_annotations(base))
    listed = []
    for name in dict.fromkeys([*(name for name in names if name in fields), *fields]):
        field = fields[name]
        extra = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        default = extra.get("shown") or (
            "required"
            if field.is_required()
            else "computed"
            if field.default_factory
            else as_text(field.default)
        )
        unit = str(extra.get("unit", ""))
        when_none = str(extra.get("shown") or "") if field.default is None else ""
        listed.append(KeyInfo(name, unit, str(default), field.description or "", when_none))
    return listed


def as_text(value: object) -> str:
    """A key's value as JSON spells it, but for `none`, and whole numbers without a point."""
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_text, value))}]"
    if isinstance(value, pydantic.BaseModel):
        value = value.model_dump(exclude_none=True)
    if isinstance(value, dict):
        return f"{{{', '.join(f'{name} = {as_text(one)}' for name, one in value.items())}}}"
    return json.dumps(pydantic_core.to_jsonable_python(value, fallback=str), ensure_ascii=False)


def keys_section(model: type[pydantic.BaseModel]) -> str:
    """A part of a docstring that lists the model's keys."""
    lines = ["Keys (unit; default):"]
    for one in keys_of(model):
        facts = f"{one.unit}; {one.default}" if one.unit else one.default
        lines += textwrap.wrap(
            f"{one.name} ({facts}): {one.description}",
            _WIDTH,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
    return "\n".join(lines)
