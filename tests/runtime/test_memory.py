"""Memory that runs out, or would."""

import sys

import psutil
import pytest

from quditsme_fast import _memory
from support.process import run_python


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's size from /proc")
@pytest.mark.parametrize(
    "call",
    [
        "qs.Filter(device, readout, 0, dt=1e-9)",
        "qs.solve_sme(device, readout, 0, trajectories=1)",
        "qs.assess(device, readout, shots=1)",
        "qs.mean_records(device, readout)",
    ],
)
def test_exhausted_memory_is_explained_and_the_next_call_is_right(call):
    code = f"""
    import resource
    device, readout = paper_device(), paper_readout(2e-3)
    before = qs.solve_sme(device, paper_readout(), 0, trajectories=1, seed=1).iq
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + 2**25, -1))
    try:
        {call}
    except MemoryError as error:
        print(error)
    assert qs.solve_sme(device, paper_readout(), 0, trajectories=1, seed=1).iq == before
    """
    assert "this process may use" in run_python(code).stdout


def test_the_machines_memory_is_known_on_every_system(tmp_path, monkeypatch):
    monkeypatch.setattr(_memory, "_CONTROL_GROUPS", tmp_path)
    total = psutil.virtual_memory().total
    assert _memory.memory_limit.__wrapped__() == pytest.approx(total, rel=0.01)


def test_the_limit_of_a_batch_job_counts(tmp_path, monkeypatch):
    (tmp_path / "job/step").mkdir(parents=True)
    (tmp_path / "job/memory.max").write_text("5000000\n")
    (tmp_path / "job/step/memory.max").write_text("max\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    monkeypatch.setattr(_memory, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    assert _memory.memory_limit.__wrapped__() == 5e6
