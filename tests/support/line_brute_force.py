"""A line's signal by plain matrix exponentials, for lines too large for QuTiP."""

import dataclasses

import numpy as np
import scipy.linalg

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us

TURN = 2 * np.pi


def comb(count, spacing, *, filters=True, levels=3, duration=200 * ns, t1=20 * us, **fields):
    """Evenly spaced qudits on a notch's line, and a square pulse for each."""
    own = {"kappa": 0, "purcell_filter": qs.PurcellFilter(10 * MHz, 40 * MHz, detuning=-4 * MHz)}
    devices = [
        qs.Device(
            np.array([0, -5, -9.5, -13])[:levels] * MHz,
            resonator_frequency=7 * GHz + q * spacing,
            t1=t1,
            **(own if filters else {"kappa": 10 * MHz}),
            **fields,
        )
        for q in range(count)
    ]
    pulse = qs.Pulse.square((25 if filters else 14) * MHz, duration)
    readout = qs.Readout(pulse, detuning=-5 * MHz, eta=0.2, geometry="notch")
    return qs.Line(devices, positions=0.7 * np.arange(count)), [readout] * count


def changed(readouts, **fields):
    return [dataclasses.replace(readout, **fields) for readout in readouts]


def without_noise(line, readouts, state, **options):
    """Shots, and their points less those of a blind detector, which has the same noise."""
    shots = qs.sample_shots(line, readouts, state, seed=1, **options)
    blind = qs.sample_shots(line, changed(readouts, eta=0), state, seed=1, **options)
    return shots, shots.iq - blind.iq


class BruteForce:
    """For a `comb`. The signal is sampled at Gauss's nodes, in cells of at most 0.5 ns."""

    def __init__(self, line, readouts):
        self.line, count = line, len(readouts)
        self.duration = readouts[0].pulse.duration
        self.turns = TURN * line.tone_offsets(readouts)
        centres = self.turns - TURN * np.array([readout.detuning for readout in readouts])
        mode = line.devices[0].purcell_filter
        self.modes = 2 * count if mode else count
        ports = slice(self.modes - count, self.modes)
        kappa = TURN * (mode or line.devices[0]).kappa
        # The last entries are the tones.
        drift = np.zeros((self.modes + count,) * 2, complex)
        behind = np.maximum(line.positions - line.positions[:, None], 0)
        drift[ports, ports] = kappa / 2 * np.exp(2j * behind)
        drift[:count, :count] += np.diag(1j * centres)
        if mode:
            drift[ports, ports] += np.diag(1j * (centres + TURN * mode.detuning))
            drift[:count, ports] = drift[ports, :count] = 1j * TURN * mode.coupling * np.eye(count)
        drift[ports, self.modes :] = -1j
        drift[self.modes :, self.modes :] = np.diag(1j * self.turns)
        self.drift, self.start = drift, np.zeros(len(drift), complex)
        self.start[self.modes :] = [TURN * readout.pulse.amplitudes[0] for readout in readouts]
        self.output = np.zeros(len(drift), complex)
        self.output[ports], self.output[self.modes :] = np.sqrt(kappa), -2j / np.sqrt(kappa)
        self.output *= 2 * np.sqrt(readouts[0].eta)

    def drift_in(self, levels):
        shifts = [device.chi[j] for device, j in zip(self.line.devices, levels, strict=True)]
        return self.drift + np.diag(np.pad(1j * TURN * np.array(shifts), (0, self.modes)))

    def iq(self, levels, later=None, time=None):
        """Each tone's time average, if the levels become `later` at that time."""
        stretches = [(levels, 0, self.duration)]
        if later is not None:
            stretches = [(levels, 0, time), (later, time, self.duration)]
        nodes, weights = np.polynomial.legendre.leggauss(6)
        state, total = self.start, 0
        for now, begin, end in stretches:
            cells = int((end - begin) / (0.5 * ns)) + 1
            length, drift = (end - begin) / cells, self.drift_in(now)
            within = length * (1 + nodes) / 2
            seen = np.array([self.output @ scipy.linalg.expm(-drift * t) for t in within])
            step, states = scipy.linalg.expm(-drift * length), []
            for _ in range(cells):
                states.append(state)
                state = step @ state
            times = begin + length * np.arange(cells)[:, None] + within
            signal = np.array(states) @ seen.T * weights * length / 2
            total += np.exp(1j * np.outer(self.turns, times)) @ signal.ravel()
        return total / self.duration
