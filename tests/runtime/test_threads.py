"""Threads, which are OpenMP's or the standard library's depending on the compiler."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import ns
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
    # In a new process, since LLVM's OpenMP would reuse the threads of earlier tests.
    code = """
        import os, threading, time, psutil
        problem, count = (paper_device(), paper_readout(1e-6), 0), psutil.Process().num_threads

        def run_for_ever():
            while True:
                qs.solve_sme(*problem, trajectories=4000, threads=5)

        before, deadline = count(), time.monotonic() + 30
        threading.Thread(target=run_for_ever, daemon=True).start()
        while (added := count() - before - 1) < 5 and time.monotonic() < deadline:
            time.sleep(0.001)
        print(added, flush=True)
        os._exit(0)
    """
    assert int(run_python(code).stdout) >= 5


def test_runs_leave_no_threads_behind():
    before, deadline = threads_now(), time.monotonic() + 60
    for _ in range(30):
        qs.solve_sme(paper_device(), paper_readout(300 * ns), RHO0, trajectories=1000, threads=3)
    # OpenMP's threads end just after the run, and LLVM's keeps one team for the next.
    while threads_now() > before + 3:
        assert time.monotonic() < deadline
        time.sleep(0.01)
