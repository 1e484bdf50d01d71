"""The choice of a model and a cutoff, the watch on its top, and the limits of size."""

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.paper import RHO0, paper_device, paper_readout

SOLVERS = [qs.solve_me, qs.solve_sme, qs.solve_sse]
DRIVE = qs.Drive((0, 1), qs.Pulse.square(MHz, 20 * ns))


def run(solver, *arguments, **options):
    few = {} if solver is qs.solve_me else {"trajectories": 2, "seed": 1}
    return solver(*arguments, **few, **options)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("changes", "drives", "cause"),
    [({"kerr": -1e4}, (), "kerr"), ({"n_thermal": 0.01}, (), "n_thermal"), ({}, [DRIVE], "drives")],
)
def test_auto_takes_the_composite_model_where_the_effective_one_refuses(
    solver, changes, drives, cause
):
    readout = paper_readout(30 * ns)
    assert run(solver, paper_device(), readout, 0).model == "effective"
    assert run(solver, paper_device(**changes), readout, 0, drives=drives).model == "composite"
    with pytest.raises(ValueError, match=f"cannot honour {cause}"):
        run(solver, paper_device(**changes), readout, 0, drives=drives, model="effective")


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_overflow_between_the_saved_times_warns(solver):
    device = paper_device()
    pulse = qs.Pulse.steps([(device.amplitude_for(25, 0.6 * MHz), 300 * ns), (0, 1200 * ns)])
    options = {"times": [0, 1500 * ns], "model": "composite", "fock": 10}
    with pytest.warns(qs.AccuracyWarning, match="fock=10"):
        result = run(solver, device, paper_readout(pulse=pulse), 1, **options)
    assert result.truncation > 0.01
    assert "10 Fock states" in repr(result)


@pytest.mark.parametrize(
    ("device", "photons", "duration"),
    [
        (paper_device(), 25, 200 * ns),
        # After a jump the field spirals far outside both pointer states.
        (qs.Device([0, 12 * MHz], 2 * MHz, t1=0.3 * us), 3, 300 * ns),
        (qs.Device([0, 2 * MHz], 2 * MHz, kerr=-1.5 * MHz), 10, 300 * ns),
    ],
)
def test_the_automatic_cutoff_agrees_with_twice_that_cutoff(device, photons, duration):
    amplitude = np.sqrt(photons) * device.kappa / 2
    arguments = (
        device,
        paper_readout(duration, amplitude, detuning=device.chi[1]),
        np.ones(device.levels),
    )
    options = {"model": "composite", "times": [duration]}
    automatic = qs.solve_me(*arguments, **options)
    assert automatic.truncation <= 1e-8
    doubled = qs.solve_me(*arguments, **options, fock=2 * max(automatic.fock, photons + 5))
    np.testing.assert_allclose(automatic.states, doubled.states, rtol=0, atol=1e-6)
    np.testing.assert_allclose(automatic.photons, doubled.photons, rtol=1e-6)


def test_states_that_are_kept_while_the_space_grows_are_those_of_a_large_one():
    device = qs.Device([0, 12 * MHz], 2 * MHz, t1=0.3 * us)
    arguments = device, paper_readout(300 * ns, 1.7 * MHz, detuning=12 * MHz), [1, 1]
    options = {
        "model": "composite",
        "times": np.arange(7) * 50 * ns,
        "keep": ("joint", "resonator"),
    }
    grown, large = (qs.solve_me(*arguments, **options, fock=fock) for fock in (None, 28))
    stable = qs.solve_me(qs.Device(device.chi, device.kappa), *arguments[1:], model="composite")
    assert grown.fock > stable.fock + 3
    joint = [
        run.joint_states.reshape(7, 2, -1, 2, run.resonator_states.shape[-1])
        for run in (grown, large)
    ]
    np.testing.assert_allclose(joint[0][:, :, :9, :, :9], joint[1][:, :, :9, :, :9], atol=2e-5)
    np.testing.assert_allclose(
        grown.resonator_states[:, :9, :9], large.resonator_states[:, :9, :9], atol=2e-5
    )


def test_a_field_that_the_kerr_effect_spreads_is_counted_from_the_vacuum():
    device = qs.Device([0, -MHz], 2 * MHz, kerr=-0.8 * MHz)
    arguments = device, paper_readout(250 * ns, 8 * MHz, detuning=-5 * MHz), [1, 1]
    automatic, large = (qs.solve_me(*arguments, fock=fock) for fock in (None, 40))
    np.testing.assert_allclose(automatic.states, large.states, rtol=0, atol=1e-6)
    np.testing.assert_allclose(automatic.photons, large.photons, rtol=1e-6, atol=1e-6)
    options = {"trajectories": 2, "seed": 1, "times": [250 * ns]}
    bare, kept = (qs.solve_sme(*arguments, **options, keep=keep) for keep in ((), "resonator"))
    assert kept.resonator_states.shape[-1] == kept.fock == bare.fock
    np.testing.assert_allclose(kept.final_states, bare.final_states, rtol=0, atol=1e-10)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_problem_that_is_too_large_is_refused_with_a_way_out(solver):
    device = paper_device()
    bright = paper_readout(amplitude=device.amplitude_for(1e6, 0.6 * MHz))
    with pytest.raises(ValueError, match=r"too large.*sample_shots.*effective"):
        run(solver, device, bright, RHO0, model="composite")
    with pytest.raises(ValueError, match="too large"):
        run(solver, device, paper_readout(), RHO0, model="composite", fock=100_000)


def test_days_of_work_are_refused():
    with pytest.raises(ValueError, match="hours of one core"):
        qs.solve_sme(paper_device(), paper_readout(50 * us), RHO0, model="composite", fock=300)


def test_resonator_states_that_cannot_be_had_are_refused():
    arguments = paper_device(), paper_readout(), RHO0
    with pytest.raises(ValueError, match="model='composite'"):
        qs.solve_me(*arguments, keep="resonator")
    with pytest.raises(ValueError, match=r"joint_states of shape.*TB"):
        qs.solve_sme(*arguments, model="composite", keep="joint", trajectories=1_000_000)
    with pytest.raises(qs.NotKeptError, match="keep='resonator'"):
        qs.solve_me(*arguments).plot_resonator()


@pytest.mark.parametrize(
    ("t1", "state", "before", "after"),
    [({(1, 0): 1e-2}, 1, 1, 0), ({(0, 1): 1e-3}, 0, 0, 1), ({(1, 0): 2 * us}, [1, 1e-3], 1, 0)],
)
def test_a_record_with_a_rare_jump_has_the_room_that_it_needs(t1, state, before, after):
    device = qs.Device([0, 12 * MHz], 2 * MHz, t1=t1)
    readout = qs.Readout(qs.Pulse.square(2.5 * MHz, 600 * ns), detuning=device.chi[before])
    field, fields = 0, []
    for level in [before] * 400 + [after] * 200:
        rate = 2 * np.pi * (device.kappa / 2 + 1j * (device.chi[level] - readout.detuning))
        steady = 2j * np.pi * readout.pulse.peak / rate
        field = steady + (field - steady) * np.exp(-rate * ns)
        fields.append(field)
    noise = np.random.default_rng(1).normal(size=(600, 2)) @ [1, 1j] / np.sqrt(ns)
    record = 2 * np.sqrt(np.pi * device.kappa) * np.array(fields) + noise
    arguments, options = (device, readout, state, record), {"dt": ns, "model": "composite"}
    automatic, large = (
        qs.filter_records(*arguments, **options, keep="states", fock=fock) for fock in (None, 32)
    )
    assert large.final_states[0, after, after].real > 0.5
    np.testing.assert_allclose(automatic.states, large.states, rtol=0, atol=5e-4)
    np.testing.assert_allclose(automatic.log_likelihood, large.log_likelihood, rtol=0, atol=0.02)
    smoothed = qs.smooth_records(*arguments, **options).populations[0, -1]
    np.testing.assert_allclose(smoothed, large.final_states[0].diagonal().real, rtol=0, atol=5e-4)
