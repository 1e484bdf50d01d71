"""Smoothing in the composite model, against dense matrices and against classical levels."""

import dataclasses

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import qutip_reference
from support.experiments import everything_at_once
from support.paper import RHO0


def smoothed(device, readout, state, records, saves, drives=(), dt=ns, threads=1):
    options = {"dt": dt, "times": dt * np.array(saves), "drives": drives, "threads": threads}
    return qs.smooth_records(
        device, readout, state, records, model="composite", **options
    ).populations


def dense_smoothing(device, readout, state, record, drives, fock):
    """[sample + 1, level], from the exponential of each sample's whole generator."""
    model = qutip_reference.Composite(device, readout, fock, drives)
    quadratures, step = 1 + readout.heterodyne, ns / us
    c = np.sqrt(readout.eta * model.kappa) * np.exp(-1j * readout.phase) * model.a
    unseen = qutip.liouvillian(None, model.losses(quadratures * readout.eta))
    signal = (record - qutip_reference.record_offsets(device, readout, ns)) * np.sqrt(us)
    generators = []
    for n, value in enumerate(signal):
        middle = (n + 0.5) * step
        k = -1j * model.hamiltonian(middle * us)(middle) + np.conj(value) * c
        k -= quadratures * c.dag() * c / 2 + (2 - quadratures) * c * c / 2
        whole = unseen + qutip.spre(k) + qutip.spost(k.dag())
        generators.append(step * whole.to("csr").data_as("csr_matrix"))
    size = device.levels * fock
    states, effects = [model.initial(state).full().ravel("F")], [np.eye(size).ravel() + 0j]
    for forwards, backwards in zip(generators, generators[::-1], strict=True):
        states.append(expm_multiply(forwards, states[-1]))
        effects.append(expm_multiply(backwards.conj().T, effects[-1]))
    products = (np.array(states) * np.conj(effects[::-1])).reshape(-1, *[device.levels, fock] * 2)
    chances = np.einsum("tjnjm->tj", products).real
    return chances / chances.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("detection", "changes"), [("heterodyne", {}), ("homodyne", {"kerr": 0, "n_thermal": 0})]
)
def test_agrees_with_dense_matrices(detection, changes):
    device, readout, drives = everything_at_once(detection=detection, geometry="reflection")
    device = dataclasses.replace(device, **changes)
    pulse = qs.Pulse.steps([(3 * MHz, 70 * ns), (-1j * MHz, 50 * ns)])
    readout = dataclasses.replace(readout, pulse=pulse)
    options = {"trajectories": 2, "seed": 1, "keep": ("records", "states"), "drives": drives}
    drawn = qs.solve_sme(device, readout, RHO0, times=[60 * ns], **options)
    expected = dense_smoothing(device, readout, RHO0, drawn.records[1], drives, 12)
    assert np.abs(expected[60] - drawn.states[1, 0].diagonal()).max() > 0.02
    for saves in (np.arange(121), [0, 7, 60, 120], [33]):
        found = smoothed(device, readout, RHO0, drawn.records, saves, drives)
        assert_allclose(found[1], expected[saves], rtol=0, atol=2e-4)


def test_without_jumps_every_time_has_the_last_populations():
    device = qs.Device([0, MHz, 2 * MHz], 3 * MHz)
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 400 * ns), detuning=MHz, eta=0.1)
    state = np.diag([0.4, 0, 0.6])
    drawn = qs.solve_sme(device, readout, state, trajectories=11, seed=2, keep="records")
    found = smoothed(device, readout, state, drawn.records, [0, 111, 400], threads=2)
    assert_allclose(
        found,
        np.einsum("njj->nj", drawn.final_states).real[:, None].repeat(3, 1),
        rtol=0,
        atol=2e-4,
    )


def test_a_record_of_many_legs_agrees_with_its_ends_and_with_classical_levels():
    """So many saves are not kept at once, and a detuned drive gives each step its own tables."""
    device = qs.Device([-MHz, MHz], 20 * MHz, t1={(1, 0): 8 * us, (0, 1): 12 * us})
    samples, dt = 30_000, 2 * ns
    readout = qs.Readout(qs.Pulse.square(6 * MHz, samples * dt))
    idle = [qs.Drive((0, 1), qs.Pulse.square(1e-5, samples * dt), detuning=MHz)]
    records = qs.sample_shots(device, readout, 0, shots=1, dt=dt, seed=3, keep="records").records
    state, saves = np.diag([1, 0]), np.arange(samples + 1)
    every = smoothed(device, readout, state, records, saves, idle, dt)[0]
    few = smoothed(device, readout, state, records, saves[::500], (), dt)[0]
    assert_allclose(every[::500], few, rtol=0, atol=3e-4)
    assert np.ptp(few[:, 1]) > 0.98

    # If the field followed each jump at once, the level would be a hidden Markov chain.
    stable = dataclasses.replace(device, t1=None)
    means = qs.mean_records(stable, readout, dt=dt).reshape(2, -1, 10).mean(axis=2)
    blocks = records.reshape(-1, 10).mean(axis=1)
    likelihoods = np.exp(-5 * dt * np.abs(blocks - means).T ** 2)
    rates = device.transition_rates
    jumps = expm(10 * dt * (rates - np.diag(rates.sum(axis=1))))
    past, future = [np.array([1.0, 0])], [np.ones(2)]
    for early, late in zip(likelihoods, likelihoods[::-1], strict=True):
        past.append((past[-1] * early) @ jumps / (past[-1] @ early))
        future.append(late * (jumps @ future[-1]) / (late @ future[-1]))
    classical = np.multiply(past, future[::-1])
    assert np.abs(every[::10, 1] - classical[:, 1] / classical.sum(axis=1)).mean() < 0.005
