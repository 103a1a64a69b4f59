import multiprocessing
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

from baselines.highs import is_winding_down, new_highs, run_highs


def market_split(rows, **options):
    """Binaries that must halve every row's sum. With six rows, no solver ends for hours."""
    sizes = np.random.default_rng(0).integers(100, size=(rows, 10 * rows - 10))
    highs = new_highs(**options)
    taken = highs.addBinaries(sizes.shape[1])
    for row in sizes:
        highs.addConstr((taken * row).sum() == int(row.sum()) // 2)
    return highs


def in_a_child(function):
    child = multiprocessing.get_context("fork").Process(target=function, daemon=True)
    child.start()
    child.join(60)
    child.kill()
    return child.exitcode


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="No fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("quick", [False, True])
def test_a_forked_child_solves_after_its_parent_has(quick):
    def solve():
        assert run_highs(market_split(2), quick=quick) == highspy.HighsModelStatus.kInfeasible

    solve()
    assert in_a_child(solve) == 0


def test_ctrl_c_is_raised_and_stops_the_search():
    highs = market_split(6, time_limit=600)
    timer = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT])
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        run_highs(highs)
    for _ in range(300):
        time.sleep(0.1 * is_winding_down())
    assert highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit


def test_several_threads_may_solve_at_once():
    with ThreadPoolExecutor(3) as pool:
        found = set(pool.map(run_highs, [market_split(2) for _ in range(6)]))
    assert found == {highspy.HighsModelStatus.kInfeasible}


def test_an_option_that_highs_would_pass_over_is_refused():
    with pytest.raises(ValueError, match="presolv="):
        new_highs(presolv="off")
