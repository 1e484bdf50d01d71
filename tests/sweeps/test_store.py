import contextlib
import functools
import os
import pickle
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import quditsme_fast as qs
from quditsme_fast.storage._grid_table import _boxes
from quditsme_fast.sweeps import _resume
from quditsme_fast.units import MHz, ns
from support.disk import full_disk
from support.paper import paper_device, paper_readout

DEVICE, READOUT = paper_device(), paper_readout(duration=200 * ns)

SCRIPT = """
import os, pathlib, signal, threading, time
import quditsme_fast as qs

def point(device, readout, seed, number):
    with open("calls", "a") as log:
        print(number, os.getpid(), file=log)
    while number == 25 and pathlib.Path("stall").exists():
        time.sleep(0.01)
    return qs.sample_shots(device, readout, 1, shots=5, seed=seed)

device, readout = qs.Device([0, 1e6], 2e6), qs.Readout(qs.Pulse.square(1e6, 1e-6))
run = lambda **more: qs.sweep(point, device, readout, {"number": range(40)}, **more)

def press_ctrl_c():
    while not pathlib.Path("ctrl-c").exists():
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)

if __name__ == "__main__":
    threading.Thread(target=press_ctrl_c, daemon=True).start()
    run(store="store", threads=2)
"""


def sweep(function, over, **options):
    return qs.sweep(function, DEVICE, READOUT, over, **{"threads": 1} | options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return psutil.Process(int(process)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("stop", ["kill", "ctrl-c"])
def test_a_killed_sweep_resumes_and_repeats_only_a_few_points(tmp_path, monkeypatch, stop):
    monkeypatch.chdir(tmp_path)
    script, calls = {"__name__": "script"}, tmp_path / "calls"
    exec(SCRIPT, script)
    (tmp_path / "stall").touch()
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen([sys.executable, "-c", SCRIPT], env=environment) as child:
        try:
            wait_until(lambda: calls.exists() and "\n25 " in calls.read_text())
            wait_until(lambda: qs.load("store").attrs["unfinished_points"] <= 30)
            with pytest.raises(ValueError, match="in use by a running sweep"):
                script["run"](store="store")
            if stop == "kill":
                child.kill()
            else:
                (tmp_path / "ctrl-c").touch()
            assert child.wait(60) != 0
        finally:
            child.kill()
    workers = set(np.loadtxt(calls, int)[:, 1])
    wait_until(lambda: all(map(has_ended, workers)))

    missing = np.flatnonzero(qs.load("store").iq.isnull().all("shot"))
    calls.unlink()
    (tmp_path / "stall").unlink()
    resumed = script["run"](store="store", threads=1)
    checked, computed = np.split(np.loadtxt(calls, int)[:, 0], [4])
    assert set(checked).isdisjoint(missing)
    assert sorted(computed) == missing.tolist()
    xr.testing.assert_identical(resumed, script["run"](seed=int(resumed.attrs["seed"]), threads=1))


def test_a_stored_sweep_is_the_one_in_memory_and_is_only_checked_again(tmp_path):
    calls = []

    def mine(device, readout, seed, count):
        calls.append(seed)
        shots = qs.sample_shots(device, readout, 1, shots=count, seed=seed)
        return {"shots": shots, "flag": count > 2, "word": readout.detection, "none": []}

    run = functools.partial(sweep, mine, {"count": [2, 3], "detection": ["homodyne", "heterodyne"]})
    stored = run(store=tmp_path, seed=3)
    xr.testing.assert_identical(run(store=tmp_path), stored)
    assert len(calls) == 4 + 4
    xr.testing.assert_identical(qs.load(tmp_path), stored)
    xr.testing.assert_identical(run(seed=3), stored)
    assert stored.flag.dtype == bool
    assert {path.name for path in tmp_path.glob("[a-z]*")} == {"inputs.nc", "sweep.nc"}


def scaled_by(gain):
    return lambda device, readout, seed, offset=0: gain * readout.eta + offset


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed"),
        ({"device": paper_device(kappa=MHz)}, "device"),
        ({"readout": paper_readout()}, "readout"),
        ({"over": {"eta": [0.2, 0.1]}}, "over"),
        ({"offset": 1}, "the argument offset"),
        ({"reduce": abs}, "reduce"),
        ({"function": scaled_by(3)}, "gain in <lambda>"),
        ({"function": lambda device, readout, seed, offset=0: 2 * readout.eta}, "function"),
    ],
)
def test_a_store_from_other_inputs_is_refused_and_left_alone(tmp_path, change, named):
    call = {"function": scaled_by(2), "device": DEVICE, "readout": READOUT, "seed": 1}
    call |= {"over": {"eta": [0.1, 0.2]}, "store": tmp_path, "threads": 1}
    qs.sweep(**call)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=f"other inputs: they differ in {named}"):
        qs.sweep(**call | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_folder_of_other_things_is_refused(tmp_path):
    (tmp_path / "thesis.tex").touch()
    for store in (tmp_path, tmp_path / "thesis.tex"):
        with pytest.raises(ValueError, match="not a sweep's store"):
            sweep(qs.pointer_states, {"eta": [0.1]}, store=store)
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_a_store_in_which_nothing_finished_takes_the_corrected_call(tmp_path):
    with pytest.raises(ValueError, match="Every point failed"):
        sweep(qs.solve_me, {"eta": [0.1]}, state=7, store=tmp_path)
    assert "states" in sweep(qs.solve_me, {"eta": [0.1]}, state=1, store=tmp_path)


def test_failed_and_damaged_points_are_computed_again(tmp_path, monkeypatch):
    calls = []

    def fickle(device, readout):
        calls.append(readout.phase)
        return readout.phase + 0 / (readout.phase - int(os.getenv("POLE")))

    run = functools.partial(sweep, fickle, {"phase": range(4)}, store=tmp_path)
    monkeypatch.setenv("POLE", "2")
    with pytest.warns(qs.AccuracyWarning, match="1 of 4 points failed"):
        run()
    assert "ZeroDivisionError" in qs.load(tmp_path).point_error[2].item()

    with monkeypatch.context() as later, pytest.raises(ValueError, match="with that release"):  # noqa: PT012
        later.setattr(_resume, "__version__", "99")
        run()

    calls.clear()
    monkeypatch.setenv("POLE", "4")
    first = min(tmp_path.glob("points-*"))
    first.write_bytes(first.read_bytes()[:-30])
    with pytest.warns(UserWarning, match="is damaged.*computed again"):
        mended = run()
    assert calls == [1, 3, 0, 2]
    assert mended.value.values.tolist() == [0, 1, 2, 3]
    assert "point_error" not in mended


@pytest.mark.parametrize("room", [300_000, 1_500_000], ids=["midway", "at the end"])
def test_a_full_disk_loses_nothing(tmp_path, room):
    calls = []

    def noise(device, readout, seed):
        calls.append(int(readout.phase))
        return np.random.default_rng(seed).random(100_000 if readout.phase == 4 else 10)

    run = functools.partial(sweep, noise, {"phase": range(6)}, seed=1)
    with full_disk(room), pytest.raises(OSError, match="the same call resumes"):
        run(store=tmp_path)
    kept = qs.load(tmp_path).value[:, 0].notnull().values
    assert kept[0]
    assert kept.all() == (room > 800_000)
    assert not list(tmp_path.glob(".*.partial"))
    calls.clear()
    resumed = run(store=tmp_path)
    assert calls[min(4, kept.sum()) :] == np.flatnonzero(~kept).tolist()
    xr.testing.assert_identical(resumed, run())


def test_a_large_sweep_opens_lazily_whatever_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("quditsme_fast._memory.memory_limit", lambda: 4e6)
    over = {"phase": range(7), "detuning": range(3)}
    wave = lambda device, readout: np.full(50_000, readout.phase + 1j * readout.detuning)  # noqa: E731
    for make in (lambda: sweep(wave, over, store=tmp_path), lambda: qs.load(tmp_path)):
        with contextlib.closing(make()) as swept:
            assert not swept.value.variable._in_memory
            assert swept.value[5, 2, -1] == 5 + 2j


def test_a_lazy_sweep_can_be_saved_over_and_keeps_its_own_numbers(tmp_path):
    path = tmp_path / "sweep.nc"
    whole = sweep(lambda device, readout: np.full(200_000, readout.phase), {"phase": range(4)})
    qs.save_sweep(whole, path)
    with qs.load(path) as lazy:
        assert pickle.loads(pickle.dumps(lazy)).value[3, 0] == lazy.copy(deep=True).value[3, 0] == 3
        qs.save_sweep(lazy.isel(phase=[3, 2, 1]), path)
        assert not lazy.value.variable._in_memory
        assert lazy.value[:, 0].values.tolist() == [0, 1, 2, 3]
        with qs.load(path) as saved:
            assert saved.value[:, 0].values.tolist() == [3, 2, 1]


def test_failed_points_are_computed_again_while_the_lazy_result_is_open(tmp_path, monkeypatch):
    def fickle(device, readout):
        return np.full(200_000, readout.phase + 0 / (readout.phase - int(os.getenv("POLE"))))

    run = functools.partial(sweep, fickle, {"phase": range(4)}, store=tmp_path)
    monkeypatch.setenv("POLE", "2")
    with pytest.warns(qs.AccuracyWarning, match="1 of 4 points failed"):
        failed = run()
    monkeypatch.setenv("POLE", "4")
    with failed, run() as mended:
        assert mended.value[2, 0] == 2
        assert np.isnan(failed.value[2, 0])


@given(st.lists(st.integers(1, 4), max_size=4), st.data())
def test_boxes_cover_a_stretch_of_the_grid_in_order(shape, data):
    flat = np.arange(np.prod(shape, dtype=int))
    start = data.draw(st.integers(0, flat.size - 1))
    stop = data.draw(st.integers(start + 1, flat.size))
    parts = [flat.reshape(shape)[where].ravel() for where, _ in _boxes(start, stop, tuple(shape))]
    assert np.concatenate(parts).tolist() == list(range(start, stop))


def test_only_the_globals_that_a_function_reads_are_its_inputs(tmp_path):
    notebook = {"gain": 2}
    exec("def mine(device, readout): return gain * readout.eta", notebook)
    run = functools.partial(sweep, notebook["mine"], {"eta": [0.25]}, store=tmp_path)
    run()
    notebook["eta"] = "a later cell's own"
    assert run().value.item() == 0.5
    notebook["gain"] = 3
    with pytest.raises(ValueError, match="differ in gain in mine"):
        run()
