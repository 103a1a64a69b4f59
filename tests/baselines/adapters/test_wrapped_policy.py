"""A policy's row is what it earns in its user's own loop."""

import functools
import pickle
import random
import types

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.spaces import Box, Discrete

import baselines
from baselines import WrappedPolicy
from baselines.scoring.entry import enter
from bss_env import DiscreteActions, InputError

ID = "bss_env/Station-v0"
SMALL = {"slot_minutes": 120, "n_batteries": 4, "customers_per_day": 6}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GENERATOR = np.random.default_rng()
CONFIG = types.ModuleType("my_config")
CONFIG.noise = np.random.default_rng()


def make(**keys):
    return gym.make(ID, **{"split": "test", **SMALL, **keys})


def act(observation):
    """It depends on every feature."""
    flat = np.ravel(observation)
    return np.sin(np.cos(np.outer([1, 2, 3, 4], np.arange(flat.size))) @ flat) / 2 + 0.5


def own_return(env, function, seed=0):
    observation, ended = env.reset(seed=seed)[0], False
    while not ended:
        observation, _, ended, _, _ = env.step(function(observation))
    return sum(env.unwrapped.ledger.values())


def scored(policy, seeds=(0,)):
    player, days = enter("mine", policy, make, {}), make()
    returns = []
    for seed in seeds:
        days.reset(seed=seed)
        returns.append(player.play(seed, days.day).metrics["return"])
    return returns


def stack(env):
    return wrappers.FrameStackObservation(env, 3)


def rescale(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32(1))


def test_unlike_policies_share_a_table_and_each_earns_what_it_does_in_its_own_loop():
    policies = {
        "plain": act,
        "stacked": WrappedPolicy(act, stack),
        "both": WrappedPolicy(act, [stack, rescale]),
        "made": lambda env: WrappedPolicy(act, rescale),
        "seer": WrappedPolicy(act, make(foresight=True)),
    }
    envs = [make(), stack(make()), rescale(stack(make())), rescale(make()), make(foresight=True)]
    expected = [own_return(env, act) for env in envs]
    results = baselines.benchmark(ID, policies, days=1, **SMALL)
    assert results.summary["return"][list(policies)].tolist() == expected
    assert len(set(expected)) == 5 and not results.caveats
    assert results.summary["knows"][["both", "seer"]].tolist() == ["causal", "hindsight"]


def test_a_training_environments_wrappers_are_copied_frozen_and_read_the_benchmarks_day(tmp_path):
    def wrap(base):
        env = wrappers.TransformObservation(
            base, lambda one: one + env.unwrapped.known.slot / 12, base.observation_space
        )
        env = wrappers.RecordEpisodeStatistics(env)
        env.log = log  # An open file, as a Monitor has, cannot be copied.
        return (env := wrappers.NormalizeObservation(wrappers.TimeLimit(env, 12)))

    with (tmp_path / "log").open("w") as log:
        trained, reference = wrap(make(split="train")), wrap(make())
    own_return(trained, act)
    count, policy = trained.obs_rms.count, WrappedPolicy(act, trained)
    reference.obs_rms, reference.update_running_mean = trained.obs_rms, False
    expected = [own_return(reference, act, seed) for seed in (1, 0)]
    assert scored(policy, (1, 0)) == expected
    assert scored(pickle.loads(cloudpickle.dumps(policy)), (1, 0)) == expected
    assert trained.update_running_mean and trained.obs_rms.count == count


def test_a_function_is_told_from_a_maker_whatever_its_parameter_is_called():
    def counting(observation):
        return np.full(4, next(steps) / 12)

    steps, half = iter(range(12)), own_return(make(), lambda _: np.full(4, 0.5))
    assert len(scored(counting)) == 1 and not list(steps)
    assert scored(lambda x: act(x[:])) == scored(lambda x: (act(x[:]), None)) == scored(act)
    assert scored(lambda _: [0.5] * 4) == scored(lambda env: lambda _: [0.5] * 4) == [half]
    with pytest.raises(InputError, match=r"raised AttributeError.*and gave AttributeError"):
        scored(lambda x: x.nothing)


class Holder:
    def __init__(self, generator):
        self.parts = {"noise": [generator]}

    def predict(self, observation):
        return [self.parts["noise"][0].random() for _ in range(4)], None


def closed_over(generator):
    return lambda observation: generator.uniform(-1, 1, 4)


@pytest.mark.parametrize(
    "new",
    [
        lambda: Holder(np.random.default_rng()),
        lambda: Holder(np.random.RandomState()),
        lambda: Holder(random.Random()),
        lambda: closed_over(np.random.default_rng()),
        lambda: lambda observation: GENERATOR.uniform(-1, 1, 4),
        lambda: lambda observation: CONFIG.noise.uniform(-1, 1, 4),
        lambda: lambda observation: np.random.default_rng().uniform(-1, 1, 4),
        lambda: WrappedPolicy(functools.partial(lambda space, _: space.sample(), Box(-1, 1, (4,)))),
    ],
)
def test_a_policy_with_its_own_generator_plays_a_day_alike_in_any_run_and_order(new):
    state = GENERATOR.bit_generator.state
    assert scored(new(), (0, 1)) == scored(new(), (1, 0))[::-1]
    assert GENERATOR.bit_generator.state == state


def test_a_new_generator_is_unforeseeable_again_after_a_day():
    def after_a_day():
        scored(act)
        return np.random.default_rng().random()

    assert after_a_day() != after_a_day()


def test_generators_that_were_given_different_seeds_still_differ():
    assert scored(Holder(np.random.default_rng(1))) != scored(Holder(np.random.default_rng(2)))


def test_a_policy_that_samples_in_torch_plays_a_day_alike_and_may_answer_with_a_tensor():
    torch = pytest.importorskip("torch")
    own, weight = torch.Generator(), torch.ones(1, requires_grad=True)

    def sample(observation):
        return weight * torch.rand(4) * torch.rand(4, generator=own)

    state = torch.get_rng_state()
    assert scored(sample, (0, 1)) == scored(sample, (1, 0))[::-1]
    assert torch.equal(torch.get_rng_state(), state)


class Declared:
    def __init__(self, action, **attributes):
        vars(self).update(attributes, action=action)

    def predict(self, observation, action_masks=None):
        return self.action if action_masks is None else action_masks.argmax(), None


@pytest.mark.parametrize(
    ("policy", "guess"),
    [
        (Declared(0, action_space=Discrete(16)), r"DiscreteActions\(env, 2\)"),
        (Declared([0] * 8, action_space=Box(-1, 1, (8,))), "taken to act in full control"),
        (Declared([0] * 4, action_space=Box(0, 1, (4,))), "nothing is converted"),
        (Declared([0] * 4, sees={"forsight": True}), "sees forsight, which is left out"),
    ],
)
def test_a_guess_is_told(policy, guess):
    with pytest.warns(UserWarning, match=guess):
        scored(policy)


def test_actions_that_fit_both_controls_are_a_guess_that_stays_with_the_results(tmp_path):
    policy = Declared([0] * 4, action_space=Box(-1, 1, (4,)))
    policies = {"<i>": policy, "told": WrappedPolicy(policy, control="compact")}
    with pytest.warns(UserWarning, match="fit both") as told:
        results = baselines.benchmark(ID, policies, days=1, **SMALL | {"n_batteries": 2})
    assert len(told) == 1
    results._write(tmp_path, None)
    again = baselines.Results.load(tmp_path)
    assert [one.policy for one in again.caveats] == ["<i>"] and "fit both" in repr(again)
    assert "<td>&lt;i&gt;</td>" in again._repr_html_()


def test_a_maskable_policy_gets_its_wrappers_masks():
    class LastOnly(DiscreteActions):
        def action_masks(self):
            return np.arange(16) == 15

    policy = WrappedPolicy(Declared(0, action_space=Discrete(16)), lambda env: LastOnly(env, 2))
    assert scored(policy) == [own_return(make(), lambda _: np.ones(4))]


class Unseeded(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset()


class Replacing(gym.Wrapper):
    def reset(self, **arguments):
        self.env = make()
        return self.env.reset(**arguments)


class Impatient(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, True, truncated, info


def test_a_wrapper_neither_chooses_the_day_nor_ends_it():
    assert scored(WrappedPolicy(act, [Unseeded, Impatient])) == [own_return(make(), act)]


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda: WrappedPolicy(act, wrappers.NormalizeObservation), "has no statistics"),
        (lambda: WrappedPolicy(act, lambda env: make()), "make none of their own"),
        (lambda: WrappedPolicy(act, make(n_batteries=5)), "that it was trained with"),
        (lambda: WrappedPolicy(act, Replacing), "does not reset the environment"),
        (lambda: WrappedPolicy(act, lambda env: wrappers.TimeLimit(env, 5)), "cut the day short"),
        (lambda: WrappedPolicy(act, lambda env: wrappers.Autoreset(Impatient(env))), "day short"),
        (lambda: WrappedPolicy(act, 3), "wrappers is 3"),
        (lambda: WrappedPolicy("greedy"), "takes an object with"),
        (lambda: Declared(0, action_space=Discrete(7)), "no grid"),
        (lambda: Declared(0, observation_space=stack(make()).observation_space), "stacks 3 frames"),
    ],
)
def test_what_cannot_be_scored_rightly_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        scored(policy())


def test_a_notebook_shows_a_solutions_money_and_customers():
    env = make()
    env.reset(seed=0)
    solution = baselines.solve(env)
    assert f"<td>value</td><td>{solution.value:,.2f}</td>" in solution._repr_html_()
    assert f"<td>served</td><td>{solution.service['served']}</td>" in solution._repr_html_()
