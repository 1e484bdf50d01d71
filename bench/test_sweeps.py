"""What a sweep adds to the core's time, and how it scales with points and cores."""

import sys
import time

import numpy as np
import pytest

import quditsme_fast as qs
from harness.memory import peak_growth
from harness.timing import available_cores, best_in_turns, best_seconds, on_cores
from quditsme_fast import _core
from quditsme_fast.units import MHz
from support.paper import paper_device, paper_readout


def assess_grid(rows=100, shots=10_000, **options):
    over = {"detuning": np.linspace(-MHz, 2 * MHz, rows), "kappa": np.linspace(MHz, 5 * MHz, 100)}
    call = (qs.assess, paper_device(), paper_readout(), over)
    return qs.sweep(*call, shots=shots, seed=1, **options)


@pytest.fixture(autouse=True)
def imported():
    assess_grid(1, shots=10)


def test_overhead_over_the_core(benchmark, one_core, figures, monkeypatch):
    assess, in_core = _core.shots.assess, []

    def timed(*arguments):
        start = time.perf_counter()
        found = assess(*arguments)
        in_core.append(time.perf_counter() - start)
        return found

    monkeypatch.setattr(_core.shots, "assess", timed)
    benchmark.pedantic(assess_grid, kwargs={"threads": 1})
    assert len(in_core) == 10_000
    whole, core = benchmark.stats["min"], sum(in_core)
    figures["100 × 100 assessments"] = f"{whole:.2f} s, {whole / core:.2f} times the core's time"
    assert whole <= 2 * core


@pytest.mark.parametrize("where", ["memory", "store"])
def test_cost_per_point_is_flat(where, benchmark, one_core, figures, tmp_path_factory):
    """With the cheapest of points, so that the core does not hide any growth."""

    def run(rows):
        store = tmp_path_factory.mktemp("store") if where == "store" else None
        assess_grid(rows, shots=10, dt=3e-7, threads=1, store=store)

    small = best_seconds(lambda: run(10)) / 1000
    benchmark.pedantic(run, (100,))
    large = benchmark.stats["min"] / 10_000
    figures[f"a point of a sweep in {where}"] = (
        f"{1e3 * small:.2f} ms among 1,000 and {1e3 * large:.2f} ms among 10,000"
    )
    assert large <= 1.2 * small


@pytest.mark.skipif(len(available_cores()) < 2, reason="needs two cores")
def test_two_cores(figures):
    def on_one_core():
        with on_cores(1):
            assess_grid(threads=1)

    one, two = best_in_turns(on_one_core, lambda: assess_grid(threads=2), rounds=2)
    speedup = one / two
    figures["100 × 100 assessments on two cores"] = f"{speedup:.2f} times one"
    assert speedup >= 1.7


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_is_flat_when_stored(figures, tmp_path):
    """Each point is 64 kB of shots, so the sweeps hold 64 MB and 640 MB."""

    def call(points):
        return (
            "qs.sweep(qs.sample_shots, paper_device(), paper_readout(), "
            f"{{'phase': np.linspace(0, 1, {points})}}, state=1, shots=4000, select='iq', "
            f"threads=1, store={str(tmp_path / str(points))!r})"
        )

    small, large = (peak_growth(call(points), call(points // 1000)) for points in (1000, 10_000))
    figures["memory of a stored sweep"] = (
        f"{small / 1e6:.0f} MB for 64 MB of results, {large / 1e6:.0f} MB for 640 MB"
    )
    assert large <= small + 20e6
