"""Parsing of the command line, and errors as one message each."""

import argparse
import errno
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence

from .._version import __version__
from . import commands

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="quditsme", description="Simulate, design and analyse the readout of qudits."
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{found.name}")
        subparser = subparsers.add_parser(
            found.name, help=command.__doc__, description=command.__doc__
        )
        command.add_arguments(subparser)
        subparser.set_defaults(execute=command.execute)
    return parser


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"quditsme: warning: {message}", file=sys.stderr)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument, with no file's name."""
    is_vague = str(error) == str(OSError(errno.EINVAL, os.strerror(errno.EINVAL)))
    on_windows = sys.platform == "win32" and is_vague and not sys.stdout.isatty()
    return on_windows or isinstance(error, BrokenPipeError)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every console has µ and χ.
    options = _parser().parse_args(arguments)
    usual, warnings.showwarning = warnings.showwarning, _show_warning
    try:
        status = int(options.execute(options) or 0)
        sys.stdout.flush()
        return status
    except (ValueError, TypeError, OSError, MemoryError, OverflowError) as error:
        if _is_closed_pipe(error):
            # A reader such as `head` has had enough. Python would complain again as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return BROKEN_PIPE
        # Python's own MemoryError has no text.
        print(f"quditsme: error: {str(error) or 'The memory ran out.'}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("quditsme: interrupted", file=sys.stderr)
        return INTERRUPTED
    finally:
        warnings.showwarning = usual
