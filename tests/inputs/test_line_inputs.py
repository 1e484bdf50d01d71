"""Filters, amplifiers, lines and a lab's units, as inputs: checked, saved, swept and read."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from scipy.constants import hbar

import quditsme_fast as qs
from quditsme_fast.cli.experiment_file import read_experiment
from quditsme_fast.units import GHz, MHz, ns

FILTER = qs.PurcellFilter(10 * MHz, 40 * MHz, detuning=-2 * MHz, kappa_ext=38 * MHz)
FILTERED = qs.Device([0, -4 * MHz], 0, purcell_filter=FILTER, resonator_frequency=7 * GHz)
BARE = qs.Device([0, -3 * MHz], 5 * MHz, kappa_ext=4 * MHz, resonator_frequency=7.1 * GHz)
LOSSLESS = [qs.Device([0, -3 * MHz], 0, resonator_frequency=f * GHz) for f in (7, 7.1)]
LINE = qs.Line([FILTERED, BARE], positions=[0, 0.7])
SHARED = qs.Line(LOSSLESS, shared_filter=qs.PurcellFilter([20 * MHz, 25 * MHz], 300 * MHz))
AMPLIFIER = qs.Amplifier(10 * MHz, later_noise=0.1)
TONE = qs.Readout(qs.Pulse.square(2 * MHz, 100 * ns), eta=0.2, geometry="notch")
SILENT = dataclasses.replace(TONE, pulse=qs.Pulse.square(0, 100 * ns))
AMPLIFIED = dataclasses.replace(TONE, amplifier=AMPLIFIER)


@pytest.mark.parametrize("value", [FILTER, FILTERED, LINE, SHARED, AMPLIFIER, AMPLIFIED])
def test_inputs_are_values(value):
    for copy in (pickle.loads(pickle.dumps(value)), dataclasses.replace(value)):
        assert copy == value
        assert hash(copy) == hash(value)
    assert "MHz" in repr(value)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qs.PurcellFilter(0, 1e6), "coupling of 0"),
        (lambda: qs.PurcellFilter(math.nan, 1e6), "coupling=nan"),
        (lambda: qs.PurcellFilter(1e6, 0), "kappa=0"),
        (lambda: qs.PurcellFilter(1e6, 1e6, kappa_ext=2e6), "kappa_ext"),
        (lambda: qs.PurcellFilter(1e6, 1e6, drive="lines"), "Did you mean 'line'"),
        (lambda: qs.Amplifier(0), "bandwidth"),
        (lambda: qs.Amplifier(1e6, later_noise=-1), "later_noise"),
        (lambda: qs.Device([0, 1e6], 0), "kappa=0"),
        (lambda: dataclasses.replace(FILTERED, kappa=-1), "kappa=-1"),
        (lambda: dataclasses.replace(BARE, purcell_filter=FILTER), "Give it the kappa_ext"),
        (lambda: FILTERED.rebuilt(**{"purcell_filter.coupling": [1e6]}), "one coupling"),
        (lambda: BARE.rebuilt(**{"purcell_filter.kappa": 1e6}), "has no purcell_filter"),
        (lambda: qs.Line([]), "1 to 64"),
        (lambda: qs.Line([BARE, qs.Device([0, 1e6], 1e6)]), r"devices\[1\].*resonator_frequency"),
        (lambda: qs.Line([BARE], positions=[0, 1]), "positions has 2"),
        (lambda: qs.Line(LOSSLESS), "kappa=0 and no filter"),
        (lambda: dataclasses.replace(SHARED, devices=LOSSLESS[:1]), "coupling has 2"),
        (lambda: dataclasses.replace(SHARED, positions=[0, 1]), "leave out positions"),
        (lambda: qs.Line([FILTERED], shared_filter=FILTER), "Keep one"),
        (lambda: LINE.rebuilt(**{"kappa[2]": 1e6}), "devices 0 to 1"),
        (lambda: BARE.amplitude_for_power(-120, "transmission"), "kappa_in"),
        (lambda: BARE.amplitude_for_power(120, "notch"), "more than a watt"),
        (lambda: qs.Device([0, 1e6], 1e6).power_for(1e6, "notch"), "resonator_frequency"),
        (lambda: LOSSLESS[0].eta_for(1, "notch"), r"alone\(index\)"),
    ],
)
def test_bad_inputs_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("readouts", "message"),
    [
        (TONE, "a list of 2 readouts"),
        ([TONE, dataclasses.replace(TONE, eta=0.1)], r"readouts\[1\] has eta=0.1"),
        ([TONE, AMPLIFIED], "amplifier"),
        ([TONE, dataclasses.replace(TONE, pulse=TONE.pulse.then(TONE.pulse))], "duration of 200"),
    ],
)
def test_a_lines_readouts_must_agree(readouts, message):
    with pytest.raises(ValueError, match=message):
        qs.sweep(lambda line, readouts: 0, LINE, readouts, {"phase": [0]})


def test_a_shared_filter_stays_in_place_for_a_device_alone():
    assert [SHARED.alone(k).purcell_filter.detuning for k in (0, 1)] == [50 * MHz, -50 * MHz]
    assert SHARED.alone(1).purcell_filter.coupling == 25 * MHz


def test_pulses_join_end_to_end():
    steps = [(2 * MHz, 100 * ns), (-1j * MHz, 20 * ns)]
    assert TONE.pulse.then(qs.Pulse.steps(steps[1:])) == qs.Pulse.steps(steps)


@pytest.mark.parametrize(("geometry", "factor"), [("reflection", 4), ("notch", 2)])
def test_a_power_gives_the_textbook_number_of_photons(geometry, factor):
    amplitude = BARE.amplitude_for_power(-130, geometry)
    omega, kappa, kappa_ext = 2 * np.pi * np.array([7.1 * GHz, 5 * MHz, 4 * MHz])
    photons = abs(qs.steady_state(BARE, amplitude, 0)[0]) ** 2
    assert photons == pytest.approx(factor * kappa_ext / kappa**2 * 1e-16 / (hbar * omega))
    assert BARE.power_for(1j * amplitude, geometry) == pytest.approx(-130)
    same = BARE.amplitude_for_power(-130, "transmission", kappa_in=factor * MHz)
    assert same == pytest.approx(amplitude)


def test_added_noise_gives_the_efficiency():
    assert BARE.eta_for(0.5, "reflection") == pytest.approx(0.4)
    assert FILTERED.eta_for(2, "notch") == pytest.approx(19 / 40 / 5)
    assert LINE.eta_for(2, "notch") == pytest.approx(21 / 45 / 5)


def what_ran(line, readouts):
    return {
        "kappas": [line.devices[0].purcell_filter.kappa, line.devices[1].kappa],
        "peaks": [readout.pulse.peak for readout in readouts],
        "eta": readouts[1].eta,
        "bandwidth": readouts[1].amplifier.bandwidth,
    }


def test_a_line_is_swept_by_part_and_by_device(tmp_path):
    readouts = [dataclasses.replace(SILENT, amplifier=AMPLIFIER), AMPLIFIED]
    over = {
        "purcell_filter.kappa[0]": [50 * MHz],
        "kappa[1]": [5 * MHz, 8 * MHz],
        "power": [-130, -110],
        "added_photons": [2],
        "amplifier.bandwidth": [20 * MHz],
    }
    swept = qs.sweep(what_ran, LINE, readouts, over, store=tmp_path / "store")
    last = swept.isel(dict.fromkeys(over, -1))
    np.testing.assert_allclose(last.kappas, [50 * MHz, 8 * MHz])
    np.testing.assert_allclose(last.peaks, [0, 10 * BARE.amplitude_for_power(-130, "notch")])
    np.testing.assert_allclose(swept.eta.values[0, :, 0, 0, 0], [21 / 55 / 5, 21 / 58 / 5])
    assert last.bandwidth == 20 * MHz
    assert [swept[key].units for key in over] == ["Hz", "Hz", "dBm", "1", "Hz"]
    assert qs.load(tmp_path / "store").identical(swept)
    assert swept.format_version == 2
    with pytest.raises(ValueError, match="differ in device"):
        qs.sweep(what_ran, LINE.rebuilt(positions=[0, 1]), readouts, over, store=tmp_path / "store")


def test_a_functions_own_argument_wins_over_the_newer_keys():
    over = {"amplifier": ["twpa"], "power": [3]}
    swept = qs.sweep(lambda d, r, amplifier, power: power + (r == TONE), BARE, TONE, over)
    assert swept.value.item() == 4
    assert swept.format_version == 1


@pytest.mark.parametrize("inputs", [(FILTERED, TONE), (BARE, AMPLIFIED), (SHARED, (TONE, SILENT))])
def test_the_newer_inputs_are_saved_as_version_2(inputs, tmp_path):
    plain = qs.pointer_states(BARE, TONE)
    assert plain.to_xarray().format_version == 1
    result = dataclasses.replace(plain, inputs={**plain.inputs, "others": inputs})
    result.save(tmp_path / "result.nc")
    assert qs.load(tmp_path / "result.nc").inputs["others"] == inputs
    assert result.to_xarray().format_version == 2


LINE_FILE = """
[line]
positions = [0, "0.7 rad"]
[[device]]
chi = [0, "-4 MHz"]
kappa = 0
resonator_frequency = "7 GHz"
[device.purcell_filter]
coupling = "10 MHz"
kappa = "40 MHz"
detuning = "-2 MHz"
kappa_ext = "38 MHz"
[[device]]
chi = [0, "-3 MHz"]
kappa = "5 MHz"
kappa_ext = "4 MHz"
resonator_frequency = "7.1 GHz"
[[readout]]
geometry = "notch"
added_photons = 2
amplifier = { bandwidth = "10 MHz", later_noise = 0.1 }
pulse = [{ amplitude = "2 MHz", duration = "60 ns" }, { amplitude = 0, duration = "40 ns" }]
[[readout]]
power = "-130 dBm"
pulse = { duration = "100 ns" }
[run]
solver = "assess"
[sweep]
amplifier.bandwidth = ["1 GHz"]
"power[0]" = { start = "-130 dBm", stop = "-120 dBm", count = 3 }
"""


def test_a_line_is_written_in_the_experiment_file(tmp_path):
    (tmp_path / "line.toml").write_text(LINE_FILE)
    experiment = read_experiment(tmp_path / "line.toml")
    first, second = experiment.readout
    assert experiment.device == LINE
    assert first.pulse == qs.Pulse.steps([(2 * MHz, 60 * ns), (0, 40 * ns)])
    assert second.pulse.peak == pytest.approx(BARE.amplitude_for_power(-130, "notch"))
    assert (second.amplifier, second.eta) == (AMPLIFIER, LINE.eta_for(2, "notch"))
    assert experiment.over == {"amplifier.bandwidth": [GHz], "power[0]": [-130, -125, -120]}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"-130 dBm"\n', "-130\n", "must be a power in dBm"),
        ('{ duration = "100 ns" }', '{ duration = "90 ns" }', "must agree"),
        ('{ duration = "100 ns" }', '{ duration = "100 ns", amplitude = 0 }', "leave out"),
        ('resonator_frequency = "7 GHz"', "", "no resonator_frequency"),
        ("coupling =", "couplng =", "Did you mean 'coupling'"),
        ('geometry = "notch"', "eta = 0.1", "only one of the two"),
    ],
)
def test_a_faulty_line_in_the_file_is_named(tmp_path, old, new, message):
    (tmp_path / "line.toml").write_text(LINE_FILE.replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        read_experiment(tmp_path / "line.toml")
