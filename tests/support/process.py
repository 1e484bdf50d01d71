"""Python in a fresh process, which can import these helpers."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

PRELUDE = """
import sys
import numpy as np
import quditsme_fast as qs
from support.paper import RHO0, paper_device, paper_readout
"""


def python_command(code):
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(code)]


def environment(**changes):
    folders = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, folders))} | changes


def run_python(code, **variables):
    """The finished process, which must have succeeded."""
    done = subprocess.run(
        python_command(code),
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done
