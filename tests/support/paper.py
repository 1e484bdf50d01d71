"""The experiment of Yu et al."""

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ms, us

RHO0 = np.array([[0.5, 0.3, 0.36], [0.3, 0.2, 0.24], [0.36, 0.24, 0.3]])


def paper_device(**changes):
    fields = {
        "chi": [0, 0.6 * MHz, 1.2 * MHz],
        "kappa": 2.7 * MHz,
        "t1": {(1, 0): 35 * us, (2, 1): 35 * us, (2, 0): 1 * ms},
        "t2": {(0, 2): 3 * us},
    }
    return qs.Device(**(fields | changes))


def paper_readout(duration=3 * us, amplitude=2 * MHz, **changes):
    fields = {"pulse": qs.Pulse.square(amplitude, duration), "detuning": 0.6 * MHz, "eta": 0.04}
    return qs.Readout(**(fields | changes))
