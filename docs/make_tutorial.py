"""Runs `tutorial.py`, and writes its notebook, page and pictures: `python docs/make_tutorial.py`.

The notebook keeps the output, and the page is made from the notebook. It needs the extra `docs`.
"""

import base64
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

DOCS = Path(__file__).parent
NOTEBOOK = DOCS / "tutorial.ipynb"
_PICTURES = "tutorial-*.png"
_NOTICE = "<!-- Made from tutorial.py by make_tutorial.py. Edit the source, and run that. -->"
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def source() -> NotebookNode:
    """The tutorial's cells, with no output."""
    notebook = jupytext.read(DOCS / "tutorial.py", fmt="py:percent")
    notebook.metadata = {"kernelspec": _KERNEL}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata.pop("lines_to_next_cell", None)
    return notebook


def run(notebook: NotebookNode) -> NotebookNode:
    """Fills in the output, in an empty folder. Warnings name local paths, and are left out."""
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
        client.km = client.create_kernel_manager()
        if sys.platform != "win32":  # The kernel then opens no port.
            client.km.transport, client.km.ip = "ipc", f"{folder}/kernel"
        client.execute(cwd=folder)
    notebook.metadata = {"kernelspec": _KERNEL}
    for cell in notebook.cells:
        for output in [one for one in cell.get("outputs", ()) if one.get("name") == "stderr"]:
            print(output.text, file=sys.stderr)
            cell.outputs.remove(output)
    return notebook


def page_files(notebook: NotebookNode) -> dict[str, bytes]:
    """The page and its pictures, by name, from a notebook that has been run."""
    parts, pictures = [_NOTICE], {}
    for cell in notebook.cells:
        is_code = cell.cell_type == "code"
        parts.append(f"```python\n{cell.source}\n```" if is_code else cell.source)
        for output in cell.get("outputs", ()):
            if picture := output.get("data", {}).get("image/png"):
                name = _PICTURES.replace("*", str(len(pictures) + 1))
                pictures[name] = base64.b64decode(picture)
                parts.append(f"![{cell.metadata['alt']}]({name})")
            else:
                text = output.get("text") or output.data["text/plain"]
                parts.append(f"```text\n{text.rstrip()}\n```")
    return {"tutorial.md": ("\n\n".join(parts) + "\n").encode(), **pictures}


if __name__ == "__main__":
    finished = run(source())
    files = page_files(finished)
    for old in DOCS.glob(_PICTURES):
        old.unlink()
    files[NOTEBOOK.name] = f"{nbformat.writes(finished)}\n".encode()
    for name, content in files.items():
        (DOCS / name).write_bytes(content)
