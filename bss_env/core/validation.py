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


def check_finite(observations: np.ndarray, names: Sequence[str] | None = None) -> None:
    """A network turns NaN into an action that is NaN, or with an argmax into a wrong one."""
    if not np.isfinite(observations).all():
        *row, column = place = np.argwhere(~np.isfinite(np.atleast_1d(observations)))[0].tolist()
        feature = f'"{names[column]}"' if names else column
        raise InputError(
            f"The observation's feature {feature}{f' in row {row[0]}' if row else ''} is "
            f"{np.atleast_1d(observations)[tuple(place)]}, but an agent needs finite numbers. "
            "Check the wrappers or the code that made it."
        )


def suggest(word: str, choices: Iterable[str]) -> str:
    """The way out after an unknown name."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {', '.join(choices)}."
