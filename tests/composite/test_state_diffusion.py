"""solve_sse, above all in the effective model."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.experiments import everything_at_once
from support.paper import RHO0, paper_device, paper_readout
from support.statistics import assert_mean


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
@pytest.mark.parametrize(("dt", "count"), [(2 * ns, 4000), (100 * ns, 40_000)])
@pytest.mark.filterwarnings("ignore:A level's t1")
def test_mean_state_and_records_are_the_stochastic_master_equation_s(detection, dt, count):
    device, readout, _ = everything_at_once(detection=detection, geometry="notch")
    device = dataclasses.replace(device, kerr=0, n_thermal=0)
    options = {"trajectories": count, "dt": dt, "times": [100 * ns, 300 * ns]}
    pure = qs.solve_sse(device, readout, RHO0, seed=1, keep="states", **options)
    assert pure.model == "effective"
    assert_mean(pure.states, qs.solve_me(device, readout, RHO0, times=pure.times).states)
    mixed = qs.solve_sme(device, readout, RHO0, seed=2, **options)
    assert_mean(pure.iq - mixed.iq, 0)
    centre = mixed.iq.mean()
    assert_mean(np.abs(pure.iq - centre) ** 2 - np.abs(mixed.iq - centre) ** 2, 0)


def test_many_levels_average_to_the_master_equation():
    device = qs.Device(np.sqrt(np.arange(9)) * MHz, 3 * MHz, t1=80 * us, tphi=20 * us)
    readout, state = paper_readout(200 * ns, eta=0.2), np.exp(1j * np.arange(9))
    result = qs.solve_sse(
        device, readout, state, trajectories=4000, dt=10 * ns, times=[200 * ns], seed=3
    )
    assert_mean(result.final_states, qs.solve_me(device, readout, state).states[-1])


def test_with_nothing_unmonitored_it_is_the_stochastic_master_equation():
    device, readout = paper_device(t1=None, t2=None), paper_readout(300 * ns, eta=0.5)
    pure = qs.solve_sse(
        device,
        readout,
        [1, 1j, 2],
        trajectories=3,
        dt=0.01 * ns,
        seed=4,
        keep=("states", "records"),
    )
    mixed = qs.filter_records(
        device, readout, [1, 1j, 2], pure.records, dt=0.01 * ns, keep="states"
    )
    np.testing.assert_allclose(pure.states, mixed.states, atol=1e-4)


def test_effective_kets_give_the_states_through_the_pointer_states_overlaps():
    device, readout = paper_device(), paper_readout(300 * ns)
    result = qs.solve_sse(device, readout, RHO0, trajectories=5, seed=5, keep=("kets", "states"))
    a = qs.pointer_states(device, readout, result.times).alpha[:, :, None]
    b = a.transpose(0, 2, 1)
    overlaps = np.exp(a * b.conj() - (np.abs(a) ** 2 + np.abs(b) ** 2) / 2)
    products = result.kets[..., None] * result.kets[..., None, :].conj()
    np.testing.assert_allclose(products * overlaps, result.states, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(result.kets, axis=-1), 1)


def test_composite_kets_are_the_joint_states():
    device, readout, drives = everything_at_once()
    result = qs.solve_sse(
        device,
        readout,
        RHO0,
        trajectories=3,
        seed=6,
        drives=drives,
        times=[0, 150 * ns],
        keep=("kets", "joint"),
    )
    products = result.kets[..., None] * result.kets[..., None, :].conj()
    np.testing.assert_allclose(products, result.joint_states, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(result.kets, axis=-1), 1, atol=1e-8)


def test_a_strong_measurement_stays_finite_and_finds_the_born_probabilities():
    device = paper_device(t1=None)
    readout = paper_readout(50 * us, device.amplitude_for(1000, 0.6 * MHz), eta=0.3)
    result = qs.solve_sse(device, readout, RHO0, trajectories=1000, dt=100 * ns, seed=7)
    populations = np.einsum("njj->nj", result.final_states).real
    assert populations.max(axis=1).min() > 1 - 1e-12
    assert_mean(populations, RHO0.diagonal())


def test_what_has_no_pure_states_is_refused():
    arguments = paper_device(), paper_readout(100 * ns), 0
    with pytest.raises(ValueError, match="model='paper'"):
        qs.solve_sse(*arguments, model="paper")
    with pytest.raises(ValueError, match="keep='kets'"):
        qs.solve_sme(*arguments, keep="kets")
    with pytest.raises(qs.NotKeptError, match="keep='kets'"):
        _ = qs.solve_sse(*arguments, trajectories=1).kets


@pytest.mark.filterwarnings("ignore:A level's t1")
def test_a_sample_of_many_lifetimes_is_refused():
    with pytest.raises(ValueError, match="Lower dt, or use solve_sme"):
        qs.solve_sse(qs.Device([0, MHz], MHz, t1=5 * ns), paper_readout(100 * ns), 1, dt=100 * ns)
