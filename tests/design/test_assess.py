"""Assessments against closed forms, and against assignment done in NumPy."""

import dataclasses

import numpy as np
import pytest
from scipy.special import erfc

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import MHz, ns, us
from support.paper import paper_device, paper_readout

QUBIT = qs.Device([0, 1.2 * MHz], 2.7 * MHz)


def closed_form_snr(device, readout):
    times = np.linspace(0, readout.pulse.duration, 4001)
    alpha = qs.pointer_states(device, readout, times).alpha * np.exp(-1j * readout.phase)
    gaps = alpha[:, :, None] - alpha[:, None, :]
    squares = np.abs(gaps if readout.heterodyne else gaps.real) ** 2
    return np.sqrt(
        4 * readout.eta * 2 * np.pi * device.kappa * np.trapezoid(squares, times, axis=0)
    )


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
@pytest.mark.parametrize("levels", [2, 3, 12])
def test_snr_follows_its_closed_form(detection, levels):
    device = qs.Device(0.6 * MHz * np.arange(levels), 2.7 * MHz, t1=30 * us)
    readout = paper_readout(1 * us, detection=detection, phase=0.4, geometry="notch")
    found = qs.assess(device, readout, shots=1, seed=0)
    np.testing.assert_allclose(found.snr, closed_form_snr(device, readout), rtol=1e-4)


@pytest.mark.parametrize("detection", ["heterodyne", "homodyne"])
def test_a_qubits_error_follows_its_closed_form(detection):
    readout = paper_readout(2 * us, detection=detection)
    found = qs.assess(QUBIT, readout, shots=400_000, seed=1)
    error = erfc(closed_form_snr(QUBIT, readout)[0, 1] / (2 * np.sqrt(2))) / 2
    assert 1 - found.fidelity == pytest.approx(error, abs=4 * found.fidelity_error)
    assert found.fidelity_error == pytest.approx(np.sqrt(error * (1 - error) / 800_000), rel=0.05)
    assert found.error_budget == pytest.approx({"overlap": 1 - found.fidelity, "jumps": 0})
    smooth = _core.shots.log_assignment_error(QUBIT, readout, "matched", 1 * ns, None)
    assert np.exp(smooth) == pytest.approx(error, rel=1e-4)


def test_homodyne_at_its_best_angle_has_the_snr_of_heterodyne():
    snr = [
        qs.assess(QUBIT, paper_readout(detection=detection), shots=1).snr[0, 1]
        for detection in ("homodyne", "heterodyne")
    ]
    assert snr[0] == pytest.approx(snr[1], rel=1e-9)


@pytest.mark.parametrize("weights", ["matched", "constant", np.linspace([0, 1], [1, 1j], 100).T])
def test_assignment_is_the_nearest_centre_in_whitened_noise(weights):
    device, readout = (
        paper_device(t1=4 * us, t2=None, n_thermal=0.2),
        paper_readout(1 * us, eta=0.4),
    )
    options = {"weights": weights, "shots": 60_000, "dt": 10 * ns}

    def points(qudit):
        shots = [qs.sample_shots(qudit, readout, j, seed=j, **options).iq for j in range(3)]
        return np.array(shots).reshape(3, 60_000, -1).view(float)

    steady = points(dataclasses.replace(device, t1=None))
    whiten = np.linalg.inv(np.linalg.cholesky(np.mean([np.cov(x.T) for x in steady], axis=0))).T
    centres = steady.mean(axis=1) @ whiten

    def assignment(shots):
        distances = np.square((shots @ whiten)[:, :, None] - centres).sum(axis=-1)
        return np.eye(3)[distances.argmin(axis=-1)].mean(axis=1)

    found = qs.assess(device, readout, seed=9, **options)
    np.testing.assert_allclose(found.assignment, assignment(points(device)), atol=0.011)
    assert found.overlap_error == pytest.approx(1 - assignment(steady).trace() / 3, abs=0.005)
    assert found.jump_error > 0.03
    assert sum(found.error_budget.values()) == pytest.approx(1 - found.fidelity)
    np.testing.assert_allclose(
        found.snr[0], np.linalg.norm(centres - centres[0], axis=1), rtol=0.02
    )


@pytest.mark.parametrize(
    ("levels", "weights", "detection"),
    [(3, "matched", "heterodyne"), (4, "constant", "homodyne"), (6, "matched", "heterodyne")],
)
def test_the_optimisers_error_agrees_with_counting(levels, weights, detection):
    device = qs.Device(1.5 * MHz * np.arange(levels), 2.7 * MHz, t1=15 * us, n_thermal=0.02)
    readout = paper_readout(1 * us, 4 * MHz, eta=0.3, detection=detection, detuning=2 * MHz)
    counted = qs.assess(device, readout, weights=weights, dt=10 * ns, shots=150_000, seed=2)
    smooth = np.exp(_core.shots.log_assignment_error(device, readout, weights, 10 * ns, None))
    assert smooth == pytest.approx(
        1 - counted.fidelity, abs=4 * counted.fidelity_error + smooth / 100
    )


def test_the_standard_error_matches_the_scatter():
    options = {"shots": 500, "weights": "constant", "preparation_error": 0.2}
    runs = [qs.assess(paper_device(), paper_readout(), seed=seed, **options) for seed in range(300)]
    scatter = np.std([run.fidelity for run in runs])
    assert np.mean([run.fidelity_error for run in runs]) == pytest.approx(scatter, rel=0.15)


def test_wrong_preparation_mixes_the_rows():
    def run(error):
        return qs.assess(
            paper_device(), paper_readout(), shots=2000, seed=3, preparation_error=error
        )

    clean, mixed = run(None), run({(2, 1): 0.1, (2, 0): 0.05})
    np.testing.assert_allclose(mixed.assignment[2], [0.05, 0.1, 0.85] @ clean.assignment)
    assert mixed.error_budget["preparation"] == pytest.approx(clean.fidelity - mixed.fidelity)
    assert run(0.1).fidelity == run({(0, 1): 0.1, (1, 0): 0.1, (2, 1): 0.1}).fidelity
    with pytest.raises(ValueError, match="not percentages"):
        run(2)
    with pytest.raises(ValueError, match="two different levels"):
        run({(3, 0): 0.1})


def test_photon_numbers_include_the_overshoot():
    device, readout = qs.Device([0, 10 * MHz], 2 * MHz), paper_readout(200 * ns, detuning=5 * MHz)
    photons = np.abs(qs.pointer_states(device, readout, np.linspace(0, 200 * ns, 5001)).alpha) ** 2
    found = qs.assess(device, readout, shots=1)
    assert found.peak_photons == pytest.approx(photons.max(), rel=1e-5)
    assert found.residual_photons == pytest.approx(photons[-1].max())
    assert found.peak_photons > 2 * found.residual_photons


@pytest.mark.parametrize("changes", [{"amplitude": 0}, {"eta": 0}])
def test_a_blind_readout_is_no_better_than_a_guess(changes):
    found = qs.assess(paper_device(), paper_readout(**changes), shots=100, seed=0)
    assert found.fidelity == pytest.approx(1 / 3)
    np.testing.assert_array_equal(found.snr, 0)


def test_threads_do_not_change_an_assessment():
    one, three = (qs.assess(paper_device(), paper_readout(), seed=4, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.assignment, three.assignment)


def test_an_assessment_prints_plots_and_comes_back_from_disk(tmp_path):
    options = {"shots": 1000, "seed": 5, "preparation_error": {(1, 0): 0.01}}
    found = qs.assess(paper_device(), paper_readout(), **options)
    found.save(tmp_path / "assessment.nc")
    loaded = qs.load(tmp_path / "assessment.nc")
    assert repr(loaded) == repr(found)
    assert "limited by    overlap" in repr(found)
    plane, _, matrix = loaded.plot().axes
    centres = plane.lines[0].get_xydata()
    assert np.linalg.norm(centres[2] - centres[1]) == pytest.approx(found.snr[1, 2])
    np.testing.assert_array_equal(matrix.images[0].get_array(), found.assignment)
