"""`help()` and an editor are enough to use the library."""

import importlib
import inspect
import re
import typing

import gymnasium as gym
import pydantic
import pytest
from gymnasium.envs.registration import load_env_creator

from bss_env.core.keys import keys_of
from bss_env.core.registry import environment_ids
from tests.test_installing import SETUP

ENVS = [load_env_creator(gym.spec(one).entry_point) for one in environment_ids().values()]


def records_in(kind):
    if inspect.isclass(kind) and issubclass(kind, pydantic.BaseModel):
        yield kind
        for field in kind.model_fields.values():
            yield from records_in(field.annotation)
    for part in typing.get_args(kind):
        yield from records_in(part)


@pytest.mark.parametrize("env_type", ENVS)
def test_every_key_is_described_and_listed_in_the_environments_help(env_type):
    scenario_type = env_type.simulator_type.scenario_type
    keys = [one for record in records_in(scenario_type) for one in keys_of(record)]
    assert [one.name for one in keys if not one.description] == []
    assert set(re.findall(r"^    (\w+) \(", env_type.__doc__, re.M)) >= set(
        scenario_type.model_fields
    )
    assert "docs/" not in env_type.__doc__


@pytest.mark.parametrize("env_type", ENVS)
def test_an_environment_names_the_exported_types_of_its_scenario_day_and_known(env_type):
    env = env_type()
    env.reset(seed=0)
    types = typing.get_args(env_type.__orig_bases__[0])
    assert types == (type(env.scenario), type(env.day), type(env.known))
    package = importlib.import_module(env_type.__module__.rpartition(".")[0])
    assert {one.__name__ for one in types} <= set(package.__all__)


def public_callables():
    for name in SETUP["packages"]:
        package = importlib.import_module(name.replace("bss_cli", "scripts"))
        for one in (getattr(package, own) for own in getattr(package, "__all__", ())):
            if inspect.isclass(one) or inspect.isfunction(one):
                yield one


def test_every_public_function_and_class_names_its_arguments():
    missing = []
    for one in public_callables():
        if inspect.isclass(one) and issubclass(one, BaseException):
            continue
        docs = [each.__doc__ or "" for each in getattr(one, "__mro__", [one])[:2]]
        words = set(re.findall(r"\w+", " ".join(docs)))
        if getattr(one, "_is_protocol", False):  # It is never called.
            continue
        names = [name for name in inspect.signature(one).parameters if name[0] != "_"]
        missing += [f"{one.__name__}: {name}" for name in names if name not in words]
    assert missing == []
