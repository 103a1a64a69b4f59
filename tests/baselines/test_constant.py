"""`constant`: the best fixed action on training days."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines.catalog import Catalog, catalog_of
from baselines.constant import Constant
from baselines.station import CATALOG
from baselines.station.heuristics import Greedy
from bss_env import InputError
from bss_env.core.registry import environment_ids
from bss_env.station import StationEnv
from tests.laws import baseline, play

FLAT = {"n_batteries": 2, "slot_minutes": 240, "demand_price": 0, "prices": [0.05] * 6}


def test_every_problem_has_it_unless_its_own_takes_the_name():
    for env_id in environment_ids().values():
        assert issubclass(catalog_of(gym.make(env_id)).policies["constant"], Constant)
    own = Catalog(CATALOG.methods, {"greedy": Greedy, "constant": Greedy})
    assert own.policies["constant"] is Greedy


@pytest.mark.parametrize("control", ["compact", "full"])
def test_it_holds_one_action_of_the_environments_control_and_beats_drawn_ones(control):
    env = StationEnv(control=control, **FLAT)
    days = [env.reset(seed=seed) and env.day for seed in range(20)]
    act = baseline("constant", env, steps=60_000)
    episodes = [play(env, act, day) for day in days]
    assert len(np.unique(np.vstack([one.actions for one in episodes]), axis=0)) == 1
    for action in np.random.default_rng(0).uniform(-1, 1, (10, len(env.action_names))):
        rival = sum(play(env, lambda _, action=action: action, day).earned for day in days)
        assert sum(one.earned for one in episodes) >= 0.99 * rival


def test_it_learns_nothing_from_the_split_a_fixed_day_or_what_is_observed():
    def action(**keys):
        return Constant(StationEnv(**FLAT, **keys), steps=3000).action.tolist()

    fixed = {"arrivals": [{"slot": 1, "soc": 0.3}]}
    assert action() == action(split="test") == action(**fixed) == action(foresight=True)
    assert action() != action(swap_price=0.01)


@pytest.mark.parametrize("options", [{"steps": 0}, {"steps": 1.5}, {"seed": -1}])
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        baselines.make_policy("constant", StationEnv(), **options)
