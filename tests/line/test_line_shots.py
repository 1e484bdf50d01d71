"""The shots of several qudits on one line."""

import dataclasses
import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.line_brute_force import BruteForce, changed, comb, without_noise
from support.line_reference import FullLine, random_line
from support.statistics import assert_mean

LAYOUTS = [
    ("notch", "none", 4),
    ("reflection", "none", 4),
    ("transmission", "first", (3, 4, 3)),
    ("reflection", "shared", 3),
]
BOTH_WAYS = {(1, 0): 0.1 * us, (0, 1): 0.3 * us}
AMPLIFIER = qs.Amplifier(40 * MHz, detuning=6 * MHz, later_noise=0.3)
pytestmark = pytest.mark.filterwarnings("ignore:A level's t1", "ignore:dt=.* is coarse")


def random_weights(*shape):
    random = np.random.default_rng(3)
    return random.normal(size=shape) + 1j * random.normal(size=shape)


def windows(line, readouts, weights, parts):
    """[channel, part of a sample]: a point is one of these times a finely sampled record."""
    fine = np.repeat(weights, parts, axis=-1)
    times = (np.arange(fine.shape[-1]) + 0.5) * readouts[0].pulse.duration / fine.shape[-1]
    turning = np.exp(2j * np.pi * np.outer(line.tone_offsets(readouts), times))
    scaled = fine.conj() * turning[:, None] / np.abs(fine).sum(axis=-1, keepdims=True)
    return scaled.reshape(-1, fine.shape[-1])


def assert_covariance(first, second, expected, bias=1e-12):
    """Of two sets of complex coordinates, [n, coordinate]."""
    first, second = first - first.mean(axis=0), second - second.mean(axis=0)
    assert_mean(first[:, :, None] * second[:, None].conj(), expected, bias=bias)


@pytest.mark.parametrize("seed", range(len(LAYOUTS)))
def test_mean_points_and_records_with_jumps_are_those_of_the_full_model(seed):
    geometry, filters, fock = LAYOUTS[seed]
    line, readouts = random_line(seed, geometry, filters, peak=0.5e6, t1=BOTH_WAYS)
    state = np.diag([0.1, 0.2, 0.3, 0.4])
    full = FullLine(line, readouts, fock).solve(state, 0.25 * ns)
    weights = random_weights(2, 2, 6)
    expected = windows(line, readouts, weights, 40) @ full.record
    bias = 3e-4 * np.abs(full.record).max()
    shots, points = without_noise(line, readouts, state, shots=12_000, weights=weights, dt=10 * ns)
    assert_mean(points.reshape(-1, 4), expected, bias=bias)
    assert_mean(np.eye(4)[shots.final_level @ [2, 1]], full.state.diagonal().real)
    options = {"shots": 2000, "dt": 10 * ns, "keep": "records", "seed": 1}
    seen, blind = (
        qs.sample_shots(line, each, state, **options).records
        for each in (readouts, changed(readouts, eta=0))
    )
    assert_mean(seen - blind, full.record.reshape(6, 40).mean(axis=1), bias=bias)


@pytest.mark.parametrize("amplifier", [None, AMPLIFIER])
def test_points_and_matched_weights_follow_from_the_mean_records(amplifier):
    line, readouts = random_line(1, "notch", "each", peak=20 * MHz, count=3)
    own_port = dataclasses.replace(line.devices[1].purcell_filter, drive="resonator")
    line = line.rebuilt(**{"purcell_filter[1]": own_port})
    readouts = changed(readouts, amplifier=amplifier)
    weights = random_weights(3, 2, 15)  # pulses have edges within samples
    records = qs.mean_records(line, readouts, dt=0.01 * ns)
    expected = records @ windows(line, readouts, weights, 400).T
    state = np.ones(8)
    shots, points = without_noise(line, readouts, state, shots=60, weights=weights, dt=4 * ns)
    found = expected[shots.initial_level @ [4, 2, 1]]
    np.testing.assert_allclose(points.reshape(-1, 6), found, atol=3e-4 / np.sqrt(60 * ns))
    if amplifier:
        return
    silent = [dataclasses.replace(r, pulse=r.pulse.scaled(amplitude=0)) for r in readouts]
    alone = qs.mean_records(line, [*silent[:2], readouts[2]], dt=0.01 * ns)
    turning = windows(line, readouts, np.ones((3, 1, 15)), 400)[2]
    gap = ((alone[1] - alone[0]) * turning).reshape(15, 400).sum(axis=1)
    matched = qs.matched_weights(line, readouts, dt=4 * ns)
    np.testing.assert_allclose(matched[2, 0], gap / np.abs(gap).max(), atol=1e-5)


@pytest.mark.parametrize(
    ("count", "spacing", "filters"), [(8, 160 * MHz, True), (7, 50 * MHz, True), (5, 25e6, False)]
)
def test_shots_of_many_qutrits_are_those_of_brute_force(count, spacing, filters):
    line, readouts = comb(count, spacing, filters=filters, t1=5 * us, duration=100 * ns)
    shots, points = without_noise(line, readouts, [[1, 1, 1]] * count, shots=100)
    brute, deviation = BruteForce(line, readouts), 1 / np.sqrt(100 * ns)
    fallen = (shots.initial_level - shots.final_level).sum(axis=1)
    for n in np.flatnonzero(fallen == 0)[:8]:
        assert np.linalg.norm(brute.iq(shots.initial_level[n]) - points[n]) < 1e-3 * deviation
    # A jump's time is one unknown among many coordinates.
    for n in np.flatnonzero(fallen == 1)[:2]:

        def miss(time, n=n):
            found = brute.iq(shots.initial_level[n], shots.final_level[n], time[0] * ns)
            return (found - points[n]).view(float) / deviation

        start = min(range(5, 100, 10), key=lambda time: np.linalg.norm(miss([time])))
        fit = scipy.optimize.least_squares(miss, start, bounds=(0, 100), diff_step=1e-5)
        assert np.linalg.norm(fit.fun) < 1e-3
    assert (fallen == 1).sum() >= 2


@pytest.mark.parametrize(
    ("count", "spacing", "filters", "scale"),
    [(7, 160 * MHz, True, 1), (6, 50 * MHz, True, 1), (6, 40e6, False, 1), (11, 3e6, False, 30)],
)
def test_every_shot_is_within_the_bound_of_its_exact_integral(count, spacing, filters, scale):
    line, readouts = comb(count, spacing, filters=filters, t1=1 * us, duration=60 * ns)
    readouts = changed(readouts, pulse=qs.Pulse.square(scale * 30 * MHz, 60 * ns))
    options = {"shots": 500, "weights": "matched", "dt": 4 * ns}
    state = [[1, 1, 1]] * count
    shots, points = without_noise(line, readouts, state, **options)
    kept, exact = without_noise(line, readouts, state, keep="records", **options)
    np.testing.assert_array_equal(shots.final_level, kept.final_level)
    assert np.sum((shots.initial_level != shots.final_level).sum(axis=1) > 1) > 10
    errors = np.abs(points - exact) / (shots.iq - points).real.std(axis=0)
    assert errors.max() < 1e-3
    assert shots.expansion_error < 1e-3


def sample_noise(amplifier, count, dt):
    """The complex covariance of a record's samples."""
    if amplifier is None:
        return 2 * np.eye(count) / dt
    rate = np.pi * amplifier.bandwidth
    lags = dt * np.subtract.outer(range(count), range(count))
    memory = rate * np.exp(-rate * np.abs(lags) - 2j * np.pi * amplifier.detuning * lags)
    return memory + 2 * amplifier.later_noise * np.eye(count) / dt


@pytest.mark.parametrize("amplifier", [None, AMPLIFIER])
@pytest.mark.parametrize("keep", [(), "records"])
def test_channels_share_their_noise_with_each_other_and_with_the_record(amplifier, keep):
    line, readouts = random_line(1)
    readouts = changed(readouts, amplifier=amplifier)
    weights = random_weights(2, 2, 3)
    shots = qs.sample_shots(
        line, readouts, 0, shots=20_000, weights=weights, dt=20 * ns, keep=keep, seed=2
    )
    found, rows = shots.iq.reshape(-1, 4), windows(line, readouts, weights, 200)
    if keep:
        found = np.hstack([found, shots.records])
        rows = np.vstack([rows, np.repeat(np.eye(3), 200, axis=1) / 200])
    expected = rows @ sample_noise(amplifier, 600, 0.1 * ns) @ rows.conj().T
    assert_covariance(found, found, expected)
    assert_covariance(found, found.conj(), 0)


@pytest.mark.parametrize("amplifier", [None, AMPLIFIER])
@pytest.mark.parametrize("keep", [(), "records"])
def test_a_warm_device_beside_the_oscillator_has_its_own_noise_with_jumps(amplifier, keep):
    mode = qs.PurcellFilter(10 * MHz, 30 * MHz)
    fields = {"t1": 60 * ns, "n_thermal": 2, "resonator_frequency": 7 * GHz}
    device = qs.Device([0, -15 * MHz], 1 * MHz, purcell_filter=mode, **fields)
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 60 * ns), amplifier=amplifier)
    moved = amplifier and dataclasses.replace(amplifier, detuning=amplifier.detuning + 30 * MHz)
    line = qs.Line([device], oscillator=7 * GHz - 30 * MHz)
    options = {"weights": [[1, 1, 1], [1, 1j, -1]], "dt": 20 * ns, "seed": 1}
    alone = qs.sample_shots(device, readout, 1, shots=300_000, **options).iq
    options["weights"] = [options["weights"]]
    readouts = changed([readout], amplifier=moved)
    points = qs.sample_shots(line, readouts, 1, shots=6000, keep=keep, **options).iq[:, 0]
    assert_mean(points, alone.mean(axis=0))
    assert_covariance(points, points, np.cov(alone.T))


def test_thermal_noise_of_a_crowded_line_is_that_of_its_modes():
    line, readouts = comb(3, 15 * MHz, filters=False, t1=None, duration=60 * ns, n_thermal=1)
    levels, step = [2, 0, 1], 0.1 * ns
    brute = BruteForce(line, readouts)
    drift, output = brute.drift_in(levels)[:3, :3], brute.output[:3]
    memory = [output @ scipy.linalg.expm(-drift * step * k) @ output for k in range(600)]
    noise = scipy.linalg.toeplitz(memory) + sample_noise(None, 600, step)
    rows = windows(line, readouts, np.ones((3, 1, 1)), 600)
    points = qs.sample_shots(line, readouts, levels, shots=100_000, seed=1).iq
    assert_covariance(points, points, rows @ noise @ rows.conj().T)
    assert_mean(points, brute.iq(levels))


@pytest.mark.parametrize("keep", [(), "records"])
def test_a_line_of_one_device_gives_that_devices_shots(keep):
    line, readouts = comb(1, 0, t1=1 * us)
    options = {"shots": 300, "weights": "matched", "seed": 4, "keep": keep}
    shots = qs.sample_shots(line, readouts, [[1, 1, 1]], **options)
    alone = qs.sample_shots(line.devices[0], readouts[0], [1, 1, 1], **options)
    np.testing.assert_array_equal(shots.iq[:, 0], alone.iq)
    np.testing.assert_array_equal(shots.final_level[:, 0], alone.final_level)


def test_matched_weights_behind_an_amplifier_are_taken_in_the_tones_frame():
    line, readouts = comb(1, 0)
    alone = qs.matched_weights(line.devices[0], changed(readouts, amplifier=AMPLIFIER)[0])
    moved = changed(readouts, amplifier=dataclasses.replace(AMPLIFIER, detuning=306 * MHz))
    line = line.rebuilt(oscillator=7 * GHz - 305 * MHz)
    np.testing.assert_allclose(qs.matched_weights(line, moved)[0], alone, atol=1e-7)


def test_a_coarse_dt_costs_the_points_nothing_and_warns_of_kept_records():
    line, readouts = comb(3, 300 * MHz)
    fine, coarse = (
        qs.sample_shots(line, readouts, [1, 2, 1], shots=500, seed=1, **options).iq
        for options in ({}, {"dt": 50 * ns, "weights": np.ones(4)})
    )
    np.testing.assert_allclose(coarse, fine, atol=1e-3 / np.sqrt(200 * ns))
    with pytest.warns(qs.AccuracyWarning, match="loses 26 % of its signal"):
        assert qs.sample_shots(line, readouts, 0, shots=2, keep="records").records.shape == (2, 200)


def test_homodyne_detection_needs_all_tones_at_the_oscillator():
    line, readouts = comb(2, 4 * MHz, t1=1 * us)
    with pytest.raises(ValueError, match="Homodyne detection keeps one quadrature"):
        qs.sample_shots(line, changed(readouts, detection="homodyne"), 0)
    readouts = [readouts[0], dataclasses.replace(readouts[1], detuning=-9 * MHz)]
    _, both = without_noise(line, readouts, [1, 2], shots=3000)
    shots, one = without_noise(line, changed(readouts, detection="homodyne"), [1, 2], shots=3000)
    assert one.dtype == float
    np.testing.assert_allclose(one, both.real, atol=1e-3 / np.sqrt(200 * ns))
    assert_mean((shots.iq - one) ** 2, 1 / (200 * ns))


@pytest.mark.parametrize("fields", [{}, {"n_thermal": 0.2}])
@pytest.mark.parametrize("keep", [(), "records"])
def test_a_shot_depends_only_on_the_inputs_the_seed_and_its_number(fields, keep):
    line, readouts = comb(3, 40 * MHz, t1=0.3 * us, duration=40 * ns, **fields)
    options = {"state": np.ones(27), "seed": 5, "keep": keep, "weights": "matched", "dt": 4 * ns}
    whole = qs.sample_shots(line, readouts, shots=400, first_shot=16_200, threads=2, **options)
    part = qs.sample_shots(line, readouts, shots=150, first_shot=16_333, threads=1, **options)
    for name in ("iq", "initial_level", "final_level"):
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[133:283])


def test_every_form_of_state_gives_its_populations():
    line, readouts = comb(2, 100 * MHz)
    line = qs.Line([line.devices[0], comb(2, 100 * MHz, levels=2)[0].devices[1]])
    ket = np.array([1, 0, 0, 2j, 0, -1])
    for state, expected in [
        (3, np.eye(6)[3]),
        ([[0, 1, 1], np.diag([0.2, 0.8])], [0, 0, 0.1, 0.4, 0.1, 0.4]),
        (ket, abs(ket) ** 2 / 6),
        (np.outer(ket, ket.conj()) / 6, abs(ket) ** 2 / 6),
    ]:
        shots = qs.sample_shots(line, readouts, state, weights="matched", seed=1)
        assert shots.iq.shape == (10_000, 2, 2)
        assert_mean(np.eye(6)[shots.initial_level @ [2, 1]], expected)
    np.testing.assert_array_equal(qs.matched_weights(line, readouts)[1, 1], 1)


def test_sixteen_qutrits_jump_independently():
    line, readouts = comb(16, 60 * MHz, t1=2 * us, duration=20 * ns)
    shots = qs.sample_shots(line, readouts, [1] * 16, shots=20_000, seed=1)
    fallen = shots.final_level == 0
    chance = -np.expm1(-0.01)
    assert_mean(fallen, chance)
    assert_mean(fallen.sum(axis=1) == 0, (1 - chance) ** 16)
    for a, b in itertools.pairwise(range(16)):
        assert abs(np.corrcoef(shots.iq[:, a].real, shots.iq[:, b].real)[0, 1]) < 0.3


def test_bad_input_is_refused():
    line, readouts = comb(2, 100 * MHz)
    for arguments, message in [
        ({"weights": np.ones((3, 200))}, r"\(2, 200\) for the line's qudits"),
        ({"weights": np.zeros((2, 200))}, "zero throughout"),
        ({"state": [0, 0, 0]}, "one for each of its 2"),
        ({"state": np.zeros(9)}, "ket of zeros"),
        ({"shots": 2**40}, "of memory"),
        ({"readout": readouts[0]}, "a list of 2 readouts"),
        ({"device": line.rebuilt(kerr=1e3)}, "kerr"),
        (
            {"device": line.rebuilt(oscillator=1e12), "readout": comb(2, 1, duration=us)[1]},
            "oscillator near the tones",
        ),
        (dict(zip(("device", "readout"), comb(33, 1e8), strict=True)), "at most 32"),
    ]:
        with pytest.raises(ValueError, match=message):
            qs.sample_shots(**{"device": line, "readout": readouts, "state": 0} | arguments)
