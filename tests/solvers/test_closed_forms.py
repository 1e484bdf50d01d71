import numpy as np
import pytest
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import analytic, qutip_reference
from support.paper import paper_device, paper_readout
from support.states import random_device, random_readout, random_state


def test_steady_states_of_the_papers_experiment():
    photons = np.abs(qs.steady_state(paper_device(), 2 * MHz, 0.6 * MHz)) ** 2
    assert_allclose(photons, 2**2 / (np.array([0.6, 0, 0.6]) ** 2 + 1.35**2))


def test_steady_state_broadcasts_and_is_where_the_field_ends():
    amplitudes, detunings = np.array([[1], [2j]]) * MHz, np.array([-1, 0, 0.3, 2]) * MHz
    grid = qs.steady_state(paper_device(), amplitudes, detunings)
    assert grid.shape == (2, 4, 3)
    readout = paper_readout(10 * us, 2j * MHz, detuning=0.3 * MHz)
    assert_allclose(grid[1, 2], analytic.field(paper_device(), readout, [10 * us])[0])


def test_photons_live_for_one_over_two_pi_kappa():
    readout = qs.Readout(qs.Pulse.steps([(2 * MHz, us), (0, 58.946 * ns)]))
    photons = qs.solve_me(paper_device(), readout, 0, times=[us, readout.pulse.duration]).photons
    assert photons[1] / photons[0] == pytest.approx(1 / np.e, rel=1e-4)


@pytest.mark.parametrize("levels", [2, 5, 32])
def test_pointer_states_follow_any_pulse(levels):
    rng = np.random.default_rng(levels)
    device, readout = random_device(rng, levels), random_readout(rng)
    result = qs.pointer_states(device, readout)
    assert_allclose(result.times, np.linspace(0, 400 * ns, 101))
    alpha = analytic.field(device, readout, result.times)
    assert_allclose(result.alpha, alpha, atol=1e-13)
    distances = np.abs(alpha[:, :, None] - alpha[:, None, :]) ** 2
    assert_allclose(result.measurement_rate, 2 * np.pi * device.kappa * distances, atol=1e-5)


def test_the_rates_are_the_slopes_of_qutips_coherences():
    device = paper_device(t1=None, t2=None)
    readout = paper_readout(pulse=qs.Pulse.steps([(MHz, 200 * ns), (0, 200 * ns)]))
    times, step = np.array([80, 300]) * ns, 0.05 * ns
    around = np.add.outer(times, [-step, step]).ravel()
    states = qutip_reference.mesolve(device, readout, [1, 1, 1], around, fock=12).states
    slopes = np.log(states[1::2] / states[::2]) / (2 * step)
    result = qs.pointer_states(device, readout, times)
    assert_allclose(result.dephasing_rate, -slopes.real, rtol=1e-4, atol=1)
    assert_allclose(result.stark_shift, slopes.imag / (2 * np.pi), rtol=1e-4, atol=1)


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
@pytest.mark.parametrize("geometry", ["transmission", "reflection", "notch"])
def test_mean_records_are_the_field_and_the_geometrys_offset(geometry, detection):
    device = paper_device(kappa_ext=2 * MHz)
    pulse = qs.Pulse.steps([(2 * MHz, 100 * ns), (-1j * MHz, 60 * ns), (0, 40 * ns)])
    readout = paper_readout(pulse=pulse, phase=0.4, geometry=geometry, detection=detection)
    offsets = qutip_reference.record_offsets(device, readout, 20 * ns)
    expected = analytic.signal(device, readout, 20 * ns).T + offsets
    assert_allclose(qs.mean_records(device, readout, dt=20 * ns), expected, atol=1e-8)


def test_a_lossless_resonator_reflects_all_and_a_notch_passes_nothing_on_resonance():
    def last_samples(geometry):
        return qs.mean_records(paper_device(), paper_readout(geometry=geometry))[:, -1]

    reflected = np.abs(last_samples("reflection"))
    assert_allclose(reflected, reflected[0], rtol=1e-9)
    assert abs(last_samples("notch")[1]) < 1e-9 * reflected[0]


def test_the_composite_state_is_qutips():
    rng = np.random.default_rng(1)
    device, readout = random_device(rng, 3, t1=None), random_readout(rng)
    state, times = random_state(rng, 3), np.array([0, 130, 400]) * ns
    expected = qutip_reference.mesolve(device, readout, state, times, fock=16).composite
    found = qs.composite_state(device, readout, state, fock=16, times=times)
    assert_allclose(found, expected, atol=1e-7)


def test_the_composite_state_warns_when_it_does_not_fit():
    with pytest.warns(qs.AccuracyWarning, match="fock=3"):
        qs.composite_state(paper_device(t1=None), paper_readout(), 0, fock=3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: qs.steady_state(paper_device(kerr=1e5), MHz, 0, model="linear"), "kerr"),
        (lambda: qs.pointer_states(paper_device(kerr=1e5), paper_readout()), "kerr"),
        (lambda: qs.mean_records(paper_device(kerr=1e5), paper_readout()), "kerr"),
        (lambda: paper_device(kerr=1e5).amplitude_for(1, 0, model="linear"), "kerr"),
        (lambda: qs.composite_state(paper_device(), paper_readout(), 0, fock=20), "(?i)t1"),
        (lambda: qs.steady_state(paper_device(), [1, 2], [1, 2, 3]), "broadcast"),
    ],
)
def test_a_closed_form_refuses_what_it_cannot_honour(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
