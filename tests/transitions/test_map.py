"""The map of Floquet modes."""

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from support.process import run_python
from support.transmons import ABOVE, BELOW, floquet_quasienergies, random_transmon

TRANSMON = ABOVE.origin.transmon


@pytest.mark.parametrize("seed", range(6))
def test_quasienergies_are_those_of_the_driven_transmon(seed):
    transmon = random_transmon(seed)
    frequencies = transmon.resonator_frequency * np.array([1, 0.4, 2])
    photons = [0, 3, 150]
    found = qs.transition_map(transmon, frequencies, photons, levels=3)
    np.testing.assert_allclose(found.quasienergies[:, 0, 1], transmon.frequency)
    np.testing.assert_array_equal(found.mixing[:, 0], 0)
    for i, k in ((0, 1), (0, 2), (1, 1), (2, 2)):
        exact = floquet_quasienergies(transmon, frequencies[i], photons[k], 400 if i == 1 else 150)
        turns = (found.quasienergies[i, k, :, None] - exact) / frequencies[i]
        assert (np.abs(turns - np.round(turns)).min(axis=1) * frequencies[i]).max() < 2e4


def test_a_weak_drive_gives_the_stark_shift_of_the_dispersive_model():
    weak = ABOVE.rebuilt(g=10e6)
    energies = qs.transition_map(weak, [7e9], [0, 2]).quasienergies[0]
    assert np.diff(energies[1] - energies[0])[0] / 2 == pytest.approx(weak.chi[1], rel=5e-3)


def test_a_level_changes_sides_at_a_narrow_crossing_where_its_mixing_peaks():
    photons = np.linspace(10, 25, 1501)
    found = qs.transition_map(TRANSMON, [7e9], photons)
    energy, mixing = found.quasienergies[0, :, 1], found.mixing[0, :, 1]
    steps = np.diff(energy)
    jump = np.abs(steps - np.median(steps))
    gap, centre = jump.max(), photons[jump.argmax()]
    assert 0.5e6 < gap < 2e6
    assert abs(photons[mixing.argmax()] - centre) < 0.015
    assert 0.4 < mixing.max() < 0.52
    # Away from its centre, a crossing mixes by (gap / 2 detuning)².
    slope = qs.branches(ABOVE, max_photons=20).crossings[0].slope
    assert np.interp(centre - 0.3, photons, mixing) == pytest.approx(
        (gap / (0.6 * slope)) ** 2, rel=0.3
    )
    assert max(mixing[0], mixing[-1], found.mixing[0, :, 0].max()) < 1e-4
    assert steps[-1] == pytest.approx(steps[0], rel=0.05)


def test_past_a_wide_crossing_the_level_has_become_another():
    mixing = qs.transition_map(BELOW, [4.75e9], [5, 75]).mixing[0, :, 1]
    assert mixing[0] < 0.01
    assert mixing[1] > 0.7


def test_no_number_depends_on_the_grid_its_order_or_the_threads():
    frequencies = np.linspace(6.8e9, 7.4e9, 19)
    fine = qs.transition_map(TRANSMON, frequencies, np.linspace(0, 60, 241), threads=1)
    coarse = qs.transition_map(TRANSMON, frequencies[::-1], [60, 22, 60], threads=1)
    np.testing.assert_allclose(
        coarse.quasienergies[::-1], fine.quasienergies[:, [240, 88, 240]], atol=2e3
    )
    np.testing.assert_allclose(coarse.mixing[::-1], fine.mixing[:, [240, 88, 240]], atol=5e-3)
    threaded = qs.transition_map(TRANSMON, frequencies, fine.photons, threads=3)
    np.testing.assert_array_equal(threaded.quasienergies, fine.quasienergies)


@pytest.mark.parametrize("isa", _core.available_instruction_sets()[:-1])
def test_every_instruction_set_agrees(isa, monkeypatch):
    call = "qs.transition_map(qs.Transmon(5.87e9, -280e6, 150e6, 7e9), [6.9e9, 7e9, 7.2e9], [30])"
    monkeypatch.setenv("QUDITSME_ISA", isa)
    printed = run_python(f"print(*{call}.quasienergies.ravel())").stdout
    expected = qs.transition_map(TRANSMON, [6.9e9, 7e9, 7.2e9], [30]).quasienergies.ravel()
    np.testing.assert_allclose(np.array(printed.split(), float), expected, atol=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TRANSMON, [5e6], [1]), "not detunings"),
        ((TRANSMON, [7e9], [-1]), "photons"),
        ((TRANSMON, [7e9], [2000]), "limit of 1,000"),
        ((TRANSMON, [], [1]), "at least one"),
        ((TRANSMON, [np.nan], [1]), "frequencies"),
        ((TRANSMON, [0.3e9], [1000]), "too hard"),
        ((qs.Device([0, 1e6], 1e6), [7e9], [1]), "from_transmon"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        qs.transition_map(*arguments)
