import signal
import subprocess
import sys

import numpy as np
import pytest

import agents
from agents.config import prepare
from agents.training import checkpoints
from agents.training.loop import learner_for
from bss_env import InputError
from tests.agents.small import ID, SMALL, quick, small_run, weights


def stop_after(steps):
    def progress(done, total, best):
        if done > steps:
            raise KeyboardInterrupt

    return progress


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["es", "ppo", "sac"])
def test_an_interrupted_run_goes_on_from_its_checkpoint(tmp_path, algo):
    with pytest.raises(KeyboardInterrupt):
        quick(algo, 1920, out=tmp_path, progress=stop_after(1000))
    with pytest.raises(InputError, match=r'unfinished run that differs in "seed".*--seed 0`'):
        quick(algo, 1920, out=tmp_path, seed=9)
    with pytest.raises(InputError, match="unfinished run"):
        agents.load(tmp_path)
    reported = []
    agent = quick(algo, 1920, out=tmp_path, progress=lambda done, *_: reported.append(done))
    assert 960 < reported[0] <= 1056 and reported[-1] == 1920
    assert [steps for steps, _ in agent.about["curve"]] == list(range(96, 1921, 96))
    assert agent.about["validation_return"] == max(earned for _, earned in agent.about["curve"])
    assert {path.name for path in tmp_path.iterdir()} - {"tensorboard"} == {
        "agent.npz",
        "curve.png",
    }
    with pytest.raises(InputError, match="earlier run"):
        quick(algo, 1920, out=tmp_path)


@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3", "dqn"])
def test_a_checkpoint_holds_the_networks_the_optimisers_and_the_replay_buffer(tmp_path, algo):
    config = prepare(ID, SMALL, algo, 480, 0, small_run(algo)["hyperparameters"])
    with learner_for(config) as stopped, learner_for(config) as resumed:
        stopped.learn(lambda: False, lambda: None)
        checkpoints.save(tmp_path, stopped.state())
        resumed.restore(checkpoints.load(tmp_path))
    assert resumed.steps == 480
    assert weights(resumed.network().agent({})) == weights(stopped.network().agent({}))
    np.testing.assert_equal(resumed.state()["parameters"], stopped.state()["parameters"])
    if hasattr(stopped.model, "replay_buffer"):
        kept, whole = resumed.model.replay_buffer, stopped.model.replay_buffer
        assert kept.size() == 60
        for name in ("observations", "next_observations", "actions", "rewards", "dones"):
            np.testing.assert_array_equal(getattr(kept, name), getattr(whole, name))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL.")
def test_a_killed_evolution_ends_as_if_it_had_run_through_and_needs_no_torch(tmp_path):
    arguments = small_run("es", 3840, out=str(tmp_path))
    program = f"""
import os, signal, sys
import agents

def progress(done, total, best):
    assert "torch" not in sys.modules
    if done > 2000:
        os.kill(os.getpid(), signal.SIGKILL)

agents.train({ID!r}, progress=progress, **{arguments!r})
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -signal.SIGKILL
    reported = []
    resumed = agents.train(ID, progress=lambda done, *_: reported.append(done), **arguments)
    whole = quick("es", 3840)
    assert reported[0] == 1920 + 96
    assert (weights(resumed), resumed.about["curve"]) == (weights(whole), whole.about["curve"])


@pytest.mark.slow
def test_tensorboard_shows_each_step_of_a_resumed_run_once(tmp_path):
    reading = pytest.importorskip("tensorboard.backend.event_processing.event_accumulator")
    with pytest.raises(KeyboardInterrupt):
        quick("ppo", 3840, out=tmp_path, progress=stop_after(2020))
    agent = quick("ppo", 3840, out=tmp_path)
    log = reading.EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    logged = [[event.step, event.value] for event in log.Scalars("validation/return")]
    np.testing.assert_allclose(logged, agent.about["curve"], rtol=1e-6)
    for name in ("rollout/ep_rew_mean", "train/value_loss"):
        assert [event.step for event in log.Scalars(name)] == list(range(96, 3841, 96))


def test_a_forced_run_that_is_stopped_resumes_without_force(tmp_path):
    quick(out=tmp_path, seed=3)
    with pytest.raises(InputError, match="no option"):
        quick(out=tmp_path, force=True, hyperparameters={"speed": 1})
    assert agents.load(tmp_path).about["seed"] == 3
    with pytest.raises(KeyboardInterrupt):
        quick(out=tmp_path, force=True, progress=stop_after(200))
    assert weights(quick(out=tmp_path)) == weights(quick())


def test_a_damaged_checkpoint_is_refused(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        quick(out=tmp_path, progress=stop_after(200))
    path = tmp_path / "checkpoint.npz"
    whole = path.read_bytes()
    for content in (whole[:-50], whole[:900] + b"????" + whole[904:], b""):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"damaged.*--force"):
            quick(out=tmp_path)
