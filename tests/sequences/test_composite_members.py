"""An ensemble's members in the composite model, against QuTiP between gates and closed forms."""

import dataclasses

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose, assert_array_equal

import quditsme_fast as qs
from quditsme_fast.sequences._composite import CompositeMembers
from quditsme_fast.sequences._step import Step
from quditsme_fast.units import MHz, ms, ns, us
from support import qutip_reference
from support.experiments import everything_at_once
from support.paper import RHO0
from support.statistics import assert_mean

QUBIT = qs.Device([0, -2 * MHz], 3 * MHz, t1={(1, 0): 10 * us, (0, 1): 200 * us})
HALF_TURN = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
SWAP = np.array([[0, 1], [1, 0]])
PLUS = np.full((2, 2), 0.5)


def tone(amplitude, duration, **changes):
    return qs.Readout(qs.Pulse.square(amplitude, duration), **{"detuning": -MHz} | changes)


class Run:
    """The members, with the clock that an ensemble would keep for them."""

    def __init__(self, device, state, size, seed=1, threads=1):
        self.members = CompositeMembers(device, np.asarray(state, complex), size, seed, ns)
        self.device, self.size, self.threads, self.time = device, size, threads, 0.0

    def _step(self, readout, monitored, arrays, report=None, **fields):
        fields = {"device": self.device, "turn": 0.0} | fields
        step = Step(readout=readout, start=self.time, monitored=monitored, **fields)
        self.members.advance(step, arrays, self.threads, report)
        self.time += readout.pulse.duration

    def measure(self, readout, chosen=None, weights="constant", **fields):
        count = self.size if chosen is None else chosen.sum()
        signal = complex if readout.heterodyne else float
        arrays = {
            "iq": np.empty((count, *np.shape(weights)[:-1]), signal),
            "records": np.empty((count, round(readout.pulse.duration / ns)), signal),
            "initial_level": np.empty(count, np.int16),
            "final_level": np.empty(count, np.int16),
        }
        self._step(readout, True, arrays, chosen=chosen, weights=weights, **fields)
        return arrays

    def wait(self, duration, detuning=-MHz, **fields):
        self._step(tone(0, duration, detuning=detuning), False, {}, **fields)

    def gate(self, unitaries, chosen=None):
        self.members.gate(np.array(unitaries, complex, ndmin=3), chosen, 0)


class Reference:
    """QuTiP's mean state of the qudit and the resonator through the same steps."""

    def __init__(self, device, state, fock):
        self.device, self.fock, self.time = device, fock, 0.0
        self.model = qutip_reference.Composite(device, None, fock)
        self.state = self.model.initial(state)

    def run(self, readout, drives=(), device=None):
        """For square pulses, with drives that last the whole step."""
        start, self.time = self.time, self.time + readout.pulse.duration
        model = qutip_reference.Composite(device or self.device, readout, self.fock, drives)
        options = {"atol": 1e-10, "rtol": 1e-8, "nsteps": 10**6}
        times = np.array([start, self.time]) / us
        solution = qutip.mesolve(
            model.hamiltonian(0), self.state, times, model.losses(), options=options
        )
        self.state = solution.states[-1]

    def apply(self, *kraus):
        operators = [self.model.on_qudit(matrix) for matrix in kraus]
        self.state = sum(k * self.state * k.dag() for k in operators)

    def turn(self, angle):
        self.state = self.state.transform((1j * angle * self.model.a.dag() * self.model.a).expm())

    def assert_matches(self, members, which=0, atol=1e-4):
        expected = self.model.summarise([self.state])
        assert_allclose(members.states[which], expected["states"][0], rtol=0, atol=atol)
        assert_allclose(members.photons[which], expected["photons"][0], rtol=0, atol=5 * atol)


def test_photons_that_a_pulse_leaves_dephase_the_next_superposition():
    run = Run(QUBIT, np.diag([1, 0]), 1)
    for _ in range(2):
        run.gate(HALF_TURN)
        run.measure(tone(MHz, 100 * ns, eta=0))
    run.wait(100 * ns)
    expected = [0.960650, -0.023584 + 0.000354j]
    assert_allclose(run.members.mean_state[[1, 0], 1], expected, rtol=0, atol=1e-5)


def test_every_kind_of_step_follows_qutip():
    device, _, _ = everything_at_once()
    other = dataclasses.replace(device, chi=device.chi[::-1], kappa=4 * MHz, kerr=0)
    drives = (
        qs.Drive((0, 1), qs.Pulse.square((2 + 1j) * MHz, us), detuning=1.1 * MHz),
        qs.Drive((1, 2), qs.Pulse.square(-1.5j * MHz, us), detuning=-3 * MHz),
    )
    unitary = qutip.rand_unitary(3, seed=1).full()
    chances = np.array([[0.7, 0.2, 0.1], [0, 0.5, 0.5], [0.9, 0, 0.1]])
    run, reference = Run(device, RHO0, 2), Reference(device, RHO0, 15)
    waiting = Reference(device, RHO0, 15)
    first = np.array([True, False])

    def both(readout, chosen=None, **fields):
        run.measure(readout, chosen, **fields)
        fields.pop("turn", None)
        reference.run(readout, **fields)
        silence = tone(0, readout.pulse.duration, detuning=readout.detuning)
        waiting.run(readout if chosen is None else silence, **fields)
        reference.assert_matches(run.members, 0)
        waiting.assert_matches(run.members, 1)

    both(tone(2 * MHz, 70 * ns, eta=0, detuning=MHz))
    run.gate(unitary, first)
    reference.apply(unitary)
    both(tone(1j * MHz, 60 * ns, eta=0, detuning=MHz), first, drives=drives)
    reference.turn(0.8)
    waiting.turn(0.8)
    both(tone(MHz, 50 * ns, eta=0, detuning=2 * MHz), turn=0.8, device=other, drives=drives)
    run.members.mix(chances[None], ~first, 0)
    basis = np.eye(3)
    waiting.apply(
        *(np.sqrt(p) * np.outer(basis[k], basis[j]) for (j, k), p in np.ndenumerate(chances))
    )
    both(tone(0, 40 * ns, eta=0, detuning=2 * MHz), drives=drives)


@pytest.mark.parametrize("n_thermal", [0, 0.03])
def test_a_long_wait_follows_qutip(n_thermal):
    device = qs.Device([0, -2 * MHz], 6 * MHz, t1=9 * us, t2=12 * us, n_thermal=n_thermal)
    run, reference = Run(device, PLUS, 1), Reference(device, PLUS, 8)
    run.measure(tone(MHz, 50 * ns, eta=0))
    reference.run(tone(MHz, 50 * ns))
    for duration in (2.3456 * us, 1.2 * us):
        run.wait(duration)
        reference.run(tone(0, duration))
        reference.assert_matches(run.members)
        run.gate(HALF_TURN)
        reference.apply(HALF_TURN)


def test_a_drive_that_ends_within_a_wait_of_a_second():
    run = Run(qs.Device([0, MHz], 3 * MHz, t1=1000 * ms), np.diag([1, 0]), 3)
    run.wait(1000 * ms, drives=(qs.Drive((0, 1), qs.Pulse.square(25 * MHz, 20 * ns)),))
    assert_allclose(run.members.states[:, 1, 1], np.exp(-1), atol=1e-6)


def test_feedback_resets_the_qubit():
    run = Run(QUBIT, np.eye(2) / 2, 1500, threads=0)
    iq = run.measure(tone(4 * MHz, 400 * ns, eta=0.25))["iq"]
    run.wait(200 * ns)
    run.gate(SWAP, iq.real < 0)
    assert_mean(run.members.states[:, 1, 1].real, 0.0364, bias=2e-4)


def test_undoing_each_members_phase_leaves_only_the_unseen_dephasing():
    run = Run(qs.Device([0, -2 * MHz], 3 * MHz), PLUS, 5)
    detection = {"eta": 0.6, "phase": np.pi / 2, "detection": "homodyne"}
    run.measure(tone(MHz, 300 * ns, **detection))
    run.measure(tone(0, 1.5 * us, **detection))
    phases = np.angle(run.members.states[:, 0, 1])
    assert phases.std() > 0.3
    run.gate([np.diag([1, np.exp(1j * phase)]) for phase in phases])
    assert run.members.mean_state[0, 1] == pytest.approx(np.exp(-0.4 * 0.72593) / 2, abs=2e-5)


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
def test_members_are_what_their_records_filter_to_across_cuts(detection):
    device, readout, drives = everything_at_once(detection=detection, geometry="notch")
    readout = dataclasses.replace(readout, pulse=qs.Pulse.square(1.5 * MHz, 150 * ns))
    part = dataclasses.replace(readout, pulse=qs.Pulse.square(1.5 * MHz, 50 * ns))
    run = Run(device, RHO0, 4)
    parts = [run.measure(part, drives=drives[:1])["records"] for _ in range(3)]
    filtered = qs.filter_records(device, readout, RHO0, np.hstack(parts), dt=ns, drives=drives[:1])
    assert_allclose(run.members.states, filtered.final_states, rtol=0, atol=2e-4)


def test_a_measurement_in_parts_has_the_statistics_of_exact_shots():
    device = dataclasses.replace(QUBIT, t1=0.5 * us)
    run = Run(device, PLUS, 2000, threads=0)
    iq = np.mean([run.measure(tone(2 * MHz, 25 * ns))["iq"] for _ in range(8)], axis=0)
    exact = qs.sample_shots(device, tone(2 * MHz, 200 * ns), PLUS, shots=400_000, seed=2).iq
    for moment in (np.real, np.imag, lambda z: z.real**2, lambda z: z.imag**2):
        assert_mean(moment(iq), moment(exact).mean())
    assert_mean(run.members.states, qs.solve_me(device, tone(2 * MHz, 200 * ns), PLUS).states[-1])


def test_shots_are_the_weighted_records_and_the_likeliest_levels():
    run = Run(QUBIT, np.diag([0.3, 0.7]), 40)
    chosen = np.arange(40) % 3 > 0
    weights = np.exp(1j * np.arange(1400).reshape(2, 700) / 50) * [[1], [3]]
    shots = run.measure(tone(2 * MHz, 700 * ns), chosen, weights)
    assert_allclose(shots["iq"], shots["records"] @ weights.conj().T / np.abs(weights).sum(axis=1))
    assert_array_equal(shots["initial_level"], 1)
    assert_array_equal(shots["final_level"], run.members.states[chosen, 1, 1].real > 0.5)
    assert 0 < shots["final_level"].mean() < 1


def feedback(size, masks, threads=1):
    run, points = Run(QUBIT, PLUS, size, threads=threads), []
    for mask in masks:
        chosen = None if mask is None else mask[:size]
        iq = np.zeros(size, complex)
        iq[slice(None) if mask is None else chosen] = run.measure(tone(3 * MHz, 60 * ns), chosen)[
            "iq"
        ]
        run.gate(HALF_TURN, iq.real > 0)
        run.wait(30 * ns)
        points.append(iq)
    run.wait(3 * us)
    points.append(run.measure(tone(MHz, 20 * ns))["iq"])
    return run.members.states, np.transpose(points) * np.sqrt(60 * ns)


def test_a_member_depends_on_neither_the_size_nor_the_threads_nor_the_others():
    masks = np.random.default_rng(1).random((3, 50)) < 0.5
    masks[1, :3] = True
    states, points = feedback(50, masks)
    for found, expected in zip(feedback(50, masks, threads=3), (states, points), strict=True):
        assert_array_equal(found, expected)
    others = np.where(np.arange(50) < 3, masks, ~masks)
    for found in (feedback(3, masks), feedback(50, [others[0], None, others[2]])):
        assert_allclose(found[0][:3], states[:3], rtol=0, atol=3e-5)
        assert_allclose(found[1][:3], points[:3], rtol=0, atol=1e-4)


def test_the_cutoff_grows_beyond_the_pointer_states_and_shrinks_again():
    device = qs.Device([0, 10 * MHz], 2 * MHz)
    readout = tone(3 * MHz, 150 * ns, detuning=0, eta=0)
    run, reference = Run(device, np.diag([1, 0]), 1), Reference(device, 0, 24)
    run.measure(readout)
    before = run.members.fock
    # The field of level 0 now turns about the vacuum, far from both pointer states.
    run.gate(SWAP)
    run.measure(tone(3 * MHz, 50 * ns, detuning=0, eta=0))
    reference.run(readout)
    reference.apply(SWAP)
    reference.run(tone(3 * MHz, 50 * ns, detuning=0))
    reference.assert_matches(run.members)
    assert run.members.fock > before + 5
    run.wait(5 * us, detuning=0)
    assert run.members.fock == 3


def test_a_copy_goes_on_alone_with_the_same_noise():
    run = Run(QUBIT, PLUS, 3)
    run.measure(tone(MHz, 20 * ns))
    spare, before = run.members.copy(), run.members.states
    first = run.measure(tone(MHz, 20 * ns))["iq"]
    assert_array_equal(spare.states, before)
    run.members = spare
    assert_array_equal(run.measure(tone(MHz, 20 * ns))["iq"], first)


def test_a_step_that_fails_leaves_the_members_as_they_were():
    run = Run(QUBIT, PLUS, 400)
    untouched = run.members.copy()

    def interrupt(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run.measure(tone(3 * MHz, 20 * us), report=interrupt)
    with pytest.raises(ValueError, match="amplifier"):
        run.measure(tone(MHz, 20 * ns, amplifier=qs.Amplifier(20 * MHz)))
    with pytest.raises(ValueError, match="too large"):
        run.measure(tone(1000 * MHz, 200 * ns))
    with pytest.raises(ValueError, match="real weights"):
        run.measure(tone(MHz, 2 * ns, detection="homodyne"), weights=np.array([1, 1j]))
    with pytest.raises(ValueError, match="too large"):
        CompositeMembers(QUBIT, PLUS, 2**35, 1, ns)
    first = run.measure(tone(MHz, 5 * ns))["iq"]
    run.members = untouched
    assert_array_equal(run.measure(tone(MHz, 5 * ns))["iq"], first)
