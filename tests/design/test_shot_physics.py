"""Shots against the composite master equation, and against closed forms."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.paper import paper_device, paper_readout
from support.record_statistics import WeightedRecord
from support.statistics import assert_mean

FAST_DECAY = {(1, 0): 1 * us, (2, 1): 0.8 * us, (2, 0): 3 * us, (0, 1): 4 * us}
# Its edges, like the jumps, fall within the coarse samples.
PULSE = qs.Pulse.steps([(2.2 * MHz, 130 * ns), ((1.4 + 1j) * MHz, 400 * ns), (0, 70 * ns)])
DT = 150 * ns
WEIGHTS = np.array([[1, 2 + 1j, 0.5j, -1], [0.3, 1, 1, 2j]])


def device_with(**changes):
    return qs.Device([0, 1.5 * MHz, 3.3 * MHz], 3 * MHz, **changes)


@pytest.mark.parametrize(
    ("changes", "detection"),
    [
        ({"t1": FAST_DECAY}, "heterodyne"),
        ({"n_thermal": 0.3}, "heterodyne"),
        ({"t1": FAST_DECAY, "n_thermal": 0.3}, "heterodyne"),
        ({"t1": FAST_DECAY, "n_thermal": 0.3}, "homodyne"),
        (
            {"t1": {(1, 0): 60 * ns, (0, 2): 90 * ns, (2, 1): 40 * ns}, "n_thermal": 0.3},
            "heterodyne",
        ),
    ],
    ids=["t1", "thermal", "both", "homodyne", "many jumps"],
)
def test_shots_follow_the_composite_master_equation(changes, detection):
    device, state = device_with(**changes), np.diag([0.2, 0.3, 0.5])
    readout = qs.Readout(PULSE, detuning=1.2 * MHz, eta=0.45, phase=0.4, detection=detection)
    # A mix of both points and both quadratures depends on every entry of their covariance.
    weights, mix = (WEIGHTS, [0.8 - 0.5j, 1j]) if readout.heterodyne else (WEIGHTS.real, [0.8, -1])
    combined = mix @ (weights / np.abs(weights).sum(axis=1, keepdims=True))
    exact = WeightedRecord(device, readout, state, combined, DT, fock=16)
    mean, variance = exact.mean_and_variance()
    wave_number = 1.3 / np.sqrt(variance)
    wave = exact.characteristic_function(wave_number)
    for keep, shots in (((), 300_000), ("records", 100_000)):
        options = {"shots": shots, "weights": weights, "dt": DT, "seed": 1, "keep": keep}
        values = (qs.sample_shots(device, readout, state, **options).iq @ np.conj(mix)).real
        assert_mean(values, mean)
        assert_mean((values - mean) ** 2, variance)
        assert_mean(np.exp(1j * wave_number * values), wave)


@pytest.mark.parametrize("geometry", ["transmission", "reflection", "notch"])
@pytest.mark.parametrize("dt", [1 * ns, DT])
def test_tables_match_stepping_shot_by_shot(geometry, dt):
    # At 1e8 photons the noise is negligible, and both ways follow the same jumps.
    device = device_with(t1={key: time / 10 for key, time in FAST_DECAY.items()}, kappa_ext=2 * MHz)
    pulse = qs.Pulse(1e4 * PULSE.amplitudes, PULSE.durations + ns * np.array([0.3, -0.3, 0]))
    readout = qs.Readout(pulse, detuning=1.2 * MHz, phase=0.4, geometry=geometry)
    weights = np.random.default_rng(0).normal(size=(3, round(600 * ns / dt), 2)) @ [1, 1j] + 1
    for choice in (None, weights):
        options = {"shots": 300, "weights": choice, "dt": dt, "seed": 2}
        tabled = qs.sample_shots(device, readout, [1, 1, 1], **options)
        stepped = qs.sample_shots(device, readout, [1, 1, 1], keep="records", **options)
        np.testing.assert_array_equal(tabled.final_level, stepped.final_level)
        np.testing.assert_allclose(tabled.iq, stepped.iq, rtol=0, atol=15_000)
        assert tabled.iq.std(axis=0).min() > 1e6
    expected = stepped.records @ weights.conj().T / np.abs(weights).sum(axis=1)
    np.testing.assert_allclose(stepped.iq, expected, rtol=1e-10)


# The longer records are past the size at which shots share their jump-free signal.
@pytest.mark.parametrize("samples", [3300, 33_000])
def test_a_long_pulse_keeps_the_tables_stable(samples):
    # exp(κT/2) is 1e1200, which a forward table of the ring-over could not hold.
    device, readout = paper_device(t1=200 * us, t2=None), paper_readout(330 * us, 200 * MHz)
    weights = np.linspace(1, 2, samples)
    options = {"shots": 200, "weights": weights, "dt": 330 * us / samples, "seed": 3}
    tabled = qs.sample_shots(device, readout, 2, **options)
    stepped = qs.sample_shots(device, readout, 2, keep="records", **options)
    np.testing.assert_allclose(tabled.iq, stepped.iq, rtol=0, atol=400)
    assert tabled.iq.std() > 1e4


def test_levels_follow_the_rate_equations():
    device, populations = device_with(t1=FAST_DECAY), np.array([0.1, 0.3, 0.6])
    shots = qs.sample_shots(
        device, paper_readout(1 * us), np.sqrt(populations), shots=200_000, seed=4
    )
    rates = device.transition_rates - np.diag(device.transition_rates.sum(axis=1))
    joint = populations[:, None] * scipy.linalg.expm(rates * 1 * us)
    assert_mean(np.eye(9)[3 * shots.initial_level + shots.final_level], joint.ravel())


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
@pytest.mark.parametrize("dt", [1 * ns, 10 * ns, 100 * ns])
def test_noise_is_white_and_normal_at_any_dt(detection, dt):
    readout = paper_readout(200 * ns, 0, detection=detection)
    points = qs.sample_shots(paper_device(), readout, 1, shots=50_000, dt=dt, seed=5).iq.view(float)
    assert scipy.stats.kstest(points * np.sqrt(200 * ns), "norm").pvalue > 1e-3
    options = {"shots": round(1000 * dt / ns / 4), "dt": dt, "seed": 5, "keep": "records"}
    noise = qs.sample_shots(paper_device(), readout, 1, **options).records.view(float) * np.sqrt(dt)
    assert_mean(noise.ravel() ** 2, 1)
    assert_mean((noise[:, 1:] * noise[:, :-1]).ravel(), 0)


def test_the_mean_record_follows_the_field():
    device, readout = device_with(t1=FAST_DECAY), qs.Readout(PULSE, detuning=1.2 * MHz, phase=0.4)
    records = qs.sample_shots(device, readout, 2, shots=20_000, dt=10 * ns, seed=6, keep="records")
    field = qs.solve_me(device, readout, 2, times=(np.arange(600) + 0.5) * ns).field
    gain = 2 * np.sqrt(readout.eta * 2 * np.pi * device.kappa) * np.exp(-0.4j)
    assert_mean(records.records, gain * field.reshape(60, 10).mean(axis=1))


def test_repeated_weights_share_their_noise():
    device = paper_device(n_thermal=0.2)
    first, second = np.ones(300), np.linspace(0, 1, 300)
    weights = [first, 2j * first, second, first + second]
    iq = qs.sample_shots(
        device, paper_readout(), 2, shots=500, weights=weights, dt=10 * ns, seed=7
    ).iq
    np.testing.assert_allclose(iq[:, 1], -1j * iq[:, 0], atol=1e-6)
    np.testing.assert_allclose(iq[:, 3], (2 * iq[:, 0] + iq[:, 2]) / 3, atol=1e-6)


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
def test_matched_weights_are_the_gaps_between_pointer_states(detection):
    readout = paper_readout(400 * ns, phase=0.4, detection=detection, geometry="reflection")
    alpha = qs.pointer_states(paper_device(), readout, (np.arange(400) + 0.5) * ns).alpha.T
    gaps = (alpha[1:] - alpha[0]) * np.exp(-0.4j)
    gaps = gaps if readout.heterodyne else gaps.real
    weights = qs.matched_weights(paper_device(), readout)
    assert weights.dtype == gaps.dtype
    np.testing.assert_allclose(weights, gaps / np.abs(gaps).max(axis=1, keepdims=True), atol=1e-4)
    blind = dataclasses.replace(readout, pulse=qs.Pulse.square(0, 400 * ns))
    np.testing.assert_array_equal(qs.matched_weights(paper_device(), blind), 1)


@pytest.mark.parametrize("n_thermal", [0, 0.1])
def test_shots_are_distributed_like_composite_trajectories(n_thermal):
    device = qs.Device([0, 3 * MHz], 3 * MHz, t1=0.4 * us, n_thermal=n_thermal)
    readout = qs.Readout(qs.Pulse.square(2.5 * MHz, 400 * ns), detuning=1.5 * MHz)
    options = {"dt": 4 * ns, "seed": 8}
    composite = qs.solve_sme(device, readout, 1, trajectories=1000, model="composite", **options).iq
    shots = qs.sample_shots(device, readout, 1, shots=50_000, **options).iq
    for part in (np.real, np.imag):
        assert scipy.stats.ks_2samp(part(composite), part(shots)).pvalue > 1e-3
    # The test can tell: without jumps the same shots fail it.
    steady = qs.sample_shots(dataclasses.replace(device, t1=None), readout, 1, **options).iq
    assert scipy.stats.ks_2samp(composite.real, steady.real).pvalue < 1e-20
