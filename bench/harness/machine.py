"""What a figure was measured on."""

import platform
from importlib import metadata

import cpuinfo

from quditsme_fast import _core

from .timing import available_cores


def target_share() -> float:
    """The speed targets are for AVX-512. A machine without it must reach half of each."""
    return 1.0 if _core.instruction_set() == "avx512" else 0.5


def describe() -> dict[str, str]:
    """The hardware, and the versions of everything that is timed."""
    return {
        "processor": cpuinfo.get_cpu_info().get("brand_raw", platform.machine()),
        "cores": str(len(available_cores())),
        "instruction set": _core.instruction_set(),
        "python": platform.python_version(),
        **{name: metadata.version(name) for name in ("numpy", "qutip", "dynamiqs", "jax")},
    }
