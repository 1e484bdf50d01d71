"""Faults that users of other solvers have met, looked for in every solver and model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support import analytic
from support.cases import (
    every_case,
    every_case_and_detection,
    every_model,
    every_model_and_detection,
)
from support.paper import RHO0, paper_device, paper_readout
from support.states import assert_physical
from support.statistics import assert_mean

QUBIT = qs.Device([0, MHz], 2.7 * MHz)


def quadratures(signal):
    return (
        np.stack([signal.real, signal.imag], -1) if np.iscomplexobj(signal) else signal[..., None]
    )


@every_case_and_detection
@pytest.mark.parametrize("dt", [ns, 10 * ns, 100 * ns])
def test_a_sample_holds_the_noise_of_its_whole_interval(solve, detection, dt):
    readout = paper_readout(200 * ns, 0, eta=0.5, detection=detection)
    result = solve(QUBIT, readout, [1, 1], trajectories=1500, dt=dt, seed=1, keep="records")
    noise = quadratures(result.records.ravel()) * np.sqrt(dt)
    assert_mean(noise[:, :, None] * noise[:, None, :], np.eye(noise.shape[1]))
    assert_mean(quadratures(result.iq) ** 2 * 200 * ns, 1)


@pytest.mark.filterwarnings("ignore:A level's t1")
@every_case
@pytest.mark.parametrize("eta", [0, 0.04, 0.5])
def test_unmonitored_decay_follows_the_cascade(solve, eta):
    device = paper_device(t1={(2, 1): 200 * ns, (1, 0): 400 * ns}, t2=None)
    readout = paper_readout(300 * ns, 0.5 * MHz, eta=eta)
    result = solve(device, readout, 2, trajectories=600, dt=10 * ns, times=[0], seed=2)
    upper, middle = np.exp(-1.5), 2 * (np.exp(-0.75) - np.exp(-1.5))
    assert_mean(result.final_states, np.diag([1 - upper - middle, middle, upper]), bias=1e-4)


@every_case
def test_no_step_is_lost_or_added_between_saves(solve):
    """The gaps lie about the kernels' blocks of 8, 64 and 1,024 samples."""
    gaps = [1, 499, 700, 1501, 7, 8, 9, 63, 64, 65, 1023, 1024, 1025]
    dt, times = 0.05 * ns, np.cumsum(gaps) * 0.05 * ns
    readout = paper_readout(times[-1], MHz, eta=0.5)
    options = {"trajectories": 2, "dt": dt, "seed": 3, "keep": ("states", "records")}
    driven = solve(QUBIT, readout, 1, times=times, **options)
    idle = solve(QUBIT, paper_readout(times[-1], 0, eta=0.5), 1, times=times, **options)
    ring_up = analytic.signal(QUBIT, readout, dt)[:, 1]
    # One sample's shift would move the signal by 2.6 at the start, and by 0.4 at the end.
    assert_allclose(driven.records - idle.records, [ring_up] * 2, rtol=0, atol=0.05)


@every_model
def test_the_field_is_right_whatever_the_gaps_between_times(model):
    times = np.cumsum([1, 499, 700, 1501]) * 0.1 * ns
    readout = paper_readout(times[-1], MHz)
    result = qs.solve_me(QUBIT, readout, 1, times=times, model=model)
    assert_allclose(result.field, analytic.field(QUBIT, readout, times)[:, 1], rtol=0, atol=1e-7)


@every_case
def test_neighbouring_seeds_and_trajectories_share_no_noise(solve):
    readout = paper_readout(50 * ns, 0)
    first, second = (
        solve(QUBIT, readout, 0, trajectories=300, seed=seed, keep="records") for seed in (7, 8)
    )
    assert len(np.unique([first.iq, second.iq])) == 600
    a, b = first.records, second.records
    for one, other in [(a, b), (a[1:], b[:-1]), (a[:-1], b[1:]), (a[1:], a[:-1])]:
        assert_mean((one * other.conj()).ravel(), 0)


@every_case_and_detection
def test_the_record_is_not_conjugated_or_off_by_root_two(solve, detection):
    readout = paper_readout(us, 1.5 * MHz, detuning=0, phase=0.4, eta=0.5, detection=detection)
    result = solve(QUBIT, readout, 1, trajectories=300, dt=20 * ns, seed=4, keep="records")
    assert_mean(result.records, analytic.signal(QUBIT, readout, 20 * ns)[:, 1])
    assert_mean(result.iq, analytic.signal(QUBIT, readout, us)[0, 1])


@every_case_and_detection
def test_homodyne_at_its_best_angle_has_the_snr_of_heterodyne(solve, detection):
    # Halfway between the resonances the pointer states differ in their real parts alone.
    readout = paper_readout(us, 1.5 * MHz, detuning=0.5 * MHz, eta=0.5, detection=detection)
    ground, excited = (
        solve(QUBIT, readout, level, trajectories=300, dt=50 * ns, seed=level).iq.real
        for level in (0, 1)
    )
    distance = abs(np.diff(analytic.field_and_integral(QUBIT, readout, [us])[1][0])[0])
    snr = 2 * np.sqrt(0.5 * 2 * np.pi * QUBIT.kappa / us) * distance
    assert_mean((excited - ground) * np.sqrt(us), snr)
    assert_mean((excited - excited.mean()) ** 2 * us, 1)


@pytest.mark.filterwarnings("ignore:A level's t1")
@every_model_and_detection
def test_a_refined_record_converges_at_first_order(model, detection):
    device = qs.Device([0, 2 * MHz], 2.7 * MHz, t1=2 * us)
    problem = (device, paper_readout(256 * ns, MHz, eta=0.5, detection=detection), [1, 1])
    fine = qs.solve_sme(*problem, trajectories=48, dt=ns / 4, seed=5, keep="records").records

    def final_states(merged):
        records = fine.reshape(48, -1, merged).mean(axis=2)
        options = {"dt": merged * ns / 4, "times": [0], "model": model}
        return qs.filter_records(*problem, records, **options).final_states

    merges, best = [64, 32, 16, 8, 4], final_states(1)
    errors = [np.abs(final_states(merged) - best).mean() for merged in merges]
    assert np.polyfit(np.log(merges), np.log(errors), 1)[0] > 0.9


@every_case_and_detection
def test_rounding_errors_do_not_grow(solve, detection):
    readout = paper_readout(60 * us, 0.2 * MHz, eta=0.1, detection=detection)
    assert 2 * np.pi * 2.7 * MHz * readout.pulse.duration > 1000
    result = solve(paper_device(), readout, RHO0, trajectories=2, dt=5 * ns, seed=6, keep="states")
    assert_physical(result.states)


BLIP = paper_readout(pulse=qs.Pulse.steps([(0, 10.003 * us), (5 * MHz, 20 * ns), (0, 477 * ns)]))


@every_model
def test_solve_me_does_not_step_over_a_short_pulse(model):
    times = np.array([0.3, 9.9, 10.1, 10.5]) * us
    result = qs.solve_me(QUBIT, BLIP, 1, times=times, model=model)
    assert_allclose(result.field, analytic.field(QUBIT, BLIP, times)[:, 1], rtol=0, atol=1e-7)


@every_case
def test_trajectories_do_not_step_over_a_pulse_shorter_than_a_sample(solve):
    options = {"trajectories": 1, "dt": 100 * ns, "seed": 7, "keep": "records"}
    idle = solve(QUBIT, paper_readout(10.5 * us, 0), 1, **options)
    blip = solve(QUBIT, BLIP, 1, times=np.array([0.3, 9.9, 10.4]) * us, **options)
    expected = analytic.signal(QUBIT, BLIP, 100 * ns)[:, 1]
    assert_allclose((blip.records - idle.records)[0], expected, rtol=0, atol=0.5)
