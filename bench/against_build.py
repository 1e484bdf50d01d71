"""Time a fixed list of jobs in two builds, in turns, and print the ratios.

    python bench/against_build.py old/bin/python new/bin/python [--rounds 15] [--only shots]

Each build is a command that starts Python, such as "env PYTHONPATH=python python". Jobs run on one
thread, and the best round of each counts. The exit status is 1 if any job is over 5 % slower.
"""

import argparse
import contextlib
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Callable

LIMIT = 1.05
SECONDS_PER_ROUND = 0.03
Job = Callable[[], object]


def jobs() -> dict[str, Job]:
    """They use only the interface of the first release, so that any two builds can run them."""
    import numpy as np

    import quditsme_fast as qs

    def device(**options: float) -> qs.Device:
        return qs.Device([0, 0.6e6, 1.2e6], 2.7e6, **options)

    def readout(duration: float, amplitude: float = 1.5e6) -> qs.Readout:
        return qs.Readout(qs.Pulse.square(amplitude, duration), detuning=0.6e6, eta=0.3)

    def run(function: Callable[..., object], *arguments: object, **options: object) -> Job:
        return lambda: function(*arguments, **options)

    def drawn(function: Callable[..., object], *arguments: object, **options: object) -> Job:
        return run(function, *arguments, seed=1, threads=1, progress=False, **options)

    def streamed(size: int, *, states: bool = False, **options: float) -> Job:
        tracker = qs.Filter(usual, long, state, dt=1e-9, **options)
        chunks = list(records[0].reshape(-1, size))

        def track() -> None:
            tracker.reset()
            for chunk in chunks:
                tracker.update(chunk)
                if states:
                    _ = tracker.state

        return track

    ideal, usual, jumpy = device(), device(t1=35e-6), device(t1=2e-6)
    warm, kerr = device(t1=35e-6, n_thermal=0.05), device(t1=35e-6, kerr=-2e4)
    long, brief, tiny, state = readout(3e-6), readout(3e-7), readout(2e-8), [1, 1, 1]
    plain, composite = (usual, long, state), (usual, brief, state)
    records = drawn(qs.solve_sme, *plain, trajectories=200, keep="records")().records
    given = {"dt": 1e-9, "threads": 1, "progress": False}
    full = {"model": "composite"}
    vary = {"detuning": (0, 1.2e6), "amplitude": (1e5, 5e6)}
    return {
        "pointer_states": run(qs.pointer_states, usual, long, np.linspace(0, 3e-6, 3000)),
        "mean_records": run(qs.mean_records, usual, long, dt=1e-10),
        "solve_me": run(qs.solve_me, *plain),
        "solve_me, composite": run(qs.solve_me, *plain, **full),
        "solve_me, Kerr": run(qs.solve_me, kerr, brief, state),
        "solve_sme": drawn(qs.solve_sme, *plain, trajectories=1000),
        "solve_sme, no T1": drawn(qs.solve_sme, ideal, long, state, trajectories=1000),
        "solve_sme, records": drawn(qs.solve_sme, *plain, trajectories=200, keep="records"),
        "solve_sme, short records": drawn(qs.solve_sme, usual, tiny, state, trajectories=20_000),
        "solve_sme, one record": drawn(qs.solve_sme, *plain, trajectories=1, dt=1e-10),
        "solve_sme, composite": drawn(qs.solve_sme, *composite, trajectories=64, **full),
        "solve_sse": drawn(qs.solve_sse, *plain, trajectories=100),
        "solve_sse, composite": drawn(qs.solve_sse, *composite, trajectories=128, **full),
        "filter_records": run(qs.filter_records, *plain, records, **given),
        "filter_records, composite": run(
            qs.filter_records, *composite, records[:64, :300], **given, **full
        ),
        "shots, no jumps": drawn(qs.sample_shots, ideal, long, state, shots=10**6),
        "shots, few jumps": drawn(qs.sample_shots, *plain, shots=10**6),
        "shots, many jumps": drawn(qs.sample_shots, jumpy, long, state, shots=10**5),
        "shots, matched": drawn(qs.sample_shots, *plain, shots=10**6, weights="matched"),
        "shots, thermal": drawn(qs.sample_shots, warm, long, state, shots=10**5),
        "shot records": drawn(qs.sample_shots, ideal, long, state, shots=300, keep="records"),
        "shot records, jumps": drawn(
            qs.sample_shots, jumpy, long, state, shots=200, keep="records"
        ),
        "shot records, thermal": drawn(
            qs.sample_shots, warm, long, state, shots=100, keep="records"
        ),
        "small solve_me": run(qs.solve_me, usual, tiny, state, times=[2e-8]),
        "small solve_sme": drawn(qs.solve_sme, usual, tiny, state, trajectories=1),
        "small sample_shots": drawn(qs.sample_shots, usual, tiny, state, shots=1),
        "small assess": drawn(qs.assess, usual, tiny, shots=100),
        "assess": drawn(qs.assess, usual, long, shots=10**5),
        "optimize": drawn(qs.optimize, usual, brief, vary=vary, max_photons=5, shots=1000),
        "Filter, construction": run(qs.Filter, *plain, dt=1e-9),
        "Filter, whole records": streamed(3000),
        "Filter, with a threshold": streamed(3000, confidence=1 - 1e-12),
        "Filter, states of chunks": streamed(50, states=True),
    }


def serve() -> None:
    """Print the jobs' names, and then the processor time of each job that is asked for."""
    known = jobs()
    print(*known, sep="\t", flush=True)
    for line in sys.stdin:
        job = known[line.strip()]
        job()
        start, calls = time.process_time(), 0
        while (spent := time.process_time() - start) < SECONDS_PER_ROUND:
            job()
            calls += 1
        print(spent / calls, flush=True)


def compare(commands: list[str], rounds: int, only: str) -> bool:
    """Print each job's times, and return whether all are within the limit."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    variables = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen([*shlex.split(line), __file__, "--serve"], env=variables, **pipes)
            )
            for line in commands
        ]

        def answer(worker: subprocess.Popen[str]) -> str:
            return worker.stdout.readline().strip() or sys.exit(f"{worker.args} has stopped.")

        def seconds(worker: subprocess.Popen[str], name: str) -> float:
            print(name, file=worker.stdin, flush=True)
            return float(answer(worker))

        names, _ = (answer(worker).split("\t") for worker in workers)
        print(f"{'job':28}{'old, ms':>10}{'new, ms':>10}{'new / old':>11}")
        ratios = []
        for name in (name for name in names if only in name):
            turns = [[seconds(worker, name) for worker in workers] for _ in range(rounds)]
            old, new = map(min, zip(*turns, strict=True))
            ratios.append(new / old)
            verdict = "  slower" if new / old > LIMIT else ""
            print(f"{name:28}{1e3 * old:10.3f}{1e3 * new:10.3f}{new / old:11.3f}{verdict}")
    return max(ratios) <= LIMIT


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
        parser.add_argument("old", help="the command that starts the reference build's Python")
        parser.add_argument("new", help="the same for the build to judge")
        parser.add_argument("--rounds", type=int, default=15)
        parser.add_argument("--only", default="", help="run the jobs whose names hold this")
        asked = parser.parse_args()
        sys.exit(not compare([asked.old, asked.new], asked.rounds, asked.only))
