"""The qudit-plus-resonator model, built in QuTiP from the inputs' plain fields alone.

Nothing that the package derives is used, its rates included. Inside, times are in µs and rates in
1/µs, which suits QuTiP's tolerances; arguments and results are in SI units.
"""

import itertools
from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np
import qutip

US = 1e-6
ANGULAR = 2 * np.pi * US


def transition_rates(device):
    """[from, to], in 1/s."""
    levels, t1 = len(device.chi), device.t1
    if not isinstance(t1, Mapping):
        t1 = {} if t1 is None else {(j, j - 1): t1 / j for j in range(1, levels)}
    rates = np.zeros((levels, levels))
    for pair, time in t1.items():
        rates[pair] = 1 / time
    return rates


def dephasing_rates(device):
    """The pure dephasing [j, k], in 1/s, of a set of times that is physical as given."""
    out = transition_rates(device).sum(axis=1)
    rates = np.zeros((len(out), len(out)))
    times = device.tphi if device.t2 is None else device.t2
    if times is None:
        return rates
    times = times if isinstance(times, Mapping) else {(0, 1): times}
    for (j, k), time in times.items():
        rates[j, k] = rates[k, j] = 1 / time - (0 if device.t2 is None else (out[j] + out[k]) / 2)
    if len(times) == 1:
        index = np.arange(len(out))
        return rates[j, k] * np.subtract.outer(index, index) ** 2 / (j - k) ** 2
    return rates


def amplitude_at(pulse, time):
    piece = np.searchsorted(np.cumsum(pulse.durations), time)
    return pulse.amplitudes[piece] if piece < len(pulse.amplitudes) else 0


def qudit_state(state, levels):
    """The Qobj density matrix of a level's index, a ket or a matrix."""
    if np.ndim(state) == 0:
        return qutip.fock_dm(levels, state)
    state = qutip.Qobj(np.asarray(state, complex))
    return state.unit().proj() if state.isket else state


class Composite:
    """The operators, with the qudit first and `fock` photon numbers."""

    def __init__(self, device, readout, fock, drives=()):
        self.device, self.readout, self.fock, self.drives = device, readout, fock, drives
        self.levels = len(device.chi)
        self.a = qutip.qeye(self.levels) & qutip.destroy(fock)
        self.kappa = ANGULAR * device.kappa

    def on_qudit(self, matrix):
        return qutip.Qobj(matrix).to("csr") & qutip.qeye(self.fock)

    def jump(self, start, end):
        return self.on_qudit(qutip.projection(self.levels, end, start))

    def initial(self, state):
        return qudit_state(state, self.levels) & qutip.thermal_dm(self.fock, self.device.n_thermal)

    def hamiltonian(self, time):
        """The Hamiltonian between the two edges of pulses that enclose `time`."""
        a, device = self.a, self.device
        shifts = self.on_qudit(np.diag(ANGULAR * (device.chi - self.readout.detuning)))
        push = ANGULAR * amplitude_at(self.readout.pulse, time) * a.dag()
        kerr = ANGULAR * device.kerr / 2 * a.dag() ** 2 * a**2
        terms = [shifts * a.dag() * a + kerr - push - push.dag()]
        for drive in self.drives:
            up = ANGULAR * amplitude_at(drive.pulse, time) / 2 * self.jump(*drive.transition)
            delta = ANGULAR * drive.detuning
            terms.append([up, lambda t, delta=delta: np.exp(-1j * delta * t)])
            terms.append([up.dag(), lambda t, delta=delta: np.exp(1j * delta * t)])
        return qutip.QobjEvo(terms)

    def losses(self, monitored=0.0):
        """The Lindblad operators, less the `monitored` share of the resonator's output."""
        thermal = self.device.n_thermal
        weighted = [
            (self.kappa * (thermal + 1 - monitored), self.a),
            (self.kappa * thermal, self.a.dag()),
        ]
        for pair, rate in np.ndenumerate(US * transition_rates(self.device)):
            weighted.append((rate, self.jump(*pair)))
        pure = US * dephasing_rates(self.device)
        values, vectors = np.linalg.eigh(pure[0][:, None] + pure[0] - pure)
        assert values.min() > -1e-9, "these dephasing times are not physical"
        weighted += zip(values, (self.on_qudit(np.diag(v)) for v in vectors.T), strict=True)
        return [np.sqrt(rate) * operator for rate, operator in weighted if rate > 1e-13]

    def edges(self):
        """0, the times within the run at which any pulse changes, and the end."""
        pulses = [self.readout.pulse, *(drive.pulse for drive in self.drives)]
        edges = np.concatenate([[0], *(np.cumsum(pulse.durations) for pulse in pulses)])
        return np.unique(np.minimum(edges, np.sum(self.readout.pulse.durations)))

    def summarise(self, states):
        return {
            "states": np.array([state.ptrace(0).full() for state in states]),
            "field": np.array([(self.a * state).tr() for state in states]),
            "photons": np.array([(self.a.dag() * self.a * state).tr().real for state in states]),
            "composite": np.array([state.full() for state in states]),
        }


def mesolve(device, readout, state, times, *, fock, drives=(), tolerance=1e-11):
    """The mean evolution: .states[t, j, k] of the qudit, .field, .photons and .composite."""
    model = Composite(device, readout, fock, drives)
    options = {"atol": tolerance, "rtol": tolerance, "nsteps": 10**6, "normalize_output": False}
    losses = model.losses()
    edges, times = model.edges(), np.asarray(times, float)
    reached = {0.0: model.initial(state)}
    for start, end in itertools.pairwise(np.unique([*edges[edges < times[-1]], 0, times[-1]])):
        stops = np.array([start, *times[(times > start) & (times < end)], end])
        states = [reached[start]] * len(stops)
        if end - start > 1e-18:
            hamiltonian = model.hamiltonian((start + end) / 2)
            states = qutip.mesolve(
                hamiltonian, states[0], stops / US, losses, options=options
            ).states
        reached.update(zip(stops, states, strict=True))
    return SimpleNamespace(**model.summarise([reached[time] for time in times]))


def record_offsets(device, readout, dt):
    """What the geometry adds to each sample, for a pulse whose edges are multiples of `dt`."""
    middles = dt * (np.arange(round(np.sum(readout.pulse.durations) / dt)) + 0.5)
    drive = np.array([amplitude_at(readout.pulse, time) for time in middles])
    share = {"transmission": 0, "reflection": -1j, "notch": -2j}[readout.geometry]
    gain = 2 * np.sqrt(readout.eta * 2 * np.pi * device.kappa) * np.exp(-1j * readout.phase)
    offsets = gain * share * drive / (device.kappa_ext or device.kappa)
    return offsets if readout.detection == "heterodyne" else offsets.real


def smesolve(device, readout, state, times, *, fock, dt, seed, drives=(), method="platen"):
    """One trajectory: .record[sample] in our convention, and the attributes that mesolve gives.

    `dt` is both QuTiP's step and the record's. `times` and all pulses' edges are multiples of it.
    """
    model = Composite(device, readout, fock, drives)
    heterodyne = readout.detection == "heterodyne"
    # QuTiP calls an ideal heterodyne detector 1, and scales its two signals by √2.
    monitored = readout.eta * (2 if heterodyne else 1)
    detector = np.sqrt(monitored * model.kappa) * np.exp(-1j * readout.phase) * model.a
    options = {"method": method, "dt": dt / US, "progress_bar": "", "store_states": True}
    options |= {"store_measurement": "middle", "keep_runs_results": True}
    edges = np.unique(np.rint(model.edges() / dt).astype(int))
    seeds = np.random.SeedSequence(seed).spawn(len(edges))
    states, signals = [model.initial(state)], []
    for start, end, piece_seed in zip(edges, edges[1:], seeds, strict=False):
        result = qutip.smesolve(
            model.hamiltonian((start + end) / 2 * dt),
            states[-1],
            np.arange(start, end + 1) * (dt / US),
            c_ops=model.losses(monitored),
            sc_ops=[detector],
            heterodyne=heterodyne,
            ntraj=1,
            seeds=[piece_seed],
            options=options,
        )
        states += result.runs_states[0][1:]
        signal = np.real(result.measurement[0][0]) / np.sqrt(US)
        signals.append((signal[0] + 1j * signal[1]) / np.sqrt(2) if heterodyne else signal)
    record = np.concatenate(signals) + record_offsets(device, readout, dt)
    saved = [states[round(time / dt)] for time in times]
    return SimpleNamespace(record=record, **model.summarise(saved))
