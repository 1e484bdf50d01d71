"""The paper's first sweep: the three clusters part as the measurement gets longer.

Run it with ``python examples/sweep_measurement_time.py``. It writes sweep_measurement_time.png.
"""

import matplotlib.pyplot as plt

import quditsme_fast as qs
from quditsme_fast.units import MHz, ms, us

lifetimes = {"t1": {(1, 0): 35 * us, (2, 1): 35 * us, (2, 0): 1 * ms}, "t2": {(0, 2): 3 * us}}
device = qs.Device(chi=[0, 0.6 * MHz, 1.2 * MHz], kappa=2.7 * MHz, **lifetimes)
readout = qs.Readout(qs.Pulse.square(2 * MHz, 3 * us), detuning=0.6 * MHz, eta=0.04)

# The paper gives no amplitude. At 6 MHz the clusters part within its 3 µs.
over = {"amplitude": [2 * MHz, 6 * MHz], "duration": [0.5 * us, 1 * us, 2 * us, 3 * us]}
swept = qs.sweep(
    qs.solve_sme,
    device,
    readout,
    over,
    state=[1, 1, 1],
    seed=1,
    reduce=lambda run: {"iq": run.iq, "level": run.final_states.diagonal(0, 1, 2).real.argmax(1)},
)

figure, panels = plt.subplots(2, 4, sharex=True, sharey=True, figsize=(10, 5), layout="constrained")
for row, amplitude in zip(panels, over["amplitude"], strict=True):
    for panel, duration in zip(row, over["duration"], strict=True):
        point = swept.sel(amplitude=amplitude, duration=duration)
        colours = [f"C{level}" for level in point.level.values]
        panel.scatter(point.iq.real, point.iq.imag, s=2, c=colours)
        panel.set(title=f"{amplitude / MHz:g} MHz for {duration / us:g} µs", aspect="equal")
figure.supxlabel("I (1/√s), coloured by the likeliest final level")
figure.supylabel("Q (1/√s)")
figure.savefig("sweep_measurement_time.png", dpi=80)
