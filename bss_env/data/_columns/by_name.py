"""Finds the column that the user means by a name or a part of one."""

import difflib
import re
from collections.abc import Sequence

from bss_env.data._messages import listed, quoted
from bss_env.data._patterns import words
from bss_env.errors import InputError


def short_name(name: str) -> str:
    """A column's name without its bracketed unit and what follows that."""
    return re.sub(r"\s*\[.*", "", name) or name


def offered(names: Sequence[str]) -> str:
    short = [short_name(name) for name in names]
    return listed(short if len(set(short)) == len(short) else names)


def fitting(wanted: object, names: Sequence[str]) -> list[int]:
    """The names that fit best: the whole name, whole words of it, or any part of it."""
    key = words(str(wanted))
    squeezed = key.replace(" ", "")
    plain = [words(name) for name in names]
    tests = (
        [name == wanted for name in names],
        [name.replace(" ", "") == squeezed for name in plain],
        [words(short_name(name)).replace(" ", "") == squeezed for name in names],
        [f" {key} " in f" {name} " for name in plain],
        [squeezed in name.replace(" ", "") for name in plain],
        [set(key.split()) <= set(name.split()) for name in plain],
    )
    best = next((fits for fits in (tests if key else tests[:1]) if any(fits)), [])
    return [index for index, fit in enumerate(best) if fit]


def choose(wanted: object, names: Sequence[str], source: str, option: str) -> int:
    """The one name that fits best."""
    found = fitting(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{source}: {quoted(wanted)} fits several columns: "
            f"{offered([names[index] for index in found])}. Give more of the name in {option}."
        )
    if not names:
        raise InputError(f"{source}: there is no column for {quoted(wanted)}. Leave out {option}.")
    short = {words(short_name(name)): short_name(name) for name in names}
    close = difflib.get_close_matches(words(str(wanted)), short, n=1)
    hint = f" Did you mean {quoted(short[close[0]])}?" if close else ""
    raise InputError(
        f"{source}: no column fits {quoted(wanted)}.{hint} Give {option} one of: {offered(names)}."
    )
