"""Each kernel beside its limit, and with each instruction set."""

import functools
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from unittest import mock

import quditsme_fast as qs
from harness.experiment import PROBLEM, STEPS
from harness.timing import best_in_turns, on_cores
from quditsme_fast import _core
from support.process import run_python

from .contests import our_filter, ours, race
from .page import duration, ratio, table

BENCH = Path(__file__).parents[1]
CORE_HEADERS = [f"-I{BENCH.parent / 'cpp' / folder}" for folder in ("src", "include")]
# Where scripts/bench has built the core.
CORE = BENCH.parent / "build" / "package" / "libquditsme.a"


def kernel_seconds() -> dict[str, float]:
    """With this process's instruction set."""
    runners = {
        "Effective trajectories, a step": ours(qs.solve_sme, 4000),
        "The same, keeping the records": ours(qs.solve_sme, 2000, keep="records"),
        "Effective state diffusion, a step": ours(qs.solve_sse, 400),
        "Composite trajectories, a sample": ours(qs.solve_sme, 128, model="composite"),
        "Composite state diffusion, a step": ours(qs.solve_sse, 96, model="composite"),
        "Filtering, a sample": our_filter(2000),
    }
    *seconds, shot = race(*runners.values(), ours(qs.sample_shots, 10**6), rounds=4)
    steps = {name: time / STEPS for name, time in zip(runners, seconds, strict=True)}
    return steps | {"Shots, a shot": shot}


def _seconds_printed_by(source: str, *options: str | Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "program"
        compiler = [os.environ.get("CXX", "c++"), "-std=c++20", "-O3", *CORE_HEADERS]
        subprocess.run([*compiler, BENCH / source, *options, "-o", program], check=True)
        return 1e-9 * float(subprocess.check_output([program]))


def _limits() -> dict[str, tuple[str, float]]:
    """The work that each kernel cannot avoid on this experiment, counted from its method."""
    isa = f"-DQUDITSME_ISA={_core.instruction_set()}"
    normal = _seconds_printed_by("noise_speed.cpp", isa, CORE)
    multiply_add = _seconds_printed_by("arithmetic_peak.cpp", "-march=native", "-ffp-contract=fast")
    fock = qs.solve_sse(*PROBLEM, model="composite", trajectories=1).fock

    def noise(count: int) -> tuple[str, float]:
        return f"{count} normal numbers", count * normal

    def both(normals: int, products: int) -> tuple[str, float]:
        (first, drawing), (second, computing) = noise(normals), arithmetic(products)
        return f"{first} and {second}", drawing + computing

    def arithmetic(count: int) -> tuple[str, float]:
        return f"{count:,} multiply-adds", count * multiply_add

    # For each level: three Taylor terms of two bands, and four diagonal factors.
    ket = 3 * 4 * fock * (3 * 2 + 4)
    # For two levels: a gain, a phase and an exponential with its product; then the rate equations.
    filtering = 2 * (2 + 2 + 11) + 5
    return {
        "Effective trajectories, a step": noise(2),
        "The same, keeping the records": both(2, filtering + 4),
        "Effective state diffusion, a step": noise(2 + 2 * 2 + 2 * 3),
        "Composite state diffusion, a step": both(20, ket),
        "Filtering, a sample": arithmetic(filtering),
        "Shots, a shot": noise(2),
    }


def _small_call(solver: Callable[..., object], core: ModuleType, **size: int) -> list[str]:
    """Its time, and the part of that in the core's function of the same name."""
    call = functools.partial(solver, *PROBLEM[:2], [1, 1, 1], **size)
    inner = getattr(core, solver.__name__)
    with mock.patch.object(core, solver.__name__, wraps=inner) as spy:
        call()
    alone = functools.partial(inner, *spy.call_args.args, **spy.call_args.kwargs)
    return [*map(duration, best_in_turns(call, alone, rounds=2000))]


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
        small = [
            ["One effective trajectory", *_small_call(qs.solve_sme, _core, trajectories=1)],
            ["100 shots", *_small_call(qs.sample_shots, _core.shots, shots=100)],
        ]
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
        table(["A small call", "Time", "In the core"], small),
    ]
