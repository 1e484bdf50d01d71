"""smooth_records, against sums over all paths and against the true jumps."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import logsumexp, softmax

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.statistics import assert_mean

DT = 10 * ns
MODELS = ("effective", "composite")
T1 = {(1, 0): 6 * us, (2, 1): 5 * us, (0, 1): 20 * us}
QUTRIT = qs.Device([0, -3 * MHz, -7 * MHz], 8 * MHz, t1=T1, resonator_frequency=7 * GHz)
QUBIT = qs.Device([0, -3 * MHz], 8 * MHz, t1={(1, 0): 5 * us, (0, 1): 15 * us})


def readout(samples, amplitude=8 * MHz, **options):
    return qs.Readout(qs.Pulse.square(amplitude, samples * DT), detuning=-2 * MHz, **options)


def draw(device, tone, state, shots=3, dt=DT):
    return qs.sample_shots(device, tone, state, shots=shots, dt=dt, seed=1, keep="records")


def log_terms(device, tone, record, rates):
    """Each sample's log-likelihood [sample, level], and the logarithm of T1 over a sample."""
    means = qs.mean_records(device, tone, dt=DT).T
    with np.errstate(divide="ignore"):
        moves = np.log(np.maximum(expm((rates - np.diag(rates.sum(axis=1))) * DT), 0))
    return -DT / 2 * np.abs(record[:, None] - means) ** 2, moves


def forwards_and_backwards(device, tone, populations, record, rates):
    gains, moves = log_terms(device, tone, record, rates)
    before, after = [np.log(populations)], [np.zeros(len(populations))]
    for early, late in zip(gains, gains[::-1], strict=True):
        before.append(np.logaddexp.reduce((before[-1] + early)[:, None] + moves, axis=0))
        after.append(late + np.logaddexp.reduce(moves + after[-1], axis=1))
    return softmax(np.array(before) + after[::-1], axis=1)


def test_it_is_the_sum_over_all_paths():
    tone, prior = readout(6, 40 * MHz), np.array([0.2, 0.3, 0.5])
    record = draw(QUTRIT, tone, np.diag(prior)).records[0]
    gains, moves = log_terms(QUTRIT, tone, record, QUTRIT.transition_rates)
    paths = np.array(list(itertools.product(range(3), repeat=7)))
    weights = np.log(prior[paths[:, 0]]) + gains[np.arange(6), paths[:, :-1]].sum(axis=1)
    weights += moves[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    expected = np.einsum("p,ptj->tj", np.exp(weights - logsumexp(weights)), np.eye(3)[paths])
    found = qs.smooth_records(QUTRIT, tone, np.sqrt(prior), record, dt=DT)
    np.testing.assert_allclose(found.populations[0], expected, atol=1e-12)


LADDER = qs.Device(-MHz * np.arange(6), 8 * MHz, t1=20 * us)
FILTERED = dataclasses.replace(QUTRIT, kappa=0, purcell_filter=qs.PurcellFilter(12 * MHz, 50 * MHz))


@pytest.mark.parametrize(
    ("device", "tone"),
    [
        (QUBIT, readout(1025, detection="homodyne", phase=0.4)),
        (QUTRIT, readout(513, geometry="notch")),
        (QUTRIT, readout(512, 900 * MHz)),  # hundreds of bits in a sample
        (dataclasses.replace(QUTRIT, t1=None), readout(130, 1 * MHz)),
        (LADDER, readout(511)),
        (FILTERED, readout(70)),
    ],
)
def test_any_length_strength_and_times(device, tone):
    prior = np.arange(1.0, device.levels + 1) / sum(range(device.levels + 1))
    records = draw(device, tone, np.diag(prior), shots=11).records
    samples = records.shape[1]
    expected = forwards_and_backwards(device, tone, prior, records[-1], device.transition_rates)
    for saves in (np.arange(samples + 1), [1], [0, 63, 64, 65, samples - 1], [samples]):
        times = np.array(saves) * DT
        found = qs.smooth_records(device, tone, np.diag(prior), records, dt=DT, times=times)
        np.testing.assert_allclose(found.populations[-1], expected[saves], atol=1e-9)
    last = qs.filter_records(device, tone, np.diag(prior), records, dt=DT).final_states
    np.testing.assert_allclose(found.populations[:, 0], np.einsum("njj->nj", last).real, atol=1e-9)


def test_a_level_that_was_ruled_out_by_thousands_of_decades_comes_back():
    device, tone = dataclasses.replace(QUBIT, t1=5 * us), readout(900, 80 * MHz)
    low, high = qs.mean_records(device, tone, dt=DT)
    record = np.concatenate([low[:300], high[300:]])
    found = qs.smooth_records(device, tone, [1, 1], record, dt=DT)
    assert (found.levels == 1).all()


def test_a_line_gives_each_qudits_level():
    other = qs.Device([0, 4 * MHz], 8 * MHz, t1=8 * us, resonator_frequency=7.02 * GHz)
    line, tones = qs.Line([QUTRIT, other]), [readout(200, 12 * MHz)] * 2
    shots = draw(line, tones, [[1, 1, 1], [1, 1]], shots=24)
    found = qs.smooth_records(line, tones, [[1, 1, 1], [1, 1]], shots.records, dt=DT)
    rates = np.kron(QUTRIT.transition_rates, np.eye(2)) + np.kron(np.eye(3), other.transition_rates)
    expected = forwards_and_backwards(line, tones, np.ones(6) / 6, shots.records[0], rates)
    np.testing.assert_allclose(found.populations[0], expected[::2], atol=1e-9)
    assert np.mean(found.levels == shots.levels_at(found.times)) > 0.95


def test_its_probabilities_are_honest_and_beat_the_filters():
    tone = readout(1000, 3 * MHz, eta=0.2)
    shots = draw(QUBIT, tone, [1, 1], shots=400)
    found = qs.smooth_records(QUBIT, tone, [1, 1], shots.records, dt=DT, threads=2)
    truth = shots.levels_at(found.times)
    wrong = (found.levels != truth).mean(axis=1)
    # The field's ringing delays each of 0.1 jumps in a µs by about 40 ns.
    assert_mean(wrong - (1 - found.populations.max(axis=2)).mean(axis=1), 0, bias=0.003)
    filtered = qs.filter_records(QUBIT, tone, [1, 1], shots.records, dt=DT, keep="states")
    assert wrong.mean() < 0.6 * np.mean(filtered.populations.argmax(axis=2) != truth)
    alone = qs.smooth_records(QUBIT, tone, [1, 1], shots.records[13], dt=DT)
    np.testing.assert_allclose(alone.populations[0], found.populations[13], atol=1e-12)


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
def test_the_composite_model_agrees_without_jumps_and_takes_drives(detection):
    device, tone = qs.Device([0, -3 * MHz], 4 * MHz), readout(30, 2 * MHz, detection=detection)
    arguments = (device, tone, [1, 1j], draw(device, tone, [1, 1]).records)
    effective, composite = (qs.smooth_records(*arguments, dt=DT, model=m) for m in MODELS)
    np.testing.assert_allclose(composite.populations, effective.populations, atol=3e-3)
    options = {"dt": DT, "drives": [qs.Drive((0, 1), qs.Pulse.square(2 * MHz, 1 * us))]}
    driven = qs.smooth_records(*arguments, **options)
    last = qs.filter_records(*arguments, **options).final_states
    assert driven.model == "composite"
    np.testing.assert_allclose(
        driven.populations[:, -1], np.einsum("njj->nj", last).real, atol=1e-4
    )


def test_bad_input():
    tone = readout(100)
    records = draw(QUBIT, tone, 1).records
    for change, message in [
        ({"records": records[:, 1:]}, "100 samples"),
        ({"records": records.real}, "is real"),
        ({"records": records * np.nan}, r"records\[0, 0\]"),
        ({"times": [5 * ns]}, "multiple of dt"),
        ({"readout": readout(100, amplifier=qs.Amplifier(20 * MHz))}, "amplifier"),
    ]:
        arguments = {"readout": tone, "state": 1, "records": records, "dt": DT} | change
        with pytest.raises(ValueError, match=message):
            qs.smooth_records(QUBIT, **arguments)
    with pytest.warns(qs.AccuracyWarning, match="to_model_units"):
        qs.smooth_records(QUBIT, tone, 1, 1e-6 * records, dt=DT)
    with pytest.warns(qs.AccuracyWarning, match="smooth_records with model='composite'"):
        qs.smooth_records(dataclasses.replace(QUBIT, t1=1 * us), tone, 1, records, dt=DT)


def test_the_plot_shows_the_chosen_records():
    tone = readout(120)
    records = draw(QUBIT, tone, [1, 1]).records
    found = qs.smooth_records(QUBIT, tone, [1, 1], records, dt=DT, times=2 * DT * np.arange(61))
    top, bottom = found.plot(members=2, records=records).axes
    np.testing.assert_array_equal(top.lines[1].get_ydata(), found.populations[2, :, 1])
    means = records[2].reshape(60, 2).mean(axis=1)
    np.testing.assert_allclose(bottom.lines[1].get_ydata(), means.imag)
    assert len(found.plot().axes) == 3
    with pytest.raises(ValueError, match="3 were smoothed"):
        found.plot(records=records[0])
