import json
from pathlib import Path

import pytest

import agents
from tests.scripts.test_command import SMALL, bss  # noqa: F401

ES = f"train station {SMALL} --algo es --steps 192 --option pairs=2 --option days=2"


@pytest.mark.slow
def test_seeds_share_one_optimum_and_a_finished_folder_is_left_alone(bss):  # noqa: F811
    seeds = json.loads(bss(f"{ES} --seeds 2 --optimum-days 1 --json"))["seeds"]
    assert [Path(one["agent"]).parent.name for one in seeds] == ["seed-0", "seed-1"]
    assert seeds[0]["optimum"]["mean"] == seeds[1]["optimum"]["mean"] > 0
    assert len(agents.load_seeds("runs/station-es-seeds")) == 2
    assert "station-es-seeds-2" in bss(f"{ES} --seeds 1 --optimum-days 0")
    assert "several seeds" in bss("export station --policy runs/station-es-seeds", status=2)


@pytest.mark.slow
def test_export_takes_the_next_version_and_any_policy(bss):  # noqa: F811
    minari = pytest.importorskip("minari")
    assert "datasets/station-optimal-v0" in bss(f"export station --days 1 {SMALL}")
    shown = json.loads(bss(f"export station --days 2 --set control=compact --json {SMALL}"))
    assert (shown["id"], shown["control"], shown["steps"]) == ("station-optimal-v1", "compact", 24)
    bss(f"{ES} --optimum-days 0 --out mine")
    bss(f"export station --policy mine --days 3 {SMALL}")
    assert len(minari.MinariDataset("datasets/station-mine-v0/data")) == 3
