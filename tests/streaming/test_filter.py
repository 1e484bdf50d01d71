"""The streaming filter, against filter_records and against a plain forward pass."""

import copy
import dataclasses
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import logsumexp, softmax

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.paper import RHO0, paper_device, paper_readout
from support.statistics import assert_mean

DT = 4 * ns
SAMPLES = 150
DEVICE = paper_device(t1={(1, 0): 9 * us, (2, 1): 9 * us, (0, 1): 30 * us})
READOUT = paper_readout(SAMPLES * DT, 5 * MHz, eta=0.4, phase=0.4)
CASES = {
    "relaxing": (DEVICE, READOUT, RHO0),
    "no t1": (paper_device(t1=None), READOUT, RHO0),
    "one level": (DEVICE, READOUT, 1),
    "homodyne notch": (
        paper_device(),
        dataclasses.replace(READOUT, detection="homodyne", geometry="notch"),
        [1, 1j, 0],
    ),
    "strong": (paper_device(), paper_readout(SAMPLES * DT, 3000 * MHz, eta=0.5), RHO0),
    "32 levels": (qs.Device(np.arange(32) * MHz, 9 * MHz, t1=300 * us), READOUT, np.ones(32)),
    "9 levels, no t1": (qs.Device(np.arange(9) * MHz, 9 * MHz), READOUT, np.ones(9)),
}


def draw(problem, count=1):
    return qs.solve_sme(*problem, trajectories=count, dt=DT, seed=3, keep="records").records


def forward_pass(device, readout, prior, record):
    """log P(record, initial level, current level) after each sample, less a constant."""
    edges = np.arange(16 * len(record)) + 0.5
    alpha = qs.pointer_states(device, readout, edges * DT / 16).alpha
    gain = 2 * np.sqrt(readout.eta * 2 * np.pi * device.kappa) * np.exp(-1j * readout.phase)
    means = gain * alpha.reshape(len(record), 16, -1).mean(axis=1)
    rates = device.transition_rates
    step = expm((rates - np.diag(rates.sum(axis=1))) * DT)
    with np.errstate(divide="ignore"):
        joint, log_step = np.log(np.diag(prior)), np.log(np.where(step > 1e-18, step, 0))
    history = []
    for sample, mean in zip(record, means, strict=True):
        joint = joint - DT * np.abs(sample - mean) ** 2 / 2
        joint = logsumexp(joint[:, :, None] + log_step, axis=1)
        history.append(joint)
    return np.array(history)


@pytest.mark.parametrize("case", CASES)
def test_any_chunks_give_the_states_of_filter_records(case):
    problem = CASES[case]
    record = draw(problem)[0]
    times = np.arange(SAMPLES + 1) * DT
    expected = qs.filter_records(*problem, record, dt=DT, times=times, keep="states")
    tracker = qs.Filter(*problem, dt=DT)

    @given(st.lists(st.integers(0, SAMPLES), max_size=8))
    def check(cuts):
        tracker.reset()
        for chunk in np.split(record, sorted(cuts)):
            tracker.update(chunk)
            assert np.abs(tracker.state - expected.states[0, tracker.samples]).max() < 1e-9
            assert np.abs(tracker.populations - tracker.state.diagonal()).max() < 1e-15
        assert tracker.log_likelihood == pytest.approx(expected.log_likelihood[0], rel=1e-10)

    check()
    assert (tracker.remaining, tracker.time) == (0, pytest.approx(SAMPLES * DT))


@pytest.mark.parametrize("watch", ["initial", "current"])
def test_probabilities_and_decisions_follow_a_plain_forward_pass(watch):
    tracker = qs.Filter(DEVICE, READOUT, RHO0, dt=DT, confidence=0.9, watch=watch)
    for record in draw(CASES["relaxing"], 4):
        joint = softmax(forward_pass(DEVICE, READOUT, RHO0.diagonal(), record), axis=(1, 2))
        tracker.reset()
        for sample, expected in zip(record, joint, strict=True):
            tracker.update(sample)
            assert np.abs(tracker.initial_probabilities - expected.sum(axis=1)).max() < 1e-5
            assert np.abs(tracker.populations - expected.sum(axis=0)).max() < 1e-5
        watched = joint.sum(axis=2 if watch == "initial" else 1)
        first = np.flatnonzero(watched.max(axis=1) >= 0.9)[0]
        decision = (watched[first].argmax(), first + 1, pytest.approx((first + 1) * DT))
        assert tracker.decision == decision
        tracker.reset()
        assert tracker.decision is None
        assert tracker.update(record) == decision


def test_a_level_comes_back_from_thousands_of_decades():
    device, readout = paper_device(), paper_readout(SAMPLES * DT, 400 * MHz, eta=0.5)
    low, high = (draw((paper_device(t1=None), readout, level))[0] for level in (0, 2))
    record = np.concatenate([low[:60], high[60:]])
    joint = forward_pass(device, readout, RHO0.diagonal(), record)
    assert joint[59, 2, 2] - joint[59].max() < -2000 * np.log(10)
    tracker = qs.Filter(device, readout, RHO0, dt=DT)
    tracker.update(record[:60])
    assert tracker.populations[2] == 0
    tracker.update(record[60:])
    np.testing.assert_allclose(tracker.initial_probabilities, [0, 0, 1], atol=1e-9)
    np.testing.assert_allclose(tracker.populations, softmax(joint[-1]).sum(axis=0), atol=1e-6)


def test_decisions_on_exact_shots_are_as_sure_as_they_claim():
    shots = qs.sample_shots(DEVICE, READOUT, RHO0, shots=4000, dt=DT, seed=1, keep="records")
    tracker = qs.Filter(DEVICE, READOUT, RHO0, dt=DT, confidence=0.9)
    surprises = []
    for record, level in zip(shots.records, shots.initial_level, strict=True):
        tracker.reset()
        if decision := tracker.update(record):
            tracker.reset()
            tracker.update(record[: decision.samples])
            surprises.append((decision.level == level) - tracker.initial_probabilities.max())
    assert len(surprises) > 3000
    assert_mean(surprises, 0)


def test_a_prior_that_is_sure_decides_at_once():
    assert qs.Filter(DEVICE, READOUT, 2, dt=DT, confidence=0.99).decision == (2, 0, 0)


@pytest.mark.parametrize("conjugated", [False, True])
@pytest.mark.parametrize("geometry", ["transmission", "reflection"])
def test_raw_samples_equal_their_conversion(conjugated, geometry):
    problem = (DEVICE, dataclasses.replace(READOUT, geometry=geometry), RHO0)
    digitizer = qs.Digitizer(0.05, phase=-2.1, offset=310 - 95j, conjugated=conjugated)
    record = draw(problem)[0]
    counts = np.round(digitizer.report(record))
    signal = counts - (310 - 95j)
    converted = (signal.conj() if conjugated else signal) * np.exp(2.1j) / 0.05
    assert np.abs(converted - record).max() < 1 / 0.05
    expected = qs.filter_records(*problem, converted, dt=DT)
    columns = np.column_stack([counts.real, counts.imag])
    layouts = [columns.astype(kind) for kind in ("i2", ">i2", "i4", "f4")]
    unaligned = np.frombuffer(b"\0" + layouts[0].tobytes(), "i2", offset=1).reshape(-1, 2)
    for samples in (counts, counts.tolist(), np.asfortranarray(layouts[0]), unaligned, *layouts):
        tracker = qs.Filter(*problem, dt=DT, calibration=digitizer)
        tracker.update(samples)
        np.testing.assert_allclose(tracker.state, expected.final_states[0], atol=1e-10)
        assert tracker.log_likelihood == pytest.approx(expected.log_likelihood[0])


def test_a_fitted_calibration_carries_its_phase_to_any_readout():
    device = qs.Device([0, 3 * MHz], 5 * MHz)
    readout = qs.Readout(qs.Pulse.square(6 * MHz, SAMPLES * DT), detuning=1 * MHz, eta=0.3)
    digitizer = qs.Digitizer(0.05, phase=2.0, offset=310 - 95j, conjugated=True)
    shots = qs.sample_shots(device, readout, [1, 1], shots=800, dt=DT, seed=1, keep="records")
    counts = [np.round(digitizer.report(shots.records[shots.initial_level == j])) for j in (0, 1)]
    fit = qs.calibrate(counts, readout, dt=DT)
    record = counts[1][0]
    expected = qs.filter_records(fit.device, fit.readout, [1, 1], fit.to_model_units(record), dt=DT)
    for told in (fit.readout, dataclasses.replace(fit.readout, phase=0)):
        tracker = qs.Filter(fit.device, told, [1, 1], dt=DT, calibration=fit)
        tracker.update(np.column_stack([record.real, record.imag]).astype(np.int16))
        np.testing.assert_allclose(tracker.state, expected.final_states[0], atol=1e-10)
        assert tracker.log_likelihood == pytest.approx(expected.log_likelihood[0])
    assert tracker.initial_probabilities[1] > 0.99


def test_raw_homodyne_samples():
    problem = CASES["homodyne notch"]
    digitizer = qs.Digitizer(-0.05, offset=40)
    raw = np.round(digitizer.report(draw(problem)[0])).astype(np.int16)
    tracker = qs.Filter(*problem, dt=DT, calibration=digitizer)
    tracker.update(raw)
    expected = qs.filter_records(*problem, (raw - 40) / -0.05, dt=DT).final_states[0]
    np.testing.assert_allclose(tracker.state, expected, atol=1e-10)


@pytest.mark.parametrize(
    ("samples", "error", "words"),
    [
        ([1j] * 70 + [np.nan], ValueError, r"samples\[70\]=.*nan.*not finite"),
        ([[0, 0], [0, -np.inf]], ValueError, r"samples\[1\]"),
        (1e20j, ValueError, "units"),
        (np.zeros(SAMPLES, complex), ValueError, "150 entries.*only 140 left"),
        (np.zeros(4), ValueError, r"shape \(n, 2\)"),
        (np.zeros((2, 5)), ValueError, r"shape \(2, 5\)"),
        (np.zeros((3, 2), complex), ValueError, r"shape \(3, 2\)"),
        (np.zeros((3, 2), np.int16), ValueError, "calibration="),
        ("1j", TypeError, "numbers"),
        (None, TypeError, "numbers"),
    ],
)
def test_bad_samples_leave_the_state_as_it_was(samples, error, words):
    record = draw(CASES["relaxing"])[0]
    tracker = qs.Filter(DEVICE, READOUT, RHO0, dt=DT)
    tracker.update(record[:10])
    twin = tracker.copy()
    with pytest.raises(error, match=words):
        tracker.update(samples)
    for each in (tracker, twin):
        each.update([])
        each.update(record[10:])
    np.testing.assert_array_equal(tracker.state, twin.state)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"device": paper_device(kerr=1e3)}, ValueError, "kerr=1000"),
        ({"device": paper_device(n_thermal=0.1)}, ValueError, "n_thermal=0.1"),
        ({"dt": 7 * ns}, ValueError, "whole number"),
        ({"dt": 1e-13}, ValueError, "at most 2222222"),
        ({"confidence": 99}, ValueError, "confidence=99"),
        ({"watch": "final"}, ValueError, "'initial', 'current'"),
        ({"calibration": 0.02}, TypeError, "Digitizer"),
        (
            {"readout": CASES["homodyne notch"][1], "calibration": qs.Digitizer(1, phase=1)},
            ValueError,
            "readout's phase",
        ),
    ],
)
def test_bad_arguments(changes, error, words):
    with pytest.raises(error, match=words):
        qs.Filter(**{"device": DEVICE, "readout": READOUT, "state": 0, "dt": DT} | changes)


def test_samples_in_other_units_warn():
    with pytest.warns(qs.AccuracyWarning, match="noise"):
        qs.Filter(DEVICE, READOUT, RHO0, dt=DT).update(1e-6 * draw(CASES["relaxing"])[0])


def test_copies_run_in_parallel_threads():
    problem = (DEVICE, paper_readout(40 * us), RHO0)
    records = draw(problem, 8)
    original = qs.Filter(*problem, dt=DT)

    def final_state(record):
        tracker = copy.copy(original)
        for chunk in np.array_split(record, 5):
            tracker.update(chunk)
        return tracker.state

    with ThreadPoolExecutor(4) as pool:
        states = list(pool.map(final_state, records))
    expected = qs.filter_records(*problem, records, dt=DT).final_states
    np.testing.assert_allclose(states, expected, atol=1e-9)
    assert "after 0 of 10,000 samples" in repr(original)


def test_a_second_thread_is_refused_while_one_updates():
    problem = (CASES["32 levels"][0], paper_readout(4 * us), 5)
    tracker, record, refused = qs.Filter(*problem, dt=DT), draw(problem)[0], threading.Event()

    def keep_updating():
        for _ in range(200):
            if not refused.is_set():
                tracker.reset()
                tracker.update(record)

    with ThreadPoolExecutor(1) as pool:
        updates = pool.submit(keep_updating)
        while not updates.done():
            try:
                repr(tracker)
            except RuntimeError:
                refused.set()
        updates.result()
    assert refused.is_set()
