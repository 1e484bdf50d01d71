"""Print the version, the instruction set and the threads."""

import argparse

from ... import _core
from ..._format import summary
from ..._version import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(options: argparse.Namespace) -> None:
    """Print the table."""
    available = ", ".join(_core.available_instruction_sets())
    rows = {
        "instruction set": f"{_core.instruction_set()} (available: {available})",
        "threads": f"{_core.default_threads()} ({'OpenMP' if _core.has_openmp() else 'no OpenMP'})",
    }
    print(summary(f"quditsme_fast {__version__}", rows))
