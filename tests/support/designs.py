"""Chips for the optimiser."""

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us

FILTERED = qs.Device([0, -8 * MHz], 0, purcell_filter=qs.PurcellFilter(10e6, 40e6, detuning=-4e6))
READOUT = qs.Readout(qs.Pulse.square(1 * MHz, 200 * ns), detuning=-4 * MHz, eta=0.25)
LIMITS = {"max_photons": 5, "max_residual_photons": 0.01, "max_amplitude": 30 * MHz}


def filtered_line(qubits, spacing=100 * MHz):
    mode = qs.PurcellFilter(8 * MHz, 40 * MHz, detuning=-2 * MHz)
    devices = [
        qs.Device([0, -4 * MHz], 0, purcell_filter=mode, t1=40 * us, resonator_frequency=frequency)
        for frequency in 7 * GHz + spacing * np.arange(qubits)
    ]
    pulse = qs.Pulse.flat_top(10 * MHz, 300 * ns, 20 * ns).then(qs.Pulse.square(0, 60 * ns))
    readout = qs.Readout(pulse, detuning=-2 * MHz, eta=0.15, geometry="notch")
    return qs.Line(devices, positions=0.6 * np.arange(qubits)), [readout] * qubits
