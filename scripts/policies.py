"""Reads the policies that `--policy` names."""

import functools
import os
import pkgutil
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from agents import Agent
    from bss_env.core.types import Env

Policies = Annotated[
    list[str] | None,
    Option(
        "--policy",
        metavar="[NAME=]P",
        help="A baseline, pretrained, pretrained-0.1, pretrained-foresight, a saved agent, a "
        "folder of seeds, module:name, or sb3:MODEL.zip[,VECNORMALIZE.pkl][,frame_stack=N], which "
        "runs code in those files. Repeat it for more. [default: the problem's usual baselines]",
    ),
]


def read_policies(texts: Iterable[str], baselines: list[str]) -> dict[str, object]:
    from bss_env import InputError

    policies = {}
    for text in texts:
        name, entry = read_policy(text, baselines)
        if name in policies:
            raise InputError(
                f'Two policies are called "{name}". Name one with --policy NAME={text}.'
            )
        policies[name] = entry
    return policies


def read_policy(text: str, baselines: list[str]) -> tuple[str, object]:
    """The name to show, and what `baselines.benchmark` takes. A folder of seeds gives a list."""
    import agents
    from agents.agent import runs_in
    from bss_env import InputError
    from bss_env.core.validation import suggest

    is_named = "=" in text and not (text.startswith("sb3:") or _exists(text))
    name, _, what = text.partition("=") if is_named else ("", "", text)
    shipped = {
        "pretrained": _pretrained,
        "pretrained-0.1": _pretrained_of_first_release,
        "pretrained-foresight": _pretrained_with_foresight,
    }
    if what in baselines:
        return name or what, what
    if what in shipped:
        return name or what, shipped[what]
    if what.startswith("sb3:"):
        files, frames = what.removeprefix("sb3:"), None
        if stacked := re.fullmatch(r"(.*),frame_stack=([0-9]{1,9})", files):
            files, frames = stacked[1], int(stacked[2])
        model, _, statistics = files.partition(",")
        opened = functools.partial(agents.from_sb3, vec_normalize=statistics or None)
        runs = [opened(one, frame_stack=frames) for one in runs_in(Path(model))]
        return name or _name_of(Path(model)), runs if len(runs) > 1 else runs[0]
    if re.fullmatch(r"[\w.]+:[\w.]+", what) and not _exists(what):
        return name or what.partition(":")[2], _imported(what)
    path = Path(what)
    if what and (_exists(what) or path.name != what or path.suffix):
        seeds = agents.load_seeds(path)
        return name or _name_of(path), seeds if len(seeds) > 1 else seeds[0]
    raise InputError(
        f'The policy "{what}" is not a baseline, a saved agent or module:function. '
        f"{suggest(what, [*baselines, *shipped])}"
    )


def _name_of(path: Path) -> str:
    from agents.agent import FILE

    place = path.expanduser().resolve()
    if place.name == FILE:
        return place.parent.name
    return place.stem if place.suffix in (".npz", ".zip") else place.name


def _exists(text: str) -> bool:
    return os.path.exists(text)  # noqa: PTH110  Path.exists raises an error on a long name.


def _pretrained(env: "Env") -> "Agent":
    import agents

    return agents.pretrained(env)


def _pretrained_of_first_release(env: "Env") -> "Agent":
    import agents

    return agents.pretrained(env, release="0.1")


def _pretrained_with_foresight(env: "Env") -> "Agent":
    import agents
    from baselines.catalog import unwrapped
    from bss_env import InputError

    inner = unwrapped(env)
    if "foresight" not in inner.scenario.observation_keys:
        raise InputError(f"The {inner.simulator_type.problem} has no foresight. Use pretrained.")
    return agents.pretrained(type(inner)(inner.scenario, foresight=True))


def _imported(name: str) -> object:
    from bss_env import InputError
    from bss_env.core.registry import look_in_current_folder

    look_in_current_folder()
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, SyntaxError, ValueError) as error:
        top = re.split(r"[.:]", name)[0]
        hidden = top in ("agents", "baselines") and (Path(top).is_dir() or _exists(f"{top}.py"))
        hint = " bss-env has a package of that name too. Rename yours, or run from inside it."
        raise InputError(
            f'The policy "{name}" cannot be imported: {error}.{hint * hidden}'
        ) from None
