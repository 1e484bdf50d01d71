"""Semiclassical shots and fields, against the linear solvers and the composite model."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, kHz, ns, us
from support.statistics import assert_mean
from support.transmons import ABOVE

SEMICLASSICAL = {"model": "semiclassical"}
KERR = qs.Device([0, -4 * MHz, -7 * MHz], 5 * MHz, kerr=-60 * kHz)
PULSE = qs.Pulse([9 * MHz, 6j * MHz, 0], [150 * ns, 110 * ns, 60 * ns])
READOUT = qs.Readout(PULSE, detuning=-2 * MHz, eta=0.3, phase=0.3, geometry="reflection")
LINEAR_CASES = {
    "plain": (KERR, READOUT),
    "homodyne": (KERR, dataclasses.replace(READOUT, detection="homodyne")),
    "filter": (KERR.rebuilt(kappa=0, purcell_filter=qs.PurcellFilter(8 * MHz, 32 * MHz)), READOUT),
    "amplifier": (
        KERR,
        dataclasses.replace(READOUT, amplifier=qs.Amplifier(20 * MHz, later_noise=0.1)),
    ),
}


@pytest.mark.parametrize("name", LINEAR_CASES)
def test_a_vanishing_kerr_gives_the_exact_shots(name):
    device, readout = LINEAR_CASES[name]
    exact = device.rebuilt(kerr=0, t1={(1, 0): 1 * us, (2, 1): 0.5 * us, (0, 1): 5 * us})
    faint = exact.rebuilt(kerr=1e-7)
    weights = qs.matched_weights(exact, readout)
    np.testing.assert_allclose(
        qs.matched_weights(faint, readout, **SEMICLASSICAL),
        weights,
        atol=2e-2 if readout.amplifier else 1e-4,
    )
    options = {"shots": 4000, "seed": 1, "weights": weights}
    # With one seed, both samplers draw the same noise and, at even rates, the same jumps.
    for keep in ((), "records"):
        found = qs.sample_shots(faint, readout, np.ones(3), keep=keep, **options, **SEMICLASSICAL)
        expected = qs.sample_shots(exact, readout, np.ones(3), keep=keep, **options)
        np.testing.assert_array_equal(found.final_level, expected.final_level)
        noise = expected.iq[(expected.initial_level == 0) & (expected.final_level == 0)].std()
        np.testing.assert_allclose(found.iq, expected.iq, atol=5e-3 * noise)
    found, expected = (
        qs.assess(faint, readout, seed=1, **SEMICLASSICAL),
        qs.assess(exact, readout, seed=1),
    )
    np.testing.assert_allclose(found.snr, expected.snr, rtol=3e-4)
    np.testing.assert_allclose(found.assignment, expected.assignment, atol=2e-4)
    assert found.peak_photons == pytest.approx(expected.peak_photons, rel=1e-4)
    assert found.error_budget["transitions"] == 0


def test_kerr_shots_are_those_of_the_composite_model():
    device = KERR.rebuilt(chi=KERR.chi[:2], t1=3 * us)
    quantum = qs.solve_sme(device, READOUT, 0, trajectories=1500, seed=1, times=[0]).iq
    shots = qs.sample_shots(device, READOUT, 0, shots=100_000, seed=2, **SEMICLASSICAL).iq
    linear = qs.sample_shots(device.rebuilt(kerr=0), READOUT, 0, shots=100_000, seed=2).iq
    assert_mean(quantum, shots.mean())
    assert abs(linear.mean() - shots.mean()) > 8 * quantum.std() / np.sqrt(len(quantum))
    assert_mean(np.abs(quantum - quantum.mean()) ** 2, shots.var())


def test_steady_fields_solve_the_cubic_and_match_the_composite_model():
    detunings = np.linspace(-10 * MHz, 3 * MHz, 14)
    fields = qs.steady_state(KERR, 8j * MHz, detunings)
    drift = KERR.kappa / 2 + 1j * (KERR.chi + KERR.kerr * np.abs(fields) ** 2 - detunings[:, None])
    np.testing.assert_allclose(drift * fields, -8 * MHz, rtol=1e-12)
    readout = qs.Readout(qs.Pulse.square(8j * MHz, 1 * us), detuning=detunings[9])
    assert qs.solve_me(KERR, readout, 0).field[-1] == pytest.approx(fields[9, 0], rel=0.01)


@pytest.mark.parametrize("device", [KERR, LINEAR_CASES["filter"][0], ABOVE])
def test_amplitude_for_gives_that_many_photons(device):
    amplitude = device.amplitude_for(12, -1 * MHz, **SEMICLASSICAL)
    fields = qs.steady_state(device, amplitude, -1 * MHz, **SEMICLASSICAL)
    assert np.abs(fields).max() ** 2 == pytest.approx(12)
    assert amplitude != pytest.approx(device.rebuilt(kerr=0).amplitude_for(12, -1 * MHz), rel=1e-3)
    readout = qs.Readout(qs.Pulse.square(amplitude, 2 * us), detuning=-1 * MHz)
    left = qs.assess(device, readout, shots=1, **SEMICLASSICAL).residual_photons
    if device.purcell_filter:
        left -= np.abs(qs.steady_state(device, amplitude, -1 * MHz, mode="filter")[0]) ** 2
    assert left == pytest.approx(12, rel=1e-6)


def test_a_transmon_s_steady_field_feels_its_pull():
    field = qs.steady_state(ABOVE, 20 * MHz, -2 * MHz, **SEMICLASSICAL)[0]
    found = qs.branches(ABOVE, max_photons=40)
    pull = np.interp(abs(field) ** 2, found.photons, found.pull[0])
    assert field == pytest.approx(20j * MHz / (ABOVE.kappa / 2 + 1j * (pull + 2 * MHz)))


def test_bistability_warns_and_gives_the_weaker_field():
    device = qs.Device([0, 20 * MHz], 2 * MHz, kerr=-50 * kHz)
    with pytest.warns(qs.AccuracyWarning, match="bistable"):
        field = qs.steady_state(device, 10 * MHz, -4 * MHz)[0]
    roots = np.sort(np.roots([0.05**2, -2 * 4 * 0.05, 4**2 + 1, -100]).real)
    assert abs(field) ** 2 == pytest.approx(roots[0])
    with pytest.warns(qs.AccuracyWarning, match="can hold 80 photons, but a slowly raised drive"):
        device.amplitude_for(80, -4 * MHz)
    readout = qs.Readout(qs.Pulse.square(13 * MHz, 2 * us), detuning=-4 * MHz)
    with pytest.warns(qs.AccuracyWarning, match="near bistability"):
        qs.sample_shots(device, readout, 0, **SEMICLASSICAL)
    pulled = qs.Readout(qs.Pulse.square(8 * MHz, 400 * ns), detuning=-3 * MHz, eta=0.25)
    with pytest.warns(qs.AccuracyWarning, match="squeezes its field"):
        qs.sample_shots(KERR.rebuilt(kerr=-0.3 * MHz), pulled, 0, **SEMICLASSICAL)
    with pytest.warns(qs.AccuracyWarning, match="far from classical"):
        qs.sample_shots(KERR.rebuilt(kerr=2 * MHz), READOUT, 0, **SEMICLASSICAL)


def test_an_emptying_pulse_empties_a_kerr_resonator():
    device = KERR.rebuilt(chi=KERR.chi[:2])
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse.square(8 * MHz, 200 * ns))

    def left(emptied):
        whole = dataclasses.replace(readout, pulse=qs.emptying_pulse(emptied, readout, 100 * ns))
        return max(qs.solve_me(device, whole, level).photons[-1] for level in range(2))

    assert left(device) < 0.2 * left(device.rebuilt(kerr=0))


def test_a_shot_depends_only_on_the_seed_and_its_number():
    device = ABOVE.rebuilt(t1=3 * us)
    readout = qs.Readout(qs.Pulse.square(19 * MHz, 400 * ns), detuning=-8.8 * MHz)
    options = {"seed": 4, **SEMICLASSICAL}
    whole = qs.sample_shots(device, readout, [1, 1], shots=20_000, threads=3, **options)
    part = qs.sample_shots(
        device, readout, [1, 1], shots=9000, first_shot=777, threads=1, **options
    )
    np.testing.assert_array_equal(part.iq, whole.iq[777:9777])
    kept = qs.sample_shots(device, readout, [1, 1], shots=3000, keep="records", **options)
    np.testing.assert_array_equal(kept.final_level, whole.final_level[:3000])
    np.testing.assert_allclose(kept.records.mean(axis=1), kept.iq)
    assert kept.final_level.max() > 2


def test_results_save_in_the_format_that_knows_the_model(tmp_path):
    for result in (
        qs.assess(KERR, READOUT, shots=100, **SEMICLASSICAL),
        qs.sample_shots(KERR, READOUT, 1, **SEMICLASSICAL),
    ):
        result.save(tmp_path / "result.nc")
        loaded = qs.load(tmp_path / "result.nc")
        assert loaded.to_xarray().identical(result.to_xarray())
        assert loaded.to_xarray().attrs["format_version"] == 2
        assert loaded.plot().axes


def test_what_the_model_cannot_honour_is_refused():
    with pytest.raises(ValueError, match="model='semiclassical'"):
        qs.assess(KERR, READOUT)
    with pytest.raises(ValueError, match="from_transmon"):
        qs.assess(KERR.rebuilt(kerr=0), READOUT, **SEMICLASSICAL)
    with pytest.raises(ValueError, match="n_thermal"):
        qs.assess(KERR.rebuilt(n_thermal=0.1), READOUT, **SEMICLASSICAL)
    with pytest.raises(ValueError, match="one device"):
        qs.assess(qs.Line([ABOVE]), [READOUT], **SEMICLASSICAL)
    with pytest.raises(ValueError, match="kerr"):
        qs.steady_state(KERR, 1e6, 0, model="linear")
