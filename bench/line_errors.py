"""Print the table of docs/line-states.md: the error of a line's mean state under T1."""

import sys
import warnings
from pathlib import Path

import numpy as np

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import MHz, ns, us

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.line_reference import FullLine, random_line

STATE = np.full((4, 4), 0.25)


def errors(seed: int, spacing: float, t1: float) -> tuple[float, float]:
    """The largest error of any entry, and the same for each jump in the modes' lifetime."""
    line, readouts = random_line(seed, peak=4 * MHz, t1=t1)
    first = line.devices[0].resonator_frequency
    line = line.rebuilt(**{"resonator_frequency[1]": first + spacing})
    with warnings.catch_warnings(action="ignore", category=qs.AccuracyWarning):
        found = qs.solve_me(line, readouts, STATE).states[-1]
    error = np.abs(found - FullLine(line, readouts, 8).solve(STATE, 10 * ns).state).max()
    jumps = 2 / t1 / (2 * np.pi * _core.slowest_linewidth(line, readouts))
    return error, error / jumps


if __name__ == "__main__":
    for spacing in (10 * MHz, 30 * MHz, 100 * MHz):
        worst = np.max([errors(seed, spacing, 2 * us) for seed in (0, 2, 4)], axis=0)
        print("| {:.0f} MHz | {:.0e} | {:.1g} |".format(spacing / MHz, *worst), flush=True)
