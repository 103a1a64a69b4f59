"""`bss laws`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from . import listing, options, output

if TYPE_CHECKING:
    from baselines.laws.runner import Fault, Findings

_MOST_FAULTS = 3  # Printed for each environment


def laws(
    env: Annotated[
        str | None,
        Argument(metavar="[ENV]", help="A name from `bss list`. [default: all with a proof]"),
    ] = None,
    scenarios: Annotated[int, Option(help="The number for each solver.")] = 100,
    seed: Annotated[int, Option(help="Scenario i is drawn by this seed + i.")] = 0,
    jobs: options.Jobs = 1,
    json: options.Json = False,
) -> None:
    """Try the four laws on random small scenarios. If one breaks, the exit status is 1."""
    found = {name: _try(name, scenarios, seed, jobs) for name in ([env] if env else _provable())}
    if json:
        described = {name: _describe(findings) for name, findings in found.items()}
        output.print_json({"scenarios": scenarios, "seed": seed, "environments": described})
    else:
        for name, findings in found.items():
            _print(name, findings, f"{name}, seeds {seed} to {seed + scenarios - 1}")
    if any(findings.faults for findings in found.values()):
        raise Exit(1)


def _provable() -> list[str]:
    from baselines.catalog import catalog_named

    simulators = listing.simulator_types()
    return [name for name in simulators if catalog_named(simulators[name].problem).trials]


def _try(name: str, scenarios: int, seed: int, jobs: int) -> "Findings":
    from baselines.laws.runner import try_laws
    from bss_env.core.registry import resolve_id

    with output.progress_bar(name) as update:

        def progress(done: int, findings: "Findings") -> None:
            update(done, scenarios, f"{len(findings.faults)} broken" if findings.faults else "")

        return try_laws(resolve_id(name), scenarios, seed, jobs, progress)


def _describe(findings: "Findings") -> dict[str, object]:
    return {
        "tried": _counts(findings),
        "faults": [fault._asdict() for fault in findings.faults],
        "unproven": [one._asdict() for one in findings.unproven],
    }


def _counts(findings: "Findings") -> dict[str, dict[str, int]]:
    from baselines.laws.runner import CHECKS

    return {
        subject: {
            **{check: findings.tried[subject, check] for check in CHECKS},
            "unproven": sum(one.subject == subject for one in findings.unproven),
            "broken": sum(fault.subject == subject for fault in findings.faults),
        }
        for subject, _ in findings.tried
    }


def _print(name: str, findings: "Findings", title: str) -> None:
    import pandas as pd

    from baselines.exhibits import Table

    rows = [
        {"tried": subject}
        | {key: count if count or key == "broken" else None for key, count in counts.items()}
        for subject, counts in _counts(findings).items()
    ]
    frame = pd.DataFrame(rows, dtype=object).dropna(axis="columns", how="all")
    note = f"Checks broken: {len(findings.faults):,}." if findings.faults else "The laws held."
    if "unproven" in frame:
        note += " An unproven solve left its gap open, which breaks no law."
    output.print_table(Table("laws", title, frame.rename(columns=_spaced), note))
    for fault in findings.faults[:_MOST_FAULTS]:
        _print_fault(name, fault)
    if len(findings.faults) > _MOST_FAULTS:
        print(f"--json has all {len(findings.faults):,} faults.\n")


def _print_fault(name: str, fault: "Fault") -> None:
    """As a scenario file, with the rest in its comments."""
    from baselines.laws.runner import NO_PEEKING, SCENARIO_TREE

    message = " ".join(fault.message.split())
    print(f"# {fault.subject}, {_spaced(fault.check)}: {message}")
    print(f"# Again: bss laws {name} --seed {fault.seed} --scenarios 1")
    if fault.check != NO_PEEKING:
        flags = f"--seed {fault.seed} --method {fault.subject} --gap {fault.gap:g}"
        if fault.check == SCENARIO_TREE:
            flags = f"--seed {fault.seed} --causal-bound"
        print(f"# With these lines in day.toml: bss solve {name} --scenario day.toml {flags}")
    print(fault.scenario)


def _spaced(name: str) -> str:
    return name.replace("_", " ")
