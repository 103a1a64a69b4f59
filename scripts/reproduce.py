"""`bss reproduce`."""

import pkgutil

from . import options, output

FORMAT = 1
_FILE = "tables.json"


def reproduce(
    env: options.Env,
    out: options.Out = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Print the paper's tables beside the numbers computed now, and draw its plots."""
    import gymnasium as gym

    from baselines.catalog import catalog_of
    from bss_env import InputError
    from bss_env.core.registry import resolve_id

    env_id = resolve_id(env)
    if (maker := catalog_of(gym.make(env_id)).reproduce) is None:
        raise InputError(f"{env_id} has no paper to reproduce.")
    folder = options.folder_for(out, env_id, "paper", _FILE)
    options.reserve(folder, [_FILE], force)
    exhibits = pkgutil.resolve_name(maker)(output.say)
    result = {"format": FORMAT, "environment": env_id, **output.describe_exhibits(exhibits)}
    output.write_exhibits(exhibits, folder / _FILE, result, force)
    output.say(f"Wrote the tables and plots to {folder}")
    if json:
        output.print_json(result)
    else:
        output.print_exhibits(exhibits)
