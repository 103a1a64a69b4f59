"""The optional dependencies."""

from importlib.util import find_spec

from bss_env.errors import InputError, how_to_install


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require_rl() -> None:
    _require("rl", "This needs Stable-Baselines3", "stable_baselines3", "torch")


def require_offline() -> None:
    _require("offline", "A data set needs Minari", "minari", "h5py")


def _require(extra: str, need: str, *modules: str) -> None:
    if missing := [module for module in modules if not find_spec(module)]:
        raise MissingExtraError(
            f"{need}, and {missing[0]} is not installed. {how_to_install(extra)}"
        )
