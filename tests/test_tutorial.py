"""The tutorial runs, and what it says holds. If it is stale, run `python docs/make_tutorial.py`."""

import pytest

pytest.importorskip("jupytext")
pytest.importorskip("nbclient")

import nbformat

from docs.make_tutorial import DOCS, NOTEBOOK, page_files, run, source

CLAIMS = """
import sys

assert "torch" not in sys.modules
assert np.isclose(ledger.sum(), greedy_return)
assert ledger.idxmin() == "energy_bought"
assert greedy_return < rule_return < best.value <= best.bound and best.status == "optimal"
assert np.isclose(replayed, best.value)
returns = results.summary["return"]
assert min(returns["agent"], returns["patient"]) > returns["greedy"]
assert lead["lead_low"] > 0
assert found.unit == "USD/MWh" and not found.repairs
assert not (results.caveats or mine.caveats or results.failures or mine.failures)
"""


@pytest.fixture
def stored():
    return nbformat.read(NOTEBOOK, as_version=4)


def shown(cell):
    """The kinds of a cell's output. Its figures differ between machines."""
    outputs = cell.get("outputs", ())
    return ["picture" if "image/png" in one.get("data", {}) else "text" for one in outputs]


def test_the_notebook_has_the_cells_of_the_source(stored):
    def cells(notebook):
        return [(cell.cell_type, cell.source, cell.metadata) for cell in notebook.cells]

    nbformat.validate(stored)
    assert cells(stored) == cells(source())


def test_the_page_and_its_pictures_are_the_notebooks(stored):
    paths = [DOCS / "tutorial.md", *DOCS.glob("tutorial-*.png")]
    assert {path.name: path.read_bytes() for path in paths} == page_files(stored)


@pytest.mark.slow
def test_the_notebook_runs_and_bears_out_its_prose(stored, capsys):
    notebook = source()
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    *cells, _ = run(notebook).cells
    assert list(map(shown, cells)) == list(map(shown, stored.cells))
    warned = capsys.readouterr().err
    assert "DataWarning" not in warned and "ResultWarning" not in warned
