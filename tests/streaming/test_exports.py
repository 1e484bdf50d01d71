"""Each export, applied to simulated records by a model of its instrument's own arithmetic.

The models read only the JSON file, and share no code with the package.
"""

import dataclasses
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

    bits = [
        demodulate(f"{pair}_out1", ports.real) + demodulate(f"{pair}_out2", ports.imag) > threshold
        for pair, threshold in settings["thresholds"].items()
    ]
    return majority(bits, levels)


def on_zurich_instruments(settings, records, levels):
    nodes = settings["qudit"]
    assert (nodes["numstates"], settings["integration_length"]) == (levels, records.shape[1])
    signal = records * np.exp(2j * np.pi * FREQUENCY * np.arange(records.shape[1]) / 2e9)
    weights = np.array([nodes[f"weights/{i}/wave"] for i in range(levels - 1)]) @ [1, 1j]
    assert np.abs(weights).max() <= 1
    sums = [0, *(weights @ signal.T).real]
    index = sum(
        (sums[k] - sums[j] > nodes[f"thresholds/{bit}/value"]) << bit
        for bit, (j, k) in enumerate(itertools.combinations(range(levels), 2))
    )
    return np.array(nodes["assignmentvec"])[index]


def on_qblox(settings, records, levels):
    bits = []
    for sequencer in settings.values():
        paths = {each["index"]: each["data"] for each in sequencer["weights"].values()}
        assert np.abs([paths[0], paths[1]]).max() <= 1
        angle = np.deg2rad(360 - sequencer["thresholded_acq_rotation"])
        turned = np.cos(angle) * records.real @ paths[0] + np.sin(angle) * records.imag @ paths[1]
        bits.append(turned >= sequencer["thresholded_acq_threshold"])
    return majority(bits, levels)


def on_qick(settings, records, levels):
    # The counts before the buffer, which halves them and rounds down even with default weights.
    counts = np.round((records + 0.5 + 0.5j) * 2**16 / 32766)
    i, q = counts.real.astype(int), counts.imag.astype(int)
    bits = []
    for channel in settings.values():
        weights = np.array(channel["weights"])
        assert np.abs(weights).max() <= 32766
        total = ((i * weights[:, 0] - q * weights[:, 1]) >> 16).sum(axis=1)
        bits.append(total / channel["length"] > channel["threshold"])
        assert abs(channel["summed_threshold"] - channel["threshold"] * channel["length"]) <= 0.5
    return majority(bits, levels)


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
        assigned = apply(settings, offset + (signal.conj() if conjugated else signal), levels)
        found.append(np.bincount(assigned, minlength=levels) / SHOTS)
    error = np.sqrt((result.assignment * (1 - result.assignment) + 1 / SHOTS) / SHOTS)
    assert (np.abs(found - result.assignment) < 4.5 * error).all()
    spread = np.linalg.norm(error.diagonal()) / levels
    assert np.trace(found) / levels == pytest.approx(result.fidelity, abs=4 * spread)
    # Far from both chance and certainty, where a wrong convention would not show.
    assert 0.75 < result.fidelity < 0.99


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
        ("qick", {"sample_rate": 307.2}, "must last from"),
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


def test_too_few_counts_for_qick_warn():
    with pytest.warns(qs.AccuracyWarning, match="whole count"):
        export("qick", calibration=qs.Digitizer(3e-4))
