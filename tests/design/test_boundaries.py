"""The best boundaries against scans of real shots, and groups of levels."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us

QUBIT = qs.Device([0, -4 * MHz], 5 * MHz, t1=12 * us)
QUTRIT = qs.Device([0, -4 * MHz, -7.5 * MHz], 5 * MHz, t1=12 * us)
LADDER = qs.Device([0, -3 * MHz, -7 * MHz, -7.5 * MHz], 5 * MHz, t1=6 * us)
READOUT = qs.Readout(qs.Pulse.square(8 * MHz, 500 * ns), detuning=-2.5 * MHz, eta=0.25)
FAST = {"dt": 10 * ns, "seed": 1}


def shots_of(device, readout, states, count=100_000, **options):
    options = {"weights": "matched", "dt": 10 * ns} | options
    return [
        qs.sample_shots(device, readout, state, shots=count, seed=7 + n, **options).iq
        for n, state in enumerate(states)
    ]


def least_error_of_a_threshold(low, high):
    order = np.argsort(np.concatenate([low, high]))
    return (len(low) + np.cumsum(np.where(order < len(low), -1, 1)).min()) / len(order)


@pytest.mark.parametrize(
    ("detection", "n_thermal"), [("heterodyne", 0), ("homodyne", 0), ("heterodyne", 0.3)]
)
def test_a_qubits_best_boundary_is_that_of_a_scan(detection, n_thermal):
    device = dataclasses.replace(QUBIT, n_thermal=n_thermal)
    readout = dataclasses.replace(READOUT, detection=detection)
    low, high = (iq[:, 0] for iq in shots_of(device, readout, [0, 1], 200_000))
    turns = np.exp(1j * np.linspace(-0.6, 0.6, 7)) if readout.heterodyne else [1]
    scan = min(least_error_of_a_threshold((low * t).real, (high * t).real) for t in turns)
    nearest, best = (
        qs.assess(device, readout, boundaries=name, shots=400_000, **FAST)
        for name in ("nearest", "best")
    )
    assert 1 - best.fidelity == pytest.approx(scan, abs=5 * best.fidelity_error)
    assert best.fidelity > nearest.fidelity + 10 * best.fidelity_error
    gain = 1 - (1 - best.fidelity) / (1 - nearest.fidelity)
    advised = repr(nearest).split("boundaries='best' would make about ")[1].split("%")[0]
    assert float(advised) / 100 == pytest.approx(gain, abs=0.03)
    assert "would make" not in repr(best)


@pytest.mark.parametrize("amplitude", [0, 1 * MHz, 4 * MHz, 400 * MHz])
def test_without_jumps_the_nearest_centre_is_best(amplitude):
    device = dataclasses.replace(QUTRIT, t1=None)
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse.square(amplitude, 500 * ns))
    nearest, best = (qs.assess(device, readout, boundaries=b, **FAST) for b in ("nearest", "best"))
    assert best.fidelity == pytest.approx(nearest.fidelity, abs=best.fidelity_error)
    assert "boundaries" not in repr(nearest)


@pytest.mark.parametrize(
    ("device", "options"),
    [
        (QUTRIT, {}),
        (QUTRIT, {"weights": "constant"}),
        (LADDER, {"groups": [[0], [2, 3]]}),
        (LADDER, {"groups": [[3, 2], [1]]}),
        (dataclasses.replace(QUTRIT, kerr=-20e3), {"model": "semiclassical"}),
    ],
)
def test_new_shots_are_assigned_as_the_assessment_says(device, options):
    groups = options.get("groups", [[0], [1], [2]])
    states = [np.isin(range(device.levels), group).astype(float) for group in groups]
    drawn = {name: value for name, value in options.items() if name != "groups"}
    clusters = shots_of(device, READOUT, states, 50_000, **drawn)
    fidelities = []
    for boundaries in ("nearest", "best"):
        found = qs.assess(device, READOUT, boundaries=boundaries, **options, **FAST)
        shares = [np.bincount(found.assign(iq), minlength=len(groups)) / 50_000 for iq in clusters]
        noise = np.sqrt(found.assignment * (1 - found.assignment) * 1.5 / 50_000)
        assert np.all(np.abs(shares - found.assignment) <= 4.5 * noise + 1e-4)
        assert sum(found.error_budget.values()) == pytest.approx(1 - found.fidelity)
        fidelities.append(found.fidelity)
    assert fidelities[1] > fidelities[0] + 3 * found.fidelity_error


def logistic_regression(points, levels):
    """The levels that a fit to these points gives them."""
    terms, truth = np.vstack([points.T, np.ones(len(points))]), np.eye(3)[:, levels]

    def loss(factors):
        logs = log_softmax(factors.reshape(3, -1) @ terms, axis=0)
        return -np.vdot(truth, logs), ((np.exp(logs) - truth) @ terms.T).ravel()

    fitted = minimize(loss, np.zeros(3 * len(terms)), jac=True, method="L-BFGS-B", tol=1e-6)
    return (fitted.x.reshape(3, -1) @ terms).argmax(axis=0)


def test_a_qutrits_best_boundaries_match_a_classifier_trained_on_shots():
    points = np.concatenate(shots_of(QUTRIT, READOUT, range(3), 20_000)).view(float)
    levels = np.repeat(range(3), 20_000)
    scaled = (points - points.mean(axis=0)) / points.std()
    trained = np.mean(logistic_regression(scaled, levels) == levels)
    assert trained > qs.assess(QUTRIT, READOUT, **FAST).fidelity - 1e-3
    found = qs.assess(QUTRIT, READOUT, boundaries="best", shots=1, **FAST)
    assert np.mean(found.assign(points.view(complex)) == levels) > trained


def test_groups_add_up_the_levels_rows_and_columns():
    options = {"preparation_error": 0.02, **FAST}
    levels = qs.assess(LADDER, READOUT, **options).assignment
    grouped = qs.assess(LADDER, READOUT, groups=[[0, 1], [2, 3]], **options)
    np.testing.assert_allclose(grouped.assignment, levels.reshape(2, 2, 2, 2).sum((1, 3)) / 2)
    assert "between levels 1 and 2" in repr(grouped)
    assert "[2, 3] is read as" in repr(grouped)


def test_a_line_takes_boundaries_and_groups():
    line = qs.Line(QUTRIT.rebuilt(resonator_frequency=f * GHz) for f in (7, 7.2))
    options = {"groups": [[0], [1, 2]], "shots": 50_000, **FAST}
    alone = qs.assess(QUTRIT, READOUT, boundaries="best", **options)
    found = qs.assess(line, [READOUT] * 2, boundaries="best", **options)
    np.testing.assert_allclose(found.fidelities, alone.fidelity, atol=6 * alone.fidelity_error)
    assert found.assignment.shape == (4, 4)
    assert found.assignment[3, 2:].sum() == pytest.approx(found.assignments[0, 1, 1], abs=2e-3)
    (iq,) = shots_of(line, [READOUT] * 2, [[0, [0, 1, 1]]], 20_000)
    expected = found.assignments[[0, 1], [0, 1], 1]
    np.testing.assert_allclose(found.assign(iq).mean(axis=0), expected, atol=3e-3)
    assert "boundaries='best'" in repr(qs.assess(line, [READOUT] * 2, **options))


def test_the_boundaries_come_back_from_disk(tmp_path):
    found = qs.assess(LADDER, READOUT, boundaries="best", groups=[[0], [2, 3]], shots=500, **FAST)
    found.save(tmp_path / "found.nc")
    (iq,) = shots_of(LADDER, READOUT, [[1, 1, 1, 1]], 1000)
    assigned = found.assign(iq)
    for again in (qs.load(tmp_path / "found.nc"), pickle.loads(pickle.dumps(found))):
        np.testing.assert_array_equal(again.assign(iq), assigned)
        assert repr(again) == repr(found)
    assert found.to_xarray().format_version == 3
    *_, histograms, matrix = found.plot().axes
    assert matrix.images[0].get_array().shape == (2, 2)
    for labels in (histograms.get_legend().texts, matrix.get_xticklabels()):
        assert [label.get_text() for label in labels] == ["[0]", "[2, 3]"]
    assert "each of 3 levels" in repr(found)
    with pytest.raises(ValueError, match=r"must be \(n, 3\).*weights='matched'"):
        found.assign(iq[:, 0])


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"boundaries": "bets"}, ValueError, "Did you mean 'best'"),
        ({"groups": [0, 1]}, TypeError, "lists of levels"),
        ({"groups": [[0, 1]]}, ValueError, "two groups or more"),
        ({"groups": [[0], []]}, ValueError, "each with a level"),
        ({"groups": [[0], [3]]}, ValueError, "levels are 0 to 2"),
        ({"groups": [[0, 1], [1]]}, ValueError, "a level twice"),
        ({"groups": [[0], [1.5]]}, TypeError, "integer"),
    ],
)
def test_a_bad_criterion_is_named(options, error, message):
    with pytest.raises(error, match=message):
        qs.assess(QUTRIT, READOUT, **options)


@pytest.mark.parametrize(
    ("device", "instrument"), [(QUBIT, "qblox"), (QUTRIT, "qblox"), (QUTRIT, "quantum_machines")]
)
def test_an_instrument_gets_the_best_boundaries(device, instrument):
    digitizer = qs.Digitizer(1e-6, phase=0.7, offset=1e-3, conjugated=True)
    export = qs.export_weights(
        device, READOUT, instrument, calibration=digitizer, boundaries="best", seed=2
    )
    nearest, best = (qs.assess(device, READOUT, boundaries=b, **FAST) for b in ("nearest", "best"))
    assert export.fidelity == pytest.approx(best.fidelity, abs=5 * best.fidelity_error)
    assert export.snr_loss["rounding"] < 1e-6
    options = {"shots": 3000, "dt": 1 / export.sample_rate, "keep": "records", "seed": 3}
    shots = qs.sample_shots(device, READOUT, np.ones(device.levels), **options)
    x, w = digitizer.report(shots.records), export.weights
    if instrument == "qblox":
        results = x.real @ w.real.T + 1j * x.imag @ w.imag.T
        real = (results.real + results.imag) / np.sqrt(2)
    else:
        results = x @ w.conj().T / 2**10
        real = results.real
    same = best.assign(
        qs.sample_shots(device, READOUT, np.ones(device.levels), weights="matched", **options).iq
    )
    assert np.mean(export.assign(real) != same) < (best.fidelity - nearest.fidelity) / 2
    fitted = export.fit_thresholds(results, shots.initial_level)
    assert fitted.measured_fidelity == pytest.approx(np.mean(same == shots.initial_level), abs=2e-3)


def test_a_map_of_fidelities_shows_the_error_and_its_least():
    over = {"detuning": MHz * np.arange(-5, 2), "duration": [100 * ns, 300 * ns, 900 * ns]}
    swept = qs.sweep(qs.assess, QUBIT, READOUT, over, shots=3000, **FAST)
    panel = qs.plot_sweep(swept, "fidelity").axes[0]
    errors = 1 - swept.fidelity
    colours = panel.collections[0].norm(
        np.array([errors.min(), np.sqrt(errors.min() * errors.max())])
    )
    np.testing.assert_allclose(colours, [0, 0.5], atol=1e-9)
    where = errors[errors.argmin(...)]
    np.testing.assert_allclose(
        panel.lines[0].get_xydata()[0], [where.detuning / MHz, where.duration / ns]
    )
    swept.fidelity[:5] = 1
    assert qs.plot_sweep(swept, "fidelity").axes[0].lines[0].get_xydata().tolist() == [[-3, 300]]
