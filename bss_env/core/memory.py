"""How much more memory this process can have, and the refusal of work that needs more."""

import contextlib
import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bss_env.core.scenario import Scenario
from bss_env.errors import InputError

NEGLIGIBLE_BYTES = 32_000_000
"""A need up to this is not worth asking the system about."""
_SPARE_ADDRESSES = 200_000_000  # For libraries that are yet to load, and threads' stacks and heaps
_ROOT = Path("/")
_CGROUP_FILES = {  # By controller: the mount, the limit, the use, and the cache within that use
    "": ("sys/fs/cgroup", "memory.max", "memory.current", "{}_file"),
    "memory": (
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_{}_file",
    ),
}


class Room(NamedTuple):
    """What is left under one limit."""

    bytes: float
    limit: str


def free_memory() -> Room:
    """What is left under the tightest limit. It is infinite if the system tells of none."""
    rooms = [Room(math.inf, "no limit")]
    for find in (_in_machine, _under_resource_limits, _in_cgroups):
        with contextlib.suppress(OSError, ValueError, KeyError):
            rooms.extend(find())
    return min(rooms)


def require_memory(needed: float, work: str, scenario: Scenario, **sizes: int) -> None:
    """Refuse the `work` if it needs more bytes than are left.

    Args:
        needed: An estimate of the most bytes that it holds at once.
        work: What is refused, to begin a sentence.
        scenario: Its `size_keys` are named as the cause.
        **sizes: The arguments that also make the work large.
    """
    if needed <= NEGLIGIBLE_BYTES or needed <= (room := free_memory()).bytes:
        return
    values = sizes | {key: getattr(scenario, key) for key in scenario.size_keys}
    causes = [
        f"{name} ({value:,.10g})" if isinstance(value, int | float) else name
        for name, value in values.items()
        if value is not None and value != 0
    ]
    raise InputError(
        f"{work} needs about {needed / 1e9:,.2f} GB of memory, but only "
        f"{max(room.bytes, 0) / 1e9:,.2f} GB is left {room.limit}. Its size is set by "
        f"{', '.join(causes) or 'the scenario'}. Make it smaller, or give it more memory."
    )


def _in_machine() -> Iterator[Room]:
    if sys.platform == "win32":
        status = _WindowsMemory(length=ctypes.sizeof(_WindowsMemory))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
            yield Room(min(status.free_to_commit, status.free_virtual), "on this machine")
    elif (counts := _ROOT / "proc/meminfo").exists():
        kib = _numbers(counts)
        yield Room(1024 * (kib["MemAvailable"] + kib["SwapFree"]), "on this machine")
    else:  # macOS compresses and swaps other programs' pages as needed, so all of it counts.
        yield Room(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "on this machine")


def _under_resource_limits() -> Iterator[Room]:
    if sys.platform != "win32":
        import resource

        status = _ROOT / "proc/self/status"
        for kind, use, flag in (
            (resource.RLIMIT_AS, "VmSize", "v"),
            (resource.RLIMIT_DATA, "VmData", "d"),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                used = 1024 * _numbers(status)[use] if status.exists() else 0
                yield Room(limit - used - _SPARE_ADDRESSES, f"under ulimit -{flag}")


def _in_cgroups() -> Iterator[Room]:
    """A limit may be on any group above ours. A container sees its own group as the root."""
    for line in (_ROOT / "proc/self/cgroup").read_text("utf-8").splitlines():
        _, controller, path = line.split(":", 2)
        if controller not in _CGROUP_FILES:
            continue
        mount, limit_file, use_file, cache = _CGROUP_FILES[controller]
        own = Path(path.lstrip("/"))
        for folder in (_ROOT / mount / group for group in (own, *own.parents)):
            with contextlib.suppress(OSError, ValueError):  # No such group, or a limit of "max"
                limit, used = (int((folder / one).read_bytes()) for one in (limit_file, use_file))
                counts = _numbers(folder / "memory.stat")
                used -= sum(counts.get(cache.format(kind), 0) for kind in ("active", "inactive"))
                yield Room(limit - used, "in this container or job (its cgroup)")


def _numbers(path: Path) -> dict[str, int]:
    lines = re.findall(r"^(\w+):?\s+(\d+)", path.read_text("utf-8", "replace"), re.MULTILINE)
    return {name: int(number) for name, number in lines}


class _WindowsMemory(ctypes.Structure):
    """MEMORYSTATUSEX. An allocation fails once memory and the page file are all committed."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("free_physical", ctypes.c_uint64),
        ("most_to_commit", ctypes.c_uint64),
        ("free_to_commit", ctypes.c_uint64),
        ("virtual", ctypes.c_uint64),
        ("free_virtual", ctypes.c_uint64),
        ("reserved", ctypes.c_uint64),
    )
