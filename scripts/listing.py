"""`bss list`."""

from . import options, output


def listing(json: options.Json = False) -> None:
    """Show the environments, with their presets and policies."""
    import gymnasium as gym

    from baselines.catalog import bare, catalog_of
    from bss_env.core.registry import environment_ids

    problems = {}
    for name, env_id in environment_ids().items():
        env = bare(gym.make(env_id))
        catalog = catalog_of(env)
        problems[name] = {
            "id": env_id,
            "presets": list(env.scenario.presets),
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
