import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binomtest

import quditsme_fast as qs
from support.measured import CENTERS, gaussian_shots


def flawed_shots(count=4000, seed=0):
    """A qubit at SNR 8, whose level 1 is 10 % unprepared and 20 % decaying."""
    iq, prepared = gaussian_shots([0j, 8], count, seed)
    iq[-count // 10 :] -= 8
    iq[count : count + count // 5] -= 8 * np.random.default_rng(seed + 1).random(count // 5)
    return iq, prepared


@pytest.fixture(scope="module")
def flawed():
    return qs.Discriminator.fit(*flawed_shots())


def test_preparation_and_decay_move_neither_centres_nor_noise(flawed):
    np.testing.assert_allclose(flawed.centers, [0, 8], atol=0.08)
    assert flawed.noise == pytest.approx(1, abs=0.03)
    budget = flawed.training.error_budget
    assert budget["overlap"] == pytest.approx(ndtr(-flawed.snr[0, 1] / 2))
    assert budget["overlap"] < 1e-4 < 0.05 < budget["preparation_and_decay"]
    assert sum(budget.values()) == pytest.approx(1 - flawed.training.fidelity)


def test_it_beats_the_nearest_centre_where_there_is_a_tail(flawed):
    iq, prepared = flawed_shots(20_000, seed=5)
    gains = (flawed.predict(iq) == prepared) * 1.0 - ((iq.real > 4) == prepared)
    assert gains.mean() > 5 * gains.std() / np.sqrt(len(gains))


def test_probabilities_are_as_often_right_as_they_say(flawed):
    iq, prepared = flawed_shots(10_000, seed=7)
    chance = flawed.predict_proba(iq)[:, 1]
    for low, high in [(0, 0.2), (0.2, 0.8), (0.8, 1)]:
        band = (low < chance) & (chance <= high)
        error = np.sqrt((chance * (1 - chance))[band].mean() / band.sum())
        # The fit's own shots add about as much again.
        assert abs(prepared[band].mean() - chance[band].mean()) < 8 * error
    odds = np.divide(*flawed.predict_proba([2 + 0j]).T) / np.divide(
        *flawed.predict_proba([2 + 0j], [1, 9]).T
    )
    assert odds == pytest.approx(9)


@pytest.mark.parametrize(
    "change",
    [
        lambda z: z * np.exp(2.2j),
        np.conj,
        lambda z: 1e-6 * z + 1,
        lambda z: -1e6 * z,
        lambda z: np.c_[z.real, 1e6 * z.imag],
        lambda z: np.c_[z, 2j * z, 0 * z],
    ],
)
def test_units_and_orientation_do_not_matter(flawed, change):
    iq, prepared = flawed_shots()
    moved = qs.Discriminator.fit(change(iq), prepared)
    np.testing.assert_array_equal(
        moved.assignment(change(iq), prepared), flawed.training.assignment
    )


@pytest.mark.parametrize(
    ("centers", "error"),
    [
        (4.0 * np.arange(6), 2 * 5 / 6 * ndtr(-2)),
        (np.array([0, 3, 3j, 3 + 3j]), 1 - ndtr(1.5) ** 2),
        (np.array([[0, 0, 0], [1, 2j, 2]]), ndtr(-1.5)),
    ],
)
def test_any_number_of_levels_and_tones(centers, error):
    fit = qs.Discriminator.fit(*gaussian_shots(centers, 2000))
    np.testing.assert_allclose(fit.centers, centers, atol=0.1)
    held_out = fit.evaluate(*gaussian_shots(centers, 4000, seed=1))
    assert abs(held_out.fidelity - (1 - error)) < 4 * held_out.fidelity_error
    assert held_out.overlap_error == pytest.approx(error, rel=0.1)
    assert len(fit.plot().axes) == 3


def test_wild_points_and_shots_without_noise():
    iq, prepared = gaussian_shots()
    iq[::500] = 1e9
    with pytest.warns(qs.AccuracyWarning, match="Set aside 6 of"):
        np.testing.assert_allclose(qs.Discriminator.fit(iq, prepared).centers, CENTERS, atol=0.12)
    exact = qs.Discriminator.fit(CENTERS[prepared], prepared)
    assert exact.training.fidelity == 1
    assert np.isfinite(exact.predict_proba([1e30 + 0j])).all()


def test_intervals_are_wilsons(flawed):
    counts = flawed.training.counts
    reference = binomtest(counts[1, 0], counts[1].sum()).proportion_ci(0.9, "wilson")
    assert [end[1, 0] for end in flawed.training.intervals(0.9)] == pytest.approx(reference)


def test_populations_are_corrected():
    fit = qs.Discriminator.fit(*gaussian_shots(CENTERS / 2, 10_000))
    iq = gaussian_shots(CENTERS / 2, 10_000, seed=1)[0][2000:12_000]
    assert np.mean(fit.predict(iq) == 0) < 0.7
    np.testing.assert_allclose(fit.populations(iq), [0.8, 0.2, 0], atol=0.025)
    np.testing.assert_allclose(
        fit.correct([0.5, 0.3, 0.2] @ fit.training.assignment), [0.5, 0.3, 0.2]
    )
    np.testing.assert_allclose(fit.correct([0, 70, 0]), [0, 1, 0], atol=1e-6)


def test_fidelity_at_another_amplitude():
    fit = qs.Discriminator.fit(*gaussian_shots([0j, 4], 5000))
    assert fit.fidelity_at(0.5) == pytest.approx(ndtr(1), abs=0.01)


def test_cross_validation_is_not_flattered_by_noise():
    iq, prepared = gaussian_shots(np.zeros((2, 30), complex), 150)
    with pytest.warns(qs.AccuracyWarning, match="cannot tell the centres"):
        assert qs.Discriminator.fit(iq, prepared).training.fidelity > 0.63
    with pytest.warns(qs.AccuracyWarning, match="cannot tell the centres"):
        assert qs.cross_validate(iq, prepared).fidelity < 0.58


def test_levels_keep_their_numbers_through_a_file(tmp_path):
    iq, prepared = flawed_shots(500)
    fit = qs.Discriminator.fit(iq, 2 * prepared)
    fit.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    assert loaded.predict([0j, 8]).tolist() == [0, 2]
    np.testing.assert_array_equal(loaded.predict_proba(iq), fit.predict_proba(iq))
    assert repr(loaded) == repr(fit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, z, j: d.fit(z, j[1:]), "prepared has shape"),
        (lambda d, z, j: d.fit(z, 0 * j), "1 level"),
        (lambda d, z, j: d.fit(z, j / 2), "not a level"),
        (lambda d, z, j: d.fit(z, None), "no labels"),
        (lambda d, z, j: d.fit(z * np.nan, j), "finite"),
        (lambda d, z, j: d.fit(0 * z, j), "same point"),
        (lambda d, z, j: d.predict(z.real), "fitted to complex"),
        (lambda d, z, j: d.assignment(z, j + 1), "those of the fit"),
        (lambda d, z, j: d.correct([1, 2, 3]), "2 numbers"),
    ],
)
def test_bad_input(flawed, call, message):
    with pytest.raises(ValueError, match=message):
        call(flawed, *flawed_shots(100))
