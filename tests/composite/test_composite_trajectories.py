"""Composite trajectories, against QuTiP, the effective model and the master equation."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import qutip_reference
from support.experiments import everything_at_once
from support.paper import RHO0, paper_device, paper_readout
from support.statistics import assert_mean

DETECTIONS = ["heterodyne", "homodyne"]


@pytest.mark.parametrize(
    ("detection", "geometry"), [("heterodyne", "notch"), ("homodyne", "reflection")]
)
def test_filter_follows_qutip_along_its_record(detection, geometry):
    device, readout, drives = everything_at_once(detection=detection, geometry=geometry)
    options = {"times": np.arange(0, 301, 50) * ns, "dt": 0.1 * ns, "drives": drives}
    theirs = qutip_reference.smesolve(device, readout, RHO0, fock=13, seed=5, **options)
    for fock in (None, 13):
        ours = qs.filter_records(
            device, readout, RHO0, theirs.record, keep="states", fock=fock, **options
        )
        np.testing.assert_allclose(ours.states[0], theirs.states, rtol=0, atol=1e-3)


@pytest.mark.parametrize("detection", DETECTIONS)
@pytest.mark.parametrize(("photons", "fock"), [(2, None), (2, 16), (30, None)])
def test_filter_agrees_with_the_effective_model_without_t1(detection, photons, fock):
    device = paper_device(t1=None)
    amplitude = device.amplitude_for(photons, 0.6 * MHz)
    readout = paper_readout(300 * ns, amplitude, eta=0.4, phase=0.4, detection=detection)
    exact = qs.solve_sme(device, readout, RHO0, trajectories=4, seed=1, keep="records")
    effective, composite = (
        qs.filter_records(device, readout, RHO0, exact.records, dt=ns, keep="states", **options)
        for options in ({}, {"model": "composite", "fock": fock})
    )
    np.testing.assert_allclose(composite.states, effective.states, rtol=0, atol=5e-4)
    np.testing.assert_allclose(composite.log_likelihood, effective.log_likelihood, atol=3e-3)


@pytest.mark.parametrize("detection", DETECTIONS)
def test_filtering_drawn_records_returns_their_states(detection):
    device, readout, drives = everything_at_once(detection=detection, geometry="reflection")
    options = {"dt": 0.5 * ns, "drives": drives, "keep": ("states", "records")}
    drawn = qs.solve_sme(device, readout, RHO0, trajectories=3, seed=2, **options)
    assert drawn.inner_steps == 1
    filtered = qs.filter_records(device, readout, RHO0, drawn.records, **options)
    np.testing.assert_allclose(filtered.states, drawn.states, rtol=0, atol=1e-11)
    np.testing.assert_allclose(drawn.iq, drawn.records.mean(axis=1))


@pytest.mark.parametrize("detection", DETECTIONS)
def test_the_state_converges_at_first_order_as_one_record_is_refined(detection):
    device, readout, _ = everything_at_once(detection=detection)
    device = dataclasses.replace(device, n_thermal=0)
    readout = dataclasses.replace(readout, pulse=qs.Pulse.square(2 * MHz, 128 * ns))
    finest = ns / 64
    options = {"times": [128 * ns], "model": "composite"}
    exact = qs.solve_sme(
        device, readout, RHO0, trajectories=12, dt=finest, seed=3, keep="records", **options
    )
    factors = np.array([64, 32, 16, 8, 4])
    errors = []
    for factor in factors:
        coarse = exact.records.reshape(12, -1, factor).mean(axis=2)
        result = qs.filter_records(device, readout, RHO0, coarse, dt=factor * finest, **options)
        errors.append(np.sqrt(np.mean(np.abs(result.final_states - exact.final_states) ** 2)))
    assert np.polyfit(np.log(factors), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("detection", DETECTIONS)
def test_both_unravellings_average_to_the_master_equation_and_share_their_records(detection):
    device, readout, drives = everything_at_once(detection=detection)
    options = {"times": [100 * ns, 300 * ns], "drives": drives}
    mean = qs.solve_me(device, readout, RHO0, **options).states
    fine = qs.solve_me(device, readout, RHO0, drives=drives, times=(np.arange(300) + 0.5) * ns)
    signal = 2 * np.sqrt(0.3 * 2 * np.pi * device.kappa) * np.exp(-0.4j) * fine.field.mean()
    signal = signal if detection == "heterodyne" else signal.real
    spreads = []
    for solver, count in ((qs.solve_sme, 320), (qs.solve_sse, 2400)):
        result = solver(
            device, readout, RHO0, trajectories=count, dt=10 * ns, seed=4, keep="states", **options
        )
        assert result.inner_steps > 1
        assert_mean(result.states, mean)
        assert_mean(result.iq, signal)
        assert np.linalg.eigvalsh(result.states).min() > -1e-12
        spreads.append(np.abs(result.iq - signal) ** 2)
    error = np.sqrt(sum(spread.var() / len(spread) for spread in spreads))
    assert abs(spreads[0].mean() - spreads[1].mean()) < 4 * error


@pytest.mark.parametrize(("solver", "count"), [(qs.solve_sme, 400), (qs.solve_sse, 3000)])
def test_thermal_photons_broaden_the_iq_cluster_as_their_correlation_says(solver, count):
    device = qs.Device([0, MHz], 8 * MHz, n_thermal=0.5)
    readout = qs.Readout(qs.Pulse.square(3 * MHz, 160 * ns), eta=0.5)
    iq = solver(device, readout, 0, trajectories=count, dt=4 * ns, seed=6).iq
    decays = np.pi * device.kappa * 160 * ns
    thermal = 16 * 0.5 * 0.5 * (1 + np.expm1(-decays) / decays)
    centre = qs.mean_records(device, readout)[0].mean()
    assert_mean(np.abs(iq - centre) ** 2 * 160 * ns, 2 + thermal)


def test_a_perfect_detector_keeps_the_joint_state_pure():
    device = paper_device(t1=None, t2=None, kerr=-0.2 * MHz)
    result = qs.solve_sme(
        device,
        paper_readout(200 * ns, eta=0.5),
        [1, 1j, 1],
        trajectories=2,
        seed=7,
        times=[200 * ns],
        keep=("joint", "resonator", "states"),
    )
    joint = result.joint_states[:, 0]
    np.testing.assert_allclose(np.einsum("nab,nba->n", joint, joint), 1, atol=1e-8)
    blocks = joint.reshape(2, 3, -1, 3, joint.shape[-1] // 3)
    np.testing.assert_allclose(np.einsum("njaka->njk", blocks), result.final_states, atol=1e-8)
    np.testing.assert_allclose(
        np.einsum("njajb->nab", blocks), result.resonator_states[:, 0], atol=1e-12
    )


def test_the_field_rings_over_after_a_jump():
    """The mean record with T1 near the resonator's lifetime, where the effective model fails."""
    device = qs.Device([0, 4 * MHz], 2 * MHz, t1=0.15 * us)
    readout = qs.Readout(qs.Pulse.square(1.5 * MHz, 300 * ns))
    field = qs.solve_me(device, readout, 1, times=(np.arange(300) + 0.5) * ns).field
    signal = 2 * np.sqrt(0.5 * 2 * np.pi * device.kappa) * field.reshape(3, 100).mean(axis=1)
    for solver, count in ((qs.solve_sme, 400), (qs.solve_sse, 2000)):
        result = solver(
            device,
            readout,
            1,
            trajectories=count,
            dt=100 * ns,
            seed=8,
            keep="records",
            model="composite",
        )
        assert_mean(result.records, signal)


def test_a_coarse_record_is_filtered_with_a_warning():
    device, readout = paper_device(), paper_readout(400 * ns)
    records = qs.mean_records(device, readout, dt=100 * ns)
    with pytest.warns(qs.AccuracyWarning, match="Sample more finely"):
        qs.filter_records(device, readout, RHO0, records, dt=100 * ns, model="composite")


@pytest.mark.parametrize(
    ("device", "amplitude", "duration"),
    [
        (qs.Device([0, 30 * MHz], 2 * MHz), 0.4 * MHz, 2 * us),
        (qs.Device([0, MHz], 2 * MHz, kerr=-2 * MHz), 5 * MHz, 150 * ns),
        (qs.Device([0, MHz], 2 * MHz, n_thermal=1, t1=0.2 * us), MHz, 100 * ns),
        (qs.Device([0, 0.6 * MHz], 2.7 * MHz, t1=us), 13.5 * MHz, 150 * ns),
    ],
)
def test_without_a_detector_the_step_alone_follows_the_master_equation(device, amplitude, duration):
    arguments = device, paper_readout(duration, amplitude, eta=0, detuning=0), [1, 1]
    result = qs.solve_sme(*arguments, trajectories=1, dt=10 * ns, model="composite")
    expected = qs.solve_me(*arguments, times=result.times, model="composite").states
    np.testing.assert_allclose(result.mean_states, expected, rtol=0, atol=1e-4)


WEAK = qs.Device([-0.69 * MHz, 0.69 * MHz], 13.4 * MHz, t1=20 * us, t2=8 * us)
RABI = [qs.Drive((0, 1), qs.Pulse.square(3 * MHz, 3 * us))]


@pytest.mark.parametrize("dt", [ns, 20 * ns])
def test_long_steps_follow_a_weakly_measured_qubit_through_its_rabi_oscillations(dt):
    readout, times = qs.Readout(qs.Pulse.square(4.6 * MHz, 3 * us), eta=0), np.arange(51) * 60 * ns
    result = qs.solve_sme(WEAK, readout, 0, drives=RABI, trajectories=1, dt=dt, times=times)
    assert result.inner_steps <= 5
    expected = qs.solve_me(WEAK, readout, 0, drives=RABI, times=times).states
    np.testing.assert_allclose(result.mean_states, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("detection", DETECTIONS)
def test_steps_of_several_samples_lose_nothing_of_the_record(detection):
    readout = qs.Readout(qs.Pulse.square(4.6 * MHz, 600 * ns), eta=0.4, detection=detection)
    options = {"drives": RABI, "times": np.arange(0, 600, 7) * ns, "keep": ("states", "records")}
    drawn = qs.solve_sme(WEAK, readout, 0, trajectories=4, seed=9, **options)
    parts = np.repeat(drawn.records, 20, axis=1)
    fine = qs.filter_records(WEAK, readout, 0, parts, dt=ns / 20, **options)
    np.testing.assert_allclose(drawn.states, fine.states, rtol=0, atol=2e-4)


def test_a_bright_readout_draws_the_shots_of_the_exact_model():
    """Its levels part within a few steps, and each step holds many ticks."""
    device = qs.Device([0, -8 * MHz], 8 * MHz, t1=us)
    readout = qs.Readout(qs.Pulse.square(18 * MHz, 24 * ns), detuning=-4 * MHz)
    options = {"trajectories": 6000, "seed": 10, "times": [24 * ns], "model": "composite"}
    result = qs.solve_sme(device, readout, np.diag([0.8, 0.2]), **options)
    exact = qs.sample_shots(device, readout, np.diag([0.8, 0.2]), shots=10**6, seed=1)
    for power in (1, 2, 3):
        assert_mean(result.iq.real**power, np.mean(exact.iq.real**power))
    assert_mean(result.final_states[:, 1, 1].real, 0.2 * np.exp(-0.024))


@pytest.mark.parametrize("scale", [3e4, 1e8])
def test_a_record_in_the_wrong_units_warns_and_gives_finite_states(scale):
    arguments = paper_device(), paper_readout(300 * ns, eta=0.3), RHO0
    records = scale * qs.solve_sme(*arguments, trajectories=2, seed=1, keep="records").records
    for solver, options in ((qs.filter_records, {"keep": "states"}), (qs.smooth_records, {})):
        with pytest.warns(qs.AccuracyWarning):
            result = solver(*arguments, records, dt=ns, model="composite", **options)
        assert np.isfinite(result.populations).all()
