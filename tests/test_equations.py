"""The manual's tables from equation to function name real functions, and leave out no equation."""

import pkgutil
import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[1] / "docs" / "equations.md"
PAPERS = {
    "station": ("The station", 41),
    "aggregator": ("The aggregator", 16),
    "expressway": ("The expressway", 26),
    "pricing": ("The pricing game", 35),
}
every_problem = pytest.mark.parametrize("problem", PAPERS)


def rows_of(problem):
    section = PAGE.read_text(encoding="utf-8").split(f"\n## {PAPERS[problem][0]}\n")[1]
    lines = [line for line in section.split("\n## ")[0].splitlines() if line.startswith("| ")]
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines[1:]]


def exists(name):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


@every_problem
def test_every_function_that_is_named_exists(problem):
    missing = []
    for equations, _, environment, solvers, note in rows_of(problem):
        cells = {"bss_env": environment, "baselines": solvers}
        names = [
            f"{package}.{problem}.{name}"
            for package, cell in cells.items()
            for name in re.findall("`(.+?)`", cell)
        ]
        assert bool(names) != note.startswith("**Not built"), equations
        missing += [name for name in names if not exists(name)]
    assert missing == []


@every_problem
def test_every_equation_of_the_paper_has_a_row(problem):
    listed = set()
    for row in rows_of(problem):
        for first, last in re.findall(r"(?:^|, )(\d+)(?:–(\d+))?", row[0]):
            listed.update(range(int(first), int(last or first) + 1))
    assert listed == set(range(1, PAPERS[problem][1] + 1))
