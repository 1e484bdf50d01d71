"""Repeated readout and active reset, against closed forms."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import erfc

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

QUBIT = qs.Device([0, -2 * MHz], 3 * MHz, t1={(1, 0): 10 * us, (0, 1): 200 * us})
READOUT = qs.Readout(qs.Pulse.square(4 * MHz, 400 * ns), detuning=-1 * MHz, eta=0.25)
QUTRIT = qs.Device([0, -3 * MHz, -6 * MHz], 6 * MHz, resonator_frequency=7e9)
# No shot of the qutrit is misread.
STRONG = qs.Readout(qs.Pulse.square(60 * MHz, 300 * ns), detuning=-3 * MHz, eta=0.25)


def within(found, expected, shots):
    return (np.abs(found - expected) <= 4 * np.sqrt(expected / shots) + 1e-12).all()


def test_without_jumps_two_readouts_differ_by_their_overlap():
    device = QUBIT.rebuilt(t1=None)
    wrong = erfc(qs.assess(device, READOUT, shots=1).snr[0, 1] / np.sqrt(8)) / 2
    found = qs.assess_repetition(device, READOUT, gap=3 * us, seed=1)
    assert abs(found.repeatability - 1 + 2 * wrong * (1 - wrong)) < 4 * found.repeatability_error
    assert abs(found.photons_error) < 4 * found.repeatability_error
    assert found.jumps_error == 0
    assert (found.transitions == np.eye(2)).all()
    assert within(found.outcomes[0, 1, 0], wrong * (1 - wrong), 1e5)


def test_leftover_photons_shift_the_second_shot():
    """The first pulse's field rings on, so the second is the later half of a long pulse."""
    device = QUBIT.rebuilt(t1=None)
    readout = qs.Readout(qs.Pulse.square(4 * MHz, 200 * ns), detuning=-1 * MHz, eta=0.25)
    doubled = qs.Readout(readout.pulse.then(readout.pulse), detuning=-1 * MHz, eta=0.25)
    means = qs.mean_records(device, doubled, dt=1 * ns)[0].real.reshape(2, -1).mean(axis=1)
    first, second = erfc(np.abs(means) * np.sqrt(200 * ns / 2)) / 2
    found = qs.assess_repetition(device, readout, gap=0, weights="constant", seed=1)
    differs = first * (1 - second) + second * (1 - first)
    assert abs(1 - found.repeatability - differs) < 4 * found.repeatability_error
    expected = differs - 2 * first * (1 - first)
    assert abs(found.photons_error - expected) < 6 * found.repeatability_error < abs(expected)


def test_a_qutrits_transitions_follow_the_rate_equations():
    device = QUTRIT.rebuilt(t1=4 * us)
    found = qs.assess_repetition(device, STRONG, gap=200 * ns, shots=30_000, seed=2)
    rates = device.transition_rates - np.diag(device.transition_rates.sum(axis=1))
    assert within(found.transitions, expm(rates * 500 * ns).clip(0), 30_000)
    assert sum(found.error_budget.values()) == pytest.approx(1 - found.repeatability)
    assert found.jumps_error > 0.9 * (1 - found.repeatability)


def test_reset_leaves_the_known_populations():
    options = {"latency": 200 * ns, "weights": "constant", "shots": 500_000, "seed": 1}
    found = qs.active_reset(QUBIT, READOUT, [1, 1], rounds=2, **options)
    assert within(found.populations[:, 1], np.array([0.0364, 0.02249]), 400_000)
    np.testing.assert_allclose(found.times, [600 * ns, 1200 * ns])
    assert sum(found.error_budget.values()) == pytest.approx(found.residual)


def test_gates_that_fail_leave_a_markov_chain_on_each_qudit_of_a_line():
    line = qs.Line([QUTRIT, QUTRIT.rebuilt(resonator_frequency=7.4e9)])
    options = {"latency": 1 * us, "gate_error": 0.2, "shots": 20_000, "seed": 1}
    found = qs.active_reset(line, [STRONG] * 2, [2, 1], rounds=2, **options)
    chain = np.array([[1, 0, 0], [0.8, 0.2, 0], [0.64, 0.16, 0.2]])
    expected = np.stack([chain[[2, 1]].T, (chain @ chain)[[2, 1]].T])
    assert within(found.populations, expected, 20_000)
    np.testing.assert_allclose(found.error_budget["gates"], found.residual)


def test_decay_during_the_latency_is_undone_by_the_gate():
    device = QUTRIT.rebuilt(t1=100 * us)
    found = qs.active_reset(device, STRONG, 1, rounds=1, latency=10 * us, seed=3)
    assert within(found.latency_error, np.exp(-0.003) * -np.expm1(-0.1), 1e5)
    assert found.gates_error == found.overlap_error == 0


def test_the_protocols_sweep_and_plot():
    reset = {"state": 1, "rounds": 2, "shots": 300, "seed": 1}
    grid = qs.sweep(qs.active_reset, QUBIT, READOUT, {"latency": [0, 5 * us]}, **reset)
    assert grid.populations.shape == (2, 2, 2)
    assert grid.latency_error[0] == 0
    grid = qs.sweep(qs.assess_repetition, QUBIT, READOUT, {"gap": [0, 5 * us]}, shots=999, seed=1)
    assert grid.repeatability[0] > grid.repeatability[1]
    for found, panels in (
        (qs.active_reset(QUBIT, READOUT, latency=0, **reset), 2),
        (qs.assess_repetition(QUBIT.rebuilt(kerr=-2e3), READOUT, gap=0, shots=100, seed=1), 3),
    ):
        assert len(found.plot().axes) == panels
    plt.close("all")


def test_the_fidelity_shows_that_a_blind_readout_only_repeats_itself():
    blind = qs.assess_repetition(QUBIT.rebuilt(chi=[0, 0]), READOUT, gap=0, shots=100, seed=1)
    assert (blind.repeatability, blind.fidelity) == (1, 0.5)
    device = QUBIT.rebuilt(t1=None)
    wrong = erfc(qs.assess(device, READOUT, shots=1).snr[0, 1] / np.sqrt(8)) / 2
    found = qs.assess_repetition(device, READOUT, gap=0, shots=20_000, seed=1)
    assert within(1 - found.fidelity, wrong, 40_000)


def test_a_qubit_beside_a_qutrit_shows_only_its_own_levels():
    line = qs.Line([QUTRIT, QUTRIT.rebuilt(chi=[0, -6 * MHz], resonator_frequency=7.4e9)])
    found = qs.assess_repetition(line, [STRONG] * 2, gap=0, shots=100, seed=1)
    np.testing.assert_allclose(found.fidelity, [1, 1])
    assert "[1, 1, 1], [1, 1]" in repr(found)
    assert [panel.images[0].get_size() for panel in found.plot().axes[::3]] == [(3, 3), (2, 2)]
    plt.close("all")


def test_the_plot_of_a_reset_shows_what_has_leaked():
    device = qs.Device.from_transmon(5.87e9, -280 * MHz, 150 * MHz, 7e9, 8 * MHz, levels=2)
    pulse = qs.Pulse.steps([(19 * MHz, 100 * ns), (0, 60 * ns)])
    readout = qs.Readout(pulse, detuning=7.009e9 - device.resonator_frequency, eta=0.25)
    options = {"latency": 200 * ns, "shots": 4000, "seed": 1, "model": "semiclassical"}
    found = qs.active_reset(device, readout, 1, rounds=2, **options)
    course = found.plot().axes[0]
    assert course.lines[-1].get_label() == "leaked"
    assert course.lines[-1].get_ydata()[-1] == pytest.approx(found.leakage_error)
    assert course.get_xlim()[1] > 2
    plt.close("all")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rounds": 0}, "rounds"),
        ({"latency": -1}, "latency"),
        ({"gate_error": 2}, "percentage"),
        ({"latency": 200}, "latency=200 s.*for 200 µs"),
    ],
)
def test_bad_arguments_are_named(changes, words):
    with pytest.raises(ValueError, match=words):
        qs.active_reset(QUBIT, READOUT, 1, **{"rounds": 1, "latency": 0} | changes)
