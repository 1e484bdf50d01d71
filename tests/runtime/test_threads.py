"""Threads, which are OpenMP's or the standard library's depending on the compiler."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import ns, us
from support.paper import RHO0, paper_device, paper_readout
from support.process import run_python


def threads_now():
    return psutil.Process().num_threads()


@pytest.mark.parametrize("asked", [None, 3])
def test_the_default_is_every_core_unless_the_environment_says(asked, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    variables = {"OMP_NUM_THREADS": str(asked)} if asked else {}
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count()
    printed = run_python("print(qs._core.default_threads())", **variables).stdout
    assert int(printed) == (asked or cores)


def test_a_limit_holds_for_its_own_thread_alone():
    usual = _core.default_threads()
    with ThreadPoolExecutor(1) as other:
        other.submit(_core.set_default_threads, usual + 1).result()
        assert other.submit(_core.default_threads).result() == usual + 1
    assert _core.default_threads() == usual
    with pytest.raises(ValueError, match="at least 1"):
        _core.set_default_threads(0)


def test_a_run_starts_the_threads_that_it_is_given():
    seen, deadline = threading.Event(), time.monotonic() + 60
    problem = (paper_device(), paper_readout(us), RHO0)
    with ThreadPoolExecutor(1) as other:
        before = other.submit(threads_now).result()

        def run_until_seen():
            while not seen.is_set() and time.monotonic() < deadline:
                qs.solve_sme(*problem, trajectories=4000, threads=5)

        running = other.submit(run_until_seen)
        while not running.done():
            if threads_now() >= before + 5:
                seen.set()
            time.sleep(0.001)
    assert seen.is_set()


def test_runs_leave_no_threads_behind():
    before, deadline = threads_now(), time.monotonic() + 60
    for _ in range(30):
        qs.solve_sme(paper_device(), paper_readout(300 * ns), RHO0, trajectories=1000, threads=3)
    # OpenMP's threads end just after the run, and LLVM's keeps one team for the next.
    while threads_now() > before + 3:
        assert time.monotonic() < deadline
        time.sleep(0.01)
