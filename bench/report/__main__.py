"""Measure the library and its peers side by side, and write the tables and plots."""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

# Before NumPy and JAX load: their idle threads would only get in each other's way on one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("JAX_PLATFORMS", "cpu")
os.environ.setdefault("MPLBACKEND", "Agg")

SECTIONS = ("speed", "jobs", "accuracy", "growth", "limits", "footprint")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench --report", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build/benchmark"), help="the folder")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    options = parser.parse_args()
    (options.out / "images").mkdir(parents=True, exist_ok=True)

    from harness.machine import describe

    from .page import table

    machine = describe()
    parts = [
        "# Benchmark results",
        "`scripts/bench --report` writes this page in one run. It compares this library with its "
        "peers, QuTiP and dynamiqs. [Another page](benchmark-method.md) gives the method, and "
        "the [glossary](glossary.md) the terms.",
        table(list(machine), [list(machine.values())]),
    ]
    page = options.out / "benchmark-results.md"
    for name in options.only:
        start = time.monotonic()
        parts += importlib.import_module(f"{__package__}.{name}").measure(options.out)
        page.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
        print(f"{name}: {time.monotonic() - start:.0f} s", file=sys.stderr)
    print(page.read_text(encoding="utf-8"))


main()
