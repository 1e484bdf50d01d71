"""The table of docs/transition-errors.md: semiclassical shots against the composite model."""

import warnings

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns

KAPPA, PHOTONS = 5 * MHz, 10


def errors(shift: float) -> tuple[float, float]:
    """For a Kerr shift of this many linewidths at 10 photons, with the tone where that moves to.

    They are the mean field's relative error, and the largest of the noise's along any direction.
    """
    device = qs.Device([0, -4 * MHz], KAPPA, kerr=-shift * KAPPA / PHOTONS)
    pulse = qs.Pulse.square(np.sqrt(PHOTONS) * KAPPA / 2, 400 * ns)
    readout = qs.Readout(pulse, detuning=-shift * KAPPA, eta=0.25)
    with warnings.catch_warnings(action="ignore", category=qs.AccuracyWarning):
        shots = qs.sample_shots(device, readout, 0, shots=10**6, seed=1, model="semiclassical").iq
    quantum = qs.solve_sse(device, readout, 0, trajectories=4000, seed=1, times=[0]).iq
    widths = np.sqrt(np.linalg.eigvalsh(np.cov(quantum.real, quantum.imag))) / shots.real.std()
    return abs(quantum.mean() / shots.mean() - 1), np.abs(widths - 1).max()


if __name__ == "__main__":
    for shift in (0.05, 0.15, 0.3, 0.6):
        print("| {} | {:.1%} | {:.0%} |".format(shift, *errors(shift)), flush=True)
