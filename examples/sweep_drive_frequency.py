"""The paper's second sweep: with the drive's frequency, the clusters move round one circle.

Run it with ``python examples/sweep_drive_frequency.py``. It writes sweep_drive_frequency.png.
"""

import matplotlib.pyplot as plt
import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ms, us

t1 = {(1, 0): 35 * us, (2, 1): 35 * us, (2, 0): 1 * ms}
device = qs.Device([0, 0.6 * MHz, 1.2 * MHz], 2.7 * MHz, t1=t1, t2={(0, 2): 3 * us})
readout = qs.Readout(qs.Pulse.square(6 * MHz, 3 * us), eta=0.04)
detunings = np.linspace(-5.4, 6.6, 31) * MHz

over = {"detuning": detunings, "state": [0, 1, 2]}
shots = qs.sweep(qs.sample_shots, device, readout, over, shots=1000, seed=1, select="iq")
quality = qs.sweep(qs.assess, device, readout, {"detuning": detunings}, shots=10_000, seed=1)
print(f"The fidelity is highest at a detuning of {float(quality.fidelity.idxmax()) / MHz:.1f} MHz.")

figure, panels = plt.subplots(1, 4, figsize=(12, 3.2), layout="constrained")
circle = shots.iq.sel(state=0).mean("shot")
for panel, detuning in zip(panels, (-1.0, 0.6, 2.2), strict=False):
    panel.plot(circle.real, circle.imag, color="grey")
    for cluster in shots.iq.sel(detuning=detuning * MHz, method="nearest"):
        panel.scatter(cluster.real, cluster.imag, s=2)
    panel.set(title=f"detuning {detuning:g} MHz", xlabel="I (1/√s)", aspect="equal")
    panel.set(xlim=(-6000, 6000), ylim=(-2000, 10_000))
panels[0].set_ylabel("Q (1/√s)")
panels[3].errorbar(detunings / MHz, quality.fidelity, quality.fidelity_error)
panels[3].set(xlabel="detuning (MHz)", ylabel="fidelity")
figure.savefig("sweep_drive_frequency.png", dpi=80)
