"""The check for the optional packages that training needs."""

from importlib.util import find_spec

from bss_env.errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def require_rl() -> None:
    if not (find_spec("stable_baselines3") and find_spec("torch")):
        raise MissingExtraError(
            "Training needs Stable-Baselines3 and torch. Install them from bss-env's folder with: "
            'pip install ".[rl]"'
        )
