"""`quditsme paper`, and what its figures must show."""

import numpy as np
import pytest

from quditsme_fast.cli import main
from quditsme_fast.cli.paper_figures import FIGURES, Setting
from support.paper import paper_device, paper_readout


def panels(name):
    return FIGURES[name](Setting(paper_device(), paper_readout(), seed=1)).axes


def curves(panel):
    return [line.get_ydata() for line in panel.lines]


def spread(panel):
    return np.asarray(panel.collections[0].get_offsets()).std(axis=0)


def test_the_command_writes_the_figures_that_are_named(tmp_path, capsys):
    assert (
        main(["paper", "rates", "distances", "--out", str(tmp_path / "new"), "--format", "pdf"])
        == 0
    )
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == [
        "distances.pdf",
        "rates.pdf",
    ]
    capsys.readouterr()
    assert main(["paper", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(FIGURES)


def test_bad_options_get_one_message(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["paper", "rate"]) == main(["paper", "--out", str(tmp_path / "file")]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "Did you mean 'rates'" in first
    assert "cannot be made a folder" in second


def test_pointer_states_end_on_the_circle():
    circle, *paths = (line.get_xydata() for line in panels("pointer_paths")[0].lines)
    radius = circle[:, 1].max() / 2
    np.testing.assert_allclose(
        [np.hypot(*(path[-1] - [0, radius])) for path in paths], radius, rtol=0.01
    )


def test_distances_reach_the_circles_diameter_once_chi_reaches_kappa():
    largest = [curves(panel)[0].max() for panel in panels("distances")]
    np.testing.assert_allclose(largest[1:], np.array([0.6, 1, 1]) * 4 / 2.7, rtol=1e-3)


def test_populations_stay_while_coherences_decay():
    populations, coherences, _ = map(curves, panels("master_equation"))
    assert np.ptp(populations, axis=1).max() < 1e-12
    assert max(curve[-1] for curve in coherences) < 0.01


def test_thermal_photons_lower_the_wigner_function_as_they_widen_it():
    peaks = [panel.collections[0].get_array().max() for panel in panels("thermal_broadening")[:3]]
    np.testing.assert_allclose(peaks, 1 / np.pi / np.array([1, 1.4, 2]), rtol=0.02)


def test_a_short_sample_is_one_gaussian():
    long, *_, short = panels("diffusive_limit")
    assert spread(long)[0] > 3
    np.testing.assert_allclose(spread(short), 1, atol=0.06)


def test_the_rates_meet_in_the_steady_state_only():
    measurement, dephasing = curves(panels("rates")[0])
    assert measurement[470] == pytest.approx(dephasing[470], rel=1e-3)
    assert measurement[60] < 0.7 * dephasing[60]


def test_trajectories_collapse_while_their_mean_does_not():
    grid = np.reshape(panels("trajectories"), (3, 4))
    final = np.array([[curve[-1] for curve in curves(panel)] for panel in grid[0]])
    np.testing.assert_allclose(final, [*np.eye(3), (0.53, 0.21, 0.26)], atol=0.06)
    of_the_mean, mean_of_all = curves(grid[2, 3])
    assert mean_of_all[-1] < 0.3 * mean_of_all.max() < 0.3 * of_the_mean[-1]


def test_a_long_measurement_jumps_through_every_level():
    likeliest = np.argmax(curves(panels("long_measurement")[1]), axis=0)
    assert np.bincount(likeliest).min() > 50


def test_clusters_sharpen_with_time_and_part_near_resonance():
    assert np.all(np.diff([spread(panel)[1] for panel in panels("iq_against_time")]) < 0)
    assert np.all(
        np.diff([np.hypot(*spread(panel)) for panel in panels("iq_against_frequency")]) > 0
    )


def test_the_composite_model_sides_with_ours():
    for panel in panels("printed_model"):
        printed, ours, composite = curves(panel)
        assert np.abs(ours - composite).max() < 0.05 * np.abs(printed - composite).max()
