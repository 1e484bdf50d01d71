"""What Python asks the core for, against closed forms and against the public solvers."""

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.solvers._problem import make_problem

DEVICE = qs.Device([0, 1e6, 2.5e6], 3e6, kappa_ext=2e6, t1=2e-5)
READOUT = qs.Readout(qs.Pulse.square(2e6, 3e-7), detuning=1e6, eta=0.3, phase=0.4, geometry="notch")


def test_line_shapes_broadcast_over_levels_and_frequencies():
    detunings, chi = np.linspace(-9e6, 9e6, 7), DEVICE.chi[:, None]
    drift = 2 * np.pi * (1.5e6 + 1j * (chi - detunings))
    steady = np.pi * 3e6 / drift
    missing = (np.exp(-drift * 5e-8) - np.exp(-drift * 2e-7)) / (drift * 1.5e-7)
    for window, expected in ((np.inf, np.inf), steady), ((5e-8, 2e-7), steady * (1 - missing)):
        found = _core.line_shape(detunings, chi, 3e6, *window)
        np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_the_gains_turn_a_field_and_a_drive_into_the_mean_record():
    per_field, per_amplitude = _core.record_gains(DEVICE, READOUT)
    field = qs.pointer_states(DEVICE, READOUT, [100.5e-9]).alpha[0]
    expected = qs.mean_records(DEVICE, READOUT, dt=1e-9)[:, 100]
    np.testing.assert_allclose(per_field * field + per_amplitude * 2e6, expected, rtol=1e-4)


def test_one_pass_gives_each_initial_level_its_likelihood():
    records = qs.solve_sme(
        DEVICE, READOUT, [1, 1, 1], trajectories=11, seed=1, keep="records"
    ).records
    found = np.empty((11, 3))
    arrays = {"log_likelihood": found}
    _core.initial_log_likelihoods(DEVICE, READOUT, 1e-9, records.view(float), arrays, 0, None)
    for level in range(3):
        expected = qs.filter_records(DEVICE, READOUT, level, records, dt=1e-9).log_likelihood
        np.testing.assert_allclose(found[:, level], expected, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("feature", ["kerr", "n_thermal"])
def test_the_core_names_what_needs_the_composite_model(feature):
    assert _core.needs_composite(DEVICE, False) == []
    assert _core.needs_composite(qs.Device([0, 1e6], 3e6, **{feature: 0.1}), True) == [
        feature,
        "drives",
    ]


def test_tables_grow_with_samples_and_weights():
    problem = make_problem(DEVICE, READOUT, 0)
    coarse, fine = (_core.table_bytes(problem, "solve_sme", dt, 1) for dt in (1e-9, 1e-10))
    assert fine - coarse == 2700 * (3 * 3 + 2) * 8  # three terms a level, and an offset
    assert _core.table_bytes(problem, "solve_sse", 1e-9, 1) > coarse
    constant, one, two = (
        _core.shots.table_bytes(DEVICE, READOUT, 1e-10, n, False) for n in range(3)
    )
    assert constant < one / 10 < one < two
