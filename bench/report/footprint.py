"""The time from a cold start to the first result, and the peak memory."""

import time
from pathlib import Path

from harness.timing import on_cores
from support.process import run_python

from .contests import peers
from .page import OURS, duration, table

_BENCH = str(Path(__file__).parents[1])
_PEAK = "print(next(l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')))"
_PROBLEM = "paper_device(), paper_readout(), np.full((3, 3), 1 / 3)"


def _fresh_process(code: str) -> str:
    def once() -> tuple[float, int]:
        start = time.perf_counter()
        peak = run_python(f"sys.path.append({_BENCH!r}); {code}; {_PEAK}").stdout
        return time.perf_counter() - start, int(peak)

    seconds, kilobytes = once()
    if seconds < 5:
        seconds = min(seconds, once()[0])
    return f"{duration(seconds)}, {kilobytes / 1024:,.0f} MB"


def measure(folder: Path) -> list[str]:
    rows = []
    with on_cores(1):
        for model, count in (("effective", 100), ("composite", 8)):
            workload = f"w.{model}_workload({_PROBLEM})"
            first, second, _ = peers(model, False)
            start = (
                "import harness.workload as w, harness.{}_peer as peer; peer.runner({}, {}, *{})"
            )
            programs = (
                f"qs.solve_sme({_PROBLEM}, model={model!r}, trajectories={count})",
                start.format("qutip", workload, count, first.choice) + ".run()",
                # Making this runner runs it once.
                start.format("dynamiqs", workload, count, second.choice),
            )
            rows.append([f"{count:,}, {model}", *map(_fresh_process, programs)])
    return [
        "## Cold start and memory",
        "Each entry is the time from the start of a new Python process to its first result, "
        "followed by the peak memory of that process.",
        table(["Trajectories", OURS, "QuTiP", "dynamiqs"], rows),
    ]
