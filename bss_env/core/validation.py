"""Checks of arguments, with errors that give the way out."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np

from bss_env.errors import InputError


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Choose from: {', '.join(map(str, choices))}.")


def check_whole(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(
            f"{name} is {value!r}, but it must be a whole number from {least} to {most:,}."
        )


def suggest(word: str, choices: Iterable[str]) -> str:
    """The way out after an unknown name."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {', '.join(choices)}."
