"""The fits, behind a Purcell filter and behind an amplifier."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import spoiled_records
from support.measured import exact_records
from support.spoiled_spectra import FILTERED, filter_pulls, filtered_spectra, quiet_fit

FILTER = qs.PurcellFilter(10 * MHz, 40 * MHz, detuning=-4 * MHz, kappa_ext=38 * MHz)
DEVICE = qs.Device([0, -6 * MHz], 0.2 * MHz, t1=3 * us, purcell_filter=FILTER)
PLAIN = qs.Device([0, -6 * MHz], 10 * MHz)
PULSE = qs.Pulse.steps([(15 * MHz, 160 * ns), (0, 96 * ns)])
READOUT = qs.Readout(PULSE, detuning=-3 * MHz, eta=0.25, phase=1.0)
ROUGH = qs.Amplifier(30 * MHz)
DT = 4 * ns


def assert_within_errors(pulls, most=4):
    assert {name: pull for name, pull in pulls.items() if np.abs(pull).max() > most} == {}


@pytest.mark.parametrize(
    ("name", "geometry", "levels", "faults"),
    [
        ("exceptional point", "reflection", 1, ()),
        ("broad", "notch", 1, ("glitches", "zeros", "tilt")),
        ("split", "transmission", 1, ()),
        ("own port", "notch", 2, ()),
    ],
)
def test_spectra_give_the_resonator_and_its_filter(name, geometry, levels, faults):
    device = FILTERED[name]
    options = {"levels": levels, "detunings": np.linspace(-60 * MHz, 70 * MHz, 121)}
    frequencies, response, spoiled = filtered_spectra(device, geometry, faults, **options)
    drive = device.purcell_filter.drive
    fit = quiet_fit(frequencies, response, geometry=geometry, purcell_filter=drive)
    assert fit.fits
    assert set(fit.undetermined) <= {"q_internal"}
    assert fit.purcell_filter.drive == drive
    assert np.array_equal(fit.set_aside, spoiled)
    assert_within_errors(filter_pulls(fit, device))
    assert fit.uncertainties["purcell_filter.kappa"] < 0.05 * device.purcell_filter.kappa


def test_a_pulsed_spectrum_gives_back_its_device(tmp_path):
    device, detunings = replace(DEVICE, t1=None), np.linspace(-60 * MHz, 50 * MHz, 45)
    probe = qs.Readout(qs.Pulse.square(1 * MHz, 100 * ns), geometry="reflection")
    means = [qs.mean_records(device, replace(probe, detuning=d), dt=100 * ns) for d in detunings]
    options = {"geometry": "reflection", "window": 100 * ns, "conjugated": False}
    fit = qs.fit_spectroscopy(detunings, np.hstack(means), purcell_filter=True, **options)
    np.testing.assert_allclose(fit.device.chi, device.chi, atol=100)
    assert fit.device.kappa == pytest.approx(device.kappa, abs=100)
    for name in ("coupling", "kappa", "kappa_ext", "detuning"):
        assert getattr(fit.device.purcell_filter, name) == pytest.approx(
            getattr(FILTER, name), 1e-4
        )
    fit.save(tmp_path / "fit.nc")
    loaded = qs.load(tmp_path / "fit.nc")
    assert (loaded.device, loaded.purcell_filter) == (fit.device, fit.purcell_filter)
    assert "purcell_filter.coupling" in repr(loaded)


def test_a_filter_that_was_not_asked_for_is_named():
    frequencies, response, _ = filtered_spectra(FILTERED["broad"], "reflection", levels=1)
    fit = quiet_fit(frequencies[::3], response[:, ::3], geometry="reflection")
    assert "pass purcell_filter=True" in fit.misfits[0]
    with pytest.raises(TypeError, match="the fit finds the filter's numbers"):
        qs.fit_spectroscopy(frequencies, response, geometry="notch", purcell_filter=FILTER)


def test_a_filter_that_is_not_there_is_undetermined():
    hertz = np.linspace(6.99e9, 7.01e9, 101)
    noise = np.random.default_rng(0).normal(size=(101, 2)) @ [0.01, 0.01j]
    line = 1 - 0.7 / (1 + 2j * (hertz - 7e9) / 3e6) + noise
    fit = quiet_fit(hertz, line, geometry="notch", purcell_filter=True)
    assert "purcell_filter.coupling" in fit.undetermined


def calibration_pulls(fit, device, readout):
    misses = {
        "chi": fit.device.chi - device.chi,
        "kappa": fit.device.kappa - device.kappa,
        "eta": fit.readout.eta - readout.eta,
    }
    for key in fit.uncertainties:
        if (name := key.removeprefix("amplifier.")) != key:
            misses[key] = getattr(fit.readout.amplifier, name) - getattr(readout.amplifier, name)
    return {name: miss / fit.uncertainties[name] for name, miss in misses.items()}


def test_eta_is_right_behind_an_amplifier_that_is_asked_for():
    """The amplifier is a filter of fine samples, which owes nothing to the library's."""
    amplifier, fine = qs.Amplifier(10 * MHz, detuning=2 * MHz, later_noise=0.1), DT / 8
    random = np.random.default_rng(0)
    signal = np.pad(qs.mean_records(PLAIN, READOUT, dt=fine), [(0, 0), (256, 0)])[:, None]
    noisy = signal + random.normal(size=(2, 1500, signal.shape[-1], 2)) @ [1, 1j] / np.sqrt(fine)
    rate = np.pi * amplifier.bandwidth + 2j * np.pi * amplifier.detuning
    kept = np.exp(-rate * fine)
    passed = lfilter(np.array([0.5, 0.5]) * (1 - kept) * rate.real / rate, [1, -kept], noisy)
    records = passed[..., 256:].reshape(2, 1500, -1, 8).mean(axis=-1)
    records += random.normal(size=(*records.shape, 2)) @ [1, 1j] * np.sqrt(0.1 / DT)
    records = 3e-5 * records.conj() + 0.1

    fit = qs.calibrate(records, replace(READOUT, amplifier=ROUGH), dt=DT)
    assert fit.conjugated
    assert_within_errors(calibration_pulls(fit, PLAIN, replace(READOUT, amplifier=amplifier)))
    assert fit.uncertainties["eta"] < 0.015
    assert "amplifier.bandwidth" in repr(fit)


def test_an_amplifier_is_fitted_in_homodyne_detection():
    true = replace(READOUT, detection="homodyne", eta=0.8, amplifier=qs.Amplifier(20 * MHz))
    records = exact_records(PLAIN, true, 1500, DT)
    fit = qs.calibrate(records, replace(true, amplifier=ROUGH), dt=DT, t1=None, shift_sign=-1)
    assert_within_errors(calibration_pulls(fit, PLAIN, true))


def test_coloured_noise_names_the_amplifier():
    records = exact_records(PLAIN, replace(READOUT, amplifier=qs.Amplifier(60 * MHz)), 100, DT)
    with pytest.warns(qs.AccuracyWarning) as caught:
        qs.calibrate(records, READOUT, dt=DT, t1=None)
    assert any("give the readout amplifier=" in str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore:Of 3,000 records, the fit set aside")
def test_an_amplifier_is_fitted_through_faults():
    true = replace(spoiled_records.TRUE, amplifier=qs.Amplifier(10 * MHz, later_noise=0.05))
    faults = ("glitches", "dropped", "strays", "preparation")
    records = spoiled_records.spoiled_records(faults, 1000, 0, true)
    fit = qs.calibrate(records, replace(true, amplifier=ROUGH), dt=spoiled_records.DT)
    assert_within_errors(spoiled_records.pulls(fit, faults, true))


def test_white_noise_leaves_an_amplifier_open():
    records = exact_records(PLAIN, READOUT, 300, DT)
    with pytest.warns(qs.AccuracyWarning, match=r"amplifier.later_noise.*leave the amplifier out"):
        qs.calibrate(records, replace(READOUT, amplifier=ROUGH), dt=DT, t1=None)


@pytest.mark.parametrize(
    ("loss", "changes"),
    [
        (1 * MHz, {"geometry": "reflection"}),
        (0, {"geometry": "notch", "amplifier": qs.Amplifier(20 * MHz)}),
    ],
)
def test_calibrate_honours_a_given_filter(loss, changes):
    device, readout = replace(DEVICE, kappa=loss), replace(READOUT, **changes)
    records = exact_records(device, readout, 1500, DT)
    fit = qs.calibrate(records, readout, dt=DT, purcell_filter=FILTER, shift_sign=-1)
    assert fit.device.purcell_filter == FILTER
    assert_within_errors(calibration_pulls(fit, device, readout))
    assert fit.decay_rates[1] == pytest.approx(
        1 / (3 * us), abs=4 * fit.uncertainties["decay_rates"][1]
    )
    assert fit.preparation[1, 0] < 4 * fit.uncertainties["preparation"][1, 0]


def test_calibrate_names_a_filter_that_it_was_not_given():
    records = exact_records(DEVICE, replace(READOUT, geometry="reflection"), 500, DT)
    with pytest.warns(qs.AccuracyWarning) as caught:
        qs.calibrate(records, replace(READOUT, geometry="reflection"), dt=DT, t1=None)
    assert any("pass it as purcell_filter" in str(each.message) for each in caught)
    with pytest.raises(ValueError, match="give it the kappa_ext"):
        qs.calibrate(records, READOUT, dt=DT, purcell_filter=FILTER, kappa_ext=1e6)


def test_the_stark_shift_behind_a_filter():
    device, scale, amplitudes = replace(DEVICE, kappa=0), 5 * MHz, np.linspace(0, 1, 5)
    inner = 1j * (device.chi + 3 * MHz)
    fields = FILTER.coupling * scale / (inner * (20 * MHz - 1j * MHz) + FILTER.coupling**2)
    shifts = -6 * MHz * (fields[0] * fields[1].conj()).real * amplitudes**2
    fit = qs.fit_stark_shift(device, amplitudes, shifts, detuning=-3 * MHz)
    assert fit.scale == pytest.approx(scale, 1e-6)
    np.testing.assert_allclose(fit.photons[-1], np.abs(fields) ** 2, 1e-6)


def test_a_comparison_honours_both():
    readout = replace(READOUT, amplifier=qs.Amplifier(10 * MHz, later_noise=1.0))
    iq, prepared = (
        exact_records(DEVICE, readout, 1500, DT).mean(axis=-1).ravel(),
        np.repeat([0, 1], 1500),
    )
    found = qs.compare_shots(DEVICE, readout, iq, prepared, dt=DT, seed=1)
    assert found.gain == pytest.approx(1, abs=4 * found.uncertainties["gain"])
    with pytest.warns(qs.AccuracyWarning, match="times as wide"):
        qs.compare_shots(DEVICE, READOUT, iq, prepared, dt=DT, seed=1)


def test_a_line_is_refused_by_name():
    line = qs.Line([replace(PLAIN, resonator_frequency=f) for f in (7e9, 7.1e9)])
    with pytest.raises(TypeError, match=r"not a Line. Pass line.alone\(index\)"):
        qs.compare_shots(line, [READOUT] * 2, [0j, 1j], [0, 1])
    with pytest.raises(TypeError, match="not a Line"):
        qs.fit_stark_shift(line, range(4), range(4), detuning=0)
    with pytest.raises(TypeError, match=r"not a Line's list.*demodulate"):
        qs.calibrate(np.ones((2, 20, 64), complex), [READOUT] * 2, dt=DT)
    with pytest.raises(TypeError, match="Line"):
        qs.classify_records(line, [READOUT] * 2, np.ones((2, 64), complex), dt=DT)
