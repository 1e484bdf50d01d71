"""How far a line's shots lie from their exact integrals, for docs/line-method.md.

Kept records are integrated exactly, along the same paths. T1 is short, so that most shots jump.
Run it with tests/ on the path.
"""

import time
import warnings

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, us
from support.line_brute_force import changed, comb, without_noise

QUDITS = 10
STATE = [[1, 1, 1]] * QUDITS


def seconds(line: qs.Line, readouts: list[qs.Readout], shots: int) -> float:
    start = time.process_time()
    qs.sample_shots(line, readouts, STATE, shots=shots, weights="matched", seed=1, threads=1)
    return time.process_time() - start


def row(spacing: float, filters: bool) -> str:
    line, readouts = comb(QUDITS, spacing, filters=filters)
    readouts = changed(
        readouts, pulse=readouts[0].pulse.scaled(amplitude=2 * readouts[0].pulse.peak)
    )
    setup = seconds(line, readouts, 1)
    each = (seconds(line, readouts, 100_000) - setup) / 100_000
    options = {"state": STATE, "shots": 8000, "weights": "matched"}
    shots, points = without_noise(line.rebuilt(t1=3 * us), readouts, **options)
    exact = without_noise(line.rebuilt(t1=3 * us), readouts, keep="records", **options)[1]
    noise, misses = (
        part.reshape(len(part), -1).view(float) for part in (shots.iq - points, points - exact)
    )
    whitened = np.linalg.solve(np.linalg.cholesky(np.cov(noise.T)), misses.T)
    worst = np.linalg.norm(whitened, axis=0).max()
    name = f"{spacing / MHz:.0f} MHz, {'filters' if filters else 'no filters'}"
    errors = f"{worst:.0e} | {shots.expansion_error:.0e}"
    return f"| {name} | {errors} | {setup:.1f} s | {1e6 * each:.0f} µs |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.AccuracyWarning)
    for case in ((160, True), (100, True), (50, True), (30, True), (50, False)):
        print(row(case[0] * MHz, case[1]), flush=True)
