"""Print the version, the instruction set, the threads and where the C interface is."""

import argparse

from ... import _core
from ..._format import summary
from ..._version import __version__
from ...streaming import c_library


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(options: argparse.Namespace) -> None:
    """Print the table."""
    available = ", ".join(_core.available_instruction_sets())
    interface = c_library()
    rows = {
        "instruction set": f"{_core.instruction_set()} (available: {available})",
        "threads": f"{_core.default_threads()} ({'OpenMP' if _core.has_openmp() else 'no OpenMP'})",
        "C library": str(interface.library),
        "C header": str(interface.header),
    }
    print(summary(f"quditsme_fast {__version__}", rows))
