"""What a saved agent says of itself."""

from typing import Literal, TypedDict

from bss_env.core.types import Control

Algorithm = Literal["ppo", "sac", "td3", "a2c", "dqn", "group-ppo", "es"]
Curve = list[list[float]]
"""`[steps, mean return]` at each validation."""


class Architecture(TypedDict, total=False):
    """How an agent's arrays turn an observation into an action.

    Attributes:
        clip: The limit of a normalised feature.
        layers: The number of linear layers.
        activation: `tanh` or `relu`.
        head: What follows the last layer: `clip`, `tanh`, `choice` for DQN's best action, or
            `shared` for a network that all the batteries share.
        policy: In place of those three, the name of a torch policy's class.
        first_rank: Where the batteries' charges begin in an observation, if they are pooled. The
            agent then fits any number of batteries.
    """

    clip: float
    layers: int
    activation: str
    head: str
    policy: str
    first_rank: int


class SolvedDays(TypedDict, total=False):
    """The first validation days, solved for the learning curve.

    Attributes:
        days: How many.
        kind: Whether `mean` is of their `bound` or their `best_known` return.
        mean: That mean.
        greedy: What `greedy` earns on them.
        curve: What the agent earned on them.
    """

    days: int
    kind: str
    mean: float
    greedy: float
    curve: Curve


class Imitation(TypedDict):
    """The baseline that was imitated, and on how many days."""

    policy: str
    days: int


class About(TypedDict, total=False):
    """An agent's description. All its values are JSON's.

    Attributes:
        environment, problem, control: What it acts in.
        sees: The scenario keys that shape its observation.
        hindsight: Whether it observes the day's future.
        scenario: The scenario's keys, with files by name alone.
        data: By key, the fingerprints of those files.
        observation_names, action_names: What it takes and gives.
        algo, steps, seed, hyperparameters, imitation: The run's settings.
        warm_start: Where the agent that it started from came from.
        command: The `bss train` command that makes it, if one can.
        network: Its architecture.
        validation_return: Its mean return on the validation days.
        curve: That return during the run.
        optimum: The solved validation days, if any.
        cpu_seconds: The time of training and imitation.
    """

    environment: str
    problem: str
    control: Control
    sees: dict[str, object]
    hindsight: bool
    scenario: dict[str, object]
    data: dict[str, list[str]]
    observation_names: list[str]
    action_names: list[str]
    algo: str
    steps: int
    seed: int
    hyperparameters: dict[str, object]
    imitation: Imitation | None
    warm_start: dict[str, object] | None
    command: str | None
    network: Architecture
    validation_return: float
    curve: Curve
    optimum: SolvedDays | None
    cpu_seconds: float
