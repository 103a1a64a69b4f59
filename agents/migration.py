"""Brings a description that an earlier release stored into today's form, to compare the two."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import pydantic
import pydantic_core

from agents.about import About
from baselines.scoring.storage.fingerprints import file_fingerprints
from bss_env.core.scenario import Scenario
from bss_env.core.scenario_files import files_of


def stored_keys(about: About, scenario: Scenario) -> dict[str, object]:
    """The keys that an agent was trained with, and the defaults of any added since.

    Args:
        about: The agent's description.
        scenario: Any scenario of its problem.
    """
    now = dict(scenario)
    keys = scenario.completed(about["scenario"])
    return {key: _completed(value, now.get(key)) for key, value in keys.items()}


def _completed(stored: object, model: object) -> object:
    """Records within a key, such as customers, gain keys too. `model` is a value of today."""
    if isinstance(stored, list) and isinstance(model, list | tuple) and model:
        return [_completed(item, model[0]) for item in stored]
    if not (isinstance(stored, dict) and isinstance(model, pydantic.BaseModel)):
        return stored
    added = {
        name: pydantic_core.to_jsonable_python(field.get_default(call_default_factory=True))
        for name, field in type(model).model_fields.items()
        if not field.is_required()
    }
    return added | {key: _completed(one, getattr(model, key, None)) for key, one in stored.items()}


def migrated(about: About, scenario: Scenario) -> About:
    """The description as it would be written today, if its run was on `scenario`."""
    keys = stored_keys(about, scenario)
    sees = {key: keys[key] for key in scenario.observation_keys}
    result: About = {**about, "scenario": keys, "sees": sees}
    if about.get("data") == {key: _checksum(paths) for key, paths in files_of(scenario).items()}:
        result["data"] = file_fingerprints(scenario)
    return result


def _checksum(paths: Iterable[Path]) -> str:
    """Version 0.1.0 stored one for all of a key's files."""
    digests = (hashlib.sha256(path.read_bytes()).digest() for path in paths if path.is_file())
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
