import contextlib
import dataclasses

import numpy as np
import pytest
from scipy.signal import lfilter

import quditsme_fast as qs
from quditsme_fast.lab import _records
from quditsme_fast.lab.fits import _record_statistics
from quditsme_fast.units import MHz, ns, us
from support import spoiled_records as spoiled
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
    assert found.baseline is None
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
        qs.calibrate(measured[:, :1500], GUESS, dt=DT, t1=None)


def test_known_errors_of_preparation(records):
    measured = GAIN * records
    measured[1, ::10] = GAIN * exact_records(DEVICE, TRUE, 300, DT, seed=1)[0]
    found = qs.calibrate(measured, GUESS, dt=DT, t1=None, preparation_error={(1, 0): 0.1})
    assert_recovers(found)
    np.testing.assert_array_equal(found.preparation, [[1, 0, 0], [0.1, 0.9, 0], [0, 0, 1]])
    assert "preparation" not in found.uncertainties
    with pytest.warns(qs.AccuracyWarning, match="does not fit"):
        qs.calibrate(measured[:, :1500], GUESS, dt=DT, t1=None, preparation_error=0)


def test_wrong_preparation_is_fitted(records):
    measured = GAIN * records
    others = GAIN * exact_records(DEVICE, TRUE, 180, DT, seed=1)
    measured[0, :60], measured[2, -180:] = others[1, :60], others[1]
    found = qs.calibrate(measured, GUESS, dt=DT, t1=None)
    assert_recovers(found)
    expected = [[0.98, 0.02, 0], [0, 1, 0], [0, 0.06, 0.94]]
    assert (np.abs(found.preparation - expected) < 3 * found.uncertainties["preparation"]).all()
    assert found.uncertainties["preparation"][2, 1] == pytest.approx(
        np.sqrt(0.06 * 0.94 / 3000), rel=0.2
    )
    assert f"0 as 1: {100 * found.preparation[0, 1]:.2f} ±" in repr(found)
    assert not found.set_aside


@pytest.fixture(scope="module")
def without_the_first_ten(records):
    return qs.calibrate(records[:, 10:500] * np.sqrt(DT), GUESS, dt=DT, t1=None)


@pytest.mark.parametrize(
    ("reason", "samples", "spoil"),
    [
        ("glitch", np.s_[30], lambda x: x + 15),
        ("glitch", np.s_[0], lambda x: 1e300j),
        ("glitch", np.s_[20:28], lambda x: x + 10),
        ("glitch", np.s_[20:36], lambda x: x + 5 * (-1) ** np.arange(16)),
        ("glitch", np.s_[:], lambda x: x + 5j),
        ("dropped", np.s_[:], lambda x: 0),
        ("dropped", np.s_[40:], lambda x: 0.5),
        ("dropped", np.s_[:], lambda x: np.minimum(x.real, -9) + 1j * x.imag),
    ],
)
def test_spoiled_records_are_set_aside(records, without_the_first_ten, reason, samples, spoil):
    measured = records[:, :500] * np.sqrt(DT)  # with unit noise
    measured[:, :10, samples] = spoil(measured[:, :10, samples])
    with pytest.warns(qs.AccuracyWarning, match="Of 1,500 records, the fit set aside 30 "):
        found = qs.calibrate(measured, GUESS, dt=DT, t1=None)
    assert found.set_aside == {reason: 30}
    np.testing.assert_allclose(found.device.chi, without_the_first_ten.device.chi, atol=1)
    assert found.readout.eta == pytest.approx(without_the_first_ten.readout.eta, rel=1e-6)


def test_most_of_a_level_may_be_dropped_but_not_all(records):
    measured = GAIN * records
    measured[1, :2000] = 0
    with pytest.warns(qs.AccuracyWarning, match="2,000 dropped"):
        assert_recovers(qs.calibrate(measured, GUESS, dt=DT, t1=None))
    measured[1] = 0
    with pytest.raises(ValueError, match="0 sound records of level 1"):
        qs.calibrate(measured, GUESS, dt=DT)


@pytest.mark.parametrize("shift", [-0.7 * MHz, -4 * MHz, 1e3 * MHz])
def test_strays_are_set_aside(records, shift, tmp_path):
    measured = GAIN * records
    measured[2, :150] = (
        GAIN * exact_records(qs.Device([0, shift], DEVICE.kappa), TRUE, 150, DT, 1)[1]
    )
    with pytest.warns(qs.AccuracyWarning, match="of a level that was not prepared"):
        found = qs.calibrate(measured, GUESS, dt=DT, t1=None)
    assert_recovers(found)
    assert sum(found.set_aside.values()) == pytest.approx(150, rel=0.25)
    found.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    assert loaded.set_aside == found.set_aside
    assert "records set aside" in repr(loaded)


@pytest.mark.parametrize(
    "change",
    [
        lambda x, noise: x + 0.3 * noise[..., :1],
        lambda x, noise: x * np.exp(0.06j * noise[..., :1].real),
        lambda x, noise: x + noise * np.array([0, 0, 0.7])[:, None, None],
        lambda x, noise: np.round(8 * x) / 8,
    ],
    ids=["offset drifts", "phase drifts", "one level is noisier", "digitised"],
)
def test_wider_clouds_are_neither_strays_nor_wrongly_prepared(records, change):
    noise = np.random.default_rng(0).normal(size=(*records.shape, 2)) @ [1, 1j]
    measured = GAIN * change(records * np.sqrt(DT), noise) / np.sqrt(DT)
    found = qs.calibrate(measured, GUESS, dt=DT, t1=None)
    assert_recovers(found)
    assert not found.set_aside
    assert found.preparation.diagonal().min() > 0.995


def test_loud_records_with_many_jumps_are_clean():
    device = qs.Device([0, -12 * MHz, -20 * MHz], 2 * MHz, t1=4 * us)
    readout = qs.Readout(GUESS.pulse.scaled(amplitude=30 * MHz), detuning=-12 * MHz, eta=0.2)
    found = qs.calibrate(exact_records(device, readout, 1000, DT), readout, dt=DT)
    assert not found.set_aside
    assert (np.abs(found.device.chi - device.chi) < 4 * found.uncertainties["chi"]).all()


TIMES = np.linspace(-0.5, 0.5, 64)


@pytest.mark.parametrize(
    "baseline", [0.6j * TIMES, 0.2 * np.exp(2j * np.pi * 5.3 * TIMES)], ids=["tilt", "ripple"]
)
def test_a_baseline_is_fitted_and_taken_away(records, baseline, tmp_path):
    clean = records[:, :1000]
    measured = GAIN * (clean + baseline / np.sqrt(DT)).conj() + OFFSET
    with pytest.warns(qs.AccuracyWarning, match="share a baseline"):
        found = qs.calibrate(measured, GUESS, dt=DT, t1=None)
    assert_recovers(found)
    found.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    assert "not flat" in repr(loaded)
    left = (loaded.to_model_units(measured) - clean).mean(axis=(0, 1))
    assert np.abs(left).max() * np.sqrt(DT) < 0.04
    with pytest.raises(ValueError, match="baseline=None"):
        loaded.to_model_units(measured[..., :32])
    assert dataclasses.replace(loaded, baseline=None).to_model_units(measured[0, 0, :32]).size == 32


def test_a_faint_tilt_is_fitted_without_a_warning(records):
    found = qs.calibrate(GAIN * (records + 0.04 * TIMES / np.sqrt(DT)), GUESS, dt=DT, t1=None)
    assert_recovers(found)
    assert np.ptp(found.baseline.real) * np.sqrt(DT) / GAIN == pytest.approx(0.04, abs=0.02)


def test_records_without_the_pulse_take_any_baseline_away(records):
    step = 0.5 * (TIMES > 0.3) / np.sqrt(DT)
    measured = records[:, :1000] + step
    with pytest.warns(qs.AccuracyWarning, match="records taken without the pulse"):
        assert not qs.calibrate(measured, GUESS, dt=DT, t1=None).fits
    silent = exact_records(DEVICE, dataclasses.replace(TRUE, eta=0), 4000, DT, seed=1) + step
    found = qs.calibrate(GAIN * (measured - silent.mean(axis=(0, 1))), GUESS, dt=DT, t1=None)
    assert_recovers(found)
    assert found.baseline is None


def test_jumps_up_from_level_0_are_fitted():
    device = qs.Device([0, -1.5 * MHz], 2.5 * MHz, t1={(1, 0): 10 * us, (0, 1): 10 * us})
    found = qs.calibrate(GAIN * exact_records(device, TRUE, 2000, 2 * DT), GUESS, dt=2 * DT)
    assert np.abs(pulls(found, device)).max() < 4
    assert (np.abs(found.decay_rates - 1e5) < 3 * found.uncertainties["decay_rates"]).all()
    assert set(found.device.t1) == set(device.t1)


@pytest.mark.parametrize("mixer", [[[1, 0], [0, 1.1]], [[1, 0.1], [0, 1]]], ids=["gain", "skew"])
def test_unequal_quadratures_warn_and_the_advice_works(records, mixer):
    parts = records[:, :600, :, None].view(float) @ mixer
    with pytest.warns(qs.AccuracyWarning) as caught:
        qs.calibrate(parts @ [1, 1j], GUESS, dt=DT, t1=None)
    assert any("treats I and Q unequally" in str(warning.message) for warning in caught)
    noise = np.cov((parts[0] - parts[0].mean(axis=0)).reshape(-1, 2).T)
    mended = parts @ np.linalg.inv(np.linalg.cholesky(noise)).T @ [1, 1j]
    found = qs.calibrate(mended, GUESS, dt=DT, t1=None)
    assert (np.abs(found.device.chi - DEVICE.chi) < 4 * found.uncertainties["chi"]).all()


def test_clipping_warns(records):
    parts = np.clip(records[:, :300].view(float) * np.sqrt(DT), -4, 4)
    with pytest.warns(qs.AccuracyWarning, match="ends of the digitiser's range"):
        assert not qs.calibrate(parts.view(complex), GUESS, dt=DT, t1=None).fits


@pytest.mark.parametrize("step", [2, 4])
def test_homodyne_finds_the_best_fit_where_a_level_is_faint(step):
    readout = dataclasses.replace(TRUE, detection="homodyne", phase=step * np.pi / 32)
    measured = exact_records(spoiled.DEVICE, readout, 1000, DT, step)
    found = qs.calibrate(measured, readout, dt=DT, t1=30 * us, shift_sign=-1)
    assert (np.abs(found.device.chi - DEVICE.chi) < 4 * found.uncertainties["chi"]).all()


@pytest.mark.filterwarnings("ignore:The records share a baseline")
def test_chunks_and_a_sample_of_the_records_serve_as_well(monkeypatch):
    measured = spoiled.spoiled_records(spoiled.FAULTS, 1500, 0)
    with pytest.warns(qs.AccuracyWarning, match="set aside"):
        whole = qs.calibrate(measured, GUESS, dt=DT)
    monkeypatch.setattr(_records, "_SAMPLES_IN_A_CHUNK", 5000)
    monkeypatch.setattr(_record_statistics, "_SAMPLE_SIZES", (500, 500))
    lazy = qs.read_records(measured.swapaxes(0, 1), axes="shot, level, sample", dt=DT)
    with pytest.warns(qs.AccuracyWarning, match="set aside"):
        found = qs.calibrate(lazy, GUESS)
    assert found.set_aside["dropped"] == whole.set_aside["dropped"]
    assert np.abs(np.hstack(list(spoiled.pulls(found, spoiled.FAULTS).values()))).max() < 4
    assert (found.uncertainties["chi"] > whole.uncertainties["chi"]).all()


@pytest.mark.filterwarnings("ignore:The data cannot determine")
@pytest.mark.parametrize(
    ("detection", "kinds"), [("homodyne", ["i1", "u1", ">i2", "f2"]), ("heterodyne", ["c8", "G"])]
)
def test_every_type_of_number_gives_the_same(detection, kinds):
    readout = dataclasses.replace(TRUE, detection=detection, phase=0.8)
    records = exact_records(qs.Device([0, -2 * MHz], 2.5 * MHz), readout, 100, 2 * DT)
    counts = np.round(6 * np.sqrt(2 * DT) * records) + 64
    expected = qs.calibrate(counts, readout, dt=2 * DT, t1=None)
    for typed in map(counts.astype, kinds):
        assert qs.calibrate(typed, readout, dt=2 * DT, t1=None).device == expected.device
        converted = expected.to_model_units(typed)
        assert converted.dtype == counts.dtype
        np.testing.assert_array_equal(converted, expected.to_model_units(counts))


def test_progress(records, capsys):
    qs.calibrate(records[:, :100], GUESS, dt=DT, t1=None, progress=True)
    assert "calibrate" in capsys.readouterr().err
    with pytest.raises(ValueError, match="progress"):
        qs.calibrate(records, GUESS, dt=DT, progress="yes")


def test_homodyne():
    true, guess = (dataclasses.replace(r, detection="homodyne") for r in (TRUE, GUESS))
    found = qs.calibrate(GAIN * exact_records(DEVICE, true, 12_000, DT) + 1, guess, dt=DT, t1=None)
    assert_recovers(found)
    assert len(found.plot().axes) == 2


def test_homodyne_says_when_a_levels_side_is_open():
    def fit(phase):
        true = dataclasses.replace(TRUE, detection="homodyne", phase=phase)
        records = exact_records(DEVICE, true, 2000, DT)
        return qs.calibrate(records, true, dt=DT, t1=None, shift_sign=-1)

    with pytest.warns(qs.AccuracyWarning, match="side of the drive on which level 2 lies.*45°"):
        fit(np.pi / 2)
    for turn in (np.pi / 4, -np.pi / 4):
        found = fit(np.pi / 2 + turn)
        assert (np.abs(found.device.chi - DEVICE.chi) < 4 * found.uncertainties["chi"]).all()


def test_homodyne_advises_only_what_settles_the_sign():
    device = qs.Device([1 * MHz, -2 * MHz], 2.5 * MHz)
    readout = dataclasses.replace(TRUE, detection="homodyne", detuning=0, phase=0.8)
    measured = exact_records(device, readout, 1000, DT)
    with pytest.warns(qs.AccuracyWarning, match=r"Pass shift_sign, .* chi\[0\]\.$"):
        qs.calibrate(measured, readout, dt=DT, t1=None)
    found = qs.calibrate(measured, readout, dt=DT, t1=None, shift_sign=-1)
    np.testing.assert_allclose(found.device.chi, device.chi, rtol=0.1)


def test_a_steady_pulse_leaves_kappa_ext_open_until_it_is_given():
    readout = dataclasses.replace(TRUE, pulse=qs.Pulse.square(6 * MHz, 64 * DT), geometry="notch")
    measured = GAIN * exact_records(DEVICE, readout, 3000, DT)
    with pytest.warns(qs.AccuracyWarning, match="or pass kappa_ext"):
        qs.calibrate(measured[:, :300], readout, dt=DT, t1=None)
    assert_recovers(qs.calibrate(measured, readout, dt=DT, t1=None, kappa_ext=1.5 * MHz))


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
    averaged = (means + noise).reshape(3, 1000, -1, 32).mean(axis=3)
    assert qs.calibrate(GAIN * averaged, GUESS, dt=64 * ns, t1=None).fits


def test_noise_alone_determines_nothing():
    noise = exact_records(DEVICE, dataclasses.replace(TRUE, eta=0), 100, DT)
    with pytest.warns(qs.AccuracyWarning, match="cannot determine"):
        found = qs.calibrate(noise, GUESS, dt=DT, t1=None)
    assert {"kappa", "chi", "eta"} <= set(found.undetermined)


def test_an_impossible_eta_points_at_the_amplitude(records):
    records = records[:, :1000]
    weak = dataclasses.replace(GUESS, pulse=GUESS.pulse.scaled(amplitude=2 * MHz))
    with pytest.warns(qs.AccuracyWarning, match=r"at least 1\.(9|89)"):
        assert qs.calibrate(records, weak, dt=DT, t1=None).readout.eta == 0.5
    scaled = dataclasses.replace(weak, pulse=weak.pulse.scaled(amplitude=1.9 * 2 * MHz))
    assert qs.calibrate(records, scaled, dt=DT, t1=None).fits


def test_errors_are_as_large_as_the_scatter():
    device = qs.Device([0, -2 * MHz], 2.5 * MHz, t1=8 * us)
    draws = (GAIN * exact_records(device, TRUE, 200, 2 * DT, seed) for seed in range(12))
    found = np.array([pulls(qs.calibrate(x, GUESS, dt=2 * DT), device) for x in draws])
    assert np.sqrt(np.mean(found**2)) == pytest.approx(1, abs=0.3)


@pytest.mark.filterwarnings("ignore:The records share a baseline")
def test_errors_are_as_large_as_the_scatter_with_faults():
    """Each fault alone, and all together. bench/test_calibrate.py has many seeds of each."""
    found = []
    for seed, faults in enumerate([*((fault,) for fault in spoiled.FAULTS), *[spoiled.FAULTS] * 3]):
        measured = spoiled.spoiled_records(faults, 800, seed)
        silent = faults in (("preparation",), ("baseline",))
        with contextlib.nullcontext() if silent else pytest.warns(match="set aside"):
            found += spoiled.pulls(qs.calibrate(measured, GUESS, dt=DT), faults).values()
    # The parameters are correlated, so these count as about 40 pulls, whose size is 1 ± 0.11.
    assert np.sqrt(np.mean(np.hstack(found) ** 2)) == pytest.approx(1, abs=0.33)
    assert np.abs(np.hstack(found)).max() < 4


@pytest.mark.parametrize(
    ("change", "dt", "message"),
    [
        (lambda x: x.mean(axis=1), DT, "unaveraged"),
        (lambda x: x[:1], DT, "2 to 32 levels"),
        (lambda x: [x[0], x[1, :, 1:]], DT, "one length"),
        (np.real, DT, "must be complex"),
        (lambda x: x * np.nan, DT, "not finite"),
        (lambda x: 0 * x + x[:, :1], DT, "no noise"),
        (np.zeros_like, DT, "no noise"),
        (np.asarray, 16, "in seconds"),
    ],
)
def test_bad_input(records, change, dt, message):
    with pytest.raises(ValueError, match=message):
        qs.calibrate(change(records[:, :50]), GUESS, dt=dt)
