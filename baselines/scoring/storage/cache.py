"""Keeps optima on disk, by day, scenario, solver settings and the solver's code."""

import os
import warnings
from pathlib import Path

from baselines.catalog import catalog_of
from baselines.scoring.storage.fingerprints import (
    code_fingerprint,
    exact_day_fingerprint,
    fingerprint,
    scenario_fingerprint,
)
from baselines.scoring.storage.optima import Optimum
from baselines.scoring.storage.records import seal, unseal
from baselines.solution import SolverOptions
from bss_env.core.files import write_text
from bss_env.core.single import SingleEnv
from bss_env.errors import InputError

FORMAT = 1
VARIABLE = "BSS_CACHE"

Place = bool | str | os.PathLike[str]
"""A folder, True for the usual one, or False or "off" for none."""


def cache_folder(place: Place) -> Path | None:
    if place is True:
        place = os.environ.get(VARIABLE) or _usual_folder()
    if place is False or place == "off":
        return None
    if not isinstance(place, str | os.PathLike) or place == "":
        raise InputError(f'cache is {place!r}, but it must be a folder, "off", True or False.')
    return Path(place).expanduser()


def _usual_folder() -> Path:
    import platformdirs

    return platformdirs.user_cache_path("bss-env", appauthor=False)


def solver_fingerprint(env: SingleEnv, options: SolverOptions) -> str:
    """Of all that an optimum depends on, but for its day and its time limit."""
    catalog = catalog_of(env)
    code = code_fingerprint(env.simulator_type, catalog.methods[catalog.reference])
    solver = (options["solver"] or "highs").lower()
    scenario = scenario_fingerprint(env.scenario)
    return fingerprint(env.simulator_type.problem, scenario, code, float(options["gap"]), solver)


class Cache:
    """Each entry is a file that is written whole, so that any number of processes may share it.

    A solve that was cut short serves only those who ask with the same time limit.
    """

    def __init__(self, place: Place, env: SingleEnv, options: SolverOptions) -> None:
        folder = cache_folder(place)
        self._folder = folder and folder / f"optima-{FORMAT}" / env.simulator_type.problem
        self._solver = solver_fingerprint(env, options) if folder else ""
        self._time_limit = float(options["time_limit"])
        self._writable = True

    def _key(self, day: object, cut_short: bool) -> str:
        return fingerprint(
            self._solver, exact_day_fingerprint(day), self._time_limit if cut_short else None
        )

    def get(self, day: object) -> Optimum | None:
        if self._folder is None:
            return None
        for key in (self._key(day, False), self._key(day, True)):
            try:
                record = unseal((self._folder / f"{key}.json").read_bytes())
            except OSError:
                continue
            if record and record.get("key") == key:
                return Optimum.from_record(record)
        return None

    def put(self, day: object, optimum: Optimum) -> None:
        if self._folder is None or not self._writable:
            return
        key = self._key(day, optimum.cut_short)
        try:
            record = {"format": FORMAT, "key": key, **optimum.record()}
            write_text(self._folder / f"{key}.json", seal(record))
        except OSError as error:
            self._writable = False
            warnings.warn(
                f"Optima are not being cached, since {self._folder} cannot be written to "
                f'({error.strerror}). Set {VARIABLE} to another folder, or to "off".',
                RuntimeWarning,
                stacklevel=1,
            )
