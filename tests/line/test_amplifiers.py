"""Amplifiers of finite bandwidth, against a fine record that is filtered step by step."""

import dataclasses

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import erfc

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.line_reference import random_line
from support.statistics import assert_mean

DT = 4 * ns
PLAIN = qs.Device([0, -5 * MHz, -9 * MHz], 6 * MHz, kappa_ext=5 * MHz)
FILTERED = qs.Device(PLAIN.chi, 0, purcell_filter=qs.PurcellFilter(9 * MHz, 30 * MHz))
PULSE = qs.Pulse([9 * MHz, 5j * MHz, 0], [50 * ns, 70 * ns, 40 * ns])
AMPLIFIER = qs.Amplifier(12 * MHz, detuning=3 * MHz, later_noise=0.1)
READOUT = qs.Readout(
    PULSE, detuning=-4 * MHz, eta=0.4, phase=0.5, geometry="reflection", amplifier=AMPLIFIER
)
HOMODYNE = dataclasses.replace(
    READOUT, detection="homodyne", amplifier=qs.Amplifier(12 * MHz, later_noise=0.1)
)
CASES = [(PLAIN, READOUT), (FILTERED, READOUT), (PLAIN, HOMODYNE)]


def without(readout):
    return dataclasses.replace(readout, amplifier=None)


def amplified(records, amplifier, dt, fine):
    """The means over `dt` of the output for an input that is constant over each `fine`."""
    rate = np.pi * amplifier.bandwidth
    drift = rate + 2j * np.pi * amplifier.detuning
    kept = np.exp(-drift * fine)
    ends = lfilter([rate / drift * (1 - kept)], [1, -kept], records)
    means = (rate * records - np.diff(ends, prepend=0) / fine) / drift
    means = means.reshape(*records.shape[:-1], -1, round(dt / fine)).mean(axis=-1)
    return means if np.iscomplexobj(records) else means.real


def covariance(amplifier, samples, dt=DT):
    """Of each quadrature: the output's correlation, averaged over two samples."""
    rate = np.pi * amplifier.bandwidth
    x = (rate + 2j * np.pi * amplifier.detuning) * dt
    column = rate / 2 * np.exp(-(np.arange(samples) - 1) * x) * (np.expm1(-x) / x) ** 2
    column[0] = rate * ((x + np.expm1(-x)) / x**2).real + amplifier.later_noise / dt
    return toeplitz(column)


@pytest.mark.parametrize(("device", "readout"), CASES)
def test_the_mean_record_is_filtered(device, readout):
    fine = qs.mean_records(device, without(readout), dt=0.01 * ns)
    expected = amplified(fine, readout.amplifier, DT, 0.01 * ns)
    np.testing.assert_allclose(qs.mean_records(device, readout, dt=DT), expected, atol=1e-2)


def test_so_is_a_line_s():
    line, readouts = random_line(1, filters="first")
    fine = qs.mean_records(line, readouts, dt=0.005 * ns)
    behind = [dataclasses.replace(each, amplifier=AMPLIFIER) for each in readouts]
    expected = amplified(fine, AMPLIFIER, 2 * ns, 0.005 * ns)
    np.testing.assert_allclose(qs.mean_records(line, behind, dt=2 * ns), expected, atol=1e-2)


@pytest.mark.parametrize(("device", "readout"), CASES)
def test_records_have_the_coloured_noise(device, readout):
    records = qs.sample_shots(
        device, readout, 1, shots=20_000, dt=DT, keep="records", seed=1
    ).records
    noise = records - qs.mean_records(device, readout, dt=DT)[1]
    assert_mean(noise, 0)
    quadratures = 2 if readout.heterodyne else 1
    expected = covariance(readout.amplifier, 40)
    for column in (0, 17):
        assert_mean(noise * noise[:, [column]].conj() / quadratures, expected[:, column])
    if readout.heterodyne:
        assert_mean(noise * noise[:, [17]], 0)


@pytest.mark.parametrize(("device", "readout"), CASES)
def test_matched_weights_and_their_snr_invert_the_covariance(device, readout):
    means = qs.mean_records(device, readout, dt=DT)
    gaps = means[1:] - means[0]
    best = np.linalg.solve(covariance(readout.amplifier, 40), gaps.T).T
    np.testing.assert_allclose(
        qs.matched_weights(device, readout, dt=DT), best / np.abs(best).max(1)[:, None], atol=1e-9
    )
    snr = np.sqrt((gaps.conj() * best).sum(axis=1).real)
    np.testing.assert_allclose(qs.assess(device, readout, dt=DT, shots=1).snr[0, 1:], snr)
    assert qs.assess(device, readout, weights=gaps, dt=DT, shots=1).snr[0, 1] < 0.995 * snr[0]


def test_constant_weights_need_no_samples():
    device = dataclasses.replace(PLAIN, t1=1 * us)
    found = [
        qs.assess(device, READOUT, weights=w, dt=DT, shots=1) for w in ("constant", np.ones(40))
    ]
    np.testing.assert_allclose(found[0].snr, found[1].snr, rtol=1e-9)


@pytest.mark.parametrize("fields", [{"t1": 0.2 * us}, {"t1": 0.2 * us, "n_thermal": 1.5}])
@pytest.mark.parametrize(("device", "readout"), CASES)
def test_shots_with_jumps_and_thermal_photons_are_those_of_filtered_records(
    device, readout, fields
):
    device = dataclasses.replace(device, **fields)
    weights = np.array([np.arange(40) < 5, np.cos(np.arange(40) / 6)])
    # The amplifier settles on the bath's noise during a wait, in which the qudit must not decay.
    warm = dataclasses.replace(without(readout), pulse=qs.Pulse.square(0, 160 * ns))
    options = {"shots": 6000, "dt": 1 * ns, "keep": "records", "seed": 1}
    level = 0 if device.n_thermal else 2
    whole = (
        dataclasses.replace(warm, pulse=warm.pulse.then(PULSE)) if level == 0 else without(readout)
    )
    fine = qs.sample_shots(device, whole, level, **options).records
    if level:
        fine = np.hstack([qs.sample_shots(device, warm, 0, **options | {"seed": 2}).records, fine])
    records = amplified(fine, readout.amplifier, DT, 1 * ns)[:, 40:]
    later = np.random.default_rng(1).normal(size=(2, *records.shape)) * np.sqrt(0.1 / DT)
    records = records + (later[0] + 1j * later[1] if readout.heterodyne else later[0])
    expected = records @ weights.T / np.abs(weights).sum(axis=1)
    for keep in ((), "records"):
        found = qs.sample_shots(
            device, readout, level, shots=6000, dt=DT, weights=weights, keep=keep, seed=3
        ).iq
        assert_mean(found - expected, 0)
        spreads = [each - each.mean(axis=0) for each in (found, expected)]
        products = [each[:, :, None] * each[:, None].conj() for each in spreads]
        assert_mean(products[0] - products[1], 0)


@pytest.mark.parametrize("device", [PLAIN, FILTERED])
def test_tables_and_stepped_records_agree_on_warm_jumping_shots(device):
    device = dataclasses.replace(device, t1=0.2 * us, n_thermal=3)
    options = {"shots": 30_000, "dt": 20 * ns, "weights": np.eye(8)[[0, 3, 7]], "seed": 1}
    drawn, stepped = (
        qs.sample_shots(device, READOUT, 2, keep=k, **options).iq for k in ((), "records")
    )
    assert_mean(drawn - stepped, 0)
    assert_mean(np.abs(drawn) ** 2 - np.abs(stepped) ** 2, 0)


def test_thermal_noise_has_the_variance_of_its_spectrum():
    device = qs.Device([0, -5 * MHz], 6 * MHz, n_thermal=2)
    readout = dataclasses.replace(READOUT, geometry="transmission")
    frequencies = np.linspace(-2e9, 2e9, 400_001)[:, None]
    band = 1 / (1 + (2 * (frequencies - AMPLIFIER.detuning) / AMPLIFIER.bandwidth) ** 2)
    line = 1 / (1 + (2 * (frequencies - device.chi + readout.detuning) / device.kappa) ** 2)
    power = (
        band
        * (1 + 8 * readout.eta * device.n_thermal * line)
        * np.sinc(frequencies * 160 * ns) ** 2
    )
    variance = np.trapezoid(power, frequencies, axis=0).mean() + 0.1 / (160 * ns)
    gap = np.diff(qs.mean_records(device, readout).mean(axis=1))[0]
    snr = qs.assess(device, readout, weights="constant", shots=1).snr[0, 1]
    assert abs(gap) ** 2 / snr**2 == pytest.approx(variance, rel=1e-4)


def test_a_very_broad_amplifier_changes_nothing_but_the_later_noise():
    device = dataclasses.replace(FILTERED, t1=2 * us)
    broad = dataclasses.replace(READOUT, amplifier=qs.Amplifier(1e12, later_noise=0.25))
    dimmer = dataclasses.replace(without(READOUT), eta=READOUT.eta / 1.25)
    found, expected = (qs.assess(device, each, dt=DT, seed=1) for each in (broad, dimmer))
    np.testing.assert_allclose(found.snr, expected.snr, rtol=1e-4)
    np.testing.assert_allclose(found.assignment, expected.assignment, atol=2e-4)


def test_without_later_noise_a_record_that_rings_down_loses_nothing():
    readout = dataclasses.replace(READOUT, pulse=PULSE.then(qs.Pulse.square(0, 400 * ns)))
    narrow = dataclasses.replace(readout, amplifier=qs.Amplifier(2 * MHz))
    found, expected = (qs.assess(PLAIN, each, shots=1).snr for each in (narrow, without(readout)))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize(("device", "readout"), CASES)
def test_whole_records_are_classified_by_their_gaussian_likelihood(device, readout):
    records = qs.sample_shots(
        device, readout, np.ones(3), shots=300, dt=DT, keep="records", seed=4
    ).records
    rest = records[:, None] - qs.mean_records(device, readout, dt=DT)
    inverse = np.linalg.inv(covariance(readout.amplifier, 40))
    expected = -np.einsum("nja,ab,njb->nj", rest.conj(), inverse, rest).real / 2
    found = qs.classify_records(device, readout, records, dt=DT)
    assert not found.set_aside.any()
    np.testing.assert_allclose(np.diff(found.log_likelihood), np.diff(expected), atol=1e-7)


def test_with_t1_whole_records_beat_weights_and_their_probabilities_hold():
    device = qs.Device([0, -8 * MHz], 10 * MHz, t1=3 * us)
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse.square(8 * MHz, 800 * ns))
    shots = qs.sample_shots(device, readout, [1, 1], shots=8000, dt=DT, keep="records", seed=5)
    records = shots.records.copy()
    records[7, 100] += 3e5
    with pytest.warns(qs.AccuracyWarning, match="1 with a glitch"):
        found = qs.classify_records(device, readout, records, dt=DT)
    wrong = (found.assigned != shots.initial_level)[~found.set_aside]
    assert wrong.mean() < 0.5 * (1 - qs.assess(device, readout, dt=DT, seed=1).fidelity)
    assert_mean(wrong - found.probabilities.min(axis=1)[~found.set_aside], 0, bias=0.003)


def test_exports_and_the_optimiser_know_the_noise():
    device = dataclasses.replace(PLAIN, chi=PLAIN.chi[:2])
    snr = qs.assess(device, READOUT, shots=1).snr[0, 1]
    export = qs.export_weights(device, READOUT, "qblox", shots=200_000, seed=1)
    np.testing.assert_allclose([export.snr, export.resampled_snr, export.ideal_snr], snr, rtol=1e-3)
    assert 1 - export.fidelity == pytest.approx(
        erfc(snr / 8**0.5) / 2, abs=4 * export.fidelity_error
    )
    best = qs.optimize(device, READOUT, vary={"detuning": (-9e6, 9e6)}, max_photons=99, shots=1)
    nearby = (dataclasses.replace(READOUT, detuning=best.readout.detuning + d) for d in (-1e5, 1e5))
    assert all(
        qs.assess(device, each, shots=1).snr[0, 1] < best.assessment.snr[0, 1] for each in nearby
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: qs.solve_sme(PLAIN, READOUT, 0),
        lambda: qs.solve_sme(PLAIN, READOUT, 0, model="composite"),
        lambda: qs.solve_sse(PLAIN, READOUT, 0),
        lambda: qs.filter_records(PLAIN, READOUT, 0, np.zeros(160, complex), dt=1 * ns),
        lambda: qs.Filter(PLAIN, READOUT, 0, dt=1 * ns),
        lambda: qs.to_qutip(PLAIN, READOUT, fock=4),
        lambda: qs.assess(PLAIN, dataclasses.replace(READOUT, detection="homodyne")),
    ],
)
def test_a_solver_that_cannot_honour_an_amplifier_refuses_it(call):
    with pytest.raises(ValueError, match="amplifier"):
        call()


def test_the_mean_state_does_not_depend_on_it():
    found, expected = (qs.solve_me(PLAIN, each, np.ones(3)) for each in (READOUT, without(READOUT)))
    np.testing.assert_array_equal(found.states, expected.states)
