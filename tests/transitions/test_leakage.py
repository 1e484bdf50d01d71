"""Leakage, against a master equation of transmon and resonator in the laboratory's frame."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from support.statistics import assert_mean
from support.transmons import ABOVE, BELOW, ringing_down

# The tone, its amplitude, and the population of levels 3 and up that the full model leaves.
FULL_MODEL = [
    (ABOVE, 7.009e9, 16e6, 6.84e-4),
    (ABOVE, 7.009e9, 19.2e6, 1.79e-3),
    (BELOW, 4.738e9, 8.6e6, 1.72e-3),
    (BELOW, 4.7378e9, 12.1e6, 0.0747),
    (BELOW, 4.7378e9, 15.7e6, 0.170),
]
READOUT = ringing_down(ABOVE, 7.009e9, 19.2e6)
SLOW = dataclasses.replace(BELOW, kappa=2e6)


@pytest.mark.parametrize(("device", "tone", "amplitude", "expected"), FULL_MODEL)
def test_both_models_give_the_full_model_s_leakage(device, tone, amplitude, expected):
    readout = ringing_down(device, tone, amplitude)
    rates = qs.leakage(device, readout)
    assert rates.model == "semiclassical"
    assert rates.probability[1] == pytest.approx(expected, rel=0.05 if device is ABOVE else 0.15)
    dressed = qs.leakage(device, readout, model="dressed")
    assert dressed.probability[1] == pytest.approx(expected, rel=0.1)
    assert max(rates.probability[0], dressed.probability[0]) < 1e-7


def wide_crossing(*circuit, photons, offset_charge=0):
    device = qs.Device.from_transmon(*circuit, 15e6, levels=2, offset_charge=offset_charge)
    pulse = qs.Pulse([7.5e6 * np.sqrt(photons), 0], [60e-9, 50e-9])
    return device, qs.Readout(pulse, detuning=device.chi[1])


@pytest.mark.filterwarnings("ignore:Of level 1's leakage")
def test_the_dressed_model_holds_for_a_gap_of_67_megahertz():
    found = qs.leakage(*wide_crossing(4.21e9, -363e6, 186e6, 2.78e9, photons=4, offset_charge=0.2))
    assert found.model == "dressed"
    assert found.probability[1] == pytest.approx(0.0223, rel=0.15)  # of the full model


def test_a_partner_that_decays_quickly_warns_and_the_full_model_lies_within_its_share():
    with pytest.warns(qs.AccuracyWarning, match="has decayed on") as caught:
        found = qs.leakage(*wide_crossing(6.03e9, -257e6, 126e6, 4.96e9, photons=6))
    share = int(str(caught[0].message).split(", ")[1].split("%")[0]) / 100
    assert (1 - share) * found.probability[1] < 0.02488 < found.probability[1]


@pytest.mark.parametrize(
    ("fields", "wait", "tolerance"),
    [
        ({"t1": 0.3e-6}, 200e-9, 0.25),
        ({"t1": {(0, 1): 0.5e-6, (1, 0): 2e-6}}, 60e-9, 1),
        ({"levels": 3, "t1": {(0, 1): 0.3e-6, (1, 2): 0.3e-6}}, 60e-9, 0.15),
    ],
)
def test_both_models_apply_t1_alike(fields, wait, tolerance):
    device = ABOVE.rebuilt(purcell=True, **fields)
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse([17e6, 0], [100e-9, wait]))
    rates, dressed = (qs.leakage(device, readout, model=m) for m in ("semiclassical", "dressed"))
    assert rates.probability.max() > 1e-4
    np.testing.assert_allclose(
        dressed.probability[:2], rates.probability[:2], rtol=tolerance, atol=1e-6
    )


def test_a_slow_passage_gives_landau_and_zener_s_exponent():
    device = ABOVE.rebuilt(offset_charge=0.1)
    (crossing,) = qs.branches(device, max_photons=20).crossings
    # The field follows this ramp, so the photon number rises evenly.
    rise, duration = 35 / 10e-6, 10e-6
    amplitudes = device.kappa / 2 * np.sqrt(rise * duration * (np.arange(500) + 0.5) / 500)
    readout = qs.Readout(qs.Pulse.from_samples(amplitudes, duration / 500), detuning=device.chi[1])
    exponent = np.pi**2 * crossing.gap**2 / abs(crossing.slope * rise)
    found = qs.leakage(device, readout).by_crossing[crossing]
    assert -np.log1p(-found) == pytest.approx(exponent, rel=0.02)


@pytest.mark.parametrize("t1", [None, 1e-6])
def test_shots_leak_as_often_as_the_quadrature_says(t1):
    device = BELOW.rebuilt(t1=t1, purcell=False)
    readout = ringing_down(device, 4.7378e9, 12.1e6)
    options = {"model": "semiclassical", "seed": 1}
    shots = qs.sample_shots(device, readout, 1, shots=200_000, **options)
    found = qs.assess(device, readout, shots=20_000, **options)
    assert_mean(shots.final_level >= 3, found.leakage[1], bias=3e-4)
    np.testing.assert_array_equal(found.leakage, qs.leakage(device, readout).probability)
    assert sum(found.error_budget.values()) == pytest.approx(1 - found.fidelity)
    if t1 is None:
        assert found.error_budget["jumps"] == 0
        assert set(shots.final_level) >= {1, 7}
    else:
        # Level 7 decays seven times as fast as level 1, for most of the 60 ns wait and before.
        decayed = np.mean(shots.final_level[shots.final_level >= 3] < 7)
        assert 1 - np.exp(-7 * 0.05) < decayed < 1 - np.exp(-7 * 0.12)


def test_a_level_that_decays_leaks_from_where_it_lands():
    device = ABOVE.rebuilt(levels=3, t1={(2, 1): 0.2e-6}, purcell=False)
    shots = qs.sample_shots(device, READOUT, 2, shots=400_000, model="semiclassical", seed=2)
    expected = qs.leakage(device, READOUT, model="semiclassical").probability[2]
    assert expected > 1e-4
    assert_mean(shots.final_level >= 4, expected)


def test_leaked_shots_that_are_misread_count_as_transitions():
    readout = dataclasses.replace(READOUT, pulse=qs.Pulse.square(19e6, 1e-6))
    found = qs.assess(ABOVE, readout, model="semiclassical", seed=1)
    assert 0.1 * found.leakage[1] < 2 * found.error_budget["transitions"] < found.leakage[1]
    assert "transitions: use fewer photons" in repr(found)


def test_a_strong_crossing_warns_and_auto_turns_to_the_dressed_model():
    readout = ringing_down(SLOW, 4.738e9, 5e6)
    with pytest.warns(qs.AccuracyWarning, match="1->7 at 11.68 photons.*too strong"):
        qs.leakage(SLOW, readout, model="semiclassical")
    found = qs.leakage(SLOW, readout)
    assert found.model == "dressed"
    with pytest.raises(qs.NotKeptError, match="semiclassical"):
        _ = found.by_crossing


def test_a_hopeless_crossing_is_refused_for_the_level_that_meets_it():
    device = dataclasses.replace(BELOW, kappa=0.3e6)
    readout = ringing_down(device, 4.738e9, 5e6)
    with pytest.raises(ValueError, match="model='dressed'"):
        qs.sample_shots(device, readout, 1, model="semiclassical")
    with pytest.raises(ValueError, match="too strong"):
        qs.assess(device, readout, model="semiclassical")
    assert not qs.sample_shots(device, readout, 0, model="semiclassical").final_level.any()


def test_a_drifting_charge_gives_the_average_and_the_worst():
    readout = ringing_down(ABOVE, 7.009e9, 8e6)
    found = qs.leakage(ABOVE, readout, offset_charge="any")
    assert found.worst[1] > 5 * found.probability[1] > 5 * found.by_offset_charge[0, 1]
    charge = found.worst_offset_charge[1]
    there = qs.leakage(ABOVE, readout, offset_charge=[charge, -charge, 1 + charge])
    np.testing.assert_allclose(there.by_offset_charge[:, 1], found.worst[1], rtol=1e-4)
    rebuilt = ABOVE.rebuilt(offset_charge=charge)
    assert qs.leakage(rebuilt, readout).probability[1] == pytest.approx(found.worst[1], rel=1e-2)
    # The average is resolved: every other charge gives nearly the same.
    charges, chances = found.offset_charges[::2], found.by_offset_charge[::2, 1]
    assert 2 * np.trapezoid(chances, charges) == pytest.approx(found.probability[1], rel=0.1)


def test_behind_a_broad_filter_the_resonator_s_own_field_sets_the_rates():
    width = 4e9
    coupling = np.sqrt(ABOVE.kappa * width) / 2
    device = ABOVE.rebuilt(kappa=0, purcell_filter=qs.PurcellFilter(coupling, width))
    readout = ringing_down(device, 7.009e9, 19.2e6 * width / (2 * coupling))
    expected = qs.leakage(ABOVE, READOUT).probability[1]
    assert qs.leakage(device, readout).probability[1] == pytest.approx(expected, rel=0.01)
    with pytest.raises(ValueError, match="purcell_filter"):
        qs.leakage(device, readout, model="dressed")


def test_leakage_sweeps():
    swept = qs.sweep(qs.leakage, ABOVE, READOUT, {"amplitude": [16e6, 19.2e6]})
    np.testing.assert_allclose(swept.probability[:, 1], [6.84e-4, 1.79e-3], rtol=0.05)


@pytest.mark.parametrize(
    ("device", "readout", "options", "message"),
    [
        (qs.Device([0, 1e6], 1e6), READOUT, {}, "from_transmon"),
        (ABOVE.rebuilt(n_thermal=0.1), READOUT, {}, "n_thermal"),
        (ABOVE, READOUT, {"offset_charge": "all"}, "offset_charge"),
        (ABOVE, READOUT, {"offset_charge": []}, "offset_charge"),
        (ABOVE, READOUT, {"model": "composite"}, "model"),
        (ABOVE.rebuilt(g=5e6), ringing_down(ABOVE, 7.018e9, 400e6), {}, "limit of 1000"),
    ],
)
def test_bad_input_is_refused(device, readout, options, message):
    with pytest.raises(ValueError, match=message):
        qs.leakage(device, readout, **options)
