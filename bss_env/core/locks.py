"""Locks on files, which the system lifts when their process ends in any way.

The `filelock` package would leave its files behind in users' folders.
"""

import contextlib
import errno
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from bss_env.errors import InputError

_HOLDERS: dict[tuple[int, Path], int] = {}  # By process and file, the thread that holds it


class BusyError(InputError):
    """Another process or thread holds the lock."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the right to write `path`, or raise `BusyError`. The holder may ask again.

    Folders are made for the lock's own file, and removed with it if nothing else came into them.
    """
    lock = path.parent.resolve() / f".{path.name}.lock"
    key, thread = (os.getpid(), lock), threading.get_ident()
    if _HOLDERS.get(key) == thread:
        yield
        return
    if _HOLDERS.setdefault(key, thread) != thread:
        raise _busy(path)
    new_folders = [folder for folder in lock.parents if not folder.exists()]
    try:
        if (descriptor := _acquire(lock)) is None:
            raise _busy(path)
        try:
            yield
        finally:
            _release(lock, descriptor)
    finally:
        del _HOLDERS[key]
        with contextlib.suppress(OSError):
            for folder in new_folders:
                folder.rmdir()


def _busy(path: Path) -> BusyError:
    return BusyError(
        f"Another run that is still going will write {path}. Name another place, or let it end."
    )


def _acquire(lock: Path) -> int | None:
    while True:
        lock.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        if not _try_to_lock(descriptor):
            os.close(descriptor)
            return None
        with contextlib.suppress(FileNotFoundError):  # Its last holder may just have removed it.
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)


def _try_to_lock(descriptor: int) -> bool:
    """On a file system that has no locks, everyone is let through."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)  # A fork would inherit `flock`.
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _release(lock: Path, descriptor: int) -> None:
    """Windows removes no open file. Elsewhere it must go first, or the next holder's would."""
    if sys.platform == "win32":
        os.close(descriptor)
    with contextlib.suppress(OSError):
        lock.unlink()
    if sys.platform != "win32":
        os.close(descriptor)
