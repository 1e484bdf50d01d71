"""The composite master equation, against QuTiP and closed forms."""

import numpy as np
import pytest
import qutip

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import MHz, ns, us
from support import qutip_reference
from support.experiments import everything_at_once
from support.paper import RHO0, paper_device, paper_readout


def assert_same_evolution(ours, theirs, atol):
    for name in ("states", "field", "photons"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=0, atol=atol)


@pytest.fixture(scope="module")
def hard_case():
    device, readout, drives = everything_at_once()
    times = np.array([0, 33, 100, 171, 300]) * ns
    reference = qutip_reference.mesolve(device, readout, RHO0, times, fock=22, drives=drives)
    return (device, readout, RHO0), {"times": times, "drives": drives}, reference


@pytest.mark.parametrize("fock", [None, 22])
def test_agrees_with_qutip_with_everything_at_once(hard_case, fock):
    arguments, options, reference = hard_case
    result = qs.solve_me(*arguments, **options, fock=fock)
    assert result.model == "composite"
    assert_same_evolution(result, reference, 1e-6)


def test_joint_and_resonator_states_are_in_the_laboratory_frame(hard_case):
    arguments, options, reference = hard_case
    result = qs.solve_me(*arguments, **options, keep=("joint", "resonator"))
    fock = result.resonator_states.shape[-1]
    joint = result.joint_states.reshape(-1, 3, fock, 3, fock)[:, :, :12, :, :12]
    expected = reference.composite.reshape(-1, 3, 22, 3, 22)[:, :, :12, :, :12]
    np.testing.assert_allclose(joint, expected, atol=1e-6)
    resonator = np.einsum("tjnjm->tnm", expected)
    np.testing.assert_allclose(result.resonator_states[:, :12, :12], resonator, atol=1e-6)
    np.testing.assert_allclose(np.einsum("tnn->t", result.resonator_states), 1, atol=1e-9)


@pytest.mark.parametrize("is_driven", [True, False])
@pytest.mark.parametrize("fock", [2, 3, 4, 5])
def test_a_small_cutoff_means_what_it_does_in_qutip(hard_case, fock, is_driven):
    arguments, options, _ = hard_case
    options = {**options, "fock": fock, "drives": options["drives"] if is_driven else ()}
    with pytest.warns(qs.AccuracyWarning, match=f"fock={fock}"):
        result = qs.solve_me(*arguments, **options, keep="joint")
    reference = qutip_reference.mesolve(*arguments, **options)
    assert_same_evolution(result, reference, 1e-7)
    np.testing.assert_allclose(result.joint_states, reference.composite, rtol=0, atol=1e-7)


@pytest.mark.parametrize("photons", [2, 100])
def test_agrees_with_the_effective_model_where_that_is_exact(photons):
    device = paper_device(t1={(1, 0): 3 * us, (2, 1): 2 * us, (0, 1): 9 * us}, t2={(0, 2): 2 * us})
    amplitude = device.amplitude_for(photons, 0.6 * MHz)
    pulse = qs.Pulse.steps([(amplitude, 350 * ns), (-0.5j * amplitude, 57 * ns), (0, 93 * ns)])
    readout = paper_readout(pulse=pulse)
    composite = qs.solve_me(device, readout, RHO0, model="composite")
    assert composite.fock < 20 + photons / 2
    assert_same_evolution(composite, qs.solve_me(device, readout, RHO0), 5e-7 * photons)


def test_joint_state_is_the_closed_form_without_t1():
    arguments = paper_device(t1=None), paper_readout(200 * ns), RHO0
    times = [70 * ns, 200 * ns]
    joint = qs.solve_me(*arguments, times=times, model="composite", keep="joint").joint_states
    expected = qs.composite_state(*arguments, times=times, fock=joint.shape[-1] // 3)
    np.testing.assert_allclose(joint, expected, atol=3e-5)


@pytest.mark.parametrize(("chi", "n_thermal"), [(0.6 * MHz, 0.1), (8 * MHz, 0.05), (2 * MHz, 0.7)])
def test_thermal_photons_dephase_at_the_closed_form_rate(chi, n_thermal):
    device = qs.Device([0, chi], 2.7 * MHz, n_thermal=n_thermal)
    result = qs.solve_me(device, paper_readout(1.2 * us, 0), [1, 1], times=[0.9 * us, 1.2 * us])
    rate = -np.diff(np.log(np.abs(result.states[:, 0, 1])))[0] / (0.3 * us)
    ratio = chi / device.kappa
    root = np.sqrt((1 + 1j * ratio) ** 2 + 4j * ratio * n_thermal)
    assert rate == pytest.approx(np.pi * device.kappa * (root.real - 1), rel=1e-4)


def test_thermal_photons_broaden_the_pointer_state():
    device, readout = paper_device(t1=None, n_thermal=0.4), paper_readout(300 * ns)
    state = qs.solve_me(device, readout, 2, times=[300 * ns], keep="resonator").resonator_states[0]
    lower = np.diag(np.sqrt(np.arange(1, len(state))), 1)
    assert np.trace(lower @ state) == pytest.approx(qs.pointer_states(device, readout).alpha[-1, 2])
    for turn in (1, 1j, np.exp(0.7j)):
        x = (turn * lower + np.conj(turn) * lower.T) / 2
        variance = np.trace(x @ x @ state) - np.trace(x @ state) ** 2
        assert variance == pytest.approx((2 * 0.4 + 1) / 4, abs=1e-6)


def test_measurement_slows_a_driven_qubit_to_the_zeno_rate():
    device = qs.Device([-0.5 * MHz, 0.5 * MHz], 40 * MHz)
    readout = qs.Readout(qs.Pulse.square(60 * MHz, 2 * us))
    pointers = qs.pointer_states(device, readout)
    dephasing, stark = pointers.dephasing_rate[-1, 0, 1], pointers.stark_shift[-1, 0, 1]
    rabi = 0.1 * MHz
    drive = qs.Drive((0, 1), qs.Pulse.square(rabi, 2 * us), detuning=stark)
    result = qs.solve_me(device, readout, 0, drives=[drive], times=[1.5 * us, 2 * us])
    rate = -np.diff(np.log(1 - 2 * result.populations[:, 1]))[0] / (0.5 * us)
    slow_root = dephasing / 2 - np.sqrt(dephasing**2 / 4 - (2 * np.pi * rabi) ** 2)
    assert rate == pytest.approx(slow_root, rel=0.02)
    assert result.populations[-1, 1] < np.sin(np.pi * rabi * 2 * us) ** 2 / 3


def test_a_short_drive_after_a_long_idle_is_not_stepped_over():
    pi_pulse = qs.Pulse.steps([(0, 10 * us), (25 * MHz, 20 * ns)])
    device, readout = qs.Device([0, MHz], MHz), paper_readout(12 * us, 0)
    result = qs.solve_me(device, readout, 0, drives=[qs.Drive((0, 1), pi_pulse)], times=[12 * us])
    assert result.populations[0, 1] == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("fock", [None, 16])
def test_a_settled_field_agrees_with_qutip_through_changes_of_pulse_and_drive(fock):
    """The solver changes its method each time that the field settles or is stirred again."""
    device = qs.Device([0, -4 * MHz], 20 * MHz, kerr=-0.5 * MHz, n_thermal=0.02, t1=1 * us)
    pulse = qs.Pulse.steps([(9 * MHz, 300 * ns), (6j * MHz, 250 * ns), (0, 200 * ns)])
    readout = qs.Readout(pulse, detuning=-1 * MHz)
    late = qs.Pulse.steps([(0, 450 * ns), (5 * MHz, 50 * ns)])
    drives = [qs.Drive((0, 1), qs.Pulse.square(3 * MHz, 270 * ns))]
    drives.append(qs.Drive((0, 1), late, detuning=4 * MHz))
    arguments = device, readout, np.full((2, 2), 0.5)
    options = {"times": np.array([200, 201, 290, 440, 520, 750]) * ns, "drives": drives}
    reference = qutip_reference.mesolve(*arguments, **options, fock=16)
    assert_same_evolution(qs.solve_me(*arguments, **options, fock=fock), reference, 1e-6)


def test_errors_do_not_pile_up_in_a_long_steady_readout():
    device = qs.Device([0, 0.1 * MHz], 10 * MHz, t1=40 * us)
    arguments = device, qs.Readout(qs.Pulse.square(3 * MHz, 100 * us)), [1, 1]
    composite = qs.solve_me(*arguments, model="composite")
    assert_same_evolution(composite, qs.solve_me(*arguments), 1e-7)


def test_errors_do_not_pile_up_in_a_thousand_rabi_cycles():
    rabi, duration = 20.01 * MHz, 50 * us
    arguments = qs.Device([0, MHz], 2 * MHz), qs.Readout(qs.Pulse.square(0, duration)), 0
    drives = [qs.Drive((0, 1), qs.Pulse.square(rabi, duration))]
    (state,) = qs.solve_me(*arguments, times=[duration], drives=drives).states
    assert state[1, 1].real == pytest.approx(np.sin(np.pi * rabi * duration) ** 2, abs=1e-8)


def test_a_coherence_that_has_almost_died_keeps_its_digits():
    device = qs.Device([0, MHz], 2 * MHz, t2=100 * ns)
    arguments = device, qs.Readout(qs.Pulse.square(0, 3 * us)), [1, 1]
    result = qs.solve_me(*arguments, model="composite", times=[1 * us, 3 * us])
    np.testing.assert_allclose(result.states[:, 0, 1], np.exp([-10, -30]) / 2, rtol=1e-5)


def test_a_long_wait_with_a_large_cutoff_follows_t1():
    arguments = qs.Device([0, MHz], 10 * MHz, t1=300 * us), qs.Readout(qs.Pulse.square(0, 1e-3)), 1
    result = qs.solve_me(*arguments, model="composite", fock=60, times=[1e-3])
    assert result.populations[0, 1] == pytest.approx(np.exp(-10 / 3), abs=1e-9)


@pytest.mark.parametrize("piece", [0.1 * ns, 3 * ns, 150 * ns])
def test_a_fixed_cutoff_follows_pulses_of_short_and_long_pieces(piece):
    device = qs.Device([0, -2 * MHz, -3.5 * MHz, -4 * MHz], 6 * MHz, kerr=-0.3 * MHz, t1=2 * us)
    amplitudes = np.random.default_rng(4).normal(size=(8, 2)) @ [0.7 * MHz, 0.7j * MHz]
    pulse = qs.Pulse.steps([(amplitude, piece) for amplitude in amplitudes])
    arguments = device, qs.Readout(pulse, detuning=-2 * MHz), np.full((4, 4), 0.25)
    options = {"times": np.array([2.5, 8]) * piece, "fock": 7}
    reference = qutip_reference.mesolve(*arguments, **options)
    assert_same_evolution(qs.solve_me(*arguments, **options), reference, 1e-7)


@pytest.mark.parametrize("amplitude", [1, 1e-5])
def test_the_response_to_a_faint_drive_keeps_its_relative_accuracy(amplitude):
    pulse = qs.Pulse.steps([(amplitude, 5 * us), (0, 5 * us)])
    arguments = qs.Device([0, MHz], 2 * MHz), qs.Readout(pulse, detuning=0.5 * MHz), [1, 1]
    ours, exact = (qs.solve_me(*arguments, model=name).field for name in ("composite", "effective"))
    np.testing.assert_allclose(ours, exact, rtol=0, atol=1e-4 * np.abs(exact).max())


def test_the_truncation_sees_a_peak_between_the_times():
    readout = qs.Readout(qs.Pulse.square(0.27 * MHz, 2 * us), detuning=4 * MHz)
    arguments, options = (qs.Device([0, 0.1 * MHz], 0.5 * MHz), readout, 0), {"fock": 3}
    with pytest.warns(qs.AccuracyWarning, match="fock=3"):
        result = qs.solve_me(*arguments, **options, model="composite", times=[2 * us])
    times = np.linspace(0, 300 * ns, 151)
    peak = qutip_reference.mesolve(*arguments, times, **options).composite[:, 2, 2].real.max()
    assert 0.9 * peak < result.truncation < 1.001 * peak


@pytest.mark.parametrize("field", [0, 1e-3, 1.5 - 2j])
def test_the_frames_displacement_is_qutips(field):
    (matrix,) = _core.composite.displacements(np.array([field], complex), 40, 12)
    np.testing.assert_allclose(matrix, qutip.displace(90, field).full()[:40, :12], atol=1e-12)


def test_the_displacement_stays_unitary_where_its_first_elements_underflow():
    (matrix,) = _core.composite.displacements(np.array([42j]), 4400, 450)
    columns = matrix[:, [0, 1, 300, 448, 449]]
    np.testing.assert_allclose(columns.conj().T @ columns, np.eye(5), atol=1e-9)
