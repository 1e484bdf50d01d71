"""Each qudit's fidelity on a line, and the crosstalk between them."""

import dataclasses

import numpy as np
import pytest
from scipy.stats import norm

import quditsme_fast as qs
from quditsme_fast.cli import main
from quditsme_fast.units import GHz, MHz, ns, us
from support.line_brute_force import BruteForce, changed, comb
from support.line_reference import FullLine, random_line

AMPLIFIER = qs.Amplifier(40 * MHz, detuning=6 * MHz, later_noise=0.3)


def silenced(readouts, *others):
    return [
        dataclasses.replace(r, pulse=r.pulse.scaled(amplitude=0)) if q in others else r
        for q, r in enumerate(readouts)
    ]


@pytest.mark.parametrize("spacing", [30 * MHz, 400 * MHz])
def test_without_jumps_all_follows_from_the_centres(spacing):
    line, readouts = comb(3, spacing, levels=2, t1=None, duration=100 * ns)
    found = qs.assess(line, readouts, weights="constant", shots=40_000, seed=1)
    brute = BruteForce(line, readouts)
    centres = np.reshape([brute.iq(levels) for levels in np.ndindex(2, 2, 2)], (2, 2, 2, 3))
    for a in range(3):
        own = centres[..., a] * np.sqrt(100 * ns)
        low, high = np.moveaxis(own, a, 0).mean(axis=(1, 2))
        reads_one = norm.cdf(((own - (low + high) / 2) / (high - low)).real * abs(high - low))
        chances = [np.moveaxis(reads_one, b, 0).mean(axis=(1, 2)) for b in range(3)]
        assert found.snr[a, 0, 1] == pytest.approx(abs(high - low), abs=3e-4)
        fidelity = (1 + np.diff(chances[a])[0]) / 2
        assert abs(found.fidelities[a] - fidelity) < 4.5 * found.fidelity_errors[a]
        expected = np.diff(chances)[:, 0]
        miss = np.abs(found.cross_fidelity[a] - expected)
        assert (miss < 4.5 * found.cross_fidelity_error[a] + 1e-3 * np.abs(expected)).all()
        # Counting 40,000 shots would resolve 1e-3.
        assert np.delete(found.cross_fidelity_error[a], a).max() < (1e-6 if spacing > 1e8 else 2e-3)
    np.testing.assert_allclose(found.jump_error, 0, atol=1e-15)


@pytest.mark.parametrize(("count", "fields"), [(2, {"n_thermal": 0.05}), (6, {})])
def test_with_jumps_it_agrees_with_counting_shots(count, fields):
    line, readouts = comb(count, 35 * MHz, t1=2 * us, duration=100 * ns, **fields)
    found = qs.assess(line, readouts, weights="constant", shots=10_000, seed=1)
    shots = qs.sample_shots(line, readouts, [[1, 1, 1]] * count, shots=60_000, seed=2)
    initial, stayed = shots.initial_level, shots.initial_level == shots.final_level
    centres = [
        [shots.iq[(initial[:, q] == j) & stayed[:, q], q].mean() for j in range(3)]
        for q in range(count)
    ]
    read = np.abs(shots.iq[..., None] - centres).argmin(axis=-1)
    error = np.hypot(found.fidelity_errors, found.fidelity_errors / np.sqrt(2))
    assert (np.abs((read == initial).mean(axis=0) - found.fidelities) < 4.5 * error).all()
    counted = [
        (read[initial[:, b] == 1] > 0).mean(axis=0) - (read[initial[:, b] == 0] > 0).mean(axis=0)
        for b in range(count)
    ]
    error = np.hypot(0.5 * np.sqrt(2 / 20_000), found.cross_fidelity_error)
    assert (np.abs(found.cross_fidelity - np.transpose(counted)) < 4.5 * error).all()
    assert (found.jump_error > 0.005).all()
    if count == 2:
        marginal = found.assignment.reshape(3, 3, 3, 3).sum(axis=2).mean(axis=0)
        np.testing.assert_allclose(marginal, found.assignments[1], atol=1e-12)
    else:
        with pytest.raises(AttributeError, match="729 joint levels"):
            found.assignment  # noqa: B018


def test_cross_fidelity_with_jumps_is_that_of_a_quadrature():
    """Qubit 0's own jumps make nearly all of it, since only they come near the boundary."""
    line, readouts = comb(2, 100 * MHz, levels=2, t1=None, duration=100 * ns)
    line = line.rebuilt(**{"t1[0]": 5 * us})
    readouts = changed(readouts, pulse=qs.Pulse.square(100 * MHz, 100 * ns))
    found = qs.assess(line, readouts, weights="constant", shots=20_000, seed=1)
    brute = BruteForce(line, readouts)
    still = np.array([[brute.iq([j, k])[0] for k in (0, 1)] for j in (0, 1)])
    low, high = still.mean(axis=1)
    times = (np.arange(100) + 0.5) * ns
    jumped = np.array([[brute.iq([1, k], [0, k], t)[0] for k in (0, 1)] for t in times])

    def change(points):
        along = ((points - (low + high) / 2) / (high - low)).real * abs(high - low)
        return np.diff(norm.cdf(along * np.sqrt(100 * ns)))[..., 0]

    density = np.exp(-times / (5 * us)) * ns / (5 * us)
    expected = (change(still) @ [1, np.exp(-0.02)] + density @ change(jumped)) / 2
    assert 1e-7 < abs(expected) < 1e-3
    assert found.cross_fidelity[0, 1] == pytest.approx(expected, rel=0.02)


def test_dephasing_is_that_of_the_full_model():
    line, readouts = random_line(0, peak=1 * MHz)
    found = qs.assess(line, readouts, shots=10, seed=1)
    ket = np.array([1, 1, 1, 0]) / np.sqrt(3)
    for tone in range(2):
        full = FullLine(line, silenced(readouts, 1 - tone), 5)
        state = full.solve(np.outer(ket, ket), 10 * ns).state
        np.testing.assert_allclose(found.dephasing[:, tone], 1 - 3 * abs(state[0, [2, 1]]), 2e-3)


def test_dephasing_by_a_distant_tone_keeps_its_digits():
    line, readouts = comb(3, 300 * MHz, levels=2, t1=None)
    found = qs.assess(line, readouts, shots=10, seed=1)
    state = qs.solve_me(line, silenced(readouts, 1, 2), [0, 0, [1, 1]]).states[-1]
    assert 1e-9 < found.dephasing[2, 0] < 1e-3
    assert found.dephasing[2, 0] == pytest.approx(1 - 2 * abs(state[0, 1]), rel=1e-3)


@pytest.mark.parametrize("amplifier", [None, AMPLIFIER])
def test_a_device_beside_the_oscillator_is_judged_as_it_is_alone(amplifier):
    line, readouts = comb(1, 0, t1=5 * us, n_thermal=0.3, duration=100 * ns)
    options = {"shots": 20_000, "seed": 1, "preparation_error": 0.02}
    alone = qs.assess(line.devices[0], changed(readouts, amplifier=amplifier)[0], **options)
    moved = amplifier and dataclasses.replace(amplifier, detuning=56 * MHz)
    line = line.rebuilt(oscillator=7 * GHz - 55 * MHz)
    found = qs.assess(line, changed(readouts, amplifier=moved), **options)
    np.testing.assert_allclose(found.snr[0], alone.snr, rtol=1e-4)
    assert found.peak_photons[0] == pytest.approx(alone.peak_photons, rel=1e-3)
    assert found.residual_photons[0] == pytest.approx(alone.residual_photons, rel=1e-6)
    assert found.fidelity_error == pytest.approx(alone.fidelity_error, rel=0.1)
    assert found.error_budget == pytest.approx(alone.error_budget, abs=6 * alone.fidelity_error)


def test_a_line_of_one_device_gives_that_devices_assessment():
    line, readouts = comb(1, 0)
    found = qs.assess(line, readouts, shots=5000, seed=1)
    alone = qs.assess(line.devices[0], readouts[0], shots=5000, seed=1)
    assert (found.fidelity, found.fidelity_error) == (alone.fidelity, alone.fidelity_error)
    np.testing.assert_array_equal(found.assignment, alone.assignment)


def test_spectators_unequal_levels_and_preparation():
    line, readouts = comb(3, 200 * MHz)
    line = qs.Line([*line.devices[:2], comb(3, 200 * MHz, levels=2)[0].devices[2]])
    readouts = silenced(readouts, 1)
    options = {"shots": 6000, "seed": 1, "preparation_error": [None, None, {(1, 0): 0.1}]}
    found = qs.assess(line, readouts, threads=2, **options)
    np.testing.assert_array_equal(qs.matched_weights(line, readouts)[1], 1)
    assert found.fidelities[1] == pytest.approx(1 / 3, abs=0.02)
    assert found.preparation_error == pytest.approx([0, 0, 0.05], abs=2e-3)
    np.testing.assert_array_equal(found.dephasing[:, 1], 0)
    np.testing.assert_allclose(found.assignments.sum(axis=2), [[1, 1, 1], [1, 1, 1], [1, 1, 0]])
    np.testing.assert_allclose(found.assignment.sum(axis=1), np.ones(18))
    assert found.to_xarray().identical(qs.assess(line, readouts, threads=1, **options).to_xarray())
    assert all(np.isfinite(array).all() for _, _, array in found.variables())
    with pytest.raises(ValueError, match="one for each of 3 devices"):
        qs.assess(line, readouts, preparation_error=[0.1])


def test_both_results_sweep():
    line, readouts = comb(2, 100 * MHz, duration=60 * ns)
    swept = qs.sweep(qs.assess, line, readouts, {"amplitude[1]": [0, 50 * MHz]}, shots=500, seed=1)
    assert swept.fidelities[1, 1] > swept.fidelities[0, 1] + 0.3
    assert swept.cross_fidelity.dims[1:] == ("qudit", "other")
    swept = qs.sweep(qs.sample_shots, line, readouts, {"eta": [0.1, 0.2]}, state=[0, 2], shots=7)
    assert swept.iq.dims == ("eta", "shot", "qudit")


DEVICE = """
[[device]]
chi = [0, "-5 MHz"]
kappa = "8 MHz"
resonator_frequency = "{} GHz"

[[readout]]
pulse = {{amplitude = "8 MHz", duration = "100 ns"}}
"""


@pytest.mark.parametrize(
    ("run", "kind"),
    [
        ('solver = "assess"\npreparation_error = [0.01, {"1->0" = 0.02}]', qs.LineAssessment),
        ('solver = "sample_shots"\nstate = [[1, 1], 0]\nweights = "matched"', qs.LineShots),
    ],
)
def test_both_run_from_the_experiment_file(run, kind, tmp_path):
    path = tmp_path / "line.toml"
    path.write_text(DEVICE.format(7) + DEVICE.format(7.1) + f"[run]\nshots = 300\n{run}")
    assert main(["run", str(path), "--out", str(tmp_path)]) == 0
    assert type(qs.load(tmp_path / "result.nc")) is kind
    assert (tmp_path / "result.png").exists()
