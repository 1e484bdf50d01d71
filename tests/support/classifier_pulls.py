"""How far the classifiers' results lie from the truth, in units of their stated errors."""

import functools

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, us

from .measured import CENTERS, spoiled_shots

DEVICE = qs.Device([0, 1.2 * MHz, 2.2 * MHz], 2.7 * MHz)
READOUT = qs.Readout(qs.Pulse.square(4 * MHz, 1 * us), detuning=1 * MHz, eta=0.2)


def fidelity_pulls(fault, seeds, centers=CENTERS, count=500):
    """The held-out fidelity's pulls, and whether each interval of the diagonal covers the truth.

    The truth is what a fit to the same shots achieves on twenty times as many new ones.
    """
    pulls, covered = [], []
    for seed in seeds:
        iq, prepared, _ = spoiled_shots(fault, centers, count, seed)
        held_out = qs.cross_validate(iq, prepared)
        fresh, labels, _ = spoiled_shots(fault, centers, 20 * count, 10_000 + seed)
        right = qs.Discriminator.fit(iq, prepared).predict(fresh) == labels
        truth = right.reshape(len(centers), -1).mean(axis=1)
        pulls.append((held_out.fidelity - truth.mean()) / held_out.fidelity_error)
        low, high = (end.diagonal() for end in held_out.intervals())
        covered += list((low <= truth) & (truth <= high))
    return np.array(pulls), np.array(covered)


@functools.cache
def model_clusters():
    """The centres of DEVICE's shots in units of their noise, and that noise."""
    shots = [qs.sample_shots(DEVICE, READOUT, j, shots=200_000, seed=j).iq for j in range(3)]
    noise = np.std(shots[0]) / np.sqrt(2)
    return np.mean(shots, axis=1) / noise, noise


def comparison_pulls(fault, seeds, count=500):
    """The pulls of compare_shots by name, and whether it found the model to fit."""
    centers, noise = model_clusters()
    truth = {"gain": 1 / noise, "phase": 0, "offset": 0, "noise_ratio": 1}
    found = [
        qs.compare_shots(
            DEVICE, READOUT, *spoiled_shots(fault, centers, count, k)[:2], seed=100 + k
        )
        for k in seeds
    ]
    pulls = {
        name: np.real([(getattr(x, name) - true) / x.uncertainties[name] for x in found])
        for name, true in truth.items()
    }
    return pulls, np.array([x.fits for x in found])


def scan_pulls(fault, seeds, count=500):
    """The pulls of an amplitude scan's noise, and whether it found the shots to be linear."""
    amplitudes, pulls, linear = [0.7, 1, 1.4], [], []
    for seed in seeds:
        shots = [
            spoiled_shots(fault, x * CENTERS, count, 3 * seed + k) for k, x in enumerate(amplitudes)
        ]
        scan = qs.fit_amplitude_scan(amplitudes, [x[0] for x in shots], shots[0][1])
        pulls += list((scan.noise - 1) / scan.uncertainties["noise"])
        linear.append(scan.fits)
    return np.array(pulls), np.array(linear)
