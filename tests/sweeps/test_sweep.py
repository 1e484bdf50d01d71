import dataclasses
import functools

import numpy as np
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us
from support.paper import paper_device, paper_readout

DEVICE, READOUT = paper_device(), paper_readout(duration=200 * ns)


def sweep(function, over, **options):
    return qs.sweep(function, DEVICE, READOUT, over, **{"threads": 1, "seed": 1} | options)


def test_each_point_is_the_direct_call_with_its_own_seed():
    over = {"kappa": [2 * MHz, 3 * MHz], "amplitude": [MHz, 3 * MHz], "state": [0, 2]}
    over |= {"duration": [100 * ns, 150 * ns], "detuning": [-MHz]}
    swept = sweep(qs.solve_sme, over, trajectories=5)
    assert swept.iq.dims == (*over, "trajectory")
    point = swept.sel(kappa=3 * MHz, amplitude=MHz, state=2, duration=150 * ns, detuning=-MHz)
    device, readout = paper_device(kappa=3 * MHz), paper_readout(150 * ns, MHz, detuning=-MHz)
    direct = qs.solve_sme(device, readout, 2, trajectories=5, seed=int(point.point_seed))
    for name in ("iq", "mean_states", "final_states", "times"):
        np.testing.assert_array_equal(point[name], getattr(direct, name))
    units = [swept[name].units for name in ("kappa", "duration", "iq", "times")]
    assert units == ["Hz", "s", "s^-0.5", "s"]
    assert swept.attrs["seed"] == "1"
    assert '"trajectories": 5' in swept.attrs["inputs"]


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (qs.solve_me, {"state": 1}, "photons"),
        (qs.solve_sse, {"state": 1, "trajectories": 3}, "iq"),
        (qs.pointer_states, {}, "alpha"),
        (
            qs.filter_records,
            {"state": 1, "records": np.ones((2, 2), complex), "dt": 1e-7},
            "log_likelihood",
        ),
        (qs.sample_shots, {"state": 1, "shots": 7}, "final_level"),
        (qs.assess, {"shots": 100}, "fidelity"),
    ],
)
def test_every_solver_sweeps(function, arguments, name):
    swept = sweep(function, {"detuning": [0, MHz]}, **arguments)
    seed = {"seed": int(swept.point_seed[1])} if "point_seed" in swept else {}
    direct = function(DEVICE, dataclasses.replace(READOUT, detuning=MHz), **arguments, **seed)
    np.testing.assert_array_equal(swept[name][1], getattr(direct, name))


def test_the_steady_state_takes_its_drive_from_the_readout():
    swept = sweep(qs.steady_state, {"detuning": [0, MHz]})
    np.testing.assert_array_equal(swept.alpha, qs.steady_state(DEVICE, 2 * MHz, [0, MHz]))
    assert swept.alpha.dims == ("detuning", "level")


def test_equal_points_and_neighbouring_seeds_share_no_noise():
    run = functools.partial(sweep, qs.solve_sme, {"eta": [0.1, 0.1]}, state=0, trajectories=2000)
    iq = np.concatenate([run(seed=7).iq, run(seed=8).iq]).real
    assert len(np.unique(iq)) == iq.size
    assert np.abs(np.corrcoef(iq) - np.eye(4)).max() < 4.5 / np.sqrt(2000)


def test_a_seed_that_is_bound_to_the_function_is_the_same_at_every_point():
    swept = sweep(functools.partial(qs.sample_shots, seed=3), {"eta": [0.1, 0.1]}, state=0, shots=4)
    np.testing.assert_array_equal(swept.iq[0], swept.iq[1])


def test_a_drawn_seed_is_reported():
    run = functools.partial(sweep, qs.assess, {"eta": [0.1, 0.2]}, shots=100)
    first = run(seed=None)
    xr.testing.assert_identical(run(seed=int(first.attrs["seed"])), first)
    assert run(seed=None).attrs["seed"] != first.attrs["seed"]


def test_unequal_arrays_are_padded_with_nan():
    over = {"duration": [4 * ns, 6 * ns], "detection": ["homodyne", "heterodyne"]}
    swept = sweep(qs.solve_sme, over, state=0, trajectories=2, keep="records")
    assert swept.records.count("sample")[:, 0, 0].values.tolist() == [4, 6]
    assert swept.times.count("time")[:, 1].values.tolist() == [5, 7]
    assert not swept.iq.sel(detection="homodyne").imag.any()
    assert swept.iq.sel(detection="heterodyne").imag.all()


def test_times_that_all_points_share_label_their_axis():
    swept = sweep(
        qs.solve_me, {"chi": [[0, MHz], [0, MHz, 2 * MHz]], "t1": [None], "t2": [None]}, state=1
    )
    assert swept.time.values.tolist() == np.linspace(0, 200 * ns, 101).tolist()
    np.testing.assert_array_equal(swept.populations[:, 0, 0, -1], [[0, 1, np.nan], [0, 1, 0]])
    assert swept.chi_label.values[0] == "[0, 1000000.0]"


def test_select_and_reduce_choose_what_is_kept():
    run = functools.partial(
        sweep, qs.solve_sme, {"eta": [0.1, 0.2]}, state=[1, 1, 1], trajectories=4
    )
    assert set(run(select="iq").variables) == {"eta", "point_seed", "iq"}
    assert run(select="purity", keep="states").purity.dims == ("eta", "trajectory", "time")
    reduced = run(reduce=lambda result: {"centre": result.iq.mean()})
    np.testing.assert_array_equal(reduced.centre, run().iq.values.mean(axis=1))


def test_a_users_function_may_return_many_things():
    scratch = np.zeros(2)

    def mine(device, readout, gain):
        scratch[:] = gain
        curve = xr.DataArray([1, gain], coords={"x": [0.5, 1.5]}, attrs={"units": "V"})
        return {"gain": 2 * gain, "same": scratch, "curve": curve, "word": "a" * gain}

    swept = sweep(mine, {"gain": range(1, 30)})
    assert swept.result_gain.values.tolist() == list(range(2, 60, 2))
    assert swept.same[:, 0].values.tolist() == list(range(1, 30))
    assert (swept.curve.sel(gain=3, x=1.5), swept.curve.units, swept.word[1]) == (3, "V", "aa")
    assert sweep(lambda device, readout: readout.eta, {"eta": [0.3]}).value.item() == 0.3


def test_a_failed_point_is_recorded_and_the_rest_go_on():
    with pytest.warns(qs.AccuracyWarning, match="1 of 3 points failed.*At eta=0.8: ValueError"):
        swept = sweep(qs.sample_shots, {"eta": [0.1, 0.8, 0.2]}, state=1, shots=3)
    np.testing.assert_array_equal(swept.initial_level[:, 0], [1, np.nan, 1])
    assert "above 0.5" in swept.point_error.sel(eta=0.8).item()
    assert swept.attrs["failed_points"] == 1


def test_warnings_of_points_are_reported_once():
    with pytest.warns(qs.AccuracyWarning, match="2 of 4 points warned.*n_crit=1") as caught:
        swept = sweep(
            qs.solve_me,
            {"n_crit": [100, 1], "state": [0, 1]},
        )
    assert len(caught) == 1
    assert (swept.point_warning != "").values.tolist() == [[False, False], [True, True]]


@pytest.mark.parametrize(
    ("over", "options", "error", "message"),
    [
        ({"detunning": [0]}, {}, ValueError, "Did you mean 'detuning'"),
        ({"eta": [0.1]}, {"shot": 5}, ValueError, "Did you mean 'shots'"),
        ({"eta": []}, {}, ValueError, "is empty"),
        ({"eta": 0.1}, {}, TypeError, "a list of values"),
        ({"detection": "homodyne"}, {}, TypeError, "a list of values"),
        ([0.1], {}, TypeError, "over must be a dict"),
        ({"shots": [1]}, {"shots": 2}, ValueError, "both in over and an argument"),
        ({"eta": range(10**4), "phase": range(10**4)}, {}, ValueError, "above the limit"),
        ({"eta": [0.1] * 10**4}, {"select": "fidelty"}, ValueError, "Did you mean 'fidelity'"),
        ({"duration": [3, 4]}, {}, ValueError, "Every point failed. At duration=3 s"),
        ({"eta": [0.1]}, {"executor": "dask"}, TypeError, "executor must be"),
        ({"eta": [0.1]}, {"store": 3}, TypeError, "store must be"),
        ({"eta": [0.1]}, {"reduce": "mean"}, TypeError, "reduce must be a function"),
    ],
)
def test_bad_calls_are_refused(over, options, error, message):
    with pytest.raises(error, match=message):
        sweep(qs.assess, over, **options)


def test_a_missing_argument_is_named_before_anything_runs():
    with pytest.raises(TypeError, match=r"missing a required.*'state'"):
        sweep(qs.solve_me, {"eta": [0.1]})


def test_a_sweep_larger_than_memory_is_refused_at_its_first_point(monkeypatch):
    monkeypatch.setattr("quditsme_fast._memory.memory_limit", lambda: 1e9)
    with pytest.raises(ValueError, match=r"of memory.*store="):
        sweep(lambda device, readout: np.zeros(10**6), {"phase": range(1000)})


def test_an_ensemble_larger_than_memory_is_refused_at_its_first_piece():
    with pytest.raises(ValueError, match=r"Joining.*of memory"):
        sweep(qs.solve_sme, {}, state=0, trajectories=2**36)


def test_progress_is_shown_when_asked_for(capsys):
    sweep(qs.pointer_states, {"duration": [us]})
    assert capsys.readouterr().err == ""
    sweep(qs.pointer_states, {"duration": [us]}, progress=True)
    assert "sweep" in capsys.readouterr().err
