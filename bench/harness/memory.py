"""Peak memory, measured in a fresh process."""

import textwrap

from support.process import run_python

_MEASURE = """
def high_water_mark():
    with open("/proc/self/status") as status:
        return next(1024 * int(line.split()[1]) for line in status if line.startswith("VmHWM"))

{setup}
before = high_water_mark()
{statement}
print(high_water_mark() - before)
"""


def peak_growth(statement: str, setup: str = "") -> int:
    """The bytes by which ``statement`` raises the peak resident memory. Linux only.

    Both pieces of code can use ``np``, ``qs``, ``paper_device``, ``paper_readout`` and ``RHO0``.
    """
    code = _MEASURE.format(setup=textwrap.dedent(setup), statement=textwrap.dedent(statement))
    return int(run_python(code).stdout)
