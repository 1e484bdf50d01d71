"""The phase that a measurement gives a qubit can be read from the record, and undone.

The detected quadrature says nothing of the level. It shows the photons' shot noise, which turns the
qubit by a known angle. Only the share 1 - eta of the dephasing is left after feedback.
"""

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

DT = 10 * ns
device = qs.Device([0, -2 * MHz], 3 * MHz)
pulse = qs.Pulse.steps([(1 * MHz, 300 * ns), (0, 1.5 * us)])
readout = qs.Readout(pulse, detuning=-1 * MHz, eta=0.6, phase=np.pi / 2, detection="homodyne")

run = qs.Ensemble(device, [1, 1], size=200, seed=1, dt=DT)
records = run.measure(readout, keep="records").records
before = abs(run.mean_state[0, 1])

known = qs.filter_records(device, readout, [1, 1], records, dt=DT).final_states
gates = np.zeros((run.size, 2, 2), complex)
gates[:, 0, 0], gates[:, 1, 1] = 1, np.exp(1j * np.angle(known[:, 0, 1]))
run.gate(gates)
after = abs(run.mean_state[0, 1])

print(f"The coherence is {before:.3f} without feedback, and {after:.3f} with it.")
