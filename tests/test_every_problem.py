"""What every registered problem promises, whatever its rules."""

import contextlib
import copy
import dataclasses
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import load_env_creator
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

import baselines
from baselines.catalog import catalog_of
from bss_env import DiscreteActions, InputError
from bss_env.core.registry import environment_ids
from tests.laws import baseline, play

IDS = list(environment_ids().values())
# No environment is made here, since every worker would then compile it at once.
TYPES = {one: load_env_creator(gym.spec(one).entry_point).simulator_type for one in IDS}
PRESETS = [(one, preset) for one in IDS for preset in TYPES[one].scenario_type.presets]
every_problem = pytest.mark.parametrize("env_id", IDS)
CONTROLLED = [(one, control) for one in IDS for control in TYPES[one].controls]
every_control = pytest.mark.parametrize(("env_id", "control"), CONTROLLED)
every_preset_and_control = pytest.mark.parametrize(
    ("env_id", "preset", "control"),
    [(one, preset, control) for one, preset in PRESETS for control in TYPES[one].controls],
)
HINTS = {
    "bss_env/Station-v0": lambda name: "_level" in name or "_slack" in name,
    "bss_env/Expressway-v0": lambda name: name in ("premium", "price_over_closing"),
}


def random_actions(env, seed=0):
    env.action_space.seed(seed)
    return lambda _: env.action_space.sample()


def n_steps(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    return len(play(env, random_actions(env), env.day)[1])


@every_preset_and_control
def test_gymnasiums_checker_has_nothing_to_say(env_id, preset, control):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        # The check of rendering makes a window, and has its own test.
        check_env(
            gym.make(env_id, scenario=preset, control=control).unwrapped, skip_render_check=True
        )


@every_preset_and_control
def test_stable_baselines_checker_has_nothing_to_say(env_id, preset, control):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        checker.check_env(gym.make(env_id, scenario=preset, control=control))


@pytest.mark.slow
@every_problem
def test_the_picture_changes_as_the_day_goes_on(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(np.full(env.action_space.shape, 0.5))
    assert first.dtype == np.uint8 and first.shape[2] == 3
    assert not np.array_equal(env.render(), first)


@pytest.mark.slow
def test_an_id_with_its_module_needs_no_import_and_brings_no_heavy_one():
    program = (
        "import sys, gymnasium as gym\n"
        f"for one in {IDS}: gym.make('bss_env:' + one)\n"
        "heavy = {'torch', 'pulp', 'highspy', 'pandas', 'matplotlib', 'cvxpy'}\n"
        "print(*heavy & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == ""


@every_problem
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(env_id, clone):
    env = gym.make(env_id)
    env.reset(seed=3)
    act = random_actions(env)
    env.step(act(None))
    twin, ended, steps = clone(env), False, []
    while not ended:
        steps.append((action := act(None), result := env.step(action)))
        ended = result[2]
    for action, result in steps:
        np.testing.assert_equal(twin.step(action), result)
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


@every_problem
def test_a_seed_gives_one_day_under_either_control_and_another_in_each_split(env_id):
    def day(seed, **arguments):
        env = gym.make(env_id, **arguments)
        env.reset(seed=seed)
        return env.unwrapped.day

    assert day(5) == day(5, control="full")
    others = (day(6), day(5, split="validation"), day(5, split="test"))
    assert all(other != day(5) for other in others)


@every_problem
def test_the_days_follow_gymnasiums_np_random(env_id):
    env, other = gym.make(env_id), gym.make(env_id)
    env.reset()
    other.reset()
    assert other.day != env.day
    other.reset(seed=env.np_random_seed)
    assert other.day == env.day
    for one in (env, other):
        one.reset(seed=id(one))
        one.np_random = np.random.default_rng(1)
        one.reset()
    first = env.day
    env.reset()
    assert other.day == first != env.day


def test_the_vector_environment_refuses_what_gymnasiums_own_do():
    envs = gym.make_vec(IDS[0], 2)
    np.testing.assert_array_equal(envs.reset(seed=np.uint8(255))[0], envs.reset(seed=[255, 256])[0])
    for seed in (-1, 1.5, "12", [-1, 2], [1.5, None]):
        with pytest.raises(InputError, match="whole number from 0 up"):
            envs.reset(seed=seed)
    with pytest.raises(InputError, match="3 seeds for 2"):
        envs.reset(seed=[1, 2, 3])
    with pytest.raises(InputError, match="True or False"):
        envs.reset(options={"reset_mask": [0, 1]})
    with pytest.raises(InputError, match=r'max_episode_steps, pass .*"sync"'):
        gym.make_vec(dataclasses.replace(gym.spec(IDS[0]), max_episode_steps=5), 2)


@every_control
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_vector_environment_is_its_single_ones_step_for_step(env_id, control, mode, threads):
    native = gym.make_vec(env_id, 3, control=control, autoreset_mode=mode, threads=threads)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, control=control)
    np.testing.assert_array_equal(native.reset(seed=11)[0], singles.reset(seed=11)[0])
    act, kept = random_actions(native), []
    for step in range(2 * n_steps(env_id) + 3):
        actions = act(None)
        ours, theirs = native.step(actions), singles.step(actions)
        kept.append((ours, copy.deepcopy(ours)))
        assert_alike(ours, theirs)
        # One early reset puts the environments out of step.
        mask = np.array([False, True, False]) if step == 0 else ours[2] & (mode == mode.DISABLED)
        if mask.any():
            assert_alike(
                *(envs.reset(options={"reset_mask": mask.copy()}) for envs in (native, singles))
            )
    for returned, as_it_was in kept:
        assert_alike(returned, as_it_was)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys", [{}, {"hints": False}, {"control": "full", "foresight": True, "n_batteries": 7}]
)
def test_a_large_batch_of_stations_agrees_with_small_ones(keys):
    """It runs other compiled code, in which the scenario's sizes are constants."""
    large, small = (gym.make_vec("bss_env/Station-v0", 1024, threads=n, **keys) for n in (1, 2))
    assert_alike(large.reset(seed=1), small.reset(seed=1))
    large = pickle.loads(pickle.dumps(large))
    for actions in map(random_actions(small), range(n_steps("bss_env/Station-v0") + 2)):
        assert_alike(large.step(actions), small.step(actions))


@every_control
def test_actions_may_lie_in_memory_in_any_way_and_are_left_as_they_were(env_id, control):
    envs = gym.make_vec(env_id, 3, control=control)
    actions = np.float32(2) * random_actions(envs)(None)
    read_only = np.frombuffer(actions.tobytes(), np.float32).reshape(actions.shape)
    unaligned = np.frombuffer(bytearray(b" " + actions.tobytes()), np.float32, offset=1)
    results = []
    for form in (read_only, actions, unaligned.reshape(actions.shape), np.asfortranarray(actions)):
        envs.reset(seed=0)
        results.append(envs.step(form))
        assert_alike(results[-1], results[0])
        np.testing.assert_array_equal(form, read_only)


@every_problem
def test_the_days_actions_stay_as_they_were_when_the_caller_reuses_its_array(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, np.float32)
    env.step(action)
    action += 1
    assert not env.unwrapped.actions.any()


@every_problem
def test_environments_in_other_processes_agree_with_the_native_ones(env_id):
    native, apart = gym.make_vec(env_id, 2), gym.make_vec(env_id, 2, "async")
    with contextlib.closing(apart):
        assert_alike(native.reset(seed=1), apart.reset(seed=1))
        for actions in map(random_actions(native), range(n_steps(env_id) + 2)):
            assert_alike(native.step(actions), apart.step(actions))


def assert_alike(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        assert_alike(tuple(ours.values()), tuple(theirs[name] for name in ours))
    elif isinstance(ours, tuple) or getattr(ours, "dtype", None) == np.object_:
        for mine, other in zip(ours, theirs, strict=True):
            assert_alike(mine, other)
    else:
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(("env_id", "control"), [one for one in CONTROLLED if one[1] != "full"])
def test_an_action_means_its_full_translation(env_id, control):
    own, full = gym.make(env_id, control=control), gym.make(env_id, control="full")
    own.reset(seed=2)
    first = own.to_full(np.ones(own.action_space.shape))
    _, actions, earned = play(own, random_actions(own), own.day)
    steps = iter(actions)
    translated = play(full, lambda _: full.to_full(next(steps), control), own.day)[2]
    assert translated == pytest.approx(earned, rel=1e-4)
    full.reset(seed=2)
    np.testing.assert_array_equal(full.to_full(np.ones(own.action_space.shape), control), first)


@pytest.mark.parametrize("env_id", [one for one in IDS if "ranked" not in TYPES[one].controls])
def test_a_problem_without_ranked_control_refuses_it_by_name(env_id):
    message = f'{TYPES[env_id].problem} problem has no control "ranked". .*compact, full'
    env = gym.make(env_id)
    env.reset(seed=0)
    for attempt in (
        lambda: gym.make(env_id, control="ranked"),
        lambda: gym.make_vec(env_id, 2, control="ranked"),
        lambda: env.to_full(env.action_space.sample(), "ranked"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


@pytest.mark.parametrize(("env_id", "control"), [one for one in CONTROLLED if one[0] in HINTS])
def test_without_hints_the_other_features_and_the_rewards_are_as_they_were(env_id, control):
    whole, plain = (gym.make_vec(env_id, 2, control=control, hints=on) for on in (True, False))
    kept = [at for at, name in enumerate(whole.observation_names) if not HINTS[env_id](name)]
    assert plain.observation_names == tuple(whole.observation_names[at] for at in kept)
    assert len(kept) < len(whole.observation_names)
    np.testing.assert_array_equal(whole.reset(seed=0)[0][:, kept], plain.reset(seed=0)[0])
    for actions in map(random_actions(whole), range(n_steps(env_id) + 2)):
        observations, *rest = whole.step(actions)
        assert_alike((observations[:, kept], *rest), plain.step(actions))


@every_problem
def test_greedy_beats_random_full_actions(env_id):
    env = gym.make(env_id, control="full")
    env.reset(seed=0)
    day = env.day
    assert play(env, baseline("greedy", env), day)[2] > play(env, baseline("random", env), day)[2]


@every_problem
def test_a_discrete_action_is_its_choice(env_id):
    discrete, plain = DiscreteActions(gym.make(env_id), levels=2), gym.make(env_id)
    for env in (discrete, plain):
        env.reset(seed=0)
    last = discrete.action_space.n - 1
    np.testing.assert_equal(discrete.step(last), plain.step(np.ones(plain.action_space.shape)))
    with pytest.raises(InputError, match=f"0 to {last}"):
        discrete.step(last + 1)


@every_problem
def test_a_bad_action_is_named_and_changes_nothing(env_id):
    env = gym.make(env_id)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    size = env.action_space.shape[0]
    with pytest.raises(InputError, match=rf"shape \({size + 1},\).*takes \({size},\)"):
        env.step(np.zeros(size + 1))
    with pytest.raises(InputError, match=f'"{env.action_names[0]}" is nan'):
        env.step(np.full(size, np.nan))
    assert env.position == (1, 0)
    play(env, random_actions(env), env.day)
    with pytest.raises(gym.error.ResetNeeded, match="has ended"):
        env.step(np.zeros(size))


@every_problem
def test_a_wrong_name_gets_the_right_one(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    key = max(env.scenario.describe(), key=len)
    with pytest.raises(InputError, match=f'Did you mean "{key}"'):
        gym.make(env_id, **{key[:-1]: 1})
    with pytest.raises(FileNotFoundError, match="paper"):
        gym.make(env_id, scenario="nowhere.toml")
    with pytest.raises(InputError, match='Did you mean "greedy"'):
        baselines.make_policy("greddy", env)
    with pytest.raises(InputError, match='no option "colour"'):
        baselines.solve(env, colour="red")
    with pytest.raises(InputError, match=catalog_of(env).reference):
        baselines.solve(env, "zzz")
