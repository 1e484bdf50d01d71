import os

os.environ.setdefault("MPLBACKEND", "Agg")

import signal
import sys

import pytest
from hypothesis import settings

# A shell's background job ignores Ctrl-C, as would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
