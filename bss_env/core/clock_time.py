"""A time of day that a user writes, as in a customer's arrival or a measured state."""

import datetime as dt
from typing import Annotated

import pydantic

from bss_env.errors import InputError


def _read_clock(value: object) -> object:
    if isinstance(value, int | float):
        raise InputError('Write a time as text, such as "08:15".')
    return f"0{value}" if isinstance(value, str) and value[1:2] == ":" else value


ClockTime = Annotated[dt.time | None, pydantic.BeforeValidator(_read_clock)]
"""Takes "8:15" too. A number is refused, since pydantic would read it as seconds."""
