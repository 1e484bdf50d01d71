"""Rabi oscillations that feedback keeps in step with a clock, and the gain that does it best.

A weak measurement shows the oscillation, and also makes its phase wander. The record times the
clock's quadrature estimates that phase's error, and a small extra rotation takes it back.
"""

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

RABI, STEP, DURATION = 3 * MHz, 20 * ns, 4 * us
device = qs.Device([0.69 * MHz, -0.69 * MHz], 13.4 * MHz, t1=20 * us, t2=8 * us)
readout = qs.Readout(qs.Pulse.square(4.6 * MHz, STEP), eta=0.8, detection="homodyne")
drive = qs.Drive((0, 1), qs.Pulse.square(RABI, STEP))

# The record's mean is this times z, once the resonator has followed the qubit.
settled = qs.Readout(readout.pulse.scaled(duration=1 * us), eta=0.8, detection="homodyne")
signal = qs.mean_records(device, settled, dt=STEP)[0, -1]
delay = 1 / (np.pi * device.kappa) + STEP / 2


def synchrony(gain: float, size: int = 64) -> float:
    """The share of the full oscillation that is in step with the clock, in the second half."""
    run = qs.Ensemble(device, 0, size, seed=1, model="composite", dt=STEP)
    in_step = []
    while run.time < DURATION:
        z = run.measure(readout, drives=drive).iq / signal
        lead = -z * np.sin(2 * np.pi * RABI * (run.time - delay))
        run.gate(qs.rotation(2, (0, 1), -2 * np.pi * RABI * STEP * gain * lead))
        mean_z = run.populations[0] - run.populations[1]
        in_step.append(2 * mean_z * np.cos(2 * np.pi * RABI * run.time))
    return float(np.mean(in_step[len(in_step) // 2 :]))


found = {gain: synchrony(gain) for gain in (0, 0.015, 0.05, 0.15, 0.5)}
best = max(found, key=found.__getitem__)
for gain, share in found.items():
    print(f"gain {gain:4}: {share:5.0%} in step{'  (best)' * (gain == best)}")
