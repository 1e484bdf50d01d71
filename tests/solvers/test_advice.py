"""What a message advises works when it is followed."""

import re

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

READOUT = qs.Readout(qs.Pulse.square(4 * MHz, 320 * ns), eta=0.4)
DRIVES = [qs.Drive((0, 1), qs.Pulse.square(3 * MHz, 320 * ns))]


def device(**changes):
    return qs.Device([0.7 * MHz, -0.7 * MHz], 13 * MHz, **changes)


def filtered(device, dt, **options):
    records = np.zeros((1, round(320 * ns / dt)), complex)
    return qs.filter_records(device, READOUT, 0, records, dt=dt, **options)


@pytest.mark.parametrize(
    ("changes", "options"),
    [({}, {"drives": DRIVES}), ({"kerr": -1e4}, {}), ({"n_thermal": 0.01}, {}), ({}, {"fock": 9})],
)
def test_a_coarse_record_is_told_the_dt_that_it_needs(changes, options):
    with pytest.warns(qs.AccuracyWarning, match="Sample more finely") as caught:
        filtered(device(**changes), 16 * ns, model="composite", **options)
    message = str(caught[0].message)
    assert "effective" not in message
    samples = np.ceil(320 / float(re.search(r"under ([\d.]+) ns", message)[1]))
    filtered(device(**changes), 320 * ns / samples, model="composite", **options)


def test_the_effective_model_is_advised_where_it_serves():
    with pytest.warns(qs.AccuracyWarning, match="model='effective'"):
        filtered(device(), 16 * ns, model="composite")
    filtered(device(), 16 * ns, model="effective")


def test_a_filter_names_the_function_that_has_a_composite_model():
    with pytest.warns(qs.AccuracyWarning, match="filter_records with model='composite'"):
        qs.Filter(device(t1=0.5 * us), READOUT, 1, dt=ns)
    filtered(device(t1=0.5 * us), ns, model="composite")


@pytest.mark.parametrize("changes", [{"t1": 9 * us}, {"kerr": -1e4}, {"n_thermal": 0.01}])
def test_composite_state_names_the_solver_that_serves(changes):
    with pytest.raises(ValueError, match="solve_me with model='composite' and keep='joint'"):
        qs.composite_state(device(**changes), READOUT, 0, fock=9)
    result = qs.solve_me(device(**changes), READOUT, 0, model="composite", keep="joint", fock=9)
    assert result.joint_states.shape == (101, 18, 18)


def test_the_longest_t2_that_is_named_is_accepted():
    t1 = {(1, 0): 35 * us, (0, 1): 70 * us}
    with pytest.raises(ValueError, match="at most") as caught:
        device(t1=t1, t2=50 * us)
    longest = float(re.search(r"at most ([\d.]+) µs", str(caught.value))[1]) * us
    assert device(t1=t1, t2=longest).dephasing_rates[0, 1] < 1e-3


def test_times_off_the_grid_are_moved_as_advised():
    times, dt = np.linspace(0, 320 * ns, 50), 16 * ns
    with pytest.raises(ValueError, match=re.escape("np.unique(np.round(times / dt)) * dt")):
        filtered(device(), dt, times=times)
    assert len(filtered(device(), dt, times=np.unique(np.round(times / dt)) * dt).times) == 21
