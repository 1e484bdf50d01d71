"""Each export, applied to simulated records by a model of its instrument's own arithmetic.

The models read only the JSON file, and share no code with the package.
"""

import dataclasses
import functools
import itertools
import json

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.paper import paper_device, paper_readout

DEVICE = qs.Device([0, 3 * MHz, 5 * MHz], 6 * MHz, t1=5 * us, kappa_ext=5 * MHz)
# It lasts whole samples on every grid.
PULSE = qs.Pulse.steps([(0, 16 * ns), (9 * MHz + 3j * MHz, 104 * ns), (0, 40 * ns)])
READOUT = qs.Readout(PULSE, detuning=2 * MHz, eta=0.4, phase=0.7, geometry="reflection")
FREQUENCY = 83 * MHz
SHOTS = 3000


def majority(bits, levels):
    votes = np.zeros((levels, len(bits[0])))
    for (j, k), above in zip(itertools.combinations(range(levels), 2), bits, strict=True):
        votes[k] += above
        votes[j] += ~above
    return votes.argmax(axis=0)


# Each model gives the levels that the instrument assigns, and its complex results [pair, shot].


def on_quantum_machines(settings, records, levels):
    angle = 2 * np.pi * FREQUENCY * np.arange(records.shape[1]) * ns
    ports = records * np.exp(1j * angle)

    def demodulate(name, volts):
        weights = settings["integration_weights"][name]
        cosine, sine = (np.array(weights[part]) for part in ("cosine", "sine"))
        for part in (cosine, sine):
            assert not (part[:, 0] * 2**15 % 1).any()
            assert not (part[:, 1] % 4).any()
        cosine, sine = (np.repeat(part[:, 0], part[:, 1].astype(int)) for part in (cosine, sine))
        return 2**-12 * volts @ (cosine * np.cos(angle) + sine * np.sin(angle))

    bits, results = [], []
    for pair, threshold in settings["thresholds"].items():
        i = demodulate(f"{pair}_out1", ports.real) + demodulate(f"{pair}_out2", ports.imag)
        q = demodulate(f"{pair}_out1", ports.imag) - demodulate(f"{pair}_out2", ports.real)
        bits.append(i > threshold)
        results.append(i + 1j * q)
    return majority(bits, levels), np.array(results[: levels - 1])


def on_zurich_instruments(settings, records, levels):
    nodes = settings["qudit"]
    assert (nodes["numstates"], settings["integration_length"]) == (levels, records.shape[1])
    signal = records * np.exp(2j * np.pi * FREQUENCY * np.arange(records.shape[1]) / 2e9)
    weights = np.array([nodes[f"weights/{i}/wave"] for i in range(levels - 1)]) @ [1, 1j]
    assert np.abs(weights).max() <= 1
    results = weights @ signal.T
    sums = [0, *results.real]
    index = sum(
        (sums[k] - sums[j] > nodes[f"thresholds/{bit}/value"]) << bit
        for bit, (j, k) in enumerate(itertools.combinations(range(levels), 2))
    )
    return np.array(nodes["assignmentvec"])[index], results


def on_qblox(settings, records, levels):
    bits, results = [], []
    for sequencer in settings.values():
        paths = {each["index"]: each["data"] for each in sequencer["weights"].values()}
        assert np.abs([paths[0], paths[1]]).max() <= 1
        path0, path1 = records.real @ paths[0], records.imag @ paths[1]
        angle = np.deg2rad(360 - sequencer["thresholded_acq_rotation"])
        turned = np.cos(angle) * path0 + np.sin(angle) * path1
        bits.append(turned >= sequencer["thresholded_acq_threshold"])
        results.append(path0 + 1j * path1)
    return majority(bits, levels), np.array(results)


def on_qick(settings, records, levels):
    # The counts before the buffer, which halves them and rounds down even with default weights.
    counts = np.round((records + 0.5 + 0.5j) * 2**16 / 32766)
    i, q = counts.real.astype(int), counts.imag.astype(int)
    bits, results = [], []
    for channel in settings.values():
        weights = np.array(channel["weights"])
        assert np.abs(weights).max() <= 32766
        real = ((i * weights[:, 0] - q * weights[:, 1]) >> 16).sum(axis=1)
        imaginary = ((i * weights[:, 1] + q * weights[:, 0]) >> 16).sum(axis=1)
        bits.append(real / channel["length"] > channel["threshold"])
        results.append((real + 1j * imaginary) / channel["length"])
        assert abs(channel["summed_threshold"] - channel["threshold"] * channel["length"]) <= 0.5
    return majority(bits, levels), np.array(results)


# The model, the converter's interval, the gain, and the export's own arguments.
INSTRUMENTS = {
    "quantum_machines": (on_quantum_machines, 1 * ns, 2e-6, {}),
    "zurich_instruments": (
        on_zurich_instruments,
        ns / 2,
        2e-6,
        {"intermediate_frequency": FREQUENCY},
    ),
    "qblox": (on_qblox, 1 * ns, 2e-6, {}),
    "qick": (on_qick, 2.5 * ns, 2.5e-3, {"sample_rate": 400 * MHz}),
}


def export(instrument, device=DEVICE, readout=READOUT, **options):
    options = {"shots": 100, "seed": 1} | INSTRUMENTS[instrument][3] | options
    return qs.export_weights(device, readout, instrument, **options)


@pytest.mark.parametrize("instrument", INSTRUMENTS)
@pytest.mark.parametrize("case", ["plain", "conjugated and warm", "homodyne qubit"])
def test_the_instrument_gets_the_predicted_fidelity(instrument, case, tmp_path):
    apply, dt, gain, _ = INSTRUMENTS[instrument]
    device, readout, levels = DEVICE, READOUT, 3
    turn, offset, conjugated = 1.9, gain * (9e3 - 2e4j), case == "conjugated and warm"
    if conjugated:
        device = dataclasses.replace(DEVICE, n_thermal=0.1)
    if case == "homodyne qubit":
        readout = dataclasses.replace(READOUT, detection="homodyne", phase=0)
        levels, turn, offset, gain = 2, 0, offset.real, -gain
    digitizer = qs.Digitizer(gain, phase=turn, offset=offset, conjugated=conjugated)
    result = export(instrument, device, readout, calibration=digitizer, levels=levels, shots=50_000)
    result.write_json(tmp_path / "weights.json")
    settings = json.loads((tmp_path / "weights.json").read_text())["settings"]

    found = []
    for level in range(levels):
        shots = qs.sample_shots(
            device, readout, level, shots=SHOTS, dt=dt, seed=level, keep="records"
        )
        signal = gain * np.exp(1j * turn) * shots.records
        assigned, _ = apply(settings, offset + (signal.conj() if conjugated else signal), levels)
        found.append(np.bincount(assigned, minlength=levels) / SHOTS)
    error = np.sqrt((result.assignment * (1 - result.assignment) + 1 / SHOTS) / SHOTS)
    assert (np.abs(found - result.assignment) < 4.5 * error).all()
    spread = np.linalg.norm(error.diagonal()) / levels
    assert np.trace(found) / levels == pytest.approx(result.fidelity, abs=4 * spread)
    # Far from both chance and certainty, where a wrong convention would not show.
    assert 0.75 < result.fidelity < 0.99


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_laboneq_gets_the_numbers_that_the_nodes_must_hold(levels):
    # It uploads kernels and thresholds unchanged, as scripts/check-laboneq shows.
    device = qs.Device(np.arange(4) * 2 * MHz, 6 * MHz)
    settings = export("zurich_instruments", device, levels=levels).settings
    nodes, given = settings["qudit"], settings["laboneq"]
    waves = [nodes[f"weights/{i}/wave"] for i in range(levels - 1)]
    np.testing.assert_array_equal(given["kernels"], waves)
    pairs = levels * (levels - 1) // 2
    assert given["thresholds"] == [nodes[f"thresholds/{i}/value"] for i in range(pairs)]


def test_on_a_fine_grid_the_prediction_is_that_of_assess():
    result = export("qblox", shots=300_000)
    expected = qs.assess(DEVICE, READOUT, shots=300_000, seed=2)
    assert result.fidelity == pytest.approx(expected.fidelity, abs=6 * expected.fidelity_error)
    assert result.fidelity_error == pytest.approx(expected.fidelity_error, rel=0.05)
    np.testing.assert_allclose(result.snr, [expected.snr[pair] for pair in result.pairs], rtol=1e-7)


def test_the_losses_are_those_of_the_grid_and_of_rounding():
    result = export("qick", sample_rate=22 * MHz)
    times = np.linspace(0, PULSE.duration, 20_001)
    rates = qs.pointer_states(DEVICE, READOUT, times).measurement_rate
    ideal = [np.sqrt(4 * 0.4 * np.trapezoid(rates[:, j, k], times)) for j, k in result.pairs]
    np.testing.assert_allclose(result.ideal_snr, ideal, rtol=1e-6)
    # Three samples fit, and the last 24 ns are left out.
    steps = [(0, 16 * ns), (PULSE.amplitudes[1], 104 * ns), (0, 3 / 22e6 - 120 * ns)]
    window = dataclasses.replace(READOUT, pulse=qs.Pulse.steps(steps))
    snr = qs.assess(DEVICE, window, dt=1 / 22e6, shots=1).snr
    losses = [1 - snr[pair] / best for pair, best in zip(result.pairs, ideal, strict=True)]
    assert result.snr_loss["resampling"] == pytest.approx(max(losses), rel=1e-4)

    # Rounding each part to whole steps adds 1/6 to a weight's mean square.
    fine = export("qick", sample_rate=40e9)
    expected = np.count_nonzero(fine.weights[0]) / 12 / np.sum(np.abs(fine.weights[0]) ** 2)
    assert 1 - fine.snr[0] / fine.resampled_snr[0] == pytest.approx(expected, rel=0.1)
    assert 0 < fine.snr_loss["rounding"] < 1e-7


def test_a_shorter_window_equals_a_shorter_pulse():
    short = dataclasses.replace(READOUT, pulse=qs.Pulse(PULSE.amplitudes[:2], [16 * ns, 64 * ns]))
    cut = export("quantum_machines", duration=82 * ns)
    np.testing.assert_array_equal(cut.weights, export("quantum_machines", readout=short).weights)


def test_a_result_is_saved_drawn_and_assigns_levels(tmp_path):
    result = export("qick", calibration=qs.Digitizer(0.01, offset=3j))
    result.save(tmp_path / "weights.nc")
    loaded = qs.load(tmp_path / "weights.nc")
    np.testing.assert_equal(loaded.settings, result.settings)
    assert loaded.settings["pair01"]["weights"].dtype == np.int16
    assert "not tried on hardware" in repr(loaded)
    assert len(loaded.plot().axes[0].patches) == 3
    offsets = np.array([[-1, -1, 1], [1, 1, -1], [-1, 1, 1]])
    assert loaded.assign(result.thresholds + offsets).tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="each of the pairs"):
        loaded.assign([[0, 0]])


LONG = qs.Readout(qs.Pulse.square(1 * MHz, 9 * us))
FIVE_LEVELS = qs.Device(np.arange(5) * MHz, 5 * MHz)
SYMMETRIC = paper_readout(1 * us, detection="homodyne", phase=np.pi / 2)


@pytest.mark.parametrize(
    ("instrument", "changes", "words"),
    [
        ("qick", {"sample_rate": None}, "needs sample_rate"),
        ("qick", {"sample_rate": 307.2}, "sample_rate in Hz, not MHz"),
        ("qblox", {"sample_rate": 1e9}, "Leave sample_rate out"),
        ("qblox", {"intermediate_frequency": 1e8}, "demodulates before"),
        ("qblox", {"readout": LONG}, "8.192 µs"),
        ("qblox", {"duration": 1 * us}, "beyond the pulse"),
        ("qblox", {"levels": 4}, "levels=4"),
        ("qblox", {"device": paper_device(kerr=1e3)}, "kerr"),
        ("qblox", {"readout": dataclasses.replace(READOUT, eta=0)}, "same record"),
        ("qblox", {"device": paper_device(), "readout": SYMMETRIC}, "Levels 0 and 2"),
        ("zurich_instruments", {"intermediate_frequency": None}, "needs intermediate_frequency"),
        ("zurich_instruments", {"intermediate_frequency": 7e9}, "beyond the limit"),
        ("zurich_instruments", {"readout": LONG}, "2.048 µs"),
        ("zurich_instruments", {"device": FIVE_LEVELS}, "levels=4"),
        ("quantum_machines", {"calibration": qs.Digitizer(0.05)}, "Calibrate in volts"),
    ],
)
def test_what_an_instrument_cannot_do_is_refused(instrument, changes, words):
    with pytest.raises(ValueError, match=words):
        export(instrument, **changes)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ({"intermediate_frequency": -211}, r"write -211 \* MHz"),
        ({"calibration": qs.Digitizer(2e-6, phase=40)}, r"np.radians\(40\)"),
    ],
)
def test_a_slip_of_units_in_an_export_warns(slip, words):
    with pytest.warns(qs.AccuracyWarning, match=words):
        export("zurich_instruments", **slip)


def test_too_few_counts_for_qick_warn():
    with pytest.warns(qs.AccuracyWarning, match="whole count"):
        export("qick", calibration=qs.Digitizer(3e-4))


PREPARED = np.repeat(range(3), 1500)


@functools.cache
def records_of_each_level(dt, readout=READOUT, device=DEVICE):
    options = {"shots": len(PREPARED) // 3, "dt": dt, "keep": "records"}
    runs = [qs.sample_shots(device, readout, level, seed=level, **options) for level in range(3)]
    return np.vstack([run.records for run in runs])


def calibrated(instrument, **options):
    digitizer = qs.Digitizer(INSTRUMENTS[instrument][2], phase=0.5)
    return export(instrument, **{"calibration": digitizer, "shots": 20_000} | options)


def run(result, tmp_path, *, gain=1.0, phase=0.0, offset=0):
    """The levels and results ``[shot, pair]`` on an instrument unlike its calibration."""
    apply, dt, unit, _ = INSTRUMENTS[result.instrument]
    result.write_json(tmp_path / "weights.json")
    settings = json.loads((tmp_path / "weights.json").read_text())["settings"]
    records = records_of_each_level(dt, result.inputs["readout"], result.inputs["device"])
    signal = unit * gain * np.exp(1j * (0.5 + phase)) * records
    assigned, results = apply(settings, signal + unit * offset, 3)
    return assigned, results.T


def real_results(instrument, results):
    return (results.real + results.imag) / np.sqrt(2) if instrument == "qblox" else results.real


def four_errors(fidelity):
    return 4 * np.sqrt(fidelity * (1 - fidelity) / len(PREPARED))


@pytest.mark.parametrize(
    ("instrument", "kind"),
    [(name, "complex") for name in INSTRUMENTS]
    + [(name, kind) for name in INSTRUMENTS if name != "qblox" for kind in ("real", "inverted")],
)
def test_measured_shots_mend_a_wrong_gain_phase_and_offset(instrument, kind, tmp_path):
    wrong = {"gain": -np.sqrt(2) if kind == "inverted" else np.sqrt(2), "offset": 3e4 - 4e4j}
    if kind == "complex":
        # A Qblox path sees one quadrature, so it can undo a half turn but not a quarter.
        wrong["phase"] = np.pi if instrument == "qblox" else 2.1
    first = calibrated(instrument)
    assigned, results = run(first, tmp_path, **wrong)
    assert np.mean(assigned == PREPARED) < first.fidelity - 0.1

    fitted = first.fit_thresholds(results if kind == "complex" else results.real, PREPARED)
    assigned, _ = run(fitted, tmp_path, **wrong)
    fidelity = np.mean(assigned == PREPARED)
    assert fidelity == pytest.approx(first.fidelity, abs=four_errors(first.fidelity))
    assert fidelity == pytest.approx(fitted.measured_fidelity, abs=four_errors(fidelity) / 4)
    # The jumps of 3% of shots widen the clusters a little.
    np.testing.assert_allclose(fitted.measured_snr, first.snr, rtol=0.12)
    if kind == "real":
        np.testing.assert_array_equal(fitted.weights, first.weights)


@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_a_fitted_threshold_is_halfway_in_the_new_weights_own_results(instrument, tmp_path):
    first, wrong = calibrated(instrument), {"phase": 0.6, "offset": 5e4j}
    fitted = first.fit_thresholds(run(first, tmp_path, **wrong)[1], PREPARED)
    results = real_results(instrument, run(fitted, tmp_path, **wrong)[1])
    for column, (_, level), threshold in zip(
        results.T[:2], fitted.pairs, fitted.thresholds, strict=False
    ):
        lower, upper = (column[j == PREPARED] for j in (0, level))
        halfway = (np.median(lower) + np.median(upper)) / 2
        assert threshold == pytest.approx(halfway, abs=0.02 * lower.std())


@pytest.mark.parametrize("instrument", ["quantum_machines", "qblox"])
@pytest.mark.parametrize("gap", [np.nan, np.inf, np.ma.masked], ids=str)
def test_shots_without_a_result_are_left_out_and_counted(instrument, gap, tmp_path):
    first = calibrated(instrument)
    results, kept = run(first, tmp_path)[1], np.arange(len(PREPARED)) % 9 > 0
    spoiled = np.ma.array(results, copy=True)
    spoiled[~kept, 1] = gap
    with pytest.warns(qs.AccuracyWarning, match="500 of 4,500 shots"):
        fitted = first.fit_thresholds(spoiled, PREPARED)
    clean = first.fit_thresholds(results[kept], PREPARED[kept])
    np.testing.assert_array_equal(fitted.thresholds, clean.thresholds)


def test_pairs_in_the_wrong_order_warn(tmp_path):
    first = calibrated("qblox")
    with pytest.warns(qs.AccuracyWarning, match="columns are in the order"):
        first.fit_thresholds(run(first, tmp_path)[1][:, [1, 0, 2]], PREPARED)


def test_the_qblox_rotation_is_the_best_of_all(tmp_path):
    first = calibrated("qblox")
    results = run(first, tmp_path, phase=0.7)[1]
    ground, excited = results[PREPARED == 0, 0], results[PREPARED == 1, 0]
    turns = np.exp(1j * np.deg2rad(np.arange(360)))[:, None]
    snr = np.median((turns * excited).real, axis=1) - np.median((turns * ground).real, axis=1)
    snr /= (turns * ground).real.std(axis=1)
    again = real_results(
        "qblox", run(first.fit_thresholds(results, PREPARED), tmp_path, phase=0.7)[1]
    )
    ground, excited = again[PREPARED == 0, 0], again[PREPARED == 1, 0]
    found = (np.median(excited) - np.median(ground)) / ground.std()
    assert found == pytest.approx(snr.max(), rel=0.02)
    assert found > 1.05 * snr[315]


def test_a_homodyne_qblox_is_fitted_from_its_one_path(tmp_path):
    readout = dataclasses.replace(READOUT, detection="homodyne", phase=0)
    first = export("qblox", readout=readout, calibration=qs.Digitizer(2e-6), shots=20_000)
    wrong = {"gain": np.sqrt(2), "phase": -0.5, "offset": 1e5}
    results = run(first, tmp_path, **wrong)[1]
    assert not results.imag.any()
    fidelity = np.mean(
        run(first.fit_thresholds(results, PREPARED), tmp_path, **wrong)[0] == PREPARED
    )
    assert fidelity == pytest.approx(first.fidelity, abs=four_errors(first.fidelity))


def test_glitches_and_wrong_preparation_hardly_move_the_fit(tmp_path):
    first = calibrated("zurich_instruments")
    results = run(first, tmp_path, phase=1)[1]
    random = np.random.default_rng(1)
    spoiled = results.copy()
    spoiled[random.choice(len(results), 45)] = 1e6 * (1 - 1j)
    unprepared = random.choice(len(results), 180)
    spoiled[unprepared] = results[random.integers(1500, size=180)]
    assigned, _ = run(first.fit_thresholds(spoiled, PREPARED), tmp_path, phase=1)
    fidelity = np.mean(assigned == PREPARED)
    assert fidelity == pytest.approx(first.fidelity, abs=four_errors(first.fidelity))


def test_a_fitted_export_is_saved_shown_and_fitted_again(tmp_path):
    first = calibrated("qick", calibration=None, levels=2)
    assert (first.measured_fidelity, first.measured_snr) == (None, None)
    labels = np.repeat([0, 1], 500)
    results = np.random.default_rng(1).normal(10 + 6 * labels)
    fitted = first.fit_thresholds(results.tolist(), labels * 1.0).fit_thresholds(results, labels)
    fitted.save(tmp_path / "fitted.nc")
    loaded = qs.load(tmp_path / "fitted.nc")
    np.testing.assert_equal(loaded.settings, fitted.settings)
    assert loaded.thresholds[0] == pytest.approx(13, abs=4 * 1.25 / np.sqrt(1000))
    assert loaded.measured_fidelity == np.mean(loaded.assign(results[:, None]) == labels)
    assert "from measured shots" in repr(loaded)
    assert "measured" in loaded.plot().axes[2].get_title()


@pytest.mark.parametrize("instrument", ["qblox", "qick"])
def test_results_in_other_units_warn(instrument, tmp_path):
    first = calibrated(instrument)
    length = first.weights.shape[1]
    results = run(first, tmp_path)[1] * (length if instrument == "qick" else 1 / length)
    with pytest.warns(qs.AccuracyWarning, match="other units.* divided by the length"):
        first.fit_thresholds(results, PREPARED)


def test_weights_that_miss_the_signal_warn(tmp_path):
    first = calibrated("qick")
    results = run(first, tmp_path)[1]
    noise = np.random.default_rng(1).normal(size=results.shape) * results[:1500].real.std(axis=0)
    with pytest.warns(qs.AccuracyWarning, match="of the predicted SNR"):
        first.fit_thresholds(results + 2.5 * noise, PREPARED)


def test_a_warm_and_short_lived_qudit_does_not_warn(tmp_path):
    device = dataclasses.replace(DEVICE, n_thermal=3, t1=0.5 * us)
    first = calibrated("qick", device=device)
    fitted = first.fit_thresholds(run(first, tmp_path)[1], PREPARED)
    assert (fitted.measured_snr < first.snr / 2).any()
    assert fitted.measured_fidelity > first.fidelity - four_errors(first.fidelity)


NOISE = np.random.default_rng(1).normal(size=(len(PREPARED), 3))
APART = NOISE + 5 * PREPARED[:, None]


@pytest.mark.parametrize(
    ("instrument", "results", "prepared", "words"),
    [
        ("qick", APART[:, :2], PREPARED, r"pairs \[\(0, 1\), \(0, 2\), \(1, 2\)\]"),
        ("zurich_instruments", APART.T, PREPARED, r"pairs \[\(0, 1\), \(0, 2\)\]"),
        ("qick", APART, PREPARED[1:], "4,499 entries"),
        ("qick", APART, PREPARED + 1, "holds 3"),
        ("qick", APART, PREPARED / 2, "holds 0.5"),
        ("qick", APART[:3010], PREPARED[:3010], "10 shots of level 2"),
        ("qick", APART[:0], PREPARED[:0], "0 shots of level 0"),
        ("qick", np.where(NOISE > 3, 1e200, APART), PREPARED, r"results\["),
        ("qick", APART * np.nan, PREPARED, "0 shots of level 0 with a result"),
        ("qick", (APART > 2.5) * 1, PREPARED, "before the threshold"),
        ("qick", NOISE, PREPARED, "does not tell them apart"),
        ("qblox", np.full_like(NOISE, 1j, complex), PREPARED, "are equal"),
        ("zurich_instruments", APART * [1, -2, -3], PREPARED, "does not tell them apart"),
        ("qblox", APART, PREPARED, "both of its paths"),
        ("qblox", APART + 0j, PREPARED, "both of its paths"),
        ("quantum_machines", APART * 4096, PREPARED, "not converted to volts"),
    ],
)
def test_shots_that_give_no_thresholds_are_refused(instrument, results, prepared, words):
    with pytest.raises(ValueError, match=words):
        export(instrument).fit_thresholds(results, prepared)
