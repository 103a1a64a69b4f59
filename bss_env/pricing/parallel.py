"""The pricing game for PettingZoo: the DSO and every CNO act at once."""

import copy
from collections.abc import Mapping
from typing import Any, TypeVar, cast

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import ArrayLike
from pettingzoo import ParallelEnv  # type: ignore[import-untyped]

from bss_env.core.fixed import FixedSettings
from bss_env.core.scenario import ScenarioSource
from bss_env.core.single import SingleEnv
from bss_env.core.types import Control, RenderMode, Split
from bss_env.errors import InputError
from bss_env.pricing.control import Player
from bss_env.pricing.day import PricingDay
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.simulator import Known, PricingSimulator

_Value = TypeVar("_Value")
_Observations = dict[str, np.ndarray]
_Infos = dict[str, dict[str, Any]]


class _JointSimulator(PricingSimulator):
    """The DSO's game, with the CNOs' actions after its own in place of their response."""

    def __init__(
        self, scenario: PricingScenario, size: int, control: Control, split: Split
    ) -> None:
        super().__init__(scenario, size, control, split)
        self.players = {"dso": self.player}
        for number, stations in enumerate(scenario.players):
            name = "cartel" if scenario.cooperate else f"cno_{number}"
            self.players[name] = Player(scenario, stations)
        self.names = {agent: player.action_names(control) for agent, player in self.players.items()}
        self.action_names = tuple(
            f"{name} of {agent}" for agent, names in self.names.items() for name in names
        )

    def _play(self, actions: np.ndarray, mask: np.ndarray) -> np.ndarray:
        game, ends = self.game, np.cumsum([len(names) for names in self.names.values()])
        players = list(self.players.values())
        tariff, *prices = (
            player.read(game, self.control, own)[mask]
            for player, own in zip(players, np.split(actions, ends[:-1], axis=1), strict=True)
        )
        for player, price in zip(players[1:], prices, strict=True):
            game.price[np.ix_(mask, player.stations)] = price
        game.post(mask)
        return self._set_tariffs(tariff, mask)

    def operator_accounts(self) -> dict[str, np.ndarray]:
        operators = (item for item in self.players.items() if not item[1].is_dso)
        return {agent: self._accounts(player, self.game.everyone)[0] for agent, player in operators}


class _JointEnv(SingleEnv[PricingScenario, PricingDay, Known]):
    simulator_type = _JointSimulator


class PricingParallelEnv(FixedSettings, ParallelEnv):
    """The agents are `dso`, `cno_0`, `cno_1` …, or with `cooperate=True`, `dso` and `cartel`.

    All see the same observation, and each is rewarded with its own profit. They move at once, so
    a CNO's compact `pass_through` acts on the last round's tariff. Actions, observations
    and rewards are otherwise those of `PricingEnv`, and the arguments those of `parallel_env`.
    """

    metadata = {**SingleEnv.metadata, "name": "bss_env_pricing_v0"}  # noqa: RUF012
    _fixed = (*FixedSettings._fixed, "render_mode")

    def __init__(
        self,
        scenario: ScenarioSource = "paper",
        *,
        control: Control = "compact",
        split: Split = "train",
        render_mode: RenderMode | None = None,
        **keys: object,
    ) -> None:
        self._is_made = False
        if named := sorted({"role", "operator", "rivals"} & set(keys)):
            raise InputError(
                f"Here every player is an agent, so there is no use for {' or '.join(named)}. "
                "For a cartel, set cooperate=True."
            )
        role = {"role": "dso"} if keys.get("cooperate") else {}
        loaded = PricingScenario.load(scenario, **keys, **role)
        self.scenario = loaded.replace(
            role="dso", cooperate=loaded.cooperate or loaded.role == "cartel"
        )
        self._env = _JointEnv(self.scenario, control=control, split=split, render_mode=render_mode)
        self._joint = cast(_JointSimulator, self._env._simulator)
        self.render_mode = render_mode
        self.possible_agents = list(self._joint.players)
        self.agents: list[str] = []
        self.observation_names, self.action_names = self._env.observation_names, self._joint.names
        self.state_space = self._env.observation_space
        self.observation_spaces = {
            agent: copy.deepcopy(self.state_space) for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: Box(-1.0, 1.0, (len(names),), np.float32)
            for agent, names in self.action_names.items()
        }
        self._ledgers: dict[str, np.ndarray] = {}
        self._is_made = True

    def observation_space(self, agent: str) -> Space[np.ndarray]:
        """The space of this `agent`'s observations, which is the same for all."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """The space of this `agent`'s actions, which `action_names[agent]` names."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[_Observations, _Infos]:
        """Start an episode.

        Args:
            seed: Begins a new sequence of days. Without one, the sequence goes on.
            options: `{"day": day}` plays that day instead of drawing one.

        Returns:
            By agent, the first observation and `info`.
        """
        observation, info = self._env.reset(seed=seed, options=options)
        self.agents, self._ledgers = list(self.possible_agents), {}
        return self._to_all(observation), self._to_all(info)

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[_Observations, dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        """Play one round.

        Args:
            actions: One for each of `agents`.

        Returns:
            By agent, the observation, its profit, `terminated`, False and `info`. The last round's
            `info` has the agent's own `ledger`.
        """
        joined = self._join(actions) if self.agents else []
        observation, reward, done, _, info = self._env.step(joined)
        info.pop("operators_rested", None)
        rewards, infos = {"dso": reward}, self._to_all(info)
        for agent, money in self._joint.operator_accounts().items():
            rewards[agent] = float(money.sum())
            self._ledgers[agent] = self._ledgers.get(agent, 0.0) + money
            if done:
                amounts = self._ledgers[agent].tolist()
                infos[agent]["ledger"] = dict(zip(self._joint.ledger_lines, amounts, strict=True))
        if done:
            self.agents = []
        return self._to_all(observation), rewards, self._to_all(done), self._to_all(False), infos

    @property
    def day(self) -> PricingDay:
        """The present day."""
        return self._env.day

    @property
    def known(self) -> Known:
        """What every player knows now."""
        return self._env.known

    def state(self) -> np.ndarray:
        """The global state, which is the observation that all agents share."""
        self._env._require_day()
        return self._env._batch.observe()[0]

    def render(self) -> np.ndarray | None:
        """Return the picture as [height, width, 3] bytes, or under `human` show it."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    def _to_all(self, value: _Value) -> dict[str, _Value]:
        return {agent: copy.copy(value) for agent in self.possible_agents}

    def _join(self, actions: Mapping[str, ArrayLike]) -> list[float]:
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise InputError(f"Give a dictionary with an action for each of {self.agents}.")
        joined = []
        for agent, names in self.action_names.items():
            action = np.array(actions[agent], dtype=object)
            if action.shape != (len(names),):
                raise InputError(
                    f"The action of {agent} has shape {action.shape}, but it takes {(len(names),)}."
                )
            joined += action.tolist()
        return joined
