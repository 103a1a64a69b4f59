"""Pickles a value for another process, with the user's code and data files if it has no disk."""

import contextlib
import functools
import hashlib
import io
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import cloudpickle

from bss_env.core.scenario import Scenario
from bss_env.core.scenario_files import contents, files_of
from bss_env.errors import InputError

_OUR_PACKAGES = ("bss_env", "baselines", "agents", "scripts", "bss_cli")


def pickle_each(values: Iterable[object], self_contained: bool) -> list[bytes]:
    """A pickle of each. If `self_contained`, they need nothing but installed packages to open."""
    pickles = []
    try:
        with _by_value() if self_contained else contextlib.nullcontext():
            for value in values:
                buffer = io.BytesIO()
                (_SelfContainedPickler if self_contained else cloudpickle.Pickler)(buffer).dump(
                    value
                )
                pickles.append(buffer.getvalue())
    except OSError:
        raise
    except Exception as error:  # An object's own `__reduce__` may raise anything.
        raise InputError(
            f"The work cannot be sent to other processes ({error}). Keep open files, locks and "
            "connections out of the policy, or leave out jobs and ray."
        ) from error
    return pickles


@functools.cache
def _standard_library() -> Path:
    return Path(sysconfig.get_path("stdlib"))


def is_users(module_name: str | None) -> bool:
    """Whether a module is the user's own, and not that of an installed package."""
    if not module_name or module_name == "__main__":
        return True
    if module_name.partition(".")[0] in (*_OUR_PACKAGES, *sys.stdlib_module_names):
        return False
    if module_name not in sys.modules:
        return True
    names = getattr(sys.modules[module_name], "__dict__", {})
    if file := names.get("__file__"):
        return file.endswith(".py") and not _is_installed(file)
    folders = list(names.get("__path__", ())) if names.get("__spec__") else []
    return bool(folders) and not any(map(_is_installed, folders))


@functools.cache
def _is_installed(name: str) -> bool:
    path = Path(name)
    in_site = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_site or not path.is_absolute() or path.is_relative_to(_standard_library())


@contextlib.contextmanager
def _by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    modules = {
        module
        for name, module in list(sys.modules.items())
        if is_users(name) and name not in already and getattr(module, "__name__", "") == name
    }
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class _File:
    """Unpickles as the path of a copy."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __reduce__(self) -> tuple[object, ...]:
        return _copy, (str(self._path), contents(self._path))


class _SelfContainedPickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._file = functools.cache(_File)  # So that each is pickled once

    def reducer_override(self, value: object) -> object:
        if not (isinstance(value, Scenario) and (paths := files_of(value))):
            return super().reducer_override(value)
        files: dict[str, object] = {}
        for key, named in paths.items():
            if all(map(Path.is_file, named)):
                copies = tuple(map(self._file, named))
                files[key] = copies if isinstance(getattr(value, key), list | tuple) else copies[0]
        return _scenario, (type(value), dict(value) | files)


def _scenario(kind: type[Scenario], keys: dict[str, object]) -> Scenario:
    return kind(**keys)


@functools.cache
def _folder_of_copies() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="bss-env-", ignore_cleanup_errors=True)


def _copy(origin: str, files: dict[str, bytes]) -> Path:
    checksum = hashlib.sha256(origin.encode(errors="replace") + b"".join(files.values()))
    folder = Path(_folder_of_copies().name) / checksum.hexdigest()[:24]
    if not folder.exists():
        folder.mkdir()
        for name, content in files.items():
            (folder / name).write_bytes(content)
    return folder / next(iter(files))
