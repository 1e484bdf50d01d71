import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.measured import exact_records

DT = 16 * ns
DEVICE = qs.Device([0, -1.5 * MHz, -2.6 * MHz], 2.5 * MHz, kappa_ext=1.5 * MHz)
STEPS = [(6 * MHz, 0.64 * us), (0, 0.384 * us)]
GUESS = qs.Readout(qs.Pulse.steps(STEPS), detuning=-1.2 * MHz)
TRUE = dataclasses.replace(GUESS, eta=0.2, phase=2.1)
GAIN, OFFSET = 4e-7, 0.02 - 0.01j


@pytest.fixture(scope="module")
def records():
    return exact_records(DEVICE, TRUE, 3000, DT)


def pulls(found, device=DEVICE):
    values = {
        "chi": found.device.chi - device.chi,
        "kappa": found.device.kappa - device.kappa,
        "eta": found.readout.eta - TRUE.eta,
        "phase": found.readout.phase - TRUE.phase,
        "gain": found.gain - GAIN,
    }
    return np.hstack([value / found.uncertainties[name] for name, value in values.items()])


def assert_recovers(found, device=DEVICE):
    assert np.abs(pulls(found, device)).max() < 4
    assert (found.device.kappa, found.readout.eta) == pytest.approx((device.kappa, 0.2), rel=0.03)
    np.testing.assert_allclose(
        (found.device.chi - found.device.chi[0])[1:], device.chi[1:], rtol=0.03
    )


@pytest.mark.parametrize("mirror", [np.asarray, np.conj])
def test_unknown_gain_phase_offset_and_sign(records, mirror, tmp_path):
    measured = GAIN * mirror(records) + OFFSET
    found = qs.calibrate(measured, GUESS, dt=DT)
    assert_recovers(found)
    assert found.conjugated == (mirror is np.conj)
    assert found.readout.pulse == GUESS.pulse
    found.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    assert repr(loaded) == repr(found)
    assert np.abs(loaded.to_model_units(measured) - records).max() < 0.01 * np.abs(records).max()


@pytest.mark.parametrize("geometry", ["transmission", "reflection", "notch"])
def test_a_delay_in_every_geometry(geometry):
    late = qs.Pulse.steps([(0, 107 * ns), *STEPS, (0, 53 * ns)])
    measured = GAIN * exact_records(
        DEVICE, dataclasses.replace(TRUE, pulse=late, geometry=geometry), 2000, DT
    )
    lazy = qs.read_records(measured + OFFSET, axes="level, shot, sample", dt=DT)
    found = qs.calibrate(lazy, dataclasses.replace(GUESS, geometry=geometry), t1=None)
    assert_recovers(found)
    assert found.delay == pytest.approx(107 * ns, abs=1.5 * ns)
    if geometry != "transmission":
        assert found.device.kappa_ext == pytest.approx(1.5 * MHz, rel=0.03)
    levels = qs.classify_records(found.device, found.readout, found.to_model_units(lazy))
    assert np.mean(levels.assigned == lazy.prepared) > 0.97


def test_decay_is_fitted_and_ignoring_it_is_noticed():
    device = dataclasses.replace(DEVICE, t1={(1, 0): 6 * us, (2, 1): 4 * us})
    measured = GAIN * exact_records(device, TRUE, 5000, DT)
    found = qs.calibrate(measured, GUESS, dt=DT)
    assert_recovers(found)
    assert found.device.t1 == pytest.approx(device.t1, rel=0.15)
    with pytest.warns(qs.AccuracyWarning, match="does not fit"):
        qs.calibrate(measured, GUESS, dt=DT, t1=None)


def test_known_errors_of_preparation(records):
    measured = GAIN * records
    measured[1, ::10] = GAIN * exact_records(DEVICE, TRUE, 300, DT, seed=1)[0]
    assert_recovers(qs.calibrate(measured, GUESS, dt=DT, t1=None, preparation_error={(1, 0): 0.1}))


def test_homodyne():
    true, guess = (dataclasses.replace(r, detection="homodyne") for r in (TRUE, GUESS))
    found = qs.calibrate(GAIN * exact_records(DEVICE, true, 12_000, DT) + 1, guess, dt=DT, t1=None)
    assert_recovers(found)
    assert len(found.plot().axes) == 2


def test_the_sign_that_the_data_leave_open():
    device = qs.Device([0, -2 * MHz], 2.5 * MHz)
    guess = dataclasses.replace(GUESS, detuning=0)
    measured = exact_records(device, dataclasses.replace(guess, eta=0.2), 300, DT).conj()
    with pytest.warns(qs.AccuracyWarning, match="cannot determine the common sign"):
        qs.calibrate(measured, guess, dt=DT, t1=None)
    for known in ({"shift_sign": -1}, {"conjugated": True}):
        found = qs.calibrate(measured, guess, dt=DT, t1=None, **known)
        assert found.conjugated
        assert found.device.chi[1] == pytest.approx(-2 * MHz, rel=0.1)


def test_a_pulse_of_changing_phase_settles_the_sign():
    device = qs.Device([-1 * MHz, 1 * MHz], 2.5 * MHz)
    readout = qs.Readout(qs.Pulse.steps([(5 * MHz, 0.32 * us), (5j * MHz, 0.32 * us)]), eta=0.2)
    found = qs.calibrate(exact_records(device, readout, 300, DT).conj(), readout, dt=DT, t1=None)
    assert found.conjugated
    np.testing.assert_allclose(found.device.chi, device.chi, rtol=0.1)


def test_coloured_noise_warns_and_eta_uses_the_signals_band():
    means = qs.mean_records(DEVICE, TRUE, dt=2 * ns)[:, None]
    noise = lfilter([0.5], [1, -0.5], exact_records(DEVICE, TRUE, 1000, 2 * ns) - means)
    with pytest.warns(qs.AccuracyWarning, match="not white"):
        found = qs.calibrate(GAIN * (means + noise), GUESS, dt=2 * ns, t1=None)
    assert np.abs(pulls(found)).max() < 4


def test_noise_alone_determines_nothing():
    noise = exact_records(DEVICE, dataclasses.replace(TRUE, eta=0), 100, DT)
    with pytest.warns(qs.AccuracyWarning, match="cannot determine"):
        found = qs.calibrate(noise, GUESS, dt=DT, t1=None)
    assert {"kappa", "chi", "eta"} <= set(found.undetermined)


def test_an_impossible_eta_points_at_the_amplitude(records):
    weak = dataclasses.replace(GUESS, pulse=GUESS.pulse.scaled(amplitude=2 * MHz))
    with pytest.warns(qs.AccuracyWarning, match=r"at least 1\.(9|89)"):
        assert qs.calibrate(records, weak, dt=DT, t1=None).readout.eta == 0.5


def test_errors_are_as_large_as_the_scatter():
    device = qs.Device([0, -2 * MHz], 2.5 * MHz, t1=8 * us)
    draws = (GAIN * exact_records(device, TRUE, 200, 2 * DT, seed) for seed in range(12))
    found = np.array([pulls(qs.calibrate(x, GUESS, dt=2 * DT), device) for x in draws])
    assert np.sqrt(np.mean(found**2)) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("change", "dt", "message"),
    [
        (lambda x: x.mean(axis=1), DT, "unaveraged"),
        (lambda x: x[:1], DT, "2 to 32 levels"),
        (lambda x: [x[0], x[1, :, 1:]], DT, "one length"),
        (np.real, DT, "must be complex"),
        (lambda x: x * np.nan, DT, "not finite"),
        (lambda x: 0 * x + x[:, :1], DT, "no noise"),
        (np.asarray, 16, "in seconds"),
    ],
)
def test_bad_input(records, change, dt, message):
    with pytest.raises(ValueError, match=message):
        qs.calibrate(change(records[:, :50]), GUESS, dt=dt)
