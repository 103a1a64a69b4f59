"""A benchmark's files of each format open in every later release. These files never change."""

import json
from pathlib import Path

import pytest

import baselines

FORMAT_1 = Path(__file__).parent / "format-1" / "results"


def test_stored_rows_give_their_stored_summary(tmp_path):
    results = baselines.Results.load(FORMAT_1)
    assert len(results.table) == (2 + 1 + 1) * 5
    stored = json.loads((FORMAT_1 / "summary.json").read_bytes())["policies"]["es"]
    for figure in ("runs", "gap", "gap_sd", "iqm_gap", "worst_gap", "decision_seconds"):
        assert results.summary[figure]["es"] == pytest.approx(stored[figure])
    assert "Learning curves" in results.save(tmp_path).read_text(encoding="utf-8")
