import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us

DEVICE = qs.Device([0, -0.8 * MHz, -1.4 * MHz], 1 * MHz, kappa_ext=0.7 * MHz)
DETUNINGS = np.linspace(-5, 3, 101) * MHz


def line(geometry, detunings=DETUNINGS, turn=0.0):
    """The textbook forms, as a network analyser shows them."""
    lorentzian = 1 / (1 + 2j * (detunings - DEVICE.chi[:, None]) / DEVICE.kappa)
    if geometry == "transmission":
        return lorentzian
    return 1 - {"notch": 1, "reflection": 2}[geometry] * 0.7 * (1 + 1j * np.tan(turn)) * lorentzian


def measured(response, detunings=DETUNINGS, noise=0.01, seed=0, delay=180 * ns):
    scatter = np.random.default_rng(seed).normal(size=(*response.shape, 2)) @ [noise, 1j * noise]
    return 3e-4 * np.exp(0.4j - 2j * np.pi * detunings * delay) * (response + scatter)


def pulls(fit):
    errors = fit.uncertainties
    shifts = (fit.device.chi - DEVICE.chi)[1:] / errors["chi"][1:]
    return np.array([*shifts, (fit.device.kappa - DEVICE.kappa) / errors["kappa"]])


@pytest.mark.parametrize("analyser", [True, False])
@pytest.mark.parametrize("geometry", ["transmission", "reflection", "notch"])
def test_every_geometry_with_either_sign_of_q(geometry, analyser):
    response = measured(line(geometry, turn=0.3))
    fit = qs.fit_spectroscopy(
        7 * GHz + DETUNINGS, response if analyser else response.conj(), geometry=geometry
    )
    assert np.abs(pulls(fit)).max() < 4
    assert fit.uncertainties["kappa"] < 0.01 * DEVICE.kappa
    assert fit.device.resonator_frequency == pytest.approx(7 * GHz, abs=0.01 * MHz)
    assert fit.conjugated == analyser
    assert (fit.gain, fit.delay) == pytest.approx((3e-4, 180 * ns), rel=0.03)
    if geometry != "transmission":
        assert (fit.device.kappa_ext, fit.asymmetry) == pytest.approx((0.7 * MHz, -0.3), rel=0.04)


def test_a_narrow_line_in_a_wide_uneven_sweep_of_detunings():
    detunings = np.random.default_rng(0).uniform(-30, 40, 900) * MHz
    response = measured(line("notch", detunings), detunings, noise=0.05, delay=300 * ns)
    fit = qs.fit_spectroscopy(detunings, response, geometry="notch")
    assert fit.device.resonator_frequency is None
    np.testing.assert_allclose(fit.device.chi, DEVICE.chi, atol=0.06 * MHz)


def test_the_window_is_that_of_the_simulated_records():
    readout = qs.Readout(qs.Pulse.square(1 * MHz, 0.8 * us), geometry="notch")
    records = [
        qs.mean_records(DEVICE, dataclasses.replace(readout, detuning=detuning), dt=0.1 * us)
        for detuning in DETUNINGS
    ]
    response = np.array(records)[..., 1:].mean(axis=2).T
    fit = qs.fit_spectroscopy(DETUNINGS, response, geometry="notch", window=(0.1 * us, 0.8 * us))
    assert (fit.device.kappa, fit.device.kappa_ext) == pytest.approx((1 * MHz, 0.7 * MHz), rel=1e-6)
    assert fit.residual < 1e-6
    with pytest.warns(qs.AccuracyWarning, match="does not fit"):
        assert not qs.fit_spectroscopy(DETUNINGS, response, geometry="notch").fits


def test_errors_are_as_large_as_the_scatter():
    responses = (measured(line("notch"), noise=0.03, seed=seed) for seed in range(20))
    found = np.array(
        [pulls(qs.fit_spectroscopy(DETUNINGS, r, geometry="notch")) for r in responses]
    )
    assert np.sqrt(np.mean(found**2)) == pytest.approx(1, abs=3 / np.sqrt(2 * found.size))


@pytest.mark.filterwarnings("ignore:.*Check the geometry")
def test_a_sweep_with_no_line_determines_nothing():
    with pytest.warns(qs.AccuracyWarning, match="cannot determine"):
        fit = qs.fit_spectroscopy(DETUNINGS, measured(np.ones((2, 101))), geometry="notch")
    assert {"chi", "kappa"} <= set(fit.undetermined)


@pytest.mark.parametrize("geometry", ["notch", "transmission"])
def test_the_wrong_geometry_is_named(geometry, tmp_path):
    with pytest.warns(qs.AccuracyWarning, match="Check the geometry"):
        fit = qs.fit_spectroscopy(DETUNINGS, measured(line("reflection")), geometry=geometry)
    fit.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    assert repr(loaded) == repr(fit)
    assert [panel.get_ylabel() for panel in loaded.plot().axes[2:]] == ["residual"] * 2


@pytest.mark.parametrize(
    ("frequencies", "response", "window", "message"),
    [
        (DETUNINGS, line("notch").T, None, r"\[level, frequency\]"),
        (DETUNINGS, np.abs(line("notch")), None, "needs its phase"),
        (DETUNINGS / MHz, line("notch"), None, "in Hz"),
        (0 * DETUNINGS, line("notch"), None, "different values"),
        (DETUNINGS, line("notch"), 2.5, "units"),
        (DETUNINGS, line("notch"), (2 * us, 1 * us), "start, stop"),
    ],
)
def test_bad_input(frequencies, response, window, message):
    with pytest.raises(ValueError, match=message):
        qs.fit_spectroscopy(frequencies, response, geometry="notch", window=window)
