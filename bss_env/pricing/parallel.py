"""The pricing game for PettingZoo: the DSO and every CNO act at once."""

import copy
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv  # type: ignore[import-untyped]

from bss_env.core.single import SingleEnv
from bss_env.core.types import Control, RenderMode, Split
from bss_env.errors import InputError
from bss_env.pricing.control import Seat
from bss_env.pricing.scenario import PricingScenario
from bss_env.pricing.simulator import PricingSimulator

_ByAgent = dict[str, Any]


class _TableSimulator(PricingSimulator):
    """The DSO's game, with the CNOs' actions after its own in place of their response."""

    def __init__(
        self, scenario: PricingScenario, size: int, control: Control, split: Split
    ) -> None:
        super().__init__(scenario, size, control, split)
        self.seats = {"dso": self.seat}
        for number, stations in enumerate(scenario.players):
            name = "cartel" if scenario.cooperate else f"cno_{number}"
            self.seats[name] = Seat(scenario, stations)
        self.names = {agent: seat.action_names(control) for agent, seat in self.seats.items()}
        self.action_names = tuple(
            f"{name} of {agent}" for agent, names in self.names.items() for name in names
        )

    def _play(self, actions: np.ndarray, mask: np.ndarray) -> np.ndarray:
        game, ends = self.game, np.cumsum([len(names) for names in self.names.values()])
        seats = list(self.seats.values())
        tariff, *prices = (
            seat.read(game, self.control, own)[mask]
            for seat, own in zip(seats, np.split(actions, ends[:-1], axis=1), strict=True)
        )
        for seat, price in zip(seats[1:], prices, strict=True):
            game.price[np.ix_(mask, seat.stations)] = price
        game.post(mask)
        return self._set_tariffs(tariff, mask)

    def operator_accounts(self) -> dict[str, np.ndarray]:
        operators = (item for item in self.seats.items() if not item[1].is_dso)
        return {agent: self._accounts(seat, self.game.everyone)[0] for agent, seat in operators}


class _TableEnv(SingleEnv):
    simulator_type = _TableSimulator


class PricingParallelEnv(ParallelEnv):
    """The agents are `dso`, `cno_0`, `cno_1` …, or with `cooperate=True`, `dso` and `cartel`.

    All see the same observation, and each is rewarded with its own profit. They move at once, so
    a CNO's compact `pass_through` acts on the last round's tariff.
    """

    metadata = {**SingleEnv.metadata, "name": "bss_env_pricing_v0"}  # noqa: RUF012

    def __init__(
        self,
        scenario: Any = "paper",
        *,
        control: Control = "compact",
        split: Split = "train",
        render_mode: RenderMode | None = None,
        **keys: Any,
    ) -> None:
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
        self._env = _TableEnv(self.scenario, control=control, split=split, render_mode=render_mode)
        self._table = cast(_TableSimulator, self._env._simulator)
        self.render_mode = render_mode
        self.possible_agents = list(self._table.seats)
        self.agents: list[str] = []
        self.observation_names, self.action_names = self._env.observation_names, self._table.names
        self.state_space = self._env.observation_space
        self.observation_spaces = {
            agent: copy.deepcopy(self.state_space) for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: Box(-1.0, 1.0, (len(names),), np.float32)
            for agent, names in self.action_names.items()
        }
        self._ledgers: dict[str, np.ndarray] = {}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        """Draw the next day, or replay `options["day"]`."""
        observation, _ = self._env.reset(seed=seed, options=options)
        self.agents, self._ledgers = list(self.possible_agents), {}
        return self._to_all(observation), self._to_all({})

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        joined = self._join(actions) if self.agents else []
        observation, reward, done, _, info = self._env.step(joined)
        info.pop("operators_rested", None)
        rewards, infos = {"dso": reward}, self._to_all(info)
        for agent, money in self._table.operator_accounts().items():
            rewards[agent] = float(money.sum())
            self._ledgers[agent] = self._ledgers.get(agent, 0.0) + money
            if done:
                amounts = self._ledgers[agent].tolist()
                infos[agent]["ledger"] = dict(zip(self._table.ledger_lines, amounts, strict=True))
        if done:
            self.agents = []
        return self._to_all(observation), rewards, self._to_all(done), self._to_all(False), infos

    @property
    def day(self) -> Any:
        return self._env.day

    @property
    def known(self) -> Any:
        return self._env.known

    def state(self) -> np.ndarray:
        self._env._require_day()
        return self._env._batch.observe()[0]

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _to_all(self, value: Any) -> _ByAgent:
        return {agent: copy.copy(value) for agent in self.possible_agents}

    def _join(self, actions: _ByAgent) -> list[Any]:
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
