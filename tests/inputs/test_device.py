import copy
import dataclasses
import pickle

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


TRANSMON = (5e9, -2e8, 8e7, 7e9, 2 * MHz)
MADE = {
    "from_transmon": TRANSMON,
    "from_measured": (5e9, -2e8, -6e5, 7e9, 2 * MHz),
    "from_couplings": ([0, 5e9, 9.8e9], np.diag([8e7, 1.1e8j], k=-1), 7e9, 2 * MHz),
}


@pytest.mark.parametrize("constructor", MADE)
def test_a_device_remembers_its_origin_wherever_it_goes(constructor, tmp_path):
    make = getattr(qs.Device, constructor)
    device = make(*MADE[constructor], levels=2, t1=20 * us)
    qs.pointer_states(device, IDLE).save(tmp_path / "a.nc")
    loaded = qs.load(tmp_path / "a.nc").inputs["device"]
    moved = make(*MADE[constructor][:-2], 8e9, 3 * MHz, levels=2, t1=us)
    for twin in (pickle.loads(pickle.dumps(device)), copy.deepcopy(device), loaded):
        assert twin.origin.constructor == constructor
        changed = dataclasses.replace(twin, kappa=3 * MHz, t1=us)
        assert changed.rebuilt(resonator_frequency=8e9) == moved
    plain = qs.Device(**dataclasses.asdict(device))
    assert (plain, hash(plain), plain.origin) == (device, hash(device), None)


@pytest.mark.parametrize(
    "change",
    [{"chi": [0, 1, 2]}, {"resonator_frequency": 8e9}, {"lamb_shifts": None}, {"n_crit": 9}],
)
def test_replacing_a_derived_field_drops_the_origin(change):
    assert dataclasses.replace(qs.Device.from_transmon(*TRANSMON), **change).origin is None


def test_the_origin_gives_the_bare_transmon():
    assert qs.Device.from_transmon(*TRANSMON).origin.transmon == qs.Transmon(*TRANSMON[:4])
    device = qs.Device.from_measured(*MADE["from_measured"])
    assert qs.Device.from_transmon(**vars(device.origin.transmon), kappa=2 * MHz) == device
    assert qs.Device.from_couplings(*MADE["from_couplings"], levels=2).origin.transmon is None


def test_rebuilding_takes_circuit_and_fields_together_and_names_a_wrong_key():
    device = qs.Device.from_transmon(*TRANSMON, t1={(2, 1): us})
    expected = qs.Device.from_transmon(*TRANSMON, levels=2, t1=us)
    assert device.rebuilt(levels=2, t1=us, n_crit=9) == dataclasses.replace(expected, n_crit=9)
    with pytest.raises(ValueError, match="Did you mean 'frequency'"):
        device.rebuilt(frequenzy=1)
