"""The classifiers on shots with the faults that real ones have."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import quditsme_fast as qs
from quditsme_fast.units import MHz, us
from support import classifier_pulls as pulls
from support.measured import CENTERS, STRAYS, gaussian_shots, spoiled_shots

LAYOUTS = {
    "one quadrature": np.array([0, 5.0]),
    "plane": CENTERS,
    "low SNR": np.array([0, 1.5 + 0j]),
    "high SNR": 20 * CENTERS,
    "tones": np.array([[0, 0, 0, 0], [3, 2j, 2, -2j], [1j, -3, 3j, 2]]),
}
QUIETLY = pytest.mark.filterwarnings("ignore:Set aside:quditsme_fast.AccuracyWarning")


def fit_aside(iq, prepared, words="Set aside"):
    with pytest.warns(qs.AccuracyWarning, match=words):
        return qs.Discriminator.fit(iq, prepared)


@pytest.mark.parametrize(
    ("fault", "layout"),
    [(fault, layout) for fault in STRAYS for layout in ("one quadrature", "plane")]
    + [(fault, layout) for fault in ("clipped", "near cloud") for layout in list(LAYOUTS)[2:]]
    + [("cloud in one level", "low SNR")],
)
def test_strays_are_set_aside_and_still_counted(fault, layout):
    iq, prepared, touched = spoiled_shots(fault, LAYOUTS[layout])
    fit = fit_aside(iq, prepared)
    np.testing.assert_allclose(fit.centers, LAYOUTS[layout], atol=4.5 / np.sqrt(750))
    np.testing.assert_allclose(fit.widths, 1, atol=4 / np.sqrt(3000))
    # Part of a broad cloud lies under the clusters.
    assert fit.set_aside[touched].mean() > (0.6 if fault == "broad cloud" else 0.9)
    assert fit.set_aside[~touched].mean() < 0.02
    assert fit.training.fidelity == pytest.approx(np.mean(fit.predict(iq) == prepared))
    budget = fit.training.error_budget
    assert sum(budget.values()) == pytest.approx(1 - fit.training.fidelity)
    assert budget["preparation_and_decay"] < 4 * fit.training.fidelity_error
    assert f"{fit.set_aside.sum():,} of {len(iq):,} shots" in repr(fit)


@pytest.mark.parametrize(("levels", "count"), [(2, 40), (32, 100)])
def test_few_shots_and_many_levels(levels, count):
    centers = 6 * (np.arange(levels) % 6 + 1j * (np.arange(levels) // 6))
    fit = fit_aside(*spoiled_shots("far cloud", centers, count)[:2])
    np.testing.assert_allclose(fit.centers, centers, atol=4.5 / np.sqrt(0.8 * count))


@QUIETLY
@pytest.mark.parametrize("fault", ["dropped inside", "near cloud", "wide level"])
@pytest.mark.parametrize(
    "change", [lambda z: 1e-6 * z * np.exp(2.2j) + 1, lambda z: 1e6 * z.conj()]
)
def test_units_and_orientation_do_not_matter(fault, change):
    iq, prepared, _ = spoiled_shots(fault, count=500)
    fit, moved = (qs.Discriminator.fit(z, prepared) for z in (iq, change(iq)))
    np.testing.assert_array_equal(moved.training.counts, fit.training.counts)
    np.testing.assert_array_equal(moved.set_aside, fit.set_aside)


@pytest.mark.parametrize("shape", [[[2, 0], [0, 2]], [[2.2, 1], [0, 0.5]]])
def test_unequal_clusters_hold_nothing_but_overlap(shape):
    noise, prepared = gaussian_shots(np.zeros((2, 2)), 5000)
    iq = np.where(prepared[:, None], noise @ shape + [5, 0], noise)
    grid = np.mgrid[-8:18:0.05, -12:12:0.05].T
    densities = [
        multivariate_normal([0, 0]).pdf(grid),
        multivariate_normal([5, 0], np.transpose(shape) @ shape).pdf(grid),
    ]
    least_error = np.min(densities, axis=0).sum() * 0.05**2 / 2
    held_out = qs.cross_validate(iq, prepared)
    assert abs(held_out.fidelity - (1 - least_error)) < 4 * held_out.fidelity_error
    assert abs(held_out.overlap_error - least_error) < 4 * held_out.fidelity_error
    fit = qs.Discriminator.fit(iq, prepared)
    np.testing.assert_allclose(fit.widths, [1, np.linalg.norm(shape) / np.sqrt(2)], rtol=0.03)
    assert fit.fidelity_at(1) == pytest.approx(1 - least_error, abs=0.006)


def test_a_narrow_cluster_within_a_wide_one():
    noise, prepared = gaussian_shots([0.0, 0.0], 20_000)
    fit = qs.Discriminator.fit(noise * (1 + 3 * prepared) + prepared, prepared)
    x = np.arange(-30, 30, 0.001)
    least_error = np.minimum(norm.pdf(x), norm.pdf(x, 1, 4)).sum() * 0.001 / 2
    assert fit.training.overlap_error == pytest.approx(least_error, abs=0.006)


def test_every_fault_at_once_has_its_place_in_the_budget():
    iq, prepared, dropped = spoiled_shots("dropped", 2 * CENTERS, 3000)
    wrong = (prepared == 1) & ~dropped & (np.arange(len(iq)) % 25 == 0)
    iq[wrong] -= 2 * CENTERS[1]
    iq[-1] = 1e6
    fit = fit_aside(iq, prepared, "at a repeated value, 1 far")
    assert fit.preparation[1, 0] == pytest.approx(
        wrong.sum() / (~dropped)[prepared == 1].sum(), abs=0.003
    )
    assert fit.training.error_budget == pytest.approx(
        {
            "overlap": 0,
            "preparation_and_decay": wrong.mean(),
            "set_aside": dropped[3000:].sum() / 9000,
        },
        abs=0.001,
    )
    assert "wrongly prepared" in repr(fit)


def test_overlap_hides_the_preparation():
    assert qs.Discriminator.fit(*gaussian_shots([0, 1.0])).preparation is None


@pytest.mark.parametrize("share", [0.45, 0.5, 0.7])
@pytest.mark.parametrize("snr", [4, 30])
def test_a_level_that_is_often_prepared_wrongly_is_ambiguous(snr, share):
    iq, prepared = gaussian_shots([0j, snr])
    iq[-int(1000 * share) :] -= snr
    fit = fit_aside(iq, prepared, "Level 1 has .* in the cluster of level 0")
    np.testing.assert_allclose(fit.centers, [0, snr], atol=0.25)
    assert fit.preparation[1, 0] == pytest.approx(share, abs=0.03)


def test_levels_with_one_cluster_are_ambiguous():
    fit = fit_aside(*gaussian_shots([0j, 6, 6]), "centres of levels 1 and 2 apart")
    assert "ambiguous" in repr(fit)


@QUIETLY
def test_a_cloud_that_rivals_its_level_is_ambiguous():
    iq, prepared = gaussian_shots()
    iq[-600:] += 20j
    fit_aside(iq, prepared, "Level 2 has 40% of its shots in a stray cloud")


def test_advice_on_too_few_shots_works():
    centers = np.array([np.zeros(10), np.full(10, 3j)])
    fit_aside(*gaussian_shots(centers, 15), "ten times as many")
    qs.Discriminator.fit(*gaussian_shots(centers, 150))
    with pytest.raises(ValueError, match=r"has 9 shot.* at least 10"):
        qs.cross_validate(*gaussian_shots(count=9))
    assert qs.cross_validate(*gaussian_shots(count=10)).counts.sum() == 30


@pytest.mark.parametrize(("amplitude", "t1"), [(3, 4), (12, 4), (30, 4), (12, 40)])
def test_curved_tails_are_no_strays(amplitude, t1):
    device = qs.Device([0, -3 * MHz, -5.5 * MHz], 2.5 * MHz, t1=t1 * us)
    readout = qs.Readout(qs.Pulse.square(amplitude * MHz, 1 * us), detuning=-3 * MHz, eta=0.3)
    iq = np.concatenate(
        [qs.sample_shots(device, readout, j, shots=2000, seed=j).iq for j in range(3)]
    )
    assert not qs.Discriminator.fit(iq, np.repeat(range(3), 2000)).set_aside.any()


@pytest.mark.parametrize("dtype", ["f2", "f4", "g", "i1", "u1", "i8", "c8", "G"])
@pytest.mark.parametrize("noise", [1, 8])
def test_any_type_of_number_gives_the_same(dtype, noise):
    iq, prepared = gaussian_shots([0, 5 + 0j] if dtype in ("c8", "G") else [0, 5.0])
    stored = np.round(noise * iq + 45).astype(dtype)
    with warnings.catch_warnings(action="error"):
        found = qs.cross_validate(stored, prepared.astype("f2"))
    expected = qs.cross_validate(np.round(noise * iq + 45), prepared)
    np.testing.assert_array_equal(found.counts, expected.counts)
    assert found.error_budget == expected.error_budget


def test_new_strays_are_reported_by_a_clean_fit():
    fit = qs.Discriminator.fit(*gaussian_shots())
    iq, prepared, dropped = spoiled_shots("dropped", seed=1)
    with pytest.warns(qs.AccuracyWarning, match="repeated value"):
        np.testing.assert_array_equal(fit.evaluate(iq, prepared).set_aside, dropped)
    with pytest.warns(qs.AccuracyWarning, match="Fit again"):
        fit.populations(iq)
    np.testing.assert_allclose(fit_aside(iq, prepared).populations(iq), 1 / 3)


@pytest.mark.parametrize("layout", ["one quadrature", "plane", "tones"])
def test_what_was_set_aside_is_saved_and_drawn(layout, tmp_path):
    iq, prepared, _ = spoiled_shots("near cloud", LAYOUTS[layout])
    iq[0] = 1e6
    fit = fit_aside(iq, prepared)
    fit.save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc")
    np.testing.assert_array_equal(loaded.predict_proba(iq), fit.predict_proba(iq))
    assert repr(loaded) == repr(fit)
    panel = loaded.plot().axes[0]
    assert f"{fit.set_aside.sum()} set aside" in panel.get_title("right")
    assert np.ptp(panel.get_xlim()) < 50


def test_a_discriminator_of_format_1_assigns_its_shots_as_it_did():
    saved = qs.load(Path(__file__).parents[1] / "storage/format_1/Discriminator.nc")
    shown = saved.training
    again = saved.evaluate(shown._points @ [1, 1j], shown._point_levels)
    np.testing.assert_array_equal(again.counts, shown.counts)
    assert again.overlap_error == pytest.approx(shown.overlap_error, rel=1e-12)
    assert saved.set_aside.tolist() == [False] * 120


def assert_unit_normal(found):
    assert abs(np.mean(found)) < 4 / np.sqrt(np.size(found))
    assert abs(np.std(found) - 1) < 4 / np.sqrt(2 * np.size(found))


@QUIETLY
def test_stated_errors_hold_with_faults():
    faults = ["dropped", "far cloud", "wrong preparation"]
    spread, covered = zip(
        *(
            pulls.fidelity_pulls(x, range(8 * k, 8 * k + 8), count=300)
            for k, x in enumerate(faults)
        ),
        strict=True,
    )
    assert_unit_normal(spread)
    assert np.mean(covered) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / np.size(covered))


@QUIETLY
@pytest.mark.parametrize("fault", ["dropped", "near cloud", "wrong preparation"])
def test_faults_do_not_speak_against_the_model(fault):
    spread, fits = pulls.comparison_pulls(fault, range(8))
    assert_unit_normal(list(spread.values()))
    assert fits.all()
    spread, linear = pulls.scan_pulls(fault, range(3))
    assert_unit_normal(spread)
    assert linear.all()


def test_a_comparison_reports_preparation_strays_and_unequal_widths():
    def compare(fault):
        iq, prepared, touched = spoiled_shots(fault, pulls.model_clusters()[0], 3000)
        return qs.compare_shots(pulls.DEVICE, pulls.READOUT, iq, prepared, seed=1), touched

    wrong = compare("wrong preparation")[0].wrongly_prepared
    np.testing.assert_allclose(wrong, 0.04 * np.eye(3, k=-1), atol=4 * np.sqrt(0.04 / 3000))
    with pytest.warns(qs.AccuracyWarning, match="Set aside"):
        found, touched = compare("dropped")
    np.testing.assert_array_equal(found.set_aside, touched)
    assert found.measured_assignment.diagonal().mean() < 0.9
    assert "set aside" in found.plot().axes[0].get_xlabel()
    with pytest.warns(qs.AccuracyWarning, match="as wide as another"):
        compare("wide level")


def test_a_scan_survives_faults_at_single_amplitudes():
    faults = {0.1: "glitch", 0.6: "dropped", 1: "none", 1.5: "far cloud"}
    iq, prepared, touched = zip(
        *(spoiled_shots(x, a * CENTERS) for a, x in faults.items()), strict=True
    )
    with pytest.warns(qs.AccuracyWarning, match="Set aside"):
        scan = qs.fit_amplitude_scan(list(faults), iq, prepared)
    assert scan.fits
    assert scan.residual < 0.015
    np.testing.assert_array_equal(scan.set_aside, np.sum(touched, axis=1))
    assert "set aside" in scan.plot().axes[0].get_title()
