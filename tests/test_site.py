"""The site is whole, and needs no other host. `.ci/run` also builds it, strictly."""

import importlib
import re
import subprocess
import sys

import pytest

pytest.importorskip("mkdocs")

from docs.site_docstrings import as_markdown
from docs.site_links import ROOT, relinked
from tests.test_installing import SETUP


@pytest.mark.parametrize(
    ("page", "written", "on_the_site"),
    [
        ("index.md", "[a](docs/tasks.md#hints)", "[a](tasks.md#hints)"),
        ("index.md", '<img src="docs/plan.png">', '<img src="plan.png">'),
        ("index.md", "[a](CHANGELOG.md)", "[a](changelog.md)"),
        ("citing.md", "[a](../README.md#credit)", "[a](index.md#credit)"),
        ("citing.md", "[`a`](../examples/depot.py)", "[`a`](source/examples/depot.py.md)"),
        ("reference/index.md", "[a](../../LICENSE)", "[a](../source/LICENSE.md)"),
        ("reference/index.md", "[a](../tasks.md)", "[a](../tasks.md)"),
        ("citing.md", "[a](https://example.org/b.py)", "[a](https://example.org/b.py)"),
        ("index.md", "```\nrules[0](docs/b)\n```", "```\nrules[0](docs/b)\n```"),
    ],
)
def test_a_link_that_works_in_markdown_is_made_to_work_on_the_site(page, written, on_the_site):
    assert relinked(written, page) == on_the_site


def test_a_docstrings_own_sections_become_lists_and_googles_are_left():
    docstring = (
        "Actions:\n    Both are shares.\n    a_*, b: One\n        line.\n\nArgs:\n    c: Two."
    )
    expected = "**Actions**\n\nBoth are shares.\n\n- `a_*`, `b`: One line.\n\nArgs:\n    c: Two."
    assert as_markdown(docstring) == expected


@pytest.mark.slow
def test_the_site_has_every_public_name_and_loads_nothing_from_another_host(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", str(tmp_path)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    pages = "".join(page.read_text("utf-8") for page in tmp_path.rglob("*.html"))
    packages = [importlib.import_module(name) for name in SETUP["packages"] if name != "bss_cli"]
    public = {f"{one.__name__}.{name}" for one in packages for name in getattr(one, "__all__", ())}
    assert "baselines.solve" in public
    assert public - set(re.findall(r'<h\d id="([\w.]+)"', pages)) == {"bss_env.data"}  # A page
    # GitHub needs no empty line before a list or a table, but the site does.
    assert re.findall(r"<p>(?:(?!</p>).)*\n(?:- |\|)[^\n]*", pages, re.DOTALL) == []
    assert "<code>patience_minutes</code> (minutes; 0)" in pages
    assert re.findall(r"""<(?:script|link|img)\b[^>]*=["'](?:https?:)?//[^>]*""", pages) == []
