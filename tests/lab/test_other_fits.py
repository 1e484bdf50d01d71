"""The efficiency, the Stark shift, amplitude scans and the comparison of shots."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast._errors import held_warnings
from quditsme_fast.units import MHz, us
from support import qutip_reference
from support.measured import CENTERS, gaussian_shots
from support.spoiled_spectra import power_fit_pulls

DEVICE = qs.Device([0, 1.2 * MHz, 2.2 * MHz], 2.7 * MHz)
READOUT = qs.Readout(qs.Pulse.square(4 * MHz, 1 * us), detuning=1 * MHz, eta=0.2)
X = np.linspace(0, 1, 12)


def assert_presents(result, path):
    result.save(path / "a.nc")
    loaded = qs.load(path / "a.nc")
    assert repr(loaded) == repr(result)
    assert any("residual" in panel.get_ylabel() for panel in loaded.plot().axes)


def noisy(values, noise, seed=0):
    return values + noise * np.random.default_rng(seed).normal(size=len(values))


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
def test_eta_from_qutips_coherence_and_the_shots_snr(detection):
    qubit = qs.Device([-1 * MHz, 1 * MHz], 4 * MHz)
    pulse = qs.Pulse.steps([(1 * MHz, 0.3 * us), (0, 0.9 * us)])
    readout = qs.Readout(pulse, eta=0.3, detection=detection)
    left = qutip_reference.mesolve(qubit, readout, [1, 1], [pulse.duration], fock=8, tolerance=1e-8)
    snr = qs.assess(qubit, readout, shots=1, seed=0).snr[0, 1]
    assert qs.eta_from_snr(snr, 2 * abs(left.states[-1, 0, 1])) == pytest.approx(0.3, rel=1e-3)


def test_fitted_efficiencies_scatter_as_they_claim(tmp_path):
    coherence = 0.4 * np.exp(-2.5 * X**2)
    fits = [
        qs.fit_efficiency(X, noisy(2 * X, 0.02, k), noisy(coherence, 0.004, k + 99))
        for k in range(60)
    ]
    inside = np.mean([abs(fit.eta - 0.2) < fit.uncertainties["eta"] for fit in fits])
    assert inside == pytest.approx(0.68, abs=0.18)
    assert_presents(fits[0], tmp_path)
    with pytest.warns(qs.AccuracyWarning, match="not in proportion"):
        qs.fit_efficiency(X, noisy(np.tanh(2 * X), 0.01), coherence)
    with pytest.warns(qs.AccuracyWarning, match="cannot determine eta"):
        qs.fit_efficiency(X, 0.1 * X, noisy(0 * X + 0.4, 0.01))


def test_photons_from_qutips_stark_shift(tmp_path):
    qubit = qs.Device([0, -0.5 * MHz], 5 * MHz)
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 1 * us), detuning=0.7 * MHz)
    run = qutip_reference.mesolve(
        qubit, readout, [1, 1], [0.9 * us, 1 * us], fock=10, tolerance=1e-8
    )
    shift = np.angle(run.states[1, 0, 1] / run.states[0, 0, 1]) / (2 * np.pi * 0.1 * us)
    shifts = noisy(5e9 + shift * X**2, 200)
    fit = qs.fit_stark_shift(qubit, 0.05 * X, shifts, detuning=0.7 * MHz)
    assert abs(fit.scale - 40 * MHz) < 4 * fit.uncertainties["scale"] < 0.2 * MHz
    assert fit.photons[-1].mean() == pytest.approx(run.photons[-1], rel=0.003)
    assert_presents(fit, tmp_path)
    with pytest.raises(ValueError, match="other way"):
        qs.fit_stark_shift(qubit, X, -shifts, detuning=0.7 * MHz)
    with pytest.warns(qs.AccuracyWarning, match="not in proportion"):
        qs.fit_stark_shift(qubit, X, noisy(shift * np.tanh(X**2), 200), detuning=0.7 * MHz)


@pytest.mark.parametrize("glitches", [0, 2])
def test_errors_of_eta_and_the_scale_hold_with_glitches(glitches):
    found = np.array([power_fit_pulls(seed, glitches) for seed in range(40)])
    assert (abs(found[:, :2]) < 1).mean() == pytest.approx(0.68, abs=3 * 0.47 / np.sqrt(80))
    assert found[:, 2].mean() > 0.9


def test_dropped_points_are_set_aside_and_shown(tmp_path):
    dropped = np.arange(12) == 0
    shifts, coherence = noisy(5e9 + 1e5 * X**2, 200), noisy(0.4 * np.exp(-2.5 * X**2), 0.002)
    with pytest.warns(qs.AccuracyWarning, match="set aside 1 of 12"):
        stark = qs.fit_stark_shift(DEVICE, X, shifts * ~dropped, detuning=0.6 * MHz)
    assert stark.scale == qs.fit_stark_shift(DEVICE, X[1:], shifts[1:], detuning=0.6 * MHz).scale
    with pytest.warns(qs.AccuracyWarning, match="set aside 2 of 24"):
        eta = qs.fit_efficiency(X, 2 * X * ~dropped[::-1], coherence * ~dropped)
    assert abs(eta.eta - 0.2) < 3 * eta.uncertainties["eta"] < 0.01
    np.testing.assert_array_equal(eta.set_aside, [dropped[::-1], dropped])
    for fit in (stark, eta):
        assert_presents(fit, tmp_path)
        assert "set aside" in repr(fit)
        assert "set aside: 1" in fit.plot().axes[0].get_title("right")


def test_noise_that_grows_with_the_signal_seldom_passes_for_a_glitch():
    x, alarms = np.linspace(0, 1, 8), 0
    for seed in range(60):
        snr, coherence = [2 * x, np.exp(-6 * x**2)] * noisy(np.ones(16), 0.02, seed).reshape(2, 8)
        with held_warnings():
            alarms += qs.fit_efficiency(x, snr, coherence).set_aside.any()
    assert alarms <= 3


def test_powers_in_place_of_amplitudes_are_named():
    powers = np.linspace(0, 1, 8)
    shifts = noisy(1e5 * powers, 500)
    with pytest.warns(qs.AccuracyWarning, match="amplitudes, not powers"):
        qs.fit_stark_shift(DEVICE, powers, shifts, detuning=0.6 * MHz)
    assert qs.fit_stark_shift(DEVICE, np.sqrt(powers), shifts, detuning=0.6 * MHz).fits


def test_an_offset_or_a_floor_is_named_and_can_be_subtracted():
    snr, coherence = noisy(2 * X, 0.005), noisy(0.4 * np.exp(-2.5 * X**2), 0.001, 1)
    with pytest.warns(qs.AccuracyWarning, match="Subtract any offset"):
        qs.fit_efficiency(X, snr + 0.1, coherence)
    with pytest.warns(qs.AccuracyWarning, match="Subtract any floor"):
        qs.fit_efficiency(X, snr, coherence + 0.1)
    assert qs.fit_efficiency(X, snr, coherence).eta == pytest.approx(0.2, rel=0.02)


@pytest.mark.parametrize("sign", [np.abs, np.positive, np.negative])
def test_amplitudes_of_both_signs(sign):
    x = np.linspace(-1, 1, 11)
    assert qs.fit_efficiency(x, 2 * sign(x), np.exp(-2.5 * x**2)).eta == pytest.approx(0.2)


@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.float16, np.float32])
def test_the_numeric_type_does_not_matter(kind):
    x = np.arange(0, 240, 20)
    series = np.array([x, x // 20, np.rint(200 * np.exp(-((x / 150) ** 2))), np.rint(x**2 / 200)])

    def results(x, snr, coherence, shifts):
        stark = qs.fit_stark_shift(DEVICE, x, shifts, detuning=0.6 * MHz)
        with held_warnings():
            eta = qs.fit_efficiency(x, snr, coherence).eta
            return stark.scale, eta, qs.eta_from_snr(x[-1], 0.5)

    assert results(*series.astype(kind)) == results(*series)


def test_an_efficiency_above_one_warns():
    with pytest.warns(qs.AccuracyWarning, match="above 1"):
        assert qs.eta_from_snr(4, np.exp(-1)) == pytest.approx(2)


def test_an_amplitude_scan_tells_a_line_from_saturation(tmp_path):
    amplitudes = np.array([0.3, 0.6, 1, 1.5])

    def scan(scales):
        shots = [gaussian_shots(scale * CENTERS, 600, seed) for seed, scale in enumerate(scales)]
        return qs.fit_amplitude_scan(amplitudes, *zip(*shots, strict=True))

    linear = scan(amplitudes)
    assert linear.residual < 0.015
    assert_presents(linear, tmp_path)
    with pytest.warns(qs.AccuracyWarning, match="straight line"):
        scan(np.tanh(2 * amplitudes))


def shots_of(device, readout):
    iq = [qs.sample_shots(device, readout, j, shots=2000, seed=10 + j).iq for j in range(3)]
    return np.concatenate(iq), np.repeat(np.arange(3), 2000)


@pytest.mark.parametrize("mirror", [np.asarray, np.conj])
def test_a_comparison_finds_gain_phase_and_offset(mirror, tmp_path):
    device = dataclasses.replace(DEVICE, t1=20 * us)
    iq, prepared = shots_of(device, dataclasses.replace(READOUT, phase=0.9))
    found = qs.compare_shots(device, READOUT, 2e-6 * mirror(iq) + 0.1j, prepared, seed=1)
    assert found.conjugated == (mirror is np.conj)
    for name, true in {"gain": 2e-6, "phase": 0.9, "offset": 0.1j, "noise_ratio": 1}.items():
        assert abs(getattr(found, name) - true) < 3 * found.uncertainties[name] < 0.1 * abs(true)
    assert abs(found.simulated.mean() - found.measured.mean()) < 0.03 * found.measured.std()
    assert_presents(found, tmp_path)


@pytest.mark.parametrize(
    ("device", "readout", "message"),
    [
        (DEVICE, dataclasses.replace(READOUT, eta=0.1), "1.4.? times as wide"),
        (
            dataclasses.replace(DEVICE, chi=[0, 0.5 * MHz, 2.2 * MHz]),
            READOUT,
            "centres lie differently",
        ),
        (dataclasses.replace(DEVICE, t1=5 * us), READOUT, "assignment matrices differ"),
    ],
)
def test_a_comparison_names_what_differs(device, readout, message):
    with pytest.warns(qs.AccuracyWarning, match=message):
        qs.compare_shots(DEVICE, READOUT, *shots_of(device, readout), seed=1)
