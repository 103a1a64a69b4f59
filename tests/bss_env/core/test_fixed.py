"""Whatever can be set on an environment takes effect, or it says that it does not."""

import gymnasium as gym
import numpy as np
import pytest

from bss_env import InputError
from bss_env.aggregator import AggregatorEnv, AggregatorScenario
from bss_env.core.registry import environment_ids
from bss_env.pricing import parallel_env

ID = "bss_env/Aggregator-v0"
OTHER = {
    "scenario": AggregatorScenario(swap_fee=1.0),
    "control": "full",
    "split": "test",
    "swap_fee": 1.0,
    "prices": np.zeros(24),
}
OF_VECTORS = {
    "num_envs": 3,
    "autoreset_mode": "SameStep",
    "threads": 2,
    "render_mode": "human",
    "max_episode_steps": 3,
}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(("name", "value"), OTHER.items())
def test_an_argument_or_key_is_refused_by_every_route(name, value):
    wrapped = gym.wrappers.RecordEpisodeStatistics(gym.make(ID))
    setters = [
        wrapped.unwrapped.__setattr__,
        wrapped.set_wrapper_attr,
        gym.make_vec(ID, 2).__setattr__,
        lambda name, value: gym.make_vec(ID, 1, "sync").set_attr(name, [value]),
    ]
    for setter in setters:
        with pytest.raises(InputError, match=f"^{name} is fixed"):
            setter(name, value)
    assert wrapped.unwrapped.scenario == AggregatorScenario()


@pytest.mark.parametrize(("name", "value"), OF_VECTORS.items())
def test_a_vector_environments_own_arguments_are_refused(name, value):
    with pytest.raises(InputError, match=f"^{name} is fixed"):
        setattr(gym.make_vec(ID, 2), name, value)


@pytest.mark.parametrize(("name", "value"), [("rounds", 9), ("render_mode", "human")])
def test_the_multi_agent_environments_are_refused_too(name, value):
    with pytest.raises(InputError, match=f"^{name} is fixed"):
        setattr(parallel_env(), name, value)


@pytest.mark.parametrize("env_id", environment_ids().values())
def test_the_present_value_and_a_users_own_attribute_may_be_set(env_id):
    env = gym.make(env_id)
    env.scenario, env.split, env.notes = env.scenario.replace(), "train", "mine"
    env.action_space = gym.spaces.Box(-1, 1, env.action_space.shape)
    assert env.notes == "mine"


def test_the_render_mode_takes_effect_if_it_is_one():
    env = gym.make(ID)
    env.render_mode = "rgb_array"
    with pytest.raises(InputError, match="render_mode is 'ansi'"):
        env.render_mode = "ansi"
    assert env.render_mode == "rgb_array"


def test_another_space_is_noted_since_actions_are_read_as_before():
    with pytest.warns(UserWarning, match="action_space changes no observation"):
        gym.make(ID).action_space = gym.spaces.Box(0, 1, (4,))


def test_a_subclass_may_set_its_spaces_and_make_itself_again():
    class Curriculum(AggregatorEnv):
        def harden(self):
            self.__init__(swap_fee=1.0)
            self.observation_space = gym.spaces.Box(0, 1, (3,))

    env = Curriculum()
    env.harden()
    with pytest.warns(UserWarning, match="does not change the scenario"):
        env.swap_fee = 2.0
    assert env.scenario.swap_fee == 1.0


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_option_that_reset_does_not_know_is_noted(make):
    with pytest.warns(UserWarning, match='option "dya". Did you mean "day"'):
        make(ID).reset(options={"dya": 1})
    with pytest.raises(InputError, match="must be a dict"):
        make(ID).reset(options=["day"])


def test_a_generator_given_to_a_vector_environment_draws_its_days():
    def first_days(seed):
        envs = gym.make_vec(ID, 2, foresight=True)
        envs.np_random = np.random.default_rng(seed)
        return [envs.reset()[0].tobytes() for _ in range(2)]

    assert first_days(1) == first_days(1)
    assert len({*first_days(1), *first_days(2)}) == 4
