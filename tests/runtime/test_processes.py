"""Ctrl-C, other threads, child processes and imports."""

import multiprocessing
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.cases import every_case
from support.line_brute_force import comb
from support.paper import RHO0, paper_device, paper_readout
from support.process import run_python
from support.transmons import ABOVE, ringing_down

SHORT = (paper_device(), paper_readout(100 * ns, MHz), RHO0)
LONG = (paper_device(), paper_readout(20 * us, MHz), RHO0)


def seconds_to_stop(call):
    """Press Ctrl-C from another thread, which can run only if the call releases the GIL.

    The time is this process's own, so a busy machine does not lengthen it.
    """
    start, pressed, finished = time.process_time(), [], threading.Event()

    def press():
        while not finished.wait(0.01):
            if time.process_time() - start > 0.15:
                pressed.append(time.process_time())
                signal.raise_signal(signal.SIGINT)
                return

    # A process started in the background inherits an ignored SIGINT.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    thread = threading.Thread(target=press)
    thread.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call()
    finally:
        finished.set()
        thread.join()
        signal.signal(signal.SIGINT, previous)
    return time.process_time() - pressed[0]


@every_case
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_run_and_the_next_is_right(solve, threads):
    before = solve(*SHORT, trajectories=9, seed=1, threads=threads)
    assert seconds_to_stop(lambda: solve(*LONG, trajectories=500_000, threads=threads)) < 1
    after = solve(*SHORT, trajectories=9, seed=1, threads=threads)
    assert_array_equal(after.final_states, before.final_states)


def test_ctrl_c_stops_the_preparation_of_one_long_trajectory():
    device = qs.Device(np.arange(32) * 0.1 * MHz, 2.7 * MHz)
    readout = paper_readout(1000 * us)
    assert seconds_to_stop(lambda: qs.solve_sme(device, readout, 0, trajectories=1)) < 1


@pytest.mark.parametrize("shots", [1, 10**10])
def test_ctrl_c_stops_the_preparation_and_the_shots_of_a_line(shots):
    setup = comb(24 if shots == 1 else 2, 100 * MHz)
    assert seconds_to_stop(lambda: qs.assess(*setup, shots=shots)) < 1


@pytest.mark.parametrize(
    "call",
    [
        lambda: qs.branches(ABOVE.rebuilt(levels=5, offset_charge=0.3), max_photons=1000),
        lambda: qs.transition_map(ABOVE, np.linspace(6e9, 8e9, 5000), [200]),
        lambda: qs.leakage(ABOVE, ringing_down(ABOVE, 7.009e9, 40e6), model="dressed"),
        lambda: qs.assess(ABOVE, SHORT[1], shots=10**10, model="semiclassical"),
    ],
)
def test_ctrl_c_stops_the_models_of_transitions(call):
    assert seconds_to_stop(call) < 1


def test_ctrl_c_stops_solve_me():
    device = qs.Device(np.arange(32) * 0.1 * MHz, 2.7 * MHz, t1=100 * us)
    rng = np.random.default_rng(1)
    readout = qs.Readout(qs.Pulse(*rng.uniform(1, 2, (2, 300_000)) * [[MHz], [ns]]))
    assert seconds_to_stop(lambda: qs.solve_me(device, readout, np.ones(32))) < 1


def test_calls_from_several_python_threads_do_not_mix():
    def run(seed):
        return qs.solve_sme(*SHORT, trajectories=2000, seed=seed, threads=2).final_states

    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(run, range(6))), [run(seed) for seed in range(6)])


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_a_child_repeats_its_parents_threaded_run(method):
    code = f"""
        import functools, multiprocessing
        from support.cases import CASES

        pulse = qs.Pulse.from_function(lambda t: 1e6 * np.sin(3e7 * t), 1e-7, 1e-9)
        problem = (paper_device(), paper_readout(pulse=pulse), RHO0)
        runs = [functools.partial(case, *problem, trajectories=600, seed=1) for case in CASES]
        expected = [run(threads=2).final_states for run in runs]
        with multiprocessing.get_context({method!r}).Pool(1) as pool:
            found = [pool.apply_async(run, (), {{"threads": 2}}).get(200) for run in runs]
        print(np.array_equal([result.final_states for result in found], expected))
        """
    assert run_python(code).stdout == "True\n"


def test_importing_and_solving_load_nothing_heavy():
    code = """
        repr(qs.solve_sme(paper_device(), paper_readout(), RHO0, trajectories=1))
        print(*{name.partition(".")[0] for name in sys.modules})
        """
    loaded = set(run_python(code).stdout.split()) - set(sys.stdlib_module_names)
    heavy = {"scipy", "matplotlib", "xarray", "pandas", "h5py", "pint", "tqdm", "qutip", "dask"}
    assert "numpy" in loaded
    assert not loaded & heavy


def test_every_public_name_exists_and_is_documented():
    assert len(qs.__all__) == len(set(qs.__all__))
    assert [name for name in qs.__all__ if not getattr(qs, name).__doc__] == []
