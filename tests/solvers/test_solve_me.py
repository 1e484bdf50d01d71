import numpy as np
import pytest
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import qutip_reference
from support.paper import RHO0, paper_device, paper_readout
from support.states import random_device, random_readout, random_state


def assert_matches_qutip(device, readout, state, times, fock):
    expected = qutip_reference.mesolve(device, readout, state, times, fock=fock)
    result = qs.solve_me(device, readout, state, times=times)
    assert result.model == "effective"
    for name in ("states", "field", "photons"):
        assert_allclose(getattr(result, name), getattr(expected, name), rtol=0, atol=1e-7)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("levels", [2, 3, 4, 5])
def test_random_devices_match_qutips_composite_model(levels, seed):
    rng = np.random.default_rng([levels, seed])
    device, readout = random_device(rng, levels), random_readout(rng)
    times = np.sort(rng.uniform(0, 400 * ns, 7))
    assert_matches_qutip(device, readout, random_state(rng, levels), times, fock=14)


def test_the_papers_experiment_matches_qutip():
    assert_matches_qutip(paper_device(), paper_readout(), RHO0, [0.4 * us, 3 * us], fock=22)


@pytest.mark.parametrize(
    "changes",
    [
        {"t1": {(2, 1): 5 * ns, (1, 0): 5 * ns, (0, 2): 50 * ns}},
        # Rates that coincide leave the equations without a full set of eigenvectors.
        {"chi": [0, 0, 0], "t1": dict.fromkeys([(2, 1), (1, 0)], 1 / (np.pi * 2.7 * MHz))},
        {"chi": [0, 40 * MHz, -25 * MHz]},
        {"kappa": 1.0},
        {"kappa": 300 * MHz},
    ],
    ids=["fast jumps", "equal rates", "wide shifts", "narrow", "broad"],
)
@pytest.mark.filterwarnings("ignore:kappa is 1 Hz")
def test_extreme_rates_match_qutip(changes):
    device, readout = paper_device(t2=None, **changes), paper_readout(100 * ns, MHz)
    assert_matches_qutip(device, readout, RHO0, [1e-6 * ns, 33 * ns, 100 * ns], fock=11)


def test_levels_that_stay_empty_change_nothing():
    wide = qs.Device(np.arange(32) * 0.6 * MHz, 2.7 * MHz, t1=5 * us, tphi=9 * us)
    narrow = qs.Device(wide.chi[:3], wide.kappa, t1=wide.t1, tphi=wide.tphi)
    result = qs.solve_me(wide, paper_readout(), np.pad(RHO0, (0, 29)))
    expected = qs.solve_me(narrow, paper_readout(), RHO0)
    assert_allclose(result.states[:, :3, :3], expected.states, atol=1e-12)
    assert_allclose(result.photons, expected.photons, atol=1e-11)


def test_a_pulse_cut_into_many_pieces_gives_the_same_result():
    pieces = paper_readout(pulse=qs.Pulse.from_samples(np.full(3000, 2 * MHz), ns))
    result = qs.solve_me(paper_device(), pieces, RHO0)
    expected = qs.solve_me(paper_device(), paper_readout(), RHO0)
    assert_allclose(result.states, expected.states, atol=1e-11)
    assert_allclose(result.field, expected.field, atol=1e-11)


def test_entropy_rises_from_zero_to_that_of_the_populations():
    result = qs.solve_me(paper_device(t1=None), paper_readout(10 * us), [1, 1, 1])
    assert_allclose(result.entropy[[0, -1]], [0, np.log(3)], atol=1e-9)
    assert_allclose(result.populations, 1 / 3)
