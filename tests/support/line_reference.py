"""Filters and lines in QuTiP's full Fock space, built from the inputs' plain fields alone.

The line is built as a cascade of waves that travel each way, not from the package's drift. Inside,
times are in µs.
"""

from types import SimpleNamespace

import numpy as np
import qutip

import quditsme_fast as qs
from support.qutip_reference import ANGULAR, US, amplitude_at, dephasing_rates, transition_rates

PASSING = {"transmission": 0, "reflection": 1, "notch": 2}


def as_line(device, readout):
    """The devices, their readouts, their frequencies from the oscillator, and the line's extras."""
    if not isinstance(device, qs.Line):
        return [device], [readout], np.array([-readout.detuning]), np.zeros(1), None
    resonators = np.array([each.resonator_frequency for each in device.devices])
    oscillator = device.oscillator or np.mean(resonators + [each.detuning for each in readout])
    positions = np.zeros(len(readout)) if device.positions is None else device.positions
    return device.devices, readout, resonators - oscillator, positions, device.shared_filter


class FullLine:
    """The qudits, then their resonators, then the filters, with `fock` photon numbers in each."""

    def __init__(self, device, readout, fock):
        self.devices, self.readouts, self.offsets, positions, shared = as_line(device, readout)
        count, detector = len(self.devices), self.readouts[0]
        filters = 1 if shared else sum(d.purcell_filter is not None for d in self.devices)
        self.dims = [len(d.chi) for d in self.devices] + [*np.broadcast_to(fock, count + filters)]
        self.modes = [self.on(i, qutip.destroy(n)) for i, n in enumerate(self.dims) if i >= count]
        self.hamiltonian, self.jumps, losses, ports = 0, [], [], {}
        spare = iter(range(count, count + filters))
        self.port_of = []
        for q, member in enumerate(self.devices):
            a = self.modes[q]
            self._add_qudit(q, member, ANGULAR * (member.chi + self.offsets[q]), a.dag() * a)
            mode = shared or member.purcell_filter
            place = q if mode is None else count if shared else next(spare)
            self.port_of.append((place, mode is None or mode.drive == "line"))
            if mode is None:
                ports[q] = (member, positions[q])
                continue
            b = self.modes[place]
            losses.append(np.sqrt(ANGULAR * member.kappa) * a)
            coupling = np.broadcast_to(mode.coupling, count)[q]
            self.hamiltonian += ANGULAR * coupling * (a.dag() * b + b.dag() * a)
            if place not in ports:
                centre = self.offsets.mean() if shared else self.offsets[q]
                self.hamiltonian += ANGULAR * (centre + mode.detuning) * b.dag() * b
                ports[place] = (mode, positions[q])
        losses += self._add_line(ports, detector)
        warmth = self.devices[0].n_thermal
        self.jumps += [np.sqrt(1 + warmth) * loss for loss in losses]
        self.jumps += [np.sqrt(warmth) * loss.dag() for loss in losses if warmth]

    def on(self, place, operator):
        factors = [qutip.qeye(size) for size in self.dims]
        factors[place] = qutip.Qobj(operator)
        return qutip.tensor(factors).to("csr")

    def _add_qudit(self, q, device, shifts, photons):
        levels = len(shifts)
        self.hamiltonian += self.on(q, np.diag(shifts)) * photons
        for (j, k), rate in np.ndenumerate(transition_rates(device) * US):
            if rate:
                self.jumps.append(np.sqrt(rate) * self.on(q, qutip.projection(levels, k, j)))
        if rate := dephasing_rates(device)[0, 1] * US:
            self.jumps.append(np.sqrt(2 * rate) * self.on(q, qutip.num(levels)))

    def _add_line(self, ports, detector):
        """Returns the losses. Each field's phase counts from that of the wave going downstream."""
        external = {m: mode.kappa_ext or mode.kappa for m, (mode, _) in ports.items()}
        self.widths = {m: np.sqrt(ANGULAR * kappa) for m, kappa in external.items()}
        waves = {m: width * self.modes[m] for m, width in self.widths.items()}
        self.out = sum(waves.values())
        losses = [
            np.sqrt(ANGULAR * (mode.kappa - external[m])) * self.modes[m]
            for m, (mode, _) in ports.items()
        ]
        order = sorted(ports, key=lambda m: ports[m][1])
        if detector.geometry == "notch":
            forwards = [waves[m] / np.sqrt(2) for m in order]
            backwards = [np.exp(2j * ports[m][1]) * waves[m] / np.sqrt(2) for m in order[::-1]]
            for chain in (forwards, backwards):
                losses.append(sum(chain))
                for later, wave in enumerate(chain):
                    for earlier in chain[:later]:
                        self.hamiltonian += (wave.dag() * earlier - earlier.dag() * wave) / 2j
        else:
            losses.append(self.out)
            for later, m in enumerate(order):
                for n in order[:later]:
                    hop = np.tan(ports[m][1]) / 2 * waves[m].dag() * waves[n]
                    self.hamiltonian += hop + hop.dag()
        share = sum(mode.kappa for mode, _ in ports.values()) / sum(external.values())
        self.gain = 2 * np.sqrt(detector.eta * share) * np.exp(-1j * detector.phase)
        return losses

    def tones(self, time):
        """For each tone: its complex drive at this time, its operator, and its bypass."""
        for q, readout in enumerate(self.readouts):
            turn = ANGULAR * (self.offsets[q] + readout.detuning)
            place, through_line = self.port_of[q]
            width = self.widths[place]
            bypass = -1j * PASSING[readout.geometry] / width if through_line else 0
            operator = self.out / width if through_line else self.modes[q]
            yield ANGULAR * amplitude_at(readout.pulse, time * US), turn, operator, bypass

    def solve(self, state, dt):
        """The qudits' state, the fields and the photons at the end, and the mean record.

        Every step of every pulse must last a whole number of samples.
        """
        count, warmth = len(self.devices), self.devices[0].n_thermal
        qudits = qutip.Qobj(np.asarray(state, complex), dims=[self.dims[:count]] * 2)
        rho = qutip.tensor(qudits, *[qutip.thermal_dm(n, warmth) for n in self.dims[count:]])
        edges = np.unique([round(e / dt) for r in self.readouts for e in r.pulse.edges])
        nodes, weights = np.polynomial.legendre.leggauss(3)
        options = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**5, "store_final_state": True}
        record = []
        for first, last in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
            probes = (np.arange(first, last)[:, None] + (1 + nodes) / 2) * dt / US
            terms, passed = [self.hamiltonian], 0
            for drive, turn, operator, bypass in self.tones(probes[0, 0]):
                wave = qutip.coefficient(_turning, args={"turn": turn})
                terms += [
                    [-drive * operator.dag(), wave],
                    [-np.conj(drive) * operator, wave.conj()],
                ]
                passed = passed + bypass * drive * np.exp(-1j * turn * probes)
            times = [first * dt / US, *probes.ravel(), last * dt / US]
            run = qutip.mesolve(terms, rho, times, self.jumps, e_ops=[self.out], options=options)
            record += list((np.reshape(run.expect[0][1:-1], probes.shape) + passed) @ weights / 2)
            rho = run.final_state
        record = self.gain * np.array(record) / np.sqrt(US)
        return SimpleNamespace(
            state=rho.ptrace(range(count)).full(),
            modes=np.array([qutip.expect(a, rho) for a in self.modes]),
            photons=np.array([qutip.expect(a.dag() * a, rho).real for a in self.modes]),
            record=record if self.readouts[0].heterodyne else record.real,
        )


def _turning(t, turn):
    return np.exp(-1j * turn * t)


def random_state(random, levels):
    ket = random.normal(size=levels) + 1j * random.normal(size=levels)
    return np.outer(ket, ket.conj()) / np.vdot(ket, ket).real


def random_filter(random, coupling=None, **fields):
    kappa = random.uniform(20e6, 60e6)
    return qs.PurcellFilter(
        random.uniform(5e6, 15e6) if coupling is None else coupling,
        kappa,
        detuning=random.uniform(-8e6, 8e6),
        kappa_ext=kappa * random.uniform(0.8, 1),
        **fields,
    )


def random_pulse(random, peak, steps=(30e-9, 20e-9, 10e-9)):
    sizes = peak * random.uniform(0.5, 1, len(steps))
    return qs.Pulse(sizes * np.exp(2j * np.pi * random.random(len(steps))), steps)


def random_line(seed, geometry="notch", filters="none", peak=1.5e6, count=2, **fields):
    """Qubits near enough to feel each other, and their readouts. `fields` are the devices'."""
    random = np.random.default_rng(seed)
    devices = []
    for q in range(count):
        kappa = random.uniform(6e6, 12e6)
        own = {"kappa": kappa, "kappa_ext": 0.9 * kappa}
        if filters == "shared" or (filters == "first" and q == 0) or filters == "each":
            own = {"kappa": 0.02 * kappa}
            own["purcell_filter"] = None if filters == "shared" else random_filter(random)
        frequency = 7e9 + 30e6 * q + random.uniform(-5e6, 5e6)
        shifts = [0, random.uniform(-8e6, -3e6)]
        devices.append(qs.Device(shifts, resonator_frequency=frequency, **own, **fields))
    shared = random_filter(random, random.uniform(5e6, 12e6, count))
    positions = random.uniform(0, 1.2, count)
    line = qs.Line(
        devices,
        shared_filter=shared if filters == "shared" else None,
        positions=None if filters == "shared" or geometry == "transmission" else positions,
        oscillator=7.01e9 if seed % 2 else None,
    )
    readouts = [
        qs.Readout(
            random_pulse(random, peak, np.roll([30e-9, 20e-9, 10e-9], q)),
            detuning=random.uniform(-5e6, 0),
            eta=0.2,
            phase=0.7,
            geometry=geometry,
        )
        for q in range(count)
    ]
    return line, readouts
