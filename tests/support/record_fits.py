"""Experiments for fit_records, each with a wrong guess, and the pulls of its answers."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us


class Case(NamedTuple):
    device: qs.Device
    readout: qs.Readout
    state: Any
    count: int
    dt: float
    vary: tuple[str, ...]
    drives: tuple[qs.Drive, ...] = ()
    seeds: int = 30  # for its pulls, in under a minute

    def records(self, seed):
        """Exact ones, in which the field rings after each jump."""
        options = {"dt": self.dt, "seed": seed, "keep": "records", "threads": 1}
        if self.drives:
            run = qs.solve_sme(*self[:3], trajectories=self.count, drives=self.drives, **options)
            return run.records
        return qs.sample_shots(*self[:3], shots=self.count, **options).records

    def guess(self):
        device, readout, drives = self.device, self.readout, self.drives
        wrong = {
            "t1": {pair: 2.5 * time for pair, time in (device.t1 or {}).items()},
            "chi": 1.15 * device.chi + 0.1 * MHz,
            "kappa": 0.8 * device.kappa,
        }
        device = dataclasses.replace(device, **{k: v for k, v in wrong.items() if k in self.vary})
        if "eta" in self.vary:
            readout = dataclasses.replace(readout, eta=0.7 * readout.eta)
        drives = [
            qs.Drive(d.transition, d.pulse.scaled(amplitude=1.4 * d.pulse.peak)) for d in drives
        ]
        return device, readout, drives

    def fit(self, records, **options):
        device, readout, drives = self.guess()
        options = {"dt": self.dt, "vary": self.vary, "drives": drives, "threads": 1} | options
        return qs.fit_records(device, readout, self.state, records, **options)

    @property
    def truth(self):
        values = {
            "t1": list((self.device.t1 or {}).values()),
            "chi": self.device.chi,
            "kappa": [self.device.kappa],
            "eta": [self.readout.eta],
            "drives": [drive.pulse.peak for drive in self.drives],
        }
        return np.concatenate([values[name] for name in self.vary])

    def pulls(self, fit):
        return (fit.values - self.truth) / fit.errors


def tone(amplitude, duration, **options):
    return qs.Readout(qs.Pulse.square(amplitude, duration), **{"detuning": -1 * MHz} | options)


QUBIT = qs.Device([0, -2 * MHz], 4 * MHz, t1={(1, 0): 5 * us, (0, 1): 15 * us})
QUTRIT = qs.Device([0, -2 * MHz, -3.6 * MHz], 4 * MHz, t1={(1, 0): 6 * us, (2, 1): 4 * us})
RABI = qs.Device([0, -0.8 * MHz], 5 * MHz, t1={(1, 0): 20 * us})
CASES = {
    "one long record": Case(QUBIT, tone(4 * MHz, 2000 * us, eta=0.3), 0, 1, 50 * ns, ("t1", "eta")),
    "jumps below the noise": Case(
        QUBIT, tone(1 * MHz, 6000 * us, eta=0.1), 0, 1, 100 * ns, ("t1",)
    ),
    "many short records": Case(
        QUTRIT,
        tone(4 * MHz, 1 * us, eta=0.3, geometry="reflection"),
        [1, 1, 1],
        2000,
        40 * ns,
        ("t1", "chi", "kappa", "eta"),
        seeds=12,
    ),
    "Rabi oscillations": Case(
        RABI,
        tone(1.2 * MHz, 2 * us, eta=0.8, detuning=-0.4 * MHz, detection="homodyne"),
        0,
        128,
        20 * ns,
        ("drives",),
        (qs.Drive((0, 1), qs.Pulse.square(1.5 * MHz, 2 * us)),),
    ),
}
