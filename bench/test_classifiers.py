"""The classifiers' stated errors over many seeds with each fault present, and their speed."""

import numpy as np
import pytest

import quditsme_fast as qs
from harness.timing import best_seconds
from support.classifier_pulls import comparison_pulls, fidelity_pulls, scan_pulls
from support.measured import FAULTS, spoiled_shots

pytestmark = pytest.mark.filterwarnings("ignore::quditsme_fast.AccuracyWarning")

SEEDS = range(30)
# The model has one width for all levels, so a wide level has no true value to be pulled from.
OF_ONE_WIDTH = [fault for fault in FAULTS if fault != "wide level"]


def rms(pulls):
    return np.sqrt(np.mean(np.square(pulls)))


@pytest.mark.parametrize("fault", FAULTS)
def test_held_out_fidelities(fault, figures):
    pulls, covered = fidelity_pulls(fault, SEEDS)
    figures[f"fidelity with {fault}"] = (
        f"pulls {pulls.mean():+.2f} mean, {rms(pulls):.2f} rms; {covered.mean():.0%} covered"
    )
    assert 0.6 < rms(pulls) < 1.4
    assert covered.mean() > 0.87


@pytest.mark.parametrize("fault", OF_ONE_WIDTH)
def test_comparisons(fault, figures):
    pulls, fits = comparison_pulls(fault, SEEDS[:20])
    spreads = ", ".join(f"{name} {rms(each):.2f}" for name, each in pulls.items())
    figures[f"comparison with {fault}"] = f"rms pulls {spreads}; {fits.mean():.0%} fit"
    assert all(0.5 < rms(each) < 1.4 for each in pulls.values())


@pytest.mark.parametrize("fault", OF_ONE_WIDTH)
def test_amplitude_scans(fault, figures):
    pulls, linear = scan_pulls(fault, SEEDS[:7])
    figures[f"scan with {fault}"] = (
        f"noise's pulls {rms(pulls):.2f} rms; {linear.mean():.0%} linear"
    )
    assert 0.6 < rms(pulls) < 1.4
    assert linear.all()


@pytest.mark.parametrize(
    ("qudits", "spacing", "t1"), [(3, 8e6, None), (16, 8e6, 30e-6), (16, 12e6, 30e-6)]
)
def test_a_crowded_line(qudits, spacing, t1, figures):
    places = 7e9 + spacing * np.arange(qudits)
    line = qs.Line([qs.Device([0, -5e6, -9e6], 8e6, t1=t1, resonator_frequency=f) for f in places])
    tones = [qs.Readout(qs.Pulse.square(18e6, 250e-9), detuning=-4e6, eta=0.2)] * qudits
    mixed = [np.eye(3) / 3] * qudits
    runs = (qs.sample_shots(line, tones, mixed, shots=5000, seed=seed) for seed in (1, 2))
    train, test = ((run.iq, run.initial_level) for run in runs)
    together = qs.LineDiscriminator.fit(*train).evaluate(*test).fidelities.mean()
    alone = np.mean(
        [
            qs.Discriminator.fit(*(x[:, k] for x in train))
            .evaluate(*(x[:, k] for x in test))
            .fidelity
            for k in range(qudits)
        ]
    )
    figures[f"{qudits} qutrits {spacing / 1e6:g} MHz apart"] = (
        f"{1 - together:.2%} misread together, {1 - alone:.2%} one by one"
    )
    assert together - alone > 3 * np.sqrt((2 - together - alone) / test[0].size)


@pytest.mark.parametrize("fault", ["none", "decay", "near cloud", "wide level"])
def test_speed(fault, one_core, figures):
    iq, prepared, _ = spoiled_shots(fault, count=333_334)
    fit = qs.Discriminator.fit(iq[::33], prepared[::33])
    fitting = best_seconds(lambda: qs.Discriminator.fit(iq[::33], prepared[::33]), 2)
    predicting = best_seconds(lambda: fit.predict(iq), 2)
    figures[f"speed with {fault}"] = (
        f"{fitting:.2f} s to fit 30,000 shots, {predicting:.2f} s to predict a million"
    )
    assert fitting < 2
    assert predicting < 2
