import pytest

import agents
from bss_env import InputError
from tests.agents.small import ID, quick, small_run, weights


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.[np][pn][zg]"))


def test_seeds_in_other_processes_are_the_agents_of_single_runs(tmp_path):
    trained = agents.train_seeds(ID, 2, jobs=2, out=tmp_path, **small_run(seed=9))
    expected = [weights(quick(seed=seed)) for seed in (9, 10)]
    assert list(map(weights, trained)) == expected
    assert list(map(weights, agents.load_seeds(tmp_path))) == expected
    assert [agent.about["command"].split()[-1] for agent in trained] == ["9", "10"]
    each = [f"seed-{seed}/{name}" for seed in (10, 9) for name in ("agent.npz", "curve.png")]
    assert files(tmp_path) == ["curve.png", *each]
    assert len(agents.load_seeds(tmp_path / "seed-9")) == 1
    with pytest.raises(InputError, match="several seeds"):
        agents.load(tmp_path)


def test_interrupted_seeds_go_on_and_finished_ones_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("agents.training.learning_curve.draw", lambda *_: None)

    def interrupt(done, total, best):
        if done > 700:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        agents.train_seeds(ID, 3, out=tmp_path, progress=interrupt, **small_run())
    with pytest.raises(InputError, match="seed-1 holds an unfinished run"):
        agents.load_seeds(tmp_path)
    with pytest.raises(InputError, match='seed-0 holds a run that differs in "steps"'):
        agents.train_seeds(ID, 3, out=tmp_path, **small_run(steps=96))
    reported = []
    agents.train_seeds(
        ID, 3, out=tmp_path, progress=lambda *at: reported.append(at[:2]), **small_run()
    )
    assert (
        reported[0] == (480 + 288, 1440)
        and reported[-1] == (1440, 1440)
        and reported == sorted(reported)
    )
    agents.train_seeds(ID, 1, out=tmp_path, force=True, **small_run(steps=96))
    assert [agent.about["steps"] for agent in agents.load_seeds(tmp_path)] == [96]


def test_a_cluster_hands_each_seeds_files_back_by_value(tmp_path, monkeypatch):
    """The calls are made here, on what a cluster's worker would be sent."""
    sent = []

    def run(function, parcel, tasks, address):
        sent.append(parcel)
        yield from (function(parcel, task) for task in reversed(tasks))

    monkeypatch.setattr("baselines.parallel.ray_cluster.check", lambda address: None)
    monkeypatch.setattr("baselines.parallel.ray_cluster.run", run)
    agents.train_seeds(ID, 2, ray="cluster", out=tmp_path, **small_run())
    assert len(sent) == 1 and str(tmp_path).encode() not in sent[0]
    assert len(files(tmp_path)) == 5
    expected = [weights(quick(seed=seed)) for seed in (0, 1)]
    assert list(map(weights, agents.load_seeds(tmp_path))) == expected
