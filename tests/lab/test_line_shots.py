"""Splitting a line's records into tones, and assigning its shots."""

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast._errors import held_warnings
from quditsme_fast.units import MHz, ns
from support.crowded_line import crowded_shots

TONES = np.array([-75, 25, 50]) * MHz


@pytest.fixture(scope="module")
def crowded():
    """Three qutrits of a simulated line, from its wideband records to shots."""
    devices = [
        qs.Device([0, -5 * MHz, -9 * MHz], 8 * MHz, resonator_frequency=7e9 + k * 7.5 * MHz)
        for k in range(3)
    ]
    line = qs.Line(devices)
    pulse = qs.Pulse.square(15 * MHz, 400 * ns)
    readouts = [qs.Readout(pulse, detuning=-4 * MHz, eta=0.2, geometry="notch")] * 3
    means = qs.mean_records(line, readouts, dt=4 * ns)
    random = np.random.default_rng(0)
    prepared = random.integers(3, size=(9000, 3))
    noise = random.normal(size=(9000, 100, 2)) @ [1, 1j] / np.sqrt(4 * ns)
    records = means[prepared @ [9, 3, 1]] + noise
    tones = -line.tone_offsets(readouts)
    iq = qs.demodulate(records, tones, dt=4 * ns, decimation=100)[..., 0]
    return iq, prepared, qs.demodulate(means, tones, dt=4 * ns, decimation=100)[..., 0]


@pytest.fixture(scope="module")
def fitted(crowded):
    return qs.LineDiscriminator.fit(crowded[0][:3000], crowded[1][:3000])


@pytest.mark.parametrize("part", [np.asarray, np.real])
def test_a_wideband_record_splits_into_its_tones(part):
    envelopes = np.random.default_rng(0).normal(size=(2, 4, 3, 5, 2)) @ [1, 1j]
    tones = np.abs(TONES) if part is np.real else TONES
    carriers = np.exp(2j * np.pi * tones[:, None] * ns * np.arange(200))
    raw = part((np.repeat(envelopes, 40, axis=-1) * carriers).sum(axis=-2))
    np.testing.assert_allclose(qs.demodulate(raw, tones, dt=ns, decimation=40), envelopes)
    stored = qs.read_records(raw[0], axes="shot sample", dt=ns)
    lazy = qs.demodulate(stored, list(tones), decimation=40)
    np.testing.assert_allclose(np.stack(lazy, axis=1), envelopes[0])
    assert lazy[0].dt == pytest.approx(40 * ns)


def test_a_line_tone_comes_back_as_its_device_alone():
    devices = [qs.Device([0, -3 * MHz], 5 * MHz, resonator_frequency=f) for f in (7e9, 7.2e9)]
    readouts = [qs.Readout(qs.Pulse.square(a * MHz, 200 * ns)) for a in (2, 4j)]
    line, dt = qs.Line(devices), 0.05 * ns
    wide = qs.mean_records(line, readouts, dt=dt)[1]
    split = qs.demodulate(wide, -line.tone_offsets(readouts), dt=dt, decimation=400)
    for k in range(2):
        alone = qs.mean_records(devices[k], readouts[k], dt=20 * ns)[k]
        assert np.linalg.norm(split[k] - alone) < 0.1 * np.linalg.norm(alone)


def test_tones_that_leak_or_alias_warn():
    tone = np.exp(2j * np.pi * 25 * MHz * ns * np.arange(200))
    with pytest.warns(qs.AccuracyWarning, match="25 MHz and 50 MHz leak 64%.*decimation=40"):
        split = qs.demodulate(tone, TONES, dt=ns, decimation=20)
    np.testing.assert_allclose(np.abs(split[2]), 0.64, atol=0.005)
    with pytest.warns(qs.AccuracyWarning, match="leak 100%.*No decimation"):
        qs.demodulate(tone.real, [25 * MHz, -25 * MHz], dt=ns, decimation=40)
    with pytest.warns(qs.AccuracyWarning, match="600 MHz .* aliases to -400 MHz"):
        qs.demodulate(tone, [25 * MHz, 600 * MHz], dt=ns, decimation=40)
    with pytest.raises(ValueError, match="frequency"):
        qs.demodulate(tone, [], dt=ns)


def separate_errors(iq, prepared, count):
    """The share of the later shots that separate discriminators, fitted to the first, misread."""
    with held_warnings():
        fits = [
            qs.Discriminator.fit(*pair)
            for pair in zip(iq[:count].T, prepared[:count].T, strict=True)
        ]
    return np.mean(
        [fit.predict(iq[count:, k]) != prepared[count:, k] for k, fit in enumerate(fits)]
    )


def test_a_crowded_line_is_read_nearly_as_well_as_by_its_true_joint_levels(crowded, fitted):
    iq, prepared, centres = crowded
    found = fitted.evaluate(iq[3000:], prepared[3000:])
    nearest = np.linalg.norm(iq[3000:, None] - centres, axis=-1).argmin(axis=1)
    least = np.mean(np.transpose(np.unravel_index(nearest, (3, 3, 3))) != prepared[3000:])
    error = 1 - found.fidelities.mean()
    assert error == pytest.approx(least, abs=3 * found.fidelity_errors.mean())
    assert error < separate_errors(iq, prepared, 3000) / 4


def test_boundaries_make_room_for_decay_as_those_of_separate_discriminators_do():
    iq, prepared = crowded_shots(3, 12_000, seed=0, spacing=20, signal=20)
    found = qs.LineDiscriminator.fit(iq[:4000], prepared[:4000]).evaluate(
        iq[4000:], prepared[4000:]
    )
    error = 1 - found.fidelities.mean()
    assert error < separate_errors(iq, prepared, 4000) + 2 * found.fidelity_errors.mean()


def test_cross_fidelities_and_their_errors():
    """Qudit 0 is misread in a fifth of the shots with it in level 0 and qudit 1 in level 1."""
    random, pulls = np.random.default_rng(0), []
    for _ in range(60):
        prepared = random.integers(2, size=(1000, 2))
        iq = 20 * prepared + random.normal(size=(1000, 2))
        fit = qs.LineDiscriminator.fit(iq, prepared)
        iq[(prepared @ [2, 1] == 1) & (random.random(1000) < 0.2), 0] += 20
        found = fit.evaluate(iq, prepared)
        misses = found.cross_fidelity[0] - [0.9, 0.1], found.fidelities[:1] - 0.95
        pulls += [np.r_[misses] / [*found.cross_fidelity_errors[0], found.fidelity_errors[0]]]
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(pulls), axis=0)), 1, atol=3 / 120**0.5)
    np.testing.assert_allclose(found.cross_fidelity[1], [0, 1], atol=1e-12)


def test_sixteen_qutrits_through_glitches_dropped_shots_and_wrong_preparation():
    iq, prepared = crowded_shots(16, 6000, seed=1, spacing=0.9, signal=25)
    separate = separate_errors(iq[:, 7:9], prepared[:, 7:9], 3000)
    random, labels = np.random.default_rng(0), prepared[:3000].copy()
    labels[(random.random(labels.shape) < 0.04) & (labels == 0)] = 1
    iq[:3000:50] *= 10 ** random.uniform(1, 8, (60, 1))
    iq[1:3000:20] = 0
    iq = 3e-6 * iq + 0.1
    with pytest.warns(qs.AccuracyWarning, match="Set aside 210 of 3,000 shots"):
        fit = qs.LineDiscriminator.fit(iq[:3000], labels)
    assert (fit.predict(iq[3000:]) != prepared[3000:]).mean() < separate / 2


@pytest.mark.parametrize("size", [15, 60, 1e4])
def test_glitches_that_lie_together_are_set_aside(size):
    iq, prepared = crowded_shots(3, 4000, seed=1, spacing=0.9, signal=25)
    iq[::40, 1] += size * iq[:, 1].std()
    with pytest.warns(qs.AccuracyWarning, match="Set aside 100 of 4,000 shots"):
        qs.LineDiscriminator.fit(iq, prepared)


def test_a_rare_level_far_from_the_others_is_no_glitch():
    random = np.random.default_rng(0)
    prepared = (random.random((2000, 2)) < 0.1).astype(int)
    fit = qs.LineDiscriminator.fit(500 * prepared + random.normal(size=(2000, 2)), prepared)
    assert fit.set_aside == 0
    np.testing.assert_array_equal(fit.training.fidelities, 1)


def test_shots_in_other_units_or_with_another_offset_warn():
    iq, prepared = crowded_shots(3, 4000, seed=1, spacing=0.9, signal=25)
    fit = qs.LineDiscriminator.fit(iq, prepared)
    for changed in (1000 * iq, iq + 30 * iq.std()):
        with pytest.warns(qs.AccuracyWarning, match="lie far from those that were fitted"):
            fit.evaluate(changed, prepared)


def test_levels_that_go_together_in_training_are_not_guessed_from_each_other():
    random = np.random.default_rng(0)
    prepared = random.integers(2, size=(4000, 2))
    prepared[:1800, 1] = prepared[:1800, 0]
    iq = (prepared * [3, 20] + random.normal(size=(4000, 2)))[..., None]  # [n, qudit, weight]
    fit = qs.LineDiscriminator.fit(iq[:2000], prepared[:2000])
    found = fit.evaluate(iq[2000:], prepared[2000:])
    assert found.fidelities[0] == pytest.approx(0.9332, abs=4 * found.fidelity_errors[0])
    assert abs(found.cross_fidelity[0, 1]) < 0.1


def test_both_results_save_load_and_plot(crowded, fitted, tmp_path):
    iq, prepared, _ = crowded
    evaluation = fitted.evaluate(iq, prepared)
    for result in (fitted, evaluation):
        result.save(tmp_path / "result.nc")
        loaded = qs.load(tmp_path / "result.nc")
        assert loaded.to_xarray().identical(result.to_xarray())
        assert repr(loaded) == repr(result)
        assert loaded.plot().axes
        if result is fitted:
            assert np.array_equal(loaded.predict(iq), fitted.predict(iq))


def test_bad_shots_and_labels_are_refused(crowded, fitted):
    iq, prepared, _ = crowded
    spectator = prepared * [1, 0, 1]
    for shots, labels, message in [
        (iq[:, 0], prepared[:, 0], r"must be \[n, qudit\]"),
        (iq, prepared[:, 0], "a level for each shot and qudit"),
        (iq, prepared[:, [0, 0, 1]], "only together"),
        (iq, spectator, "of qudit 1's levels"),
        (iq[:70], prepared[:70], "needs 75"),
        (iq * [1, np.nan, 1], prepared, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.LineDiscriminator.fit(shots, labels)
    with pytest.raises(ValueError, match=r"shape \[n, 3\]"):
        fitted.predict(iq[:, :2])
    with pytest.raises(ValueError, match="use LineDiscriminator"):
        qs.Discriminator.fit(iq, prepared)
    assert fitted.predict(iq[:0]).shape == (0, 3)
