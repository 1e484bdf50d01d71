"""Each kernel beside its limit, and with each instruction set."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import quditsme_fast as qs
from harness.experiment import PROBLEM, STEPS
from harness.timing import best_seconds, on_cores
from quditsme_fast import _core
from support.process import run_python

from .contests import own_seconds
from .page import duration, ratio, table

BENCH = Path(__file__).parents[1]
FLAGS = {
    "baseline": [],
    "avx2": ["-mavx2", "-mfma"],
    "avx512": ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"],
}


def kernel_seconds() -> dict[str, float]:
    """With this process's instruction set."""
    records = qs.solve_sme(*PROBLEM, trajectories=1000, seed=1, keep="records").records
    filtering = best_seconds(lambda: qs.filter_records(*PROBLEM, records, dt=1e-9, threads=1))
    return {
        "Effective trajectories, a step": own_seconds(qs.solve_sme, 4000) / STEPS,
        "The same, keeping the records": own_seconds(qs.solve_sme, 1000, keep="records") / STEPS,
        "Effective state diffusion, a step": own_seconds(qs.solve_sse, 400) / STEPS,
        "Composite trajectories, a step": own_seconds(qs.solve_sme, 64, model="composite") / STEPS,
        "Composite state diffusion, a step": own_seconds(qs.solve_sse, 128, model="composite")
        / STEPS,
        "Filtering, a sample": filtering / records.size,
        "Shots, a shot": own_seconds(qs.sample_shots, 10**6),
    }


def _seconds_per_normal() -> float:
    isa, sources = _core.instruction_set(), BENCH.parent / "cpp" / "src"
    flags = [
        "-std=c++20",
        "-O3",
        "-fno-math-errno",
        "-ffp-contract=off",
        "-fschedule-insns",
        *FLAGS[isa],
    ]
    files = [BENCH / "noise_speed.cpp", sources / "kernels" / "noise.cpp"]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "noise_speed"
        command = [os.environ.get("CXX", "c++"), *flags, f"-DQUDITSME_ISA={isa}", f"-I{sources}"]
        subprocess.run([*command, *files, "-o", program], check=True)
        return 1e-9 * float(subprocess.check_output([program]))


def _seconds_per_multiply_add() -> float:
    """A large product of matrices runs close to the core's peak."""
    matrix = np.random.default_rng(1).random((1500, 1500))
    return best_seconds(lambda: matrix @ matrix, 5) / len(matrix) ** 3


def _limits() -> dict[str, tuple[str, float]]:
    """The work that each kernel cannot avoid on this experiment, counted from its method."""
    normal, multiply_add = _seconds_per_normal(), _seconds_per_multiply_add()
    fock = qs.solve_sme(*PROBLEM, model="composite", trajectories=1).fock

    def noise(count: int) -> tuple[str, float]:
        return f"{count} normal numbers", count * normal

    def arithmetic(count: int) -> tuple[str, float]:
        return f"{count:,} multiply-adds", count * multiply_add

    # A Kraus operator has six bands less their corners, and acts twice on three blocks and one and
    # a half times on the three Hermitian ones. A loss has three real terms.
    matrix = round(4 * (6 * fock - 9) * fock * (3 * 2 + 3 * 1.5)) + 2 * 3 * 6 * fock**2
    # For each level: three Taylor terms of two bands, and four diagonal factors.
    ket = 3 * 4 * fock * (3 * 2 + 4)
    # For two levels: a gain, a phase and an exponential; and then the rate equations.
    filtering = 2 * (3 + 3 + 13) + 6
    return {
        "Effective trajectories, a step": noise(2),
        "Effective state diffusion, a step": noise(2 + 2 * 2 + 2 * 3),
        "Composite trajectories, a step": arithmetic(matrix),
        "Composite state diffusion, a step": (
            f"{noise(20)[0]} and {arithmetic(ket)[0]}",
            noise(20)[1] + arithmetic(ket)[1],
        ),
        "Filtering, a sample": arithmetic(filtering),
        "Shots, a shot": noise(2),
    }


def measure(folder: Path) -> list[str]:
    code = f"""
        sys.path.append({str(BENCH)!r})
        import json, report.limits
        print(json.dumps(report.limits.kernel_seconds()))
    """
    with on_cores(1):
        limits = _limits()
        by_isa = {
            isa: json.loads(run_python(code, QUDITSME_ISA=isa).stdout)
            for isa in _core.available_instruction_sets()
        }
        small_calls = {
            "One effective trajectory": lambda: qs.solve_sme(*PROBLEM, trajectories=1),
            "100 shots": lambda: qs.sample_shots(*PROBLEM, shots=100),
        }
        small = [[name, duration(best_seconds(call, 200))] for name, call in small_calls.items()]
    rows = []
    for name, seconds in by_isa[_core.instruction_set()].items():
        work, limit = limits.get(name, ("", 0))
        beside = [f"{duration(limit)}: {work}", ratio(seconds / limit)] if limit else ["", ""]
        rows.append([name, *(duration(times[name]) for times in by_isa.values()), *beside])
    return [
        "## Instruction sets and limits",
        "A limit is the time of the kernel's noise alone, or of its arithmetic at the core's "
        f"measured peak, with {_core.instruction_set()}.",
        table(["", *by_isa, "Limit", "Time over limit"], rows),
        table(["A small call", "Time"], small),
    ]
