"""Phase-space functions of the resonator, and the model as QuTiP's objects."""

import numpy as np
import pytest
import qutip

import quditsme_fast as qs
from quditsme_fast.results._phase_space import husimi, wigner
from quditsme_fast.units import MHz, ns
from support.experiments import everything_at_once
from support.paper import RHO0, paper_device, paper_readout


@pytest.mark.parametrize(("ours", "theirs"), [(wigner, qutip.wigner), (husimi, qutip.qfunc)])
def test_phase_space_functions_are_qutip_s(ours, theirs):
    state = qutip.rand_dm(14, seed=1)
    real, imaginary = np.linspace(-4, 3, 15), np.linspace(-2, 5, 12)
    expected = theirs(state, real, imaginary, g=2)
    np.testing.assert_allclose(ours(state.full(), real, imaginary), expected, atol=1e-10)


def test_wigner_function_of_a_thousand_photons_is_a_gaussian():
    ket = qutip.coherent(1300, 30 + 10j, method="analytic").full()
    offsets = np.linspace(-1, 1, 5)
    expected = 2 / np.pi * np.exp(-2 * (offsets**2 + offsets[:, None] ** 2))
    values = wigner(ket @ ket.conj().T, 30 + offsets, 10 + offsets)
    np.testing.assert_allclose(values, expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["wigner", "husimi"])
@pytest.mark.parametrize("solver", [qs.solve_me, qs.solve_sme])
def test_the_plot_peaks_at_the_pointer_state(solver, kind):
    device, readout = paper_device(t1=None), paper_readout(200 * ns)
    options = {} if solver is qs.solve_me else {"trajectories": 1}
    result = solver(device, readout, 2, model="composite", keep="resonator", **options)
    mesh = result.plot_resonator(100 * ns, kind=kind).axes[0].collections[0]
    values = mesh.get_array()
    corner = mesh.get_coordinates()[np.unravel_index(values.argmax(), values.shape)]
    alpha = qs.pointer_states(device, readout, [100 * ns]).alpha[0, 2]
    assert complex(*corner) == pytest.approx(alpha, abs=0.04)


def test_qutip_s_solution_of_to_qutip_is_ours():
    device, readout, drives = everything_at_once()
    model = qs.to_qutip(device, readout, fock=14, drives=drives)
    times = np.array([0, 120, 300]) * ns
    options = {"atol": 1e-10, "rtol": 1e-9, "max_step": 10 * ns, "nsteps": 10**5}
    theirs = qutip.mesolve(
        model.H, model.initial_state(RHO0), times, model.c_ops + model.sc_ops, options=options
    )
    ours = qs.solve_me(device, readout, RHO0, times=times, drives=drives, fock=14, keep="joint")
    np.testing.assert_allclose(
        [state.full() for state in theirs.states], ours.joint_states, atol=1e-6
    )


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
def test_qutip_s_record_from_to_qutip_filters_to_its_state(detection):
    device = paper_device(kerr=-0.1 * MHz)
    readout = paper_readout(100 * ns, eta=0.4, phase=0.4, detection=detection)
    model = qs.to_qutip(device, readout, fock=9)
    options = {
        "dt": 0.1 * ns,
        "method": "platen",
        "store_measurement": "middle",
        "progress_bar": "",
    }
    theirs = qutip.smesolve(
        model.H,
        model.initial_state(RHO0),
        np.arange(1001) * 0.1 * ns,
        c_ops=model.c_ops,
        sc_ops=model.sc_ops,
        heterodyne=model.heterodyne,
        ntraj=1,
        seeds=1,
        options=options,
    )
    signal = np.real(theirs.measurement[0][0])
    record = (signal[0] + 1j * signal[1]) / np.sqrt(2) if model.heterodyne else signal
    ours = qs.filter_records(device, readout, RHO0, record, dt=0.1 * ns)
    np.testing.assert_allclose(ours.final_states[0], theirs.states[-1].ptrace(0).full(), atol=1e-3)
