"""model="paper" against the printed equations, integrated here as they stand."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns
from support import analytic, qutip_reference
from support.paper import RHO0, paper_device, paper_readout
from support.states import assert_physical, random_device, random_readout, random_state
from support.statistics import assert_mean


def dissipator(operator, rho):
    square = operator.T @ operator
    return operator @ rho @ operator.T - (square @ rho + rho @ square) / 2


def printed_drift(device):
    """The master equation's right side, as a function of the state and the pointer states."""
    basis = np.eye(device.levels)
    jumps = qutip_reference.transition_rates(device)
    dephasing = qutip_reference.dephasing_rates(device)

    def drift(rho, alpha):
        change = -dephasing * rho
        for j, k in zip(*np.nonzero(jumps), strict=True):
            change += jumps[j, k] * dissipator(np.outer(basis[k], basis[j]), rho)
        for j, k in itertools.combinations(range(device.levels), 2):
            rate = 2 * np.pi * (device.chi[k] - device.chi[j]) * (alpha[j] * alpha[k].conj()).imag
            change += rate / 2 * dissipator(np.diag(basis[j] - basis[k]), rho)
        return change

    return drift


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_the_master_equation(levels):
    rng = np.random.default_rng(levels)
    device, readout = random_device(rng, levels), random_readout(rng)
    state, times = random_state(rng, levels), np.array([70, 250, 400]) * ns
    drift = printed_drift(device)

    def slope(time, rho):
        return drift(rho.reshape(state.shape), analytic.field(device, readout, [time])[0]).ravel()

    expected = solve_ivp(slope, (0, times[-1]), state.ravel(), t_eval=times, rtol=1e-10, atol=1e-11)
    result = qs.solve_me(device, readout, state, times=times, model="paper")
    assert result.model == "paper"
    assert_allclose(result.states.reshape(3, -1), expected.y.T, rtol=0, atol=1e-7)


def test_the_stochastic_master_equation():
    """Milstein's scheme on the linear equation, which is normalised at the end."""
    device, dt = paper_device(), 0.1 * ns
    readout = paper_readout(200 * ns, 4 * MHz, eta=0.4, phase=0.4)
    options = {"dt": dt, "model": "paper"}
    result = qs.solve_sme(device, readout, RHO0, trajectories=1, seed=1, keep="records", **options)
    alphas = analytic.field(device, readout, (np.arange(2000) + 0.5) * dt)
    gain = np.sqrt(0.4 * 2 * np.pi * device.kappa) * np.exp(-0.4j)
    drift, rho = printed_drift(device), RHO0.astype(complex)
    for alpha, increment in zip(alphas, result.records[0] * dt, strict=True):
        # For a diagonal Hermitian L, Lρ + ρL multiplies each entry by a number.
        both = np.add.outer(gain * alpha, gain * alpha)
        kick = both.real * increment.real + both.imag * increment.imag
        rho = rho + drift(rho, alpha) * dt
        rho *= 1 + kick + (kick**2 - np.abs(both) ** 2 * dt) / 2
    assert_allclose(result.final_states[0], rho / rho.trace(), rtol=0, atol=2e-3)
    filtered = qs.filter_records(device, readout, RHO0, result.records, **options)
    assert_allclose(filtered.final_states, result.final_states, atol=1e-12)


def test_the_mean_of_trajectories_is_the_printed_master_equations():
    problem = (paper_device(), paper_readout(300 * ns, eta=0.5), RHO0)
    result = qs.solve_sme(*problem, trajectories=20_000, dt=50 * ns, seed=2, model="paper")
    assert_mean(result.final_states, qs.solve_me(*problem, model="paper").states[-1])


def test_it_shares_the_populations_of_the_effective_model_and_not_its_coherences():
    problem = (paper_device(), paper_readout(300 * ns, eta=0.5), RHO0)
    options = {"trajectories": 10, "seed": 3, "keep": "states"}
    printed, exact = (qs.solve_sme(*problem, model=m, **options) for m in ("paper", "effective"))
    assert_allclose(printed.populations, exact.populations, atol=1e-12)
    assert np.abs(printed.states - exact.states).max() > 0.05


def test_states_stay_positive_where_the_printed_rates_are_negative():
    device = paper_device(chi=[0, 5 * MHz, 11 * MHz], kappa=MHz, t1=None, t2=None)
    readout = paper_readout(pulse=qs.Pulse.steps([(3 * MHz, 50 * ns), (0, 950 * ns)]), eta=0.5)
    assert qs.pointer_states(device, readout).dephasing_rate.min() < -1e6
    options = {"trajectories": 20, "seed": 4, "keep": "states", "model": "paper"}
    assert_physical(qs.solve_sme(device, readout, [1, 1, 1], **options).states)


def test_it_is_heterodyne_only():
    with pytest.raises(ValueError, match="heterodyne"):
        qs.solve_sme(paper_device(), paper_readout(detection="homodyne"), 0, model="paper")
