import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.lab import _records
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
