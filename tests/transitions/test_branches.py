"""Branches and their crossings, against a dense diagonalisation."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.circuits import ionising_circuit
from support.transmons import ABOVE, BELOW, DenseSpectrum, compare_branches, random_transmon


@pytest.mark.parametrize(
    ("device", "expected", "pull"),
    [
        (ABOVE, (1, 16.670, 7, 4, 1.0137e6, -29.217e6), 8.98503e6),
        (BELOW, (1, 11.682, 7, 6, 4.5177e6, -6.367e6), -12.20498e6),
    ],
)
def test_two_known_crossings(device, expected, pull):
    found = qs.branches(device, max_photons=20)
    assert found.crossings == (pytest.approx(expected, rel=2e-4),)
    assert found.first_crossing.tolist() == [np.inf, found.crossings[0].photons]
    np.testing.assert_array_equal(found.pull[:, 0], device.chi)
    from_bare = device.resonator_frequency - device.origin.transmon.resonator_frequency
    assert found.pull[1, 20] + from_bare == pytest.approx(pull, abs=1e3)


@pytest.mark.parametrize("seed", [0, 7, 8, 11, 13, 18, 19, 24, 48, 150])
def test_random_transmons_have_the_dense_spectrum(seed):
    assert compare_branches(random_transmon(seed), 30)[0] > 30


def test_a_partner_is_the_level_whose_ladder_is_met():
    crossing = qs.branches(ABOVE, max_photons=20).crossings[0]
    dense = DenseSpectrum(ABOVE.origin.transmon, 18)
    own = dense.ladder(1)[15] + 15 * dense.resonator
    partner = dense.ladder(crossing.partner)[15 - crossing.absorbed]
    partner += (15 - crossing.absorbed) * dense.resonator
    assert partner - own == pytest.approx(crossing.slope * (15 - crossing.photons), rel=0.02)


def test_more_levels_change_nothing():
    transmon = BELOW.origin.transmon
    few, many = (
        _core.transitions.Branches(*ionising_circuit(transmon, levels)).follow(1, 45, None)
        for levels in (2, 18)
    )
    np.testing.assert_allclose(few[0], many[0], atol=100)
    np.testing.assert_allclose(few[1], many[1], rtol=1e-3)


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-6, 1e-4, 1e-3, 0.5 - 1e-5])
def test_a_dark_level_between_two_does_not_divert_a_branch(offset):
    """Near a symmetric offset charge, the levels above the well come in close pairs."""
    near, symmetric = (
        qs.branches(ABOVE.rebuilt(offset_charge=each), max_photons=130)
        for each in (offset, round(2 * offset) / 2)
    )
    assert np.median(np.abs(near.pull - symmetric.pull)[:, -10:]) < 2e4


def test_nothing_depends_on_how_far_or_in_which_order_branches_are_followed():
    circuit = ionising_circuit(BELOW.origin.transmon, 2)
    whole = _core.transitions.Branches(*circuit).follow(1, 90, None)
    shared = _core.transitions.Branches(*circuit)
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(lambda photons: shared.follow(1, photons, None), [5, 28, 50, 90]))
    for pull, crossings in parts:
        np.testing.assert_array_equal(pull, whole[0][: len(pull)])
        assert crossings == [c for c in whole[1] if c[1] <= len(pull) - 1]


def test_five_hundred_photons_end_at_the_bare_resonator():
    found = qs.branches(ABOVE, max_photons=500)
    assert found.pull.shape == (2, 501)
    assert [c.photons for c in found.crossings] == sorted(c.photons for c in found.crossings)
    bare = ABOVE.origin.transmon.resonator_frequency - ABOVE.resonator_frequency
    assert np.abs(found.pull[:, -1] - bare).max() < 0.4 * abs(bare)


def test_an_uncoupled_transmon_has_no_pull_and_no_crossing():
    found = qs.branches(ABOVE.rebuilt(g=0), max_photons=10)
    assert not found.crossings
    np.testing.assert_allclose(found.pull, 0, atol=1e-3)


def test_a_measured_device_and_another_method_keep_their_own_shifts():
    measured = qs.Device.from_measured(5e9, -200e6, -1e6, 7e9, 3e6, method="second_order")
    np.testing.assert_array_equal(qs.branches(measured, max_photons=3).pull[:, 0], measured.chi)


def test_bad_input_is_refused():
    for device in (qs.Device([0, 1e6], 1e6), dataclasses.replace(ABOVE, chi=[0, 1e6])):
        with pytest.raises(ValueError, match="from_transmon"):
            qs.branches(device)
    with pytest.raises(ValueError, match="max_photons"):
        qs.branches(ABOVE, max_photons=1001)
    with pytest.warns(qs.AccuracyWarning, match="near a resonance"):
        resonant = ABOVE.rebuilt(frequency=6.99e9)
    with pytest.raises(ValueError, match="No branch can be named"):
        qs.branches(resonant)


def test_branches_and_maps_sweep_without_a_readout():
    swept = qs.sweep(qs.branches, ABOVE, None, {"offset_charge": [0, 0.1]}, max_photons=20)
    np.testing.assert_allclose(swept.first_crossing[:, 1], [16.67, 9.45], atol=0.01)
    grid = {"frequencies": [7e9], "photons": [0, 4]}
    swept = qs.sweep(qs.transition_map, ABOVE, None, {"g": [75e6, 150e6]}, **grid)
    expected = qs.transition_map(ABOVE, [7e9], [0, 1]).quasienergies
    np.testing.assert_allclose(swept.quasienergies[0], expected, atol=1e3)
