"""Reset until success: read and flip a qubit until two readouts in a row find it in level 0."""

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

device = qs.Device([0, -2 * MHz], 3 * MHz, t1={(1, 0): 10 * us, (0, 1): 200 * us})
readout = qs.Readout(qs.Pulse.square(4 * MHz, 400 * ns), detuning=-1 * MHz, eta=0.25)
boundaries = qs.assess(device, readout, seed=1)

run = qs.Ensemble(device, np.diag([0.5, 0.5]), size=100_000, seed=1)
zeros_in_a_row = np.zeros(run.size, int)
finished_at, level_then = np.zeros(run.size), np.zeros(run.size, int)

while (busy := zeros_in_a_row < 2).any():
    shots = run.measure(readout, weights="matched", where=busy)
    excited = np.zeros(run.size, bool)
    excited[busy] = boundaries.assign(shots.iq) == 1
    run.wait(200 * ns)
    run.gate(qs.rotation(2, (0, 1), np.pi), where=excited)
    zeros_in_a_row[busy] = np.where(excited, 0, zeros_in_a_row + 1)[busy]
    finished_at[busy], level_then[busy] = run.time, run.levels[busy]

print(f"It takes {finished_at.mean() / us:.2f} µs on average, and up to {run.time / us:.1f} µs.")
print(f"{level_then.mean():.2%} are excited when they finish.")
