"""The members of a sequence, stepped one by one along their true jumps by a general integrator.

The fields turn with one fixed frame from the sequence's start, so nothing here knows of steps'
frames. The drift comes from the operators of QuTiP's model of the line.
"""

import itertools

import numpy as np
from scipy.integrate import solve_ivp

from .line_reference import PASSING, FullLine
from .qutip_reference import ANGULAR, US


class SteppedMember:
    """Inside, times are in µs."""

    def __init__(self, device, readout):
        """`readout` only sets the frame."""
        self.model = model = FullLine(device, readout, 2)
        self.count = len(model.devices)
        self.decaying = model.hamiltonian - 0.5j * sum(
            jump.dag() * jump for jump in model.jumps if self._takes_photons(jump)
        )
        self.fields, self.time = np.zeros(len(model.modes), complex), 0.0

    def _takes_photons(self, jump):
        rows, columns = jump.full().nonzero()
        size = 2 ** len(self.model.modes)
        return (rows % size != columns % size).any()

    def _drift(self, levels):
        photon = np.eye(len(self.fields), dtype=int)
        places = [np.ravel_multi_index((*levels, *one), self.model.dims) for one in photon]
        return 1j * self.decaying.full()[np.ix_(places, places)]

    def step(self, readouts, initial, jumps, dt, driven=True):
        """The integrals of the record's mean in each tone's frame, [tone, sample], in 1/√s times s.

        `jumps` lists (time, qudit, level).
        """
        model, start, levels = self.model, self.time, list(initial)
        duration, detector = readouts[0].pulse.duration, readouts[0]
        turns = ANGULAR * (model.offsets + [each.detuning for each in readouts])
        widths = np.array([model.widths.get(m, 0) for m in range(len(self.fields))])
        ports = widths[[place for place, _ in model.port_of]]
        gain = model.gain
        samples = np.arange(round(duration / dt) + 1) * dt
        edges = [samples, *(each.pulse.edges for each in readouts), [jump[0] for jump in jumps]]
        edges = np.unique(np.round(np.concatenate(edges), 18))
        sums = np.zeros((self.count, len(samples) - 1), complex)
        for early, late in itertools.pairwise(edges):
            middle = (early + late) / 2
            for time, qudit, level in jumps:
                if time <= middle:
                    levels[qudit] = level
            drift = self._drift(levels)
            heights = driven * ANGULAR * np.array([each.pulse(middle) for each in readouts])

            def speed(t, y, drift=drift, heights=heights):
                wave = (heights * np.exp(-1j * turns * t) / ports).sum()
                fields = y[: len(widths)]
                mean = gain * (widths @ fields - 1j * PASSING[detector.geometry] * wave)
                return np.r_[-drift @ fields + 1j * wave * widths, mean * np.exp(1j * turns * t)]

            span = (start + early / US, start + late / US)
            first = np.r_[self.fields, np.zeros(self.count)]
            last = solve_ivp(speed, span, first, "DOP853", rtol=1e-10, atol=1e-12).y[:, -1]
            self.fields = last[: len(widths)]
            sums[:, min(int(middle / dt), sums.shape[1] - 1)] += last[len(widths) :] * np.sqrt(US)
        self.time += duration / US
        return sums

    @property
    def photons(self):
        return np.abs(self.fields[: self.count]) ** 2
