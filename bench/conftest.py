import os

# Before NumPy and JAX load: their idle threads would only get in each other's way on one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("JAX_PLATFORMS", "cpu")

import pytest

from harness.timing import on_cores

FIGURES = pytest.StashKey[dict[str, str]]()


@pytest.fixture
def one_core():
    with on_cores(1):
        yield


@pytest.fixture
def figures(request):
    """Lines by name, which are printed at the end of the run with the machine."""
    return request.config.stash.setdefault(FIGURES, {})


def pytest_terminal_summary(terminalreporter, config):
    if figures := config.stash.get(FIGURES, {}):
        from harness.machine import describe

        terminalreporter.section("figures")
        for name, figure in (describe() | figures).items():
            terminalreporter.line(f"{name}: {figure}")
