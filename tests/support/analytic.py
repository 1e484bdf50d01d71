"""Closed forms in plain NumPy, which share no code with the package."""

import numpy as np


def field_and_integral(device, readout, times):
    """The pointer states and their integrals from 0, each [time, level].

    A pulse is a sum of steps that stay on, and a linear resonator adds their responses.
    """
    decay = 2 * np.pi * (1j * (device.chi - readout.detuning) + device.kappa / 2)
    pulse = readout.pulse
    starts = np.cumsum(pulse.durations) - pulse.durations
    since = np.maximum(np.subtract.outer(np.asarray(times, float), starts), 0)[..., None]
    steady = 2j * np.pi * np.diff(pulse.amplitudes, prepend=0)[:, None] / decay
    rise = -np.expm1(-decay * since)
    return (steady * rise).sum(axis=1), (steady * (since - rise / decay)).sum(axis=1)


def field(device, readout, times):
    return field_and_integral(device, readout, times)[0]


def signal(device, readout, dt):
    """The mean record [sample, level] in transmission."""
    edges = dt * np.arange(round(readout.pulse.duration / dt) + 1)
    means = np.diff(field_and_integral(device, readout, edges)[1], axis=0) / dt
    gain = 2 * np.sqrt(readout.eta * 2 * np.pi * device.kappa) * np.exp(-1j * readout.phase)
    return gain * means if readout.detection == "heterodyne" else (gain * means).real
