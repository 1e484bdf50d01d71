"""T1 from one long record of quantum jumps, which are too faint to count with a threshold."""

import dataclasses

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ms, ns, us

DT = 100 * ns
SHOWN = 600 * us

truth = qs.Device([0, -2 * MHz], 4 * MHz, t1={(1, 0): 20 * us, (0, 1): 80 * us})
readout = qs.Readout(qs.Pulse.square(1.5 * MHz, 10 * ms), detuning=-1 * MHz, eta=0.1)
shots = qs.sample_shots(truth, readout, 0, shots=1, dt=DT, seed=1, keep="records")
record = shots.records[0]  # stands in for a measured one

guess = dataclasses.replace(truth, t1={(1, 0): 50 * us, (0, 1): 1 * ms})
fit = qs.fit_records(guess, readout, 0, record, dt=DT, vary="t1")
print(fit)

times = DT * np.arange(len(record))
past = qs.smooth_records(fit.device, readout, 0, record, dt=DT, times=times)
true_levels = shots.levels_at(times)[0]
right = np.mean(past.levels[0] == true_levels)
print(f"{shots.jumps.counts[0]} jumps; the smoothed level is right {right:.1%} of the time")

# A threshold on means over 2 µs takes noise for jumps, and so finds too short a lifetime.
means = record.reshape(-1, 20).mean(axis=1)
low, high = qs.mean_records(truth, readout, dt=DT)[:, -1]
excited = np.abs(means - high) < np.abs(means - low)
counted = 20 * DT * excited.sum() / np.sum(excited[:-1] & ~excited[1:])
print(f"a threshold gives T1 = {counted / us:.1f} µs")

figure = past.plot()
panel = figure.axes[0]
panel.fill_between(times / ms, true_levels, color="0.85", linewidth=0, rasterized=True)
panel.set(xlim=(0, SHOWN / ms), title="The smoothed levels, and in grey the true stays in level 1")
figure.savefig("t1_from_quantum_jumps.png", dpi=120)
