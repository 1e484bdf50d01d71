import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.units import MHz, us
from support.paper import paper_device
from support.states import assert_physical

IDLE = qs.Readout(qs.Pulse.square(0, 2 * us))


def coherence_times(device):
    """The time in which each coherence of an idle qudit falls to 1/e."""
    state = qs.solve_me(device, IDLE, np.ones(device.levels), times=[2 * us]).states[0]
    with np.errstate(divide="ignore"):
        return -2 * us / np.log(np.abs(state) * device.levels)


def test_one_t1_is_the_ladder():
    rates = qs.Device([0, 1, 2, 3], MHz, t1=10 * us).transition_rates
    assert_allclose(rates, np.diag([1e5, 2e5, 3e5], k=-1))


def test_t2_of_every_pair_is_each_coherences_lifetime():
    t2 = {(0, 1): 8 * us, (2, 1): 6 * us, (0, 2): 3 * us}
    found = coherence_times(paper_device(t2=t2))
    assert_allclose([found[pair] for pair in t2], list(t2.values()), rtol=1e-10)


@pytest.mark.parametrize("tphi", [36 * us, {(0, 2): 9 * us}, {(3, 0): 4 * us}])
def test_dephasing_of_one_pair_scales_as_the_distance_squared(tphi):
    found = coherence_times(qs.Device([0, 1, 2, 3], MHz, tphi=tphi))
    assert_allclose([found[1, 2], found[1, 3], found[0, 3]], [36 * us, 9 * us, 4 * us], rtol=1e-10)


def test_t2_may_equal_its_limit():
    device = qs.Device([0, MHz], MHz, t1=35 * us, t2=70 * us)
    assert_allclose(device.dephasing_rates, 0, atol=1e-6)


def test_an_unphysical_set_becomes_the_nearest_physical_one():
    tphi = {(0, 1): 10 * us, (1, 2): 10 * us, (0, 2): 2 * us}
    with pytest.warns(qs.AccuracyWarning, match=r"nearest physical set, \(0, 1\): 8\.18"):
        device = qs.Device([0, 1, 2], MHz, tphi=tphi)
    # Least squares on the boundary, where the rates are x, x and 4x.
    assert_allclose(device.dephasing_rates[0, 1:], np.array([1, 4]) * 2.2e6 / 18, rtol=1e-8)
    assert_physical(qs.solve_me(device, IDLE, [1, 1, 1]).states)


def test_amplitude_for_fills_the_fullest_pointer_state():
    amplitude = paper_device().amplitude_for(9, 0.6 * MHz)
    assert amplitude == pytest.approx(3 * 2.7 * MHz / 2)


def test_kappa_ext_follows_kappa_when_it_is_not_given():
    readout = qs.Readout(qs.Pulse.square(MHz, us), geometry="reflection")
    changed = dataclasses.replace(paper_device(), kappa=5 * MHz)
    explicit = paper_device(kappa=5 * MHz, kappa_ext=5 * MHz)
    assert_allclose(qs.mean_records(changed, readout), qs.mean_records(explicit, readout))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"chi": [0]}, ValueError, "chi.*2 to 32"),
        ({"chi": np.zeros(33)}, ValueError, "chi.*2 to 32"),
        ({"chi": [0, np.nan, 1]}, ValueError, r"chi\[1\]=nan"),
        ({"chi": [0, 1j, 1]}, TypeError, "chi must be real"),
        ({"chi": ["0", "1 MHz"]}, TypeError, "chi"),
        ({"kappa": 0}, ValueError, "kappa=0"),
        ({"kappa": np.nan}, ValueError, "kappa=nan"),
        ({"kappa": np.inf}, ValueError, "kappa=inf"),
        ({"kappa": "2.7 MHz"}, TypeError, "kappa.*2.7 MHz"),
        ({"kappa": True}, TypeError, "kappa"),
        ({"kappa_ext": 3 * MHz}, ValueError, "kappa_ext"),
        ({"t1": -1}, ValueError, "t1=-1"),
        ({"t1": {(1, 0): np.nan}}, ValueError, "t1.*nan"),
        ({"t1": {(3, 0): us}}, ValueError, r"t1.*\(3, 0\)"),
        ({"t1": {(1, 1): us}}, ValueError, r"t1.*\(1, 1\)"),
        ({"t1": [35 * us, 20 * us]}, TypeError, "t1.*dict"),
        ({"t2": 71 * us}, ValueError, "t2=71 µs.*at most 70 µs"),
        ({"t2": {(0, 1): us, (1, 2): us}}, ValueError, r"t2 lacks.*\(0, 2\)"),
        ({"t2": {(0, 1): us, (1, 0): 2 * us}}, ValueError, "t2.*different times"),
        ({"tphi": us}, ValueError, "t2 and tphi"),
        ({"n_thermal": -0.1}, ValueError, "n_thermal"),
        ({"kerr": np.nan}, ValueError, "kerr"),
        ({"lamb_shifts": [0, 1]}, ValueError, "lamb_shifts"),
    ],
)
def test_bad_fields_are_refused_by_name(changes, error, message):
    with pytest.raises(error, match=message):
        paper_device(**changes)
