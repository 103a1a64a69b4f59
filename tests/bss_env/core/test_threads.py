import os
import sys
import threading

import pytest

from bss_env.core.threads import run_together


def test_every_job_has_ended_when_an_error_is_raised():
    failing, ended = threading.Event(), []

    def fail():
        failing.set()
        raise KeyError("the first job")

    def finish_later():
        failing.wait()
        ended.append(sum(range(300_000)))

    with pytest.raises(KeyError, match="the first job"):
        run_together([fail, finish_later])
    assert ended
    failing.clear()
    with pytest.raises(KeyError, match="the first job"):
        run_together([lambda: None, fail, finish_later])
    assert len(ended) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux's threads are placed.")
def test_a_helper_keeps_off_one_core_and_the_caller_keeps_them_all():
    allowed, seen = os.sched_getaffinity(0), []
    run_together([lambda: None, lambda: seen.append(os.sched_getaffinity(0))])
    assert os.sched_getaffinity(0) == allowed
    assert all(cores <= allowed for cores in seen)
    assert min(map(len, seen)) == max(len(allowed) - 1, 1)
