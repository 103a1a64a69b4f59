import functools
import os
import re
import secrets
import signal
import threading

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["BSS_CACHE"] = "off"  # The user's own is left alone.
# Ray reads its settings as it is imported, whichever test does that first.
os.environ.pop("RAY_ADDRESS", None)
os.environ |= {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Or Ray finds its address by a socket to 8.8.8.8
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_enable_metrics_collection": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_AUTH_TOKEN": secrets.token_hex(32),
    "RAY_worker_niceness": "0",  # At its usual 15, a busy machine starves the workers.
}
# A shell starts its background jobs with Ctrl-C ignored.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    """Workers start far apart, so each compiles other code and finds the rest in the cache."""
    from xdist.scheduler import WorkStealingScheduling

    return WorkStealingScheduling(config, log) if config.getvalue("dist") == "load" else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """CI runs these files again once the extras beyond the README's are installed."""
    for item in items:
        if _needs_extra(item.path):
            item.add_marker("extra")


@functools.cache
def _needs_extra(path):
    return re.search(
        r'importorskip\("(ray|minari|jupytext|mkdocs)|tests\.cluster', path.read_text("utf-8")
    )
