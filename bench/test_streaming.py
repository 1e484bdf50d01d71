"""One qutrit's streaming filter, from a C++ program on one core, and from Python."""

import json
import os
import subprocess
from pathlib import Path

import quditsme_fast as qs
from support.paper import RHO0, paper_device, paper_readout

TARGET = 50e6


def test_the_filter_keeps_up_from_cpp(tmp_path, one_core, figures):
    interface, program = qs.c_library(), tmp_path / "filter_speed"
    source = Path(__file__).with_name("filter_speed.cpp")
    linking = [interface.library, f"-Wl,-rpath,{interface.library.parent}"]
    compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-O2", f"-I{interface.include}"]
    subprocess.run([*compiler, source, *linking, "-o", program], check=True)
    printed = subprocess.run([program], check=True, capture_output=True, text=True).stdout
    cases = [json.loads(line) for line in printed.splitlines()]
    for case in cases:
        latencies = ", ".join(
            f"{case[f'median_ns_{chunk}']} / {case[f'p99.9_ns_{chunk}']} ns for {chunk}"
            for chunk in (1, 16, 256)
        )
        figures[f"filter from C++, {case['case']}"] = (
            f"{case['best_rate'] / 1e6:.0f} million samples a second in chunks of 256 at best, "
            f"{case['median_rate'] / 1e6:.0f} in the median pass; "
            f"median / 99.9th percentile of the latency: {latencies}"
        )
    # As elsewhere, the best pass is the one that other work on the machine disturbed least.
    assert min(case["best_rate"] for case in cases) >= TARGET


def test_the_filter_from_python(benchmark, one_core, figures):
    problem = (paper_device(), paper_readout(duration=2560e-9), RHO0)
    record = qs.solve_sme(*problem, trajectories=1, seed=1, keep="records").records[0]
    chunks = list(record.reshape(-1, 256))
    tracker = qs.Filter(*problem, dt=1e-9)

    def stream():
        tracker.reset()
        for chunk in chunks:
            tracker.update(chunk)

    benchmark.pedantic(stream, rounds=200, warmup_rounds=1)
    assert tracker.remaining == 0
    each = benchmark.stats["median"] / len(chunks)
    figures["filter from Python"] = f"{each * 1e6:.1f} µs for a chunk of 256"
