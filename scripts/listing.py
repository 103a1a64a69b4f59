"""`bss list`."""

from typing import Any

from . import options, output


def listing(json: options.Json = False) -> None:
    """Show the environments, with their presets and policies."""
    from gymnasium.envs.registration import load_env_creator, spec

    from baselines.catalog import catalog_named
    from bss_env.core.registry import environment_ids

    problems = {}
    for name, env_id in environment_ids().items():
        # No environment is made, since that may compile it.
        env_type: Any = load_env_creator(str(spec(env_id).entry_point))
        simulator = env_type.simulator_type
        catalog = catalog_named(simulator.problem)
        problems[name] = {
            "id": env_id,
            "presets": list(simulator.scenario_type.presets),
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
            print(f"  {headings.get(key, key):<20}{', '.join(names)}")
