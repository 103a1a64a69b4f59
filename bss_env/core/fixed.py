"""Keeps an environment from taking a setting that its simulation would not follow."""

import warnings
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bss_env.core.scenario import Scenario
from bss_env.core.validation import suggest
from bss_env.errors import InputError

OPTIONS = ("day", "scenario", "state")
"""Those of `reset`."""
_DESCRIPTIONS = ("observation_space", "action_space", "observation_names", "action_names")


class FixedSettings:
    """A base of environments. Once `_is_made` is set, their arguments and keys cannot be."""

    _fixed: ClassVar[tuple[str, ...]] = ("scenario", "control", "split")
    _is_made = False

    if not TYPE_CHECKING:  # A type checker would let any name be set.

        def __setattr__(self, name: str, value: object) -> None:
            if name[0] != "_" and self._is_made:
                self._check_setting(name, value)
            super().__setattr__(name, value)

    def _check_setting(self, name: str, value: object) -> None:
        scenario: Scenario = vars(self)["scenario"]
        is_key = name in type(scenario).model_fields
        if not (is_key or name in self._fixed or name.removeprefix("single_") in _DESCRIPTIONS):
            return
        now = getattr(scenario if is_key else self, name, None)
        if np.array_equal(np.array([now], dtype=object), np.array([value], dtype=object)):
            return
        # A user's subclass may have attributes of its own, and other observations or actions.
        is_ours = type(self).__module__.startswith("bss_env.")
        way_out = f"Make another environment, with the argument {name}=..."
        if is_key or name == "scenario":
            change = f'{{"{name}": ...}}' if is_key else "..."
            way_out += f', or call reset(options={{"scenario": {change}}}).'
        if name in self._fixed or (is_key and is_ours):
            raise InputError(f"{name} is fixed when an environment is made. {way_out}")
        if is_key:
            warnings.warn(f"Setting {name} does not change the scenario. {way_out}", stacklevel=3)
        elif is_ours:
            warnings.warn(
                f"Setting {name} changes no observation, and not how an action is read. Use one "
                "of Gymnasium's wrappers for that.",
                stacklevel=3,
            )


def check_options(options: object, known: Collection[str]) -> None:
    """Of `reset`. An unknown one is not refused, since it may be meant for a wrapper."""
    if not isinstance(options, Mapping):
        raise InputError(
            f'options is {options!r:.60}, but it must be a dict, as in {{"day": day}}.'
        )
    for name in options:
        if name not in known:
            warnings.warn(
                f'reset does nothing with the option "{name}". {suggest(str(name), known)} '
                'Keys go in the option "scenario", and control and split to gym.make.',
                stacklevel=3,
            )
