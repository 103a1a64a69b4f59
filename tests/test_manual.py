"""The manual's Python runs, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import bss_env
from docs.key_tables import with_current_tables
from scripts.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def programs(page):
    """Those that begin with an import are whole programs."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [block for block in blocks if block.startswith(("import ", "from "))]


_NEEDS = {"agents": "stable_baselines3", "export_dataset": "minari", "ray=": "ray"}
_NEEDS |= {"import torch": "torch", "tianshou": "tianshou", "torchrl": "torchrl"}
"""The library that a program needs if it has this word"""


def cases():
    for page in PAGES:
        if page.name == "tutorial.md":  # Its blocks are one program, which has a test of its own.
            continue
        for number, program in enumerate(programs(page)):
            needs = [library for word, library in _NEEDS.items() if word in program]
            marks = [pytest.mark.extra] * bool({"minari", "ray"} & set(needs))
            yield pytest.param(program, needs, id=f"{page.name}-{number}", marks=marks)


@pytest.mark.parametrize(("program", "needs"), list(cases()))
def test_a_pages_programs_run(program, needs, tmp_path, monkeypatch):
    for library in needs:
        pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    hours = "".join(f"2024-03-13 {hour}:00,50\n" for hour in range(24))
    Path("prices.csv").write_text(f"time,Deutschland EUR/MWh\n{hours}")
    Path("demand.csv").write_text(f"time,demand\n{hours}")
    Path("logs").mkdir()
    Path("logs/day.dat").write_text("2024-03-13 8:06:46\n")
    exec(compile(program, "the manual", "exec"), {})


@every_page
def test_a_pages_tables_of_keys_are_current(page):
    """If not, run `python docs/key_tables.py`."""
    text = page.read_text(encoding="utf-8")
    assert with_current_tables(text) == text


def test_a_stale_table_of_keys_is_made_again():
    stale = "<!-- keys: bss_env.station:StationScenario -->\nold\n<!-- end -->"
    assert "| `capacity_kwh` | kWh | 50 |" in with_current_tables(stale)


@every_page
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"""(?:\]\(|src=")([^):#"]+)[)#"]""", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text("utf-8")))
    assert {page.name for page in (ROOT / "docs").glob("*.md")} == linked


def test_the_page_of_commands_lists_them_all():
    listed = re.findall(r"^\| `bss ([\w-]+)`", (ROOT / "docs/commands.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(command.name for command in app.registered_commands)


@pytest.mark.parametrize(
    ("file", "pattern"),
    [
        ("CITATION.cff", r"^version: (\S+)"),
        ("CHANGELOG.md", r"^## (\S+)"),
        ("docs/citing.md", r"version = \{(.+)\}"),
    ],
)
def test_the_version_to_cite_is_the_packages(file, pattern):
    assert re.search(pattern, (ROOT / file).read_text("utf-8"), re.M)[1] == bss_env.__version__
