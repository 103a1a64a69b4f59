"""What the package raises and warns when the fault is in its input."""


class InputError(ValueError):
    """A mistake that the user can mend. The message names the place, the cause and the way out."""


class MissingFileError(InputError, FileNotFoundError):
    """A file, folder or pattern that the user named does not exist."""


class ArgumentError(InputError, TypeError):
    """A mistake in an argument that other libraries expect to catch as a `TypeError`."""


class DataWarning(UserWarning):
    """Data were repaired, left out, or shared between splits."""


class UnsupportedError(InputError):
    """The scenario is valid, but this method or policy does not cover it. The message says why."""


def how_to_install(extra: str) -> str:
    """The way out, for an error about a library that one of the package's extras brings."""
    return (
        f'Install the extra with: pip install ".[{extra}]" in a clone of bss-env, or with its '
        "wheel's path in place of the dot."
    )
