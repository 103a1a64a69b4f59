"""The manual's Python runs, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def programs(page):
    """Those that begin with an import are whole programs."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [block for block in blocks if block.startswith(("import ", "from "))]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if programs(page)], ids=lambda page: page.name
)
def test_a_pages_programs_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hours = "".join(f"2024-03-13 {hour}:00,50\n" for hour in range(24))
    Path("prices.csv").write_text(f"time,Deutschland EUR/MWh\n{hours}")
    Path("demand.csv").write_text(f"time,demand\n{hours}")
    Path("logs").mkdir()
    Path("logs/day.dat").write_text("2024-03-13 8:06:46\n")
    for program in programs(page):
        if "agents" in program:
            pytest.importorskip("stable_baselines3")
        exec(compile(program, page.name, "exec"), {})


@every_page
def test_a_pages_links_lead_to_files(page):
    targets = re.findall(r"""(?:\]\(|src=")([^):#"]+)[)#"]""", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
