"""Finds the Stable-Baselines3 policy class that a user names."""

import pkgutil

from agents._optional import require_rl
from agents.hyperparameters import WITHOUT_TORCH
from bss_env.core.registry import look_in_current_folder
from bss_env.errors import InputError

STOCK = "MlpPolicy"


def own_class(algo: str, policy: object) -> type | None:
    """The class, from itself or `module:Class`. None stands for the algorithm's `MlpPolicy`."""
    if algo in WITHOUT_TORCH:
        raise InputError(f"policy is for Stable-Baselines3's algorithms, and {algo} has none.")
    if policy == STOCK:
        return None
    require_rl()
    import stable_baselines3 as sb3

    stock, found = getattr(sb3, algo.upper()).policy_aliases[STOCK], policy
    if isinstance(policy, str) and ":" in policy:
        look_in_current_folder()
        try:
            found = pkgutil.resolve_name(policy)
        except (ImportError, AttributeError, SyntaxError, ValueError) as error:
            raise InputError(f'The policy class "{policy}" cannot be imported: {error}.') from None
    if not (isinstance(found, type) and issubclass(found, stock)):
        raise InputError(
            f'policy is {policy!r:.80}. For {algo}, give "{STOCK}", or a subclass of '
            f"{name_of(stock)}, itself or as module:Class."
        )
    return None if found is stock else found


def name_of(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def is_importable(kind: type) -> bool:
    """Whether another program could find it by its name."""
    return kind.__module__ != "__main__" and "<locals>" not in kind.__qualname__
