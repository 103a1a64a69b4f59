"""A reader who follows a how-to page from an empty folder meets no error."""

import re
import shlex
from pathlib import Path

import pytest

from scripts.main import main

DOCS = Path(__file__).parents[1] / "docs"
# A block, and the file's name if the text before it ends with "Save … as `name`…:".
_BLOCK = re.compile(r"(?:\sas\s`([\w.]+)`[^`:]*[:.]\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["planning.md", "study.md", "data.md", "causal-bound.md"])
def test_a_pages_files_commands_and_programs_work_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statuses = {}
    for file, language, text in _BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page, "exec"), {})
        elif language == "sh":
            for command in text.replace("\\\n", "").splitlines():
                with pytest.raises(SystemExit) as stopped:
                    main(shlex.split(command.partition(" > ")[0])[1:])
                statuses[command] = stopped.value.code
    assert set(statuses.values()) == {0}, statuses
