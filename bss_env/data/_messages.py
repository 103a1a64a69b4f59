"""The wording that refusals and warnings share."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bss_env.errors import DataWarning, InputError

_LONGEST_QUOTE = 70
_LONGEST_LIST = 30


def quoted(text: object) -> str:
    """A piece of the user's file, made short and safe to print on one line."""
    shown = str(text)
    if len(shown) > _LONGEST_QUOTE:
        shown = shown[:_LONGEST_QUOTE] + "…"
    return '"' + "".join(c if c.isprintable() else " " for c in shown) + '"'


def listed(names: Sequence[str]) -> str:
    more = len(names) - _LONGEST_LIST
    return ", ".join(map(quoted, names[:_LONGEST_LIST])) + (f" and {more} more" * (more > 0))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def check_limit(name: object, count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(
            f"{name}: more than {limit:,} {things}, which is the limit. "
            "Keep only the dates and columns that you need."
        )


@contextmanager
def refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The libraries raise errors of many kinds on a damaged file. The user needs just one."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust library's panic is no Exception
        raise InputError(
            f"{name}: cannot be read as {kind} ({quoted(error)}). Save it again, or as CSV."
        ) from error


class Repairs:
    """Adds up what was mended or left out, so that each kind is reported once."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first: dict[tuple[str, str], str] = {}

    def add(self, count: int, noun: str, what: str, first: object) -> None:
        """Record that `what` befell `count` of `noun`, of which the first is at `first`."""
        if count:
            self._counts[noun, what] += int(count)
            self._first.setdefault((noun, what), str(first))

    def extend(self, other: "Repairs") -> None:
        for (noun, what), count in other._counts.items():
            self.add(count, noun, what, other._first[noun, what])

    def messages(self) -> tuple[str, ...]:
        return tuple(
            f"{counted(count, noun)} {what} ({'first: ' * (count > 1)}{self._first[noun, what]})."
            for (noun, what), count in self._counts.items()
        )

    def warn(self, stacklevel: int = 3) -> None:
        """Warn on behalf of the caller's caller, or of one further out."""
        for message in self.messages():
            warnings.warn(message, DataWarning, stacklevel=stacklevel)
