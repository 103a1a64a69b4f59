"""The kernels' cache, and what happens where Numba lacks a private name."""

import importlib
import sys
import types
import uuid

import numba
import numpy as np
import pytest
from numba.core import caching, cpu, runtime

from bss_env.core import compiled, kernel_cache, kernel_fingerprint

FILES = {
    "limits.py": "import numpy as np\nMOST = 3\nWEIGHTS = np.array([1.0, 2.0])\nUNUSED = 1\n",
    "deep/__init__.py": "",
    "deep/shift.py": "SHIFT = 100\n",
    "deep/parts.py": """
from typing import NamedTuple
from bss_env.core.compiled import inner
from ..limits import MOST
class Pair(NamedTuple):
    low: float
    high: float
@inner
def scaled(value, factor=1):
    return value * MOST * factor
def unrelated():
    return 1
""",
    "top.py": """
from bss_env.core.compiled import kernel
from . import deep, limits
from .deep import shift
from .deep.parts import scaled
@kernel
def run(pair):
    return _later(pair.low) + limits.WEIGHTS[1] + deep.shift.SHIFT + 0.5
@kernel
def _later(value):
    return scaled(value)
""",
}
BASE = 10 * 3 + 2 + 100 + 0.5
EDITS = {
    "a constant of another module": ("limits.py", "MOST = 3", "MOST = 4", BASE + 10),
    "an array, as a module's attribute": ("limits.py", "2.0]", "5.0]", BASE + 3),
    "a constant of a sub-package": ("deep/shift.py", "100", "200", BASE + 100),
    "a function that it calls": ("deep/parts.py", "value * MOST", "value + MOST", BASE - 17),
    "a default": ("deep/parts.py", "factor=1", "factor=2", BASE + 30),
    "a literal": ("top.py", "0.5", "1.5", BASE + 1),
    "the order of fields": ("deep/parts.py", "low: float\n    high", "high: float\n    low", BASE),
}
HARMLESS = [
    ("limits.py", "UNUSED = 1", "UNUSED = 2"),
    ("deep/parts.py", "return 1", "return 2"),
    ("deep/parts.py", "factor=1):", 'factor=1):\n    """A docstring."""'),
    ("top.py", "@kernel\ndef run(pair):", '# A comment\n@kernel\ndef run(pair):\n    """More."""'),
]


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a small package afresh, after some edits. Gives its kernel and an argument."""
    name = f"kernels_{uuid.uuid4().hex}"
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / name / "deep").mkdir(parents=True)

    def load(*edits):
        texts = dict(FILES)
        for file, old, new in edits:
            assert old in texts[file]
            texts[file] = texts[file].replace(old, new)
        for file, text in texts.items():
            path = tmp_path / name / file
            if not path.exists() or path.read_text() != text:
                path.write_text(text)
        for module in [module for module in sys.modules if module.startswith(name)]:
            del sys.modules[module]
        importlib.invalidate_caches()
        run = importlib.import_module(f"{name}.top").run
        return run, sys.modules[f"{name}.deep.parts"].Pair(low=10.0, high=20.0)

    return load


def checksum(run, pair):
    return kernel_fingerprint.fingerprint(run.py_func, {}, (numba.typeof(pair),))


def played(run, pair):
    """The result, and whether anything was compiled for it."""
    before = compiled._COMPILING.seconds
    return compiled.FixedCall(run)(pair), compiled._COMPILING.seconds > before


@pytest.mark.parametrize("edit", EDITS)
def test_the_fingerprint_changes_with_all_that_a_kernel_reaches(load, edit):
    assert checksum(*load()) != checksum(*load(EDITS[edit][:3]))


@pytest.mark.slow
def test_an_edit_that_no_kernel_reaches_compiles_nothing(load):
    assert played(*load()) == (BASE, True)
    assert played(*load(*HARMLESS)) == (BASE, False)
    assert played(*load(EDITS["a constant of another module"][:3])) == (BASE + 10, True)


@pytest.mark.slow
@pytest.mark.parametrize("private_names", [True, False])
def test_no_edit_runs_stale_code(load, monkeypatch, private_names):
    if not private_names:
        monkeypatch.delattr(caching, "FunctionCache")
    assert played(*load())[0] == BASE
    for *edit, result in EDITS.values():
        assert played(*load(edit)) == (result, True)


@pytest.mark.parametrize("missing", ["FunctionCache", "rtsys", "_load_overload"])
def test_without_a_private_name_kernels_are_still_cached(load, monkeypatch, missing):
    class Renamed:
        def __init__(self, function, usual=caching.FunctionCache):
            self.usual = usual(function)

        def load_overload(self, *arguments):
            return self.usual.load_overload(*arguments)

        def save_overload(self, *arguments):
            self.usual.save_overload(*arguments)

        def flush(self):
            self.usual.flush()

    numba.njit(lambda: 0)()  # Numba imports its own parts, which need these names, on first use.
    if missing == "_load_overload":
        monkeypatch.setattr(caching, "FunctionCache", Renamed)
    else:
        monkeypatch.delattr(runtime if missing == "rtsys" else caching, missing)
    assert played(*load()) == (BASE, True)
    assert played(*load()) == (BASE, False)


def test_a_dispatcher_without_the_private_attribute_gets_no_cache_of_ours():
    assert not kernel_cache.attach(types.SimpleNamespace(), lambda: None, {})


def test_an_option_that_numba_lacks_is_left_out(monkeypatch):
    assert compiled._if_known(_nrt=False, unheard_of=True) == {"_nrt": False}
    owner = next(base for base in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(base))
    monkeypatch.delattr(owner, "_nrt")
    assert compiled._if_known(_nrt=False, forceinline=True) == {"forceinline": True}


def test_a_damaged_cache_is_written_again(load, tmp_path):
    played(*load())
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:20])
    assert played(*load()) == (BASE, True)
    assert played(*load()) == (BASE, False)


def test_a_constant_that_a_program_changes_does_not_spoil_the_cache(load):
    run, pair = load()
    checksum(run, pair)
    run.py_func.__globals__["limits"].WEIGHTS = np.array([0.0, 7.0])
    assert played(run, pair)[0] == BASE + 5
    assert played(*load())[0] == BASE


def test_the_expressways_kernels_know_the_constants_of_its_scenario(monkeypatch):
    from bss_env.expressway import generator

    def now():
        return kernel_fingerprint.fingerprint(generator.draw_days.py_func, {}, (), afresh=True)

    before = now()
    monkeypatch.setattr(generator, "MAX_EVS", generator.MAX_EVS + 1)
    assert now() != before


def test_the_clock_stops_while_a_kernel_compiles_and_for_nobody_elses(monkeypatch, caplog):
    now = [0.0]
    monkeypatch.setattr(compiled.time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(compiled, "_COMPILING", listener := compiled._Compiling())
    monkeypatch.setattr(compiled, "KERNELS", {min})

    def compile_for(seconds, function, within=lambda: None):
        event = types.SimpleNamespace(data={"dispatcher": types.SimpleNamespace(py_func=function)})
        listener.on_start(event)
        within()
        now[0] += seconds
        listener.on_end(event)

    compile_for(5, max)
    assert (compiled.clock(), caplog.messages) == (5, [])
    compile_for(7, min, within=lambda: compile_for(3, max))
    compile_for(2, min)
    assert compiled.clock() == 5
    assert len(caplog.messages) == 1 and "Compiling" in caplog.text


def test_an_installed_package_keeps_its_machine_code_in_the_users_cache(tmp_path, monkeypatch):
    from bss_env.core.kernel_cache import _anchor

    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")
    installed, clone = tmp_path / "site-packages" / "bss_env", tmp_path / "clone" / "bss_env"
    assert _anchor(installed).is_file() and _anchor(installed).is_relative_to(tmp_path / "cache")
    assert _anchor(clone).parent == clone
