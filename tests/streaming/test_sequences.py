"""A filter that is told of gates and waits, and goes on into further pulses."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.qutip_reference import ANGULAR, US, Composite

DT = 4 * ns
STATE = [1, 1j, -0.5]
T1 = {(1, 0): 30 * us, (2, 1): 20 * us, (0, 1): 90 * us}
QUTRIT = qs.Device([0, -2 * MHz, -3.5 * MHz], 3 * MHz, t1=T1, tphi=5 * us)
FILTERED = dataclasses.replace(QUTRIT, kappa=0, purcell_filter=qs.PurcellFilter(6 * MHz, 30 * MHz))
FIRST = qs.Pulse.steps([(1.5 * MHz, 102 * ns), (1j * MHz, 98 * ns)])
SECOND = qs.Pulse.square(-1 * MHz, 300 * ns)
CYCLE = np.array([[0, 0, 1j], [1, 0, 0], [0, -1, 0]])
HALF = scipy.linalg.block_diag(np.array([[1, -1], [1, 1]]) / np.sqrt(2), 1)


def tone(pulse, **options):
    return qs.Readout(pulse, **{"detuning": -1 * MHz, "eta": 0.3, "phase": 0.4} | options)


def noise(count, seed=0, dt=DT):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j] / np.sqrt(dt)


@pytest.mark.parametrize("device", [QUTRIT, FILTERED])
@pytest.mark.parametrize("options", [{"geometry": "reflection"}, {"detection": "homodyne"}])
def test_two_pulses_equal_one_that_joins_them(device, options):
    joined = tone(FIRST.then(SECOND).then(FIRST), **options)
    record = qs.solve_sme(device, joined, STATE, trajectories=1, dt=DT, seed=1, keep="records")
    digitizer = qs.Digitizer(0.02, offset=3)
    counts = digitizer.report(record.records[0])
    whole, cut = (
        qs.Filter(device, readout, STATE, dt=DT, calibration=digitizer)
        for readout in (joined, tone(FIRST, **options))
    )
    for _ in range(2):
        for start, stop in [(0, 20), (20, 50), (50, 120), (120, 125), (125, 175)]:
            if start in (50, 125):
                cut.next_pulse(tone(SECOND, **options) if start == 50 else None)
            elif start == 20:
                cut.gate(np.eye(3))
            cut = cut.copy() if start == 120 else cut
            for tracker in (whole, cut):
                tracker.update(counts[start:stop])
            np.testing.assert_allclose(cut.state, whole.state, atol=1e-11)
            assert cut.log_likelihood == pytest.approx(whole.log_likelihood, abs=1e-9)
        assert (cut.samples, cut.remaining) == (50, 0)
        whole.reset()
        cut.reset()


class FullModel:
    """The qudit and its resonator along a record, in one frame in which later tones turn."""

    def __init__(self, device, state):
        self.device, self.time = device, 0.0
        self.model = Composite(device, tone(FIRST), 7)
        self.a, self.rho = self.model.a.full(), self.model.initial(state).full()

    def run(self, readout, record, dt, *, eta):
        shifts = np.kron(np.diag(ANGULAR * (self.device.chi + 1 * MHz)), np.eye(7))
        losses = [loss.full() for loss in self.model.losses(2 * eta)]
        a, step, rho = self.a, dt / US, self.rho
        for n, sample in enumerate(record):
            beat = np.exp(-2j * np.pi * (readout.detuning + 1 * MHz) * (self.time + dt / 2))
            push = ANGULAR * readout.pulse((n + 0.5) * dt) * beat * a.T
            seen = np.sqrt(eta * self.model.kappa) * np.exp(-1j * readout.phase) * a / beat
            drift = -1j * (shifts @ a.T @ a - push - push.conj().T) - self.model.kappa / 2 * a.T @ a
            drift += np.sqrt(US) * np.conj(sample) * seen
            for loss in losses[1:]:
                drift -= loss.conj().T @ loss / 2
            half = scipy.linalg.expm(drift * step / 2)

            def jumps(rho):
                return step * sum(loss @ rho @ loss.conj().T for loss in losses)

            rho = half @ rho @ half.conj().T
            rho = half @ (rho + jumps(rho + jumps(rho) / 2)) @ half.conj().T
            self.time += dt
        self.rho = rho / np.trace(rho)

    def gate(self, unitary):
        self.rho = np.kron(unitary, np.eye(7)) @ self.rho @ np.kron(unitary, np.eye(7)).conj().T

    @property
    def state(self):
        return np.einsum("jnkn->jk", self.rho.reshape(3, 7, 3, 7))


@pytest.mark.parametrize(
    ("unitary", "state", "gap", "tolerance"),
    [
        (CYCLE, STATE, 15, 2e-4),
        (HALF, 1, 15, 2e-4),
        (HALF, STATE, 205, 0.01),
    ],  # The last nearly warns.
)
def test_gates_waits_and_tones_follow_the_full_model(unitary, state, gap, tolerance):
    device, dt = dataclasses.replace(QUTRIT, t1=None), 2 * ns
    first = tone(FIRST.scaled(amplitude=1 * MHz))
    second = tone(SECOND.scaled(amplitude=0.7 * MHz), detuning=-2.3 * MHz, eta=0.45, phase=1)
    tracker, full = qs.Filter(device, first, state, dt=dt), FullModel(device, state)
    tracker.update(noise(80, 1, dt))  # The pulse is cut short.
    full.run(first, noise(80, 1, dt), dt, eta=0.3)
    tracker.wait(gap * dt)
    full.run(tone(qs.Pulse.square(0, 1)), np.zeros(gap), dt, eta=0)
    for each in (tracker, full):
        each.gate(unitary)
    np.testing.assert_allclose(tracker.state, full.state, atol=2e-4)
    tracker.next_pulse(second)
    tracker.update(noise(150, 2, dt))
    full.run(second, noise(150, 2, dt), dt, eta=0.45)
    assert abs(full.state[0, 1]) > 0.05
    np.testing.assert_allclose(tracker.state, full.state, atol=tolerance)


def test_a_wait_decays_as_the_master_equation_does():
    readout = tone(FIRST, eta=0)
    tracker = qs.Filter(QUTRIT, readout, STATE, dt=DT)
    tracker.update(noise(50))
    tracker.wait(100 * ns)
    tracker.wait(3.9 * us)
    expected = qs.solve_me(QUTRIT, tone(FIRST.then(qs.Pulse.square(0, 4 * us))), STATE).states[-1]
    np.testing.assert_allclose(tracker.state, expected, atol=1e-12)
    np.testing.assert_allclose(tracker.initial_probabilities, [4 / 9, 4 / 9, 1 / 9])
    assert (tracker.samples, tracker.remaining) == (50, 0)


def test_each_pulse_has_its_own_decision_whatever_the_chunks():
    readout = tone(qs.Pulse.square(4 * MHz, 1 * us))
    record = qs.sample_shots(QUTRIT, readout, 1, shots=1, dt=DT, seed=1, keep="records").records[0]
    tracker = qs.Filter(QUTRIT, readout, np.eye(3) / 3, dt=DT, confidence=0.9, watch="current")
    assert tracker.update(record).level == 1
    tracker.wait(2 * us)
    assert tracker.decision.level == 1
    tracker.gate(HALF)
    tracker.next_pulse()
    assert tracker.decision is None
    np.testing.assert_allclose(tracker.initial_probabilities, tracker.populations)
    twin = tracker.copy()
    singly = next(n for n in range(250) if twin.update(record[n]) is not None) + 1
    assert tracker.update(record) == twin.decision == (1, singly, singly * DT)


def test_a_gate_between_different_fields_warns():
    tracker = qs.Filter(QUTRIT, tone(FIRST, eta=0.01), STATE, dt=DT)
    tracker.update(noise(50))
    before = tracker.state
    with pytest.warns(qs.AccuracyWarning, match="fields differ by"):
        tracker.gate(HALF)
    np.testing.assert_allclose(tracker.state, HALF @ before @ HALF.T, atol=1e-14)


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("gate", np.ones((3, 3)), "not unitary"),
        ("gate", np.eye(2), "3 levels"),
        ("gate", np.eye(3) * np.nan, "finite"),
        ("wait", 1 * ns, "whole number"),
        ("wait", -DT, "negative"),
        ("wait", 1.0, "up to 20,000,000"),
        ("next_pulse", tone(FIRST, detection="homodyne"), "detection"),
        ("next_pulse", tone(FIRST, amplifier=qs.Amplifier(20 * MHz)), "amplifier"),
        ("next_pulse", tone(qs.Pulse.square(MHz, 10 * ns)), "dt"),
    ],
)
def test_a_refusal_changes_nothing(method, argument, message):
    tracker = qs.Filter(QUTRIT, tone(FIRST), STATE, dt=DT)
    tracker.update(noise(20))
    before = tracker.state
    with pytest.raises(ValueError, match=message):
        getattr(tracker, method)(argument)
    np.testing.assert_array_equal(tracker.state, before)
    assert tracker.remaining == 30


def test_a_line_is_refused():
    line = qs.Line([qs.Device([0, MHz], 3 * MHz, resonator_frequency=f * GHz) for f in (7, 7.01)])
    with pytest.raises(ValueError, match=r"line.alone\(index\)"):
        qs.Filter(line, [tone(FIRST)] * 2, [0, 0], dt=DT).next_pulse()
