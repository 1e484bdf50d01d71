import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.lab import _record_screen, _records
from quditsme_fast.units import MHz, ns, us
from support.measured import exact_records

DT = 10 * ns
READOUT = qs.Readout(qs.Pulse.square(5 * MHz, 2 * us), detuning=2 * MHz, eta=0.2)


def test_the_likelihood_beats_matched_weights_when_decay_matters():
    device = qs.Device([0, 4 * MHz], 5 * MHz, t1=10 * us)
    records = exact_records(device, READOUT, 4000, DT).reshape(8000, -1)
    prepared = np.repeat([0, 1], 4000)
    iq = records @ qs.matched_weights(device, READOUT, dt=DT)[0].conj()
    # With a threshold fitted to these very shots, which is as well as the weights can do.
    matched = qs.Discriminator.fit(iq, prepared).predict(iq) == prepared
    result = qs.classify_records(device, READOUT, records, dt=DT)
    gains = (result.assigned == prepared) * 1.0 - matched
    assert gains.mean() > 5 * gains.std() / np.sqrt(len(gains))
    assert 1 - result.assignment(prepared).diagonal().mean() < 0.7 * (1 - matched.mean())


def test_without_decay_it_is_the_gaussian_posterior(monkeypatch, tmp_path):
    monkeypatch.setattr(_records, "_SAMPLES_IN_A_CHUNK", 1000)
    device = qs.Device([0, 0.1 * MHz, 0.2 * MHz], 5 * MHz)
    records = exact_records(device, READOUT, 4, DT).reshape(12, -1)
    distances = (np.abs(records[:, None] - qs.mean_records(device, READOUT, dt=DT)) ** 2).sum(
        axis=2
    )
    expected = np.exp(-DT / 2 * distances) * [3, 2, 0]
    lazy = qs.read_records(records, axes="shot, sample", dt=DT)
    result = qs.classify_records(device, READOUT, lazy, prior=[3, 2, 0])
    np.testing.assert_allclose(result.probabilities, expected / expected.sum(axis=1, keepdims=True))
    result.save(tmp_path / "a.nc")
    assert repr(qs.load(tmp_path / "a.nc")) == repr(result)
    assert result.plot().axes[0].get_ylabel() == "records"


def test_records_in_volts_warn_once():
    device = qs.Device([0, 0.1 * MHz], 5 * MHz)
    with pytest.warns(qs.AccuracyWarning, match="to_model_units") as caught:
        qs.classify_records(device, READOUT, 1e-6 * exact_records(device, READOUT, 4, DT)[0], dt=DT)
    assert len(caught) == 1


QUBIT = qs.Device([0, 4 * MHz], 5 * MHz, t1=10 * us)


@pytest.mark.parametrize("count", [1, 200])
@pytest.mark.parametrize(
    ("samples", "value"),
    [(50, 30), (50, -1e300j), (np.s_[:], 0), (np.s_[100:], 0), (np.s_[:], 1 + 1j)],
)
def test_a_spoiled_record_gets_the_prior(count, samples, value):
    records = exact_records(QUBIT, READOUT, count, DT)[1]
    clean = qs.classify_records(QUBIT, READOUT, records, dt=DT, prior=[3, 1])
    assert not clean.set_aside.any()
    records[0, samples] = value / np.sqrt(DT)
    with pytest.warns(qs.AccuracyWarning, match="set aside 1 "):
        result = qs.classify_records(QUBIT, READOUT, records, dt=DT, prior=[3, 1])
    assert np.flatnonzero(result.set_aside).tolist() == [0]
    np.testing.assert_allclose(result.probabilities[0], [0.75, 0.25])
    np.testing.assert_allclose(result.probabilities[1:], clean.probabilities[1:])
    assert "records set aside" in repr(result)


def test_what_is_set_aside_is_saved_and_is_not_counted(monkeypatch, tmp_path):
    monkeypatch.setattr(_records, "_SAMPLES_IN_A_CHUNK", 4000)
    records, prepared = (
        exact_records(QUBIT, READOUT, 100, DT).reshape(200, -1),
        np.arange(200) // 100,
    )
    records[:40], records[150, 60:80] = 0, 8 * records[150, 60:80]
    with pytest.warns(qs.AccuracyWarning, match="40 dropped or saturated, 1 with a glitch"):
        result = qs.classify_records(QUBIT, READOUT, records, dt=DT)
    sound = ~result.set_aside
    others = qs.classify_records(QUBIT, READOUT, records[sound], dt=DT)
    np.testing.assert_array_equal(result.assigned[sound], others.assigned)
    np.testing.assert_array_equal(result.assignment(prepared), others.assignment(prepared[sound]))
    result.save(tmp_path / "a.nc")
    np.testing.assert_array_equal(~qs.load(tmp_path / "a.nc").set_aside, sound)


def test_sound_records_are_kept():
    records = exact_records(QUBIT, READOUT, 500, DT).reshape(1000, -1)
    padded = np.where(np.arange(200) < 180, records, 0)
    coarse = np.round(records * np.sqrt(DT)) / np.sqrt(DT)
    for sound in (padded, coarse, 1.5 * records, qs.mean_records(QUBIT, READOUT, dt=DT)):
        assert not qs.classify_records(QUBIT, READOUT, sound, dt=DT).set_aside.any()


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
@pytest.mark.parametrize("amplitude", [0.5 * MHz, 5 * MHz, 50 * MHz])
def test_the_quick_passes_miss_no_glitch_and_spare_sound_records(detection, amplitude):
    pulse = qs.Pulse.square(amplitude, 203 * DT)
    readout = dataclasses.replace(READOUT, pulse=pulse, detection=detection, phase=0.5)
    records = exact_records(QUBIT, readout, 500, DT).reshape(1000, -1)
    screen = _record_screen.Screen(qs.mean_records(QUBIT, readout, dt=DT), records[::8], DT**-0.5)
    assert not screen.sieve.suspects(records).any()
    random = np.random.default_rng(0)
    for record in records:  # Bursts of every length, on both sides of the screen's limits.
        length = int(2 ** random.uniform(0, 7))
        burst = random.normal(size=length) if random.random() < 0.5 else 1
        size = 3 * 20 ** random.random() / np.sqrt(length * DT)
        record[random.integers(204 - length) :][:length] += size * burst
    quick = screen.faults(records)["glitch"]
    screen.sieve = None
    assert quick.sum() > 50
    np.testing.assert_array_equal(quick, screen.faults(records)["glitch"])


def test_a_missing_sample_is_named():
    records = exact_records(QUBIT, READOUT, 20, DT)[1]
    records[13, 199] = np.nan
    with pytest.raises(ValueError, match="Sample 199 of record 13"):
        qs.classify_records(QUBIT, READOUT, records, dt=DT)


def test_records_in_far_larger_units_are_all_set_aside():
    with pytest.warns(qs.AccuracyWarning, match="to_model_units"):
        result = qs.classify_records(
            QUBIT, READOUT, 100 * exact_records(QUBIT, READOUT, 20, DT)[0], dt=DT
        )
    assert result.set_aside.all()


@pytest.mark.parametrize("kind", ["i4", ">i8", "f4", "g"])
def test_every_type_of_number_gives_the_same(kind):
    readout = dataclasses.replace(READOUT, detection="homodyne")
    records = np.round(exact_records(QUBIT, readout, 20, DT)[1])
    expected, found = (
        qs.classify_records(QUBIT, readout, x, dt=DT) for x in (records, records.astype(kind))
    )
    np.testing.assert_array_equal(found.log_likelihood, expected.log_likelihood)


@pytest.mark.parametrize(("change", "message"), [(np.real, "is real"), (np.diff, "200 samples")])
def test_records_of_another_form_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        qs.classify_records(QUBIT, READOUT, change(exact_records(QUBIT, READOUT, 4, DT)[0]), dt=DT)
