"""Fixed suites: named test days whose optima are stored. A suite is a folder of files.

A file's first line describes its scenario, and each other line is one day. A file of one line
may instead say that its days are `the_same_as` those of a suite that ships with the package.
"""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from baselines.scoring.rollout import Played
from baselines.scoring.scores import SuiteAbout
from baselines.scoring.storage.fingerprints import day_fingerprint, fingerprint, rule_keys
from baselines.scoring.storage.optima import Optimum, Replayer
from baselines.scoring.storage.records import seal, unseal
from bss_env.core.files import write_text
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError, MissingFileError

FORMAT = 1
SUFFIX = ".jsonl"
_SHIPPED = Path(__file__).parent

Source = str | os.PathLike[str]
"""The name of a suite that ships with the package, or a folder that `bss suite` made."""


@dataclasses.dataclass(frozen=True)
class Part:
    """One scenario's days. Day `i` is the one that `reset(seed=i)` draws in the test split."""

    path: Path
    about: dict[str, Any]

    @property
    def name(self) -> str:
        return f"{self.about['problem']}-{self.about['preset']}"

    def day_name(self, number: int) -> str:
        return f"{self.name}-{number:03d}"

    def describe(self) -> SuiteAbout:
        about = self.about
        return SuiteAbout(
            name=about["suite"],
            preset=about["preset"],
            days=about["days"],
            gap=about["gap"],
            checksum=about["checksum"],
        )

    def optima(self, env: SingleEnv, days: Sequence[object]) -> list[tuple[Optimum, Played]]:
        """For the first days, each checked to be the day, under the rules, that was solved."""
        records = [unseal(line) for line in self.path.read_bytes().splitlines()[1:] if line.strip()]
        if _checksum(records) != self.about["checksum"]:
            raise _damaged(self.path)
        replayer, found = Replayer(env), []
        for number, (day, record) in enumerate(zip(days, filter(None, records), strict=False)):
            if (now := day_fingerprint(day)) != record["hash"]:
                raise self._changed(number, f"has the hash {now}, not {record['hash']}")
            optimum = Optimum.from_record(record)
            if not (played := replayer.confirmed(optimum, day)):
                raise self._changed(number, "has other rules: its plan earns another amount")
            found.append((optimum, played))
        return found

    def _changed(self, number: int, how: str) -> InputError:
        return InputError(
            f"The day {self.day_name(number)} {how}, so the bound in the suite "
            f"{self.about['suite']} does not hold for it. Use the environment as it was when "
            "the suite was made, or leave out the suite."
        )


def _checksum(records: Sequence[object]) -> str:
    return fingerprint(records)[:12]


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is not a suite's file, or is damaged. Make or install it again.")


def parts_of(source: Source) -> list[Part]:
    shipped = sorted({path.parent.name for path in _SHIPPED.glob(f"*/*{SUFFIX}")})
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"suite is {source!r}, but it must be a folder or {', '.join(shipped)}.")
    folder = _SHIPPED / source if source in shipped else Path(source).expanduser()
    paths = sorted(folder.glob(f"[!.]*{SUFFIX}")) if source != "" else []
    if not paths:
        raise MissingFileError(
            f'There is no suite "{source}". Choose from: {", ".join(shipped)}, or name a folder '
            "that `bss suite` made."
        )
    return [_opened(path) for path in paths]


def _opened(path: Path) -> Part:
    with path.open("rb") as file:
        about = unseal(file.readline())
    if about is None or "format" not in about:
        raise _damaged(path)
    if about["format"] != FORMAT:
        raise InputError(f"{path} has format {about['format']!r}, not {FORMAT}. Upgrade bss-env.")
    if "the_same_as" in about:
        same = _opened(_SHIPPED / Path(about["the_same_as"]).name / path.name)
        return Part(same.path, same.about | about)
    return Part(path, about)


def part_for(source: Source, env: SingleEnv) -> Part:
    """The part that has the environment's scenario, whatever it shows of it."""
    problem, keys = env.simulator_type.problem, rule_keys(env.scenario)
    parts = [part for part in parts_of(source) if part.about["problem"] == problem]
    if not parts:
        raise InputError(f'The suite "{source}" has no days of the {problem}. Leave out the suite.')
    # A key that a later release adds leaves the days as they were, for as long as it is not set.
    fields = type(env.scenario).model_fields
    changed = [key for key in keys if not _is_default(getattr(env.scenario, key), fields[key])]

    def differences(part: Part) -> list[str]:
        then = part.about["scenario"]
        return [key for key in keys if (keys[key] != then[key] if key in then else key in changed)]

    nearest = min(parts, key=lambda part: len(differences(part)))
    if differing := differences(nearest):
        more = f" and {len(differing) - 4} more" * (len(differing) > 4)
        raise InputError(
            f'The suite "{source}" has bounds only for the {problem}\'s '
            f"{', '.join(part.about['preset'] for part in parts)}. This scenario differs from "
            f"{nearest.about['preset']} in {', '.join(differing[:4])}{more}. Leave out those keys, "
            "or the suite, and the days will be solved."
        )
    return nearest


def _is_default(value: object, field: FieldInfo) -> bool:
    default = field.get_default(call_default_factory=True)
    return type(value) is type(default) and bool(value == default)


def write_part(
    path: Path,
    about: Mapping[str, object],
    env: SingleEnv,
    solved: Sequence[tuple[object, Optimum]],
) -> Part:
    """`about` gives the `environment`, `preset` and `gap`. Times are left out, as they vary."""
    records = [
        {"hash": day_fingerprint(day), **optimum._replace(seconds=None).record()}
        for day, optimum in solved
    ]
    head = {
        "format": FORMAT,
        "suite": path.resolve().parent.name,
        "problem": env.simulator_type.problem,
        **about,
        "days": len(records),
        "checksum": _checksum(records),
        "scenario": rule_keys(env.scenario),
    }
    write_text(path, "".join(map(seal, [head, *records])))
    return Part(path, head)
