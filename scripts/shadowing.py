"""`agents` and `baselines` are common names, and a user's own may come first on Python's path."""

from importlib.util import find_spec
from pathlib import Path


def check_packages() -> None:
    """It imports neither, so that `--help` stays quick."""
    for name in ("agents", "baselines"):
        spec = find_spec(name)
        if spec is None:
            continue
        found = Path(next(iter(spec.submodule_search_locations or [spec.origin or name])))
        if found.resolve() != (Path(__file__).parents[1] / name).resolve():
            from bss_env import InputError

            raise InputError(
                f'{found} hides the package "{name}" of bss-env. Rename it, or run `bss` itself '
                f"(not `python -m`) with {found.parent} left out of PYTHONPATH."
            )
