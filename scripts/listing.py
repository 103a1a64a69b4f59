"""`bss list`."""

from typing import TYPE_CHECKING

from . import options, output

if TYPE_CHECKING:
    from bss_env import Simulator


def simulator_types() -> "dict[str, type[Simulator]]":
    """By short name. No environment is made, since that may compile it."""
    import pkgutil

    import gymnasium as gym

    from bss_env.core.registry import environment_ids

    return {
        name: pkgutil.resolve_name(str(gym.spec(env_id).entry_point)).simulator_type
        for name, env_id in environment_ids().items()
    }


def listing(json: options.Json = False) -> None:
    """Show the environments, with their presets, tasks and policies."""
    import gymnasium as gym

    from baselines.catalog import catalog_named
    from bss_env.core.registry import environment_ids, task_ids

    problems = {}
    for name, simulator in simulator_types().items():
        catalog, entry = (
            catalog_named(simulator.problem),
            gym.spec(environment_ids()[name]).entry_point,
        )
        problems[name] = {
            "id": environment_ids()[name],
            "presets": list(simulator.scenario_type.presets),
            "controls": list(simulator.controls),
            "tasks": [
                task for task, one in task_ids().items() if gym.spec(one).entry_point == entry
            ],
            "solvers": list(catalog.methods),
            "hindsight": [method for method in catalog.methods if method not in catalog.causal],
            "causal": [*catalog.causal, *catalog.policies],
        }
    if json:
        output.print_json(problems)
        return
    headings = {"hindsight": "hindsight policies", "causal": "causal policies"}
    for name, problem in problems.items():
        print(f"{name} ({problem.pop('id')})")
        for key, names in problem.items():
            if names:
                print(f"  {headings.get(key, key):<20}{', '.join(names)}")
