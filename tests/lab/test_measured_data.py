"""The public data sets."""

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import quditsme_fast as qs
from quditsme_fast.units import kHz, us
from support.measured import data_file


def qutrit_shots(name):
    path = data_file("tergite/*amplitude*")
    return [
        qs.read_shots(path, iq=f"y{name}", select={f"ro_amplitudes{name}": k}) for k in range(17)
    ]


def scan(name):
    shots = qutrit_shots(name)
    amplitudes = [each.selected[f"ro_amplitudes{name}"] for each in shots]
    return qs.fit_amplitude_scan(amplitudes, [each.iq for each in shots], shots[0].prepared)


HOLDS_STRAYS = pytest.mark.filterwarnings("ignore:Set aside:quditsme_fast.AccuracyWarning")
DATA_SETS = {
    "iq_readout": lambda: [qs.read_shots(data_file("iq_readout/*.npy"))],
    "qibocal": lambda: [
        qs.read_shots(data_file("qibocal/*.csv"), where={"qubit": q}) for q in (1, 2, 3, 4)
    ],
    "q06": lambda: qutrit_shots("q06"),
    "q07": lambda: qutrit_shots("q07"),
}


@HOLDS_STRAYS
# At high amplitudes, a third of q06's level 1 lies in its fourth cluster.
@pytest.mark.filterwarnings("ignore:Level 1 has .* in a stray cloud:quditsme_fast.AccuracyWarning")
@pytest.mark.parametrize("name", DATA_SETS)
def test_held_out_fidelity_is_no_worse_than_a_linear_discriminants(name):
    for shots in DATA_SETS[name]():
        iq, prepared = shots.iq, shots.prepared
        ours = qs.Discriminator.fit(iq[::2], prepared[::2]).evaluate(iq[1::2], prepared[1::2])
        points = np.c_[iq.real, iq.imag]
        linear = LinearDiscriminantAnalysis().fit(points[::2], prepared[::2])
        assert ours.fidelity > linear.score(points[1::2], prepared[1::2]) - ours.fidelity_error


@HOLDS_STRAYS
def test_preparation_and_decay_dominate_the_third_qubit():
    shots = qs.read_shots(data_file("qibocal/*.csv"), where={"qubit": 3})
    budget = qs.cross_validate(shots.iq, shots.prepared).error_budget
    assert budget["overlap"] < 1e-4
    assert budget["preparation_and_decay"] == pytest.approx(0.095, abs=0.005)


def q07_lines(**options):
    spectra = qs.read_spectra(data_file("tergite/*frequency*"), iq="yq07")
    return qs.fit_spectroscopy(spectra, geometry="notch", window=2.5 * us, **options)


def test_the_shifts_of_q07_if_its_preparation_were_perfect():
    fit = q07_lines(wrong_preparation=0)
    np.testing.assert_allclose(fit.device.chi, [0, -274 * kHz, -487 * kHz], atol=10 * kHz)
    assert fit.device.kappa == pytest.approx(285 * kHz, abs=10 * kHz)


def test_the_shifts_of_q07():
    fit = q07_lines()
    np.testing.assert_allclose(fit.device.chi, [0, -277 * kHz, -509 * kHz], atol=5 * kHz)
    assert fit.device.kappa == pytest.approx(271 * kHz, abs=10 * kHz)
    assert fit.residual < 0.6 * q07_lines(wrong_preparation=0).residual
    # The shots were measured apart from the spectra, and show the same wrong preparation.
    shots = qutrit_shots("q07")[-1]
    right = qs.cross_validate(shots.iq, shots.prepared).assignment.diagonal()
    assert fit.preparation.min() >= 0
    errors = fit.uncertainties["preparation"].diagonal()
    assert (abs(fit.preparation.diagonal() - right) < 3 * errors).all()


def test_one_amplitude_of_q07_predicts_all():
    result = scan("q07")
    assert result.fits
    assert result.residual < 0.025


def test_the_fourth_cluster_of_q06_is_set_aside():
    shots = qutrit_shots("q06")
    with pytest.warns(qs.AccuracyWarning, match="in stray clouds"):
        fit = qs.Discriminator.fit(shots[-1].iq, shots[-1].prepared)
    assert fit.set_aside[abs(shots[-1].iq - (0.033 + 0.017j)) < 0.003].all()
    assert fit.noise < 1.3 * qs.Discriminator.fit(shots[4].iq, shots[4].prepared).noise


@HOLDS_STRAYS
def test_q06_is_not_linear():
    with pytest.warns(qs.AccuracyWarning, match="do not fit a linear model"):
        assert not scan("q06").fits
