"""Kept records come with the jumps that made them."""

import dataclasses

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.statistics import assert_mean

DT = 10 * ns
T1 = {(1, 0): 1 * us, (2, 1): 0.7 * us, (0, 1): 2 * us, (1, 2): 3 * us}
DEVICE = qs.Device([0, -2 * MHz, -5 * MHz], 3 * MHz, t1=T1, resonator_frequency=7 * GHz)
READOUT = qs.Readout(qs.Pulse.square(3 * MHz, 2 * us), detuning=-1 * MHz, eta=0.3)
LINE = qs.Line([DEVICE, qs.Device([0, MHz], 3 * MHz, t1=1 * us, resonator_frequency=7.01 * GHz)])


def draw(device=DEVICE, readout=READOUT, state=(1, 1, 1), shots=400, **options):
    return qs.sample_shots(
        device, readout, state, shots=shots, dt=DT, seed=1, keep="records", **options
    )


def signal_along(level, times, levels):
    """The mean of each sample, from the field's closed form between all jumps and edges."""
    rates = 2 * np.pi * (1j * (DEVICE.chi - READOUT.detuning) + DEVICE.kappa / 2)
    steady = 2j * np.pi * READOUT.pulse.peak / rates
    events = [(DT * (n + 1), None) for n in range(200)] + list(zip(times, levels, strict=True))
    field, now, integrals = 0, 0, [0]
    for time, after in sorted(events, key=lambda event: event[0]):
        change = (field - steady[level]) * np.expm1(-rates[level] * (time - now))
        integrals[-1] += steady[level] * (time - now) - change / rates[level]
        field, now, level = field + change, time, level if after is None else after
        integrals += [0] * (after is None)
    return 2 * np.sqrt(READOUT.eta * 2 * np.pi * DEVICE.kappa) * np.array(integrals[:-1]) / DT


@pytest.mark.parametrize(("model", "tolerance"), [("linear", 1e-9), ("semiclassical", 2e-3)])
def test_the_jumps_give_the_records_signal(model, tolerance):
    device = dataclasses.replace(DEVICE, kerr=1.0 if model == "semiclassical" else 0)
    shots = draw(device, shots=12, model=model)
    noise = draw(device, dataclasses.replace(READOUT, eta=0), shots=12, model=model).records
    assert shots.jumps.counts.max() >= 3
    for n, count in enumerate(shots.jumps.counts):
        times, levels = (array[n, :count] for array in shots.jumps)
        expected = signal_along(shots.initial_level[n], times, levels)
        bound = tolerance * np.abs(expected).max()
        np.testing.assert_allclose(shots.records[n] - noise[n], expected, atol=bound)


@pytest.mark.parametrize("setup", [(DEVICE, READOUT, 2), (LINE, [READOUT] * 2, [2, 1])])
def test_the_levels_follow_the_rate_equations(setup):
    shots = draw(*setup)
    times = np.linspace(0, 2 * us, 5)
    levels = shots.levels_at(times)
    np.testing.assert_array_equal(levels[:, 0], shots.initial_level)
    np.testing.assert_array_equal(levels[:, -1], shots.final_level)
    first = levels.reshape(400, 5, -1)[..., 0]
    expected = qs.solve_me(DEVICE, READOUT, 2, times=times).populations
    assert_mean(first[..., None] == np.arange(3), expected)
    np.testing.assert_array_equal(np.isnan(shots.jumps.times), shots.jumps.levels < 0)


@pytest.mark.parametrize("setup", [(DEVICE, READOUT, 2), (LINE, [READOUT] * 2, [2, 1])])
def test_jumps_are_saved_and_depend_on_the_shot_alone(setup, tmp_path):
    whole, part = draw(*setup, shots=40), draw(*setup, shots=3, first_shot=20, threads=2)
    width = part.jumps.times.shape[-1]
    np.testing.assert_array_equal(part.jumps.times, whole.jumps.times[20:23, ..., :width])
    whole.save(tmp_path / "shots.nc")
    for found, expected in zip(qs.load(tmp_path / "shots.nc").jumps, whole.jumps, strict=True):
        np.testing.assert_array_equal(found, expected, strict=True)


def test_without_jumps_or_records():
    stable = draw(dataclasses.replace(DEVICE, t1=None), shots=5)
    assert not stable.jumps.counts.any()
    np.testing.assert_array_equal(stable.levels_at([1 * us])[:, 0], stable.initial_level)
    with pytest.raises(ValueError, match="outside the run"):
        stable.levels_at([1.0])
    with pytest.raises(qs.NotKeptError, match="keep='records'"):
        qs.sample_shots(DEVICE, READOUT, 0, shots=5).levels_at([0])
