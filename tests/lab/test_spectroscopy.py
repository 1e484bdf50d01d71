import dataclasses
from pathlib import Path

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, kHz, ns, us
from support import spoiled_spectra as spoiled
from support.spoiled_spectra import FAULTS, GEOMETRIES, quiet_fit, spectra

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


@pytest.mark.filterwarnings("ignore:.*(Check the geometry|No line stands out)")
def test_a_sweep_with_no_line_determines_nothing():
    with pytest.warns(qs.AccuracyWarning, match="cannot determine"):
        fit = qs.fit_spectroscopy(DETUNINGS, measured(np.ones((2, 101))), geometry="notch")
    assert {"chi", "kappa"} <= set(fit.undetermined)
    assert not fit.fits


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
        (DETUNINGS, line("notch") * [[1], [0], [1]], None, r"response\[1\] has 0 points"),
        (DETUNINGS / MHz, line("notch"), None, "in Hz"),
        (0 * DETUNINGS, line("notch"), None, "different values"),
        (DETUNINGS, line("notch"), 2.5, "units"),
        (DETUNINGS, line("notch"), (2 * us, 1 * us), "start, stop"),
    ],
)
def test_bad_input(frequencies, response, window, message):
    with pytest.raises(ValueError, match=message):
        qs.fit_spectroscopy(frequencies, response, geometry="notch", window=window)


def test_arguments_of_the_wrong_kind():
    with pytest.raises(TypeError, match="or Spectra"):
        qs.fit_spectroscopy(DETUNINGS, geometry="notch")
    with pytest.raises(TypeError, match="conjugated"):
        qs.fit_spectroscopy(DETUNINGS, line("notch"), geometry="notch", conjugated="yes")
    with pytest.raises(ValueError, match="wrong_preparation=5"):
        qs.fit_spectroscopy(DETUNINGS, line("notch"), geometry="notch", wrong_preparation=5)
    with pytest.warns(qs.AccuracyWarning, match="not MHz"):
        qs.fit_spectroscopy(7000 + 20 * DETUNINGS / MHz, line("notch"), geometry="notch")


def assert_right(fit, **truth):
    assert fit.fits
    assert not fit.undetermined
    assert max(map(abs, spoiled.pulls(fit, **truth).values())) < 4


@pytest.mark.parametrize(
    ("geometry", "window"), [("notch", None), ("reflection", 1 * us), ("transmission", None)]
)
def test_all_faults_at_once(geometry, window, tmp_path):
    frequencies, response, bad = spectra(geometry, FAULTS, 1, window=window)
    with pytest.warns(qs.AccuracyWarning, match=f"set aside {bad.sum()} of 453"):
        fit = qs.fit_spectroscopy(
            frequencies[::-1], response[:, ::-1], geometry=geometry, window=window
        )
    assert_right(fit)
    assert fit.uncertainties["kappa"] < 0.03 * fit.kappa
    np.testing.assert_array_equal(fit.set_aside, bad)
    assert (abs(fit.preparation - spoiled.PREPARATION) < 4 * fit.uncertainties["preparation"]).all()
    fit.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    assert repr(loaded) == repr(fit)
    assert f"{bad.sum()} of 453" in repr(loaded)
    assert f"set aside: {bad.sum()}" in loaded.plot().axes[0].get_title("right")


def test_errors_hold_with_faults():
    found = []
    for seed in range(12):
        geometry = GEOMETRIES[seed % 3]
        fit = quiet_fit(*spectra(geometry, FAULTS, seed, levels=1)[:2], geometry=geometry)
        found += [spoiled.pulls(fit)[name] for name in ("kappa", "resonator_frequency")]
    assert np.sqrt(np.mean(np.square(found))) == pytest.approx(1, abs=3 / np.sqrt(2 * len(found)))


def test_wrong_preparation_pulls_the_shifts_together_unless_it_is_fitted():
    sweep = spectra("notch", ["preparation"], noise=0.002)[:2]
    assert_right(qs.fit_spectroscopy(*sweep, geometry="notch"))
    assert spoiled.pulls(quiet_fit(*sweep, geometry="notch", wrong_preparation=0))["chi"] > 5


def test_shares_are_never_negative_and_the_errors_allow_for_that():
    frequencies, response, _ = spectra("notch", noise=0.002)
    assert qs.fit_spectroscopy(frequencies, response, geometry="notch").preparation.min() == 0
    # Level 0's line is too sharp, as if 2 % of level 1's had been taken out of it.
    response[0] += 0.02 * (response[0] - response[1])
    fit = qs.fit_spectroscopy(frequencies, response, geometry="notch")
    assert fit.preparation.min() == 0
    np.testing.assert_allclose(fit.preparation.sum(axis=1), 1)
    assert fit.uncertainties["preparation"][0, 1] == pytest.approx(0.02, rel=0.3)
    assert max(map(abs, spoiled.pulls(fit).values())) < 2


def test_an_excited_share_in_one_spectrum_is_named_and_the_advice_mends_it():
    frequencies, (ground, excited), _ = spectra("notch", levels=2, noise=0.003)
    warm = 0.92 * ground + 0.08 * excited
    with pytest.warns(
        qs.AccuracyWarning, match=r"Two lines .* [789]% of the depth near 6\.999[12]"
    ):
        assert not qs.fit_spectroscopy(frequencies, warm, geometry="notch").fits
    assert_right(qs.fit_spectroscopy(frequencies, [warm, excited], geometry="notch"))


def test_a_second_resonance_is_named_and_can_be_left_out():
    frequencies, (response,), _ = spectra("notch", levels=1, noise=0.005)
    response *= 1 - 0.3 / (1 + 2j * (frequencies - 6.995 * GHz) / (200 * kHz))
    (misfit,) = quiet_fit(frequencies, response, geometry="notch").misfits
    assert "out of the sweep" in misfit
    near = frequencies > 6.997 * GHz
    assert_right(qs.fit_spectroscopy(frequencies[near], response[near], geometry="notch"))


def test_a_clear_line_that_fits_badly_is_still_a_line():
    frequencies, response, _ = spectra("notch", levels=2, noise=0.002)
    response *= 1 - 0.5 / (1 + 2j * (frequencies - 6.996 * GHz) / (400 * kHz))
    (misfit,) = quiet_fit(frequencies, response, geometry="notch").misfits
    assert "leave any other resonance out" in misfit


@pytest.mark.parametrize("unit", [1, 1j], ids=["size", "phase"])
def test_a_ripple_larger_than_the_line(unit):
    detunings = np.linspace(-30, 50, 401) * MHz
    frequencies, response, _ = spectra("notch", levels=1, detunings=detunings, coupling=0.1)
    baseline = np.exp(0.15 * unit * np.sin(2 * np.pi * detunings / (20 * MHz) + 1))
    fit = qs.fit_spectroscopy(frequencies, response * baseline, geometry="notch")
    assert_right(fit, coupling=0.1)
    np.testing.assert_allclose(fit.baseline, baseline, atol=0.02)


def test_a_slow_ripple_is_not_taken_for_a_wider_line():
    assert_right(quiet_fit(*spectra("notch", FAULTS, 108, levels=1)[:2], geometry="notch"))


def test_in_a_narrow_sweep_the_wider_line_is_only_an_alternative():
    """Over three widths, a wider line on a cubic baseline fits nearly as well as the truth."""
    detunings = np.linspace(-1.5, 1.5, 101) * MHz
    sweep = spectra("notch", FAULTS, 108, levels=1, detunings=detunings)[:2]
    fit = quiet_fit(*sweep, geometry="notch")
    assert fit.fits
    assert max(map(abs, spoiled.pulls(fit).values())) < 4
    assert "kappa" in fit.undetermined
    assert "kappa=1.1" in fit.alternatives[0]


def test_a_burst_a_gap_and_an_overflow_are_set_aside():
    frequencies, response, _ = spectra("notch", levels=1)
    response[0, 0], response[0, 20:30], response[0, 100:125] = 9.9e37, 5e-3, 0
    fit = quiet_fit(frequencies, response, geometry="notch")
    assert_right(fit)
    np.testing.assert_array_equal(np.flatnonzero(fit.set_aside), np.r_[0, 20:30, 100:125])


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize(
    "detunings",
    [
        np.linspace(-0.7, 0.6, 101),
        np.linspace(-50.2, 50, 201),
        0.5 * np.tan(np.linspace(-1.55, 1.55, 101)),
    ],
    ids=["narrow", "wide", "dense on the line"],
)
def test_clean_sweeps_do_not_warn(geometry, detunings):
    sweep = spectra(geometry, levels=1, detunings=detunings * MHz, noise=0.005)[:2]
    assert_right(qs.fit_spectroscopy(*sweep, geometry=geometry))


@pytest.mark.parametrize(
    ("geometry", "start"), [("notch", 0.3), ("reflection", 2), ("transmission", 20)]
)
def test_a_line_outside_the_sweep_never_passes(geometry, start):
    detunings = np.linspace(start, start + 8, 61) * MHz
    sweep = spectra(geometry, ["tilt"], levels=1, detunings=detunings)[:2]
    assert "outside the sweep" in quiet_fit(*sweep, geometry=geometry).misfits[0]


@pytest.mark.parametrize("faults", [["ripple"], ["glitches"]])
def test_neither_a_ripple_nor_a_glitch_is_a_line(faults):
    sweep = spectra("notch", faults, 1, levels=1, coupling=0)[:2]
    assert "No line" in quiet_fit(*sweep, geometry="notch").misfits[0]


def test_a_missing_window_is_named_with_its_length():
    sweep = spectra("notch", ["tilt"], levels=1, window=1 * us, noise=0.003)[:2]
    with pytest.warns(qs.AccuracyWarning, match="during (1|0.99) µs.*pass window"):
        qs.fit_spectroscopy(*sweep, geometry="notch")
    assert_right(qs.fit_spectroscopy(*sweep, geometry="notch", window=1 * us))


def test_two_answers_that_fit_alike_are_both_given_and_the_advice_settles_it():
    def sweep(half_span):
        detunings = np.linspace(-half_span, half_span, 41)
        return spectra("reflection", levels=1, coupling=0.6, noise=0.003, detunings=detunings)[:2]

    fit = quiet_fit(*sweep(0.2 * MHz), geometry="reflection")
    assert {"kappa_ext", "conjugated"} <= set(fit.undetermined)
    assert "kappa_ext=3" in fit.alternatives[0]
    told = quiet_fit(*sweep(0.2 * MHz), geometry="reflection", conjugated=True)
    assert "conjugated" not in told.undetermined
    assert_right(qs.fit_spectroscopy(*sweep(2 * MHz), geometry="reflection"), coupling=0.6)


def circuit(frequencies, geometry, q_internal, reactance):
    """A series RLC from the line to ground, between two coils, or at the end of the line.

    Returns the response, the resonance and width from the network's pole, and the coupling Q.
    """
    line_ohms, centre = 50, 7 * GHz
    coil = line_ohms * 1e6 / 2
    resistance = coil / q_internal
    branch = resistance + 1j * coil * (frequencies / centre - centre / frequencies)
    arm = line_ohms + 1j * reactance
    if geometry == "notch":
        load, response = arm / 2, 2 * line_ohms * branch / (arm * (arm + 2 * branch))
    else:
        load, response = arm, 1 - 2 * line_ohms / (arm + branch)
    pole = centre * np.roots([1j * coil, resistance + load, -1j * coil]).max()
    return response, pole.real, 2 * pole.imag, coil / load.real


@pytest.mark.parametrize("geometry", ["notch", "reflection"])
@pytest.mark.parametrize(("q_internal", "reactance"), [(3e6, 30), (2e5, -20)])
def test_quality_factors_of_a_circuit_a_few_kilohertz_wide(geometry, q_internal, reactance):
    frequencies = 7 * GHz + np.linspace(-100, 80, 201) * kHz
    response, resonance, kappa, q_coupling = circuit(frequencies, geometry, q_internal, reactance)
    fit = qs.fit_spectroscopy(frequencies, response, geometry=geometry)
    assert fit.device is None
    assert fit.resonator_frequency == pytest.approx(resonance, abs=1)
    assert (fit.kappa, fit.q_loaded, fit.q_coupling, fit.q_internal) == pytest.approx(
        (kappa, resonance / kappa, q_coupling, q_internal), rel=1e-4
    )


def test_a_single_spectrum_in_every_form(tmp_path):
    frequencies, response, _ = spectra("notch", levels=1)
    given = qs.Spectra(inputs={}, frequencies=frequencies, response=response)
    forms = [(frequencies, response), (frequencies, response[0]), (given,)]
    fits = [qs.fit_spectroscopy(*form, geometry="notch") for form in forms]
    fits[0].save(tmp_path / "a.nc")
    assert len({repr(fit) for fit in [*fits, qs.load(tmp_path / "a.nc")]}) == 1
    detuned = qs.fit_spectroscopy(frequencies - 7.001 * GHz, response, geometry="notch")
    assert (detuned.resonator_frequency, detuned.q_loaded) == (None, None)
    assert detuned.resonances == pytest.approx([-1 * MHz], rel=0.02)


def test_no_internal_loss_gives_a_lower_bound():
    with pytest.warns(qs.AccuracyWarning, match="cannot determine q_internal"):
        fit = qs.fit_spectroscopy(*spectra("notch", levels=1, coupling=1)[:2], geometry="notch")
    assert "above" in repr(fit)
    assert qs.fit_spectroscopy(*spectra("notch", coupling=1)[:2], geometry="notch").q_internal > 1e5


def test_the_numeric_type_does_not_matter():
    frequencies, response, _ = spectra("transmission", levels=1)
    counts = np.round(1e5 * response)  # So coarse that some are zero.
    fits = [
        qs.fit_spectroscopy(
            np.rint(frequencies).astype(real), counts.astype(kind), geometry="transmission"
        )
        for real, kind in [(float, complex), (np.uint64, np.complex64), (int, np.clongdouble)]
    ]
    assert len({fit.kappa for fit in fits}) == 1


def test_a_file_of_format_1_has_the_resonator_too():
    fit = qs.load(Path(__file__).parents[1] / "storage" / "format_1" / "SpectroscopyFit.nc")
    assert fit.kappa == fit.device.kappa
    assert fit.resonator_frequency == fit.device.resonator_frequency
    assert not fit.set_aside.any()
