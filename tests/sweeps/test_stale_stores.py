"""A store never returns the numbers of other inputs, and never refuses its own."""

import functools
import os
import shutil
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.storage import Store
from quditsme_fast.sweeps import _resume
from quditsme_fast.units import MHz, ns
from support.paper import paper_device, paper_readout

DEVICE, READOUT = paper_device(), paper_readout(duration=200 * ns)
OVER = {"eta": np.linspace(0, 0.5, 7)}

PRELUDE = """
import collections, dataclasses, enum, functools, os, pathlib, types
import numpy as np, scipy.interpolate, scipy.sparse, scipy.stats, xarray
import lab
"""
# What a script sets up, with the edited number G in it, and the expression that reads it.
EDITS = {
    "constant": ("", "G"),
    "global": ("a = G", "a"),
    "array": ("a = np.array([G])", "a[0]"),
    "closure": ("a = (lambda g: lambda: g)(G)", "a()"),
    "helper's default": ("def a(g=G): return g", "a()"),
    "function's attribute": ("def a(): pass\na.g = G", "a.g"),
    "partial": ("a = functools.partial(max, G)", "a(0)"),
    "cached helper": ("a = functools.cache(lambda: G)", "a()"),
    "module's attribute": ("lab.g = G", "lab.g"),
    "module's function": ("lab.g = lambda: G", "lab.g()"),
    "module imported inside": ("lab.g = G", "__import__('lab').g"),
    "class attribute": ("class A: g = G", "A.g"),
    "constructor": ("class A:\n def __init__(s): s.g = G", "A().g"),
    "base class": ("class B: g = G\nclass A(B): pass", "A.g"),
    "property": ("class A: g = property(lambda s: G)", "A().g"),
    "class method": ("class A: g = classmethod(lambda c: G)", "A.g()"),
    "operator": ("class A:\n def __neg__(s): return G", "-A()"),
    "slots": ("class A: __slots__ = 'g'\na = A(); a.g = G", "a.g"),
    "dataclass default": ("@dataclasses.dataclass\nclass A: g: float = G", "A().g"),
    "enum": ("A = enum.Enum('A', {'g': G})", "A.g.value"),
    "namespace's list": ("a = types.SimpleNamespace(g=[G])", "a.g[0]"),
    "nested namespace": ("a = types.SimpleNamespace(b=types.SimpleNamespace(g=G))", "a.b.g"),
    "deque": ("a = collections.deque([G])", "a[0]"),
    "default of a dict": ("a = collections.defaultdict(lambda: G)", "a.default_factory()"),
    "order of a dict": ("a = dict.fromkeys([G, 5 - G])", "next(iter(a))"),
    "deep nesting": ("a = " + "[" * 15 + "G" + "]" * 15, "np.sum(a)"),
    "mask": ("a = np.ma.array([2, 3], mask=[G != 2, G != 3])", "a.sum()"),
    "cubic spline": ("a = scipy.interpolate.CubicSpline([0, 1, 2], [G, 0, 1])", "a(0)"),
    "smoothing spline": ("a = scipy.interpolate.UnivariateSpline(range(5), [G] * 5)", "a(1)"),
    "sparse matrix": ("a = scipy.sparse.lil_array([[G]])", "a[0, 0]"),
    "distribution": ("a = scipy.stats.norm(G)", "a.mean()"),
    "coordinate": ("a = xarray.DataArray([0], {'x': [G]})", "a.x.item()"),
    "global by name": ("a = G", "globals()['a']"),
    "file": ("pathlib.Path('g.txt').write_text('G')", "np.loadtxt('g.txt')"),
    "environment": ("os.environ['GAIN'] = 'G'", "int(os.environ['GAIN'])"),
}


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """An empty folder, and a module of the user's, whose attributes no digest sees."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GAIN", "")
    monkeypatch.setitem(sys.modules, "lab", types.ModuleType("lab"))
    return sys.modules["lab"]


def sweep(function, over=OVER, **options):
    return qs.sweep(function, DEVICE, READOUT, over, **{"threads": 1, "store": "s"} | options)


def stop_early(monkeypatch, run):
    """Leave the points in the store, and no Dataset."""
    with monkeypatch.context() as patch:
        patch.setattr(Store, "finish", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            run()


def script(edit, gain):
    setup, expression = EDITS[edit]
    text = f"{setup}\ndef mine(device, readout): return readout.eta * ({expression})"
    names = {"__name__": "__main__"}
    exec(PRELUDE + text.replace("GAIN", "?").replace("G", str(gain)).replace("?", "GAIN"), names)
    return names["mine"]


@pytest.mark.parametrize("finished", [True, False], ids=["finished", "unfinished"])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_refused_and_undoing_it_resumes(monkeypatch, edit, finished):
    if finished:
        sweep(script(edit, 2))
    else:
        stop_early(monkeypatch, lambda: sweep(script(edit, 2)))
    with pytest.raises(ValueError, match="holds a sweep with other inputs"):
        sweep(script(edit, 3))
    np.testing.assert_allclose(sweep(script(edit, 2)).value, 2 * OVER["eta"])


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (1.0, 1.0000001),
        (1e-24, 2e-24),
        ([7e9, 0.5], [7e9, 0.6]),
        (2**60, 2**60 + 1),
        (1j, -1j),
        ("a", "b"),
        (True, False),
        (1.0, np.nan),
        (np.inf, -np.inf),
        ([1, 2], [1, 2, 3]),
        ([[1, 2]], [[1], [2]]),
        ({"a": 1}, {"a": 1, "b": 2}),
        ({"a": 1, "b": 2}, {"a": 1}),
        (xr.DataArray([1], {"x": [1]}), xr.DataArray([1], {"x": [2]})),
    ],
    ids=str,
)
def test_any_difference_beyond_rounding_is_refused(lab, before, after):
    run = functools.partial(sweep, lambda device, readout: lab.value)
    lab.value = before
    xr.testing.assert_identical(run(), run())
    lab.value = after
    with pytest.raises(ValueError, match=r"was called again, and at eta=0\.0 it gives another"):
        run()


def test_rounding_is_no_difference(lab, monkeypatch):
    run = functools.partial(sweep, lambda device, readout: lab.value)
    lab.value = {"a": [1, 1e-17], "single": np.float32(1), "fit": 1.0, "zero": 0.0}
    first = run()
    lab.value |= {"a": [1 + 1e-12, -3e-16], "single": np.float32(1 + 3e-7)}
    xr.testing.assert_identical(run(), first)
    monkeypatch.setattr(_resume._core, "instruction_set", lambda: "another")
    lab.value |= {"fit": 1 + 1e-6, "zero": 2e-16}
    xr.testing.assert_identical(run(), first)
    lab.value |= {"fit": 1.001}
    with pytest.raises(ValueError, match="another fit"):
        run()


def test_padded_and_renamed_variables_agree_with_themselves(monkeypatch):
    def mine(device, readout, seed, size):
        run = qs.solve_sme(device, readout, 1, trajectories=size, seed=seed, keep="records")
        mixed = {"rank": np.ones((2,) * size), "word": "a" * size, "size": size}
        return {**run.to_xarray(), **mixed, **({"rare": 1} if size == 2 else {})}

    over = {"duration": [4 * ns, 6 * ns], "size": [1, 2], "detection": ["homodyne", "heterodyne"]}
    stop_early(monkeypatch, lambda: sweep(mine, over))
    xr.testing.assert_identical(sweep(mine, over), sweep(mine, over))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_function_that_is_not_repeatable_resumes_with_a_warning(threads):
    run = functools.partial(sweep, lambda device, readout: np.random.default_rng().random())
    first = run()
    with pytest.warns(qs.AccuracyWarning, match="not repeatable: value differs"):
        xr.testing.assert_identical(run(threads=threads), first)
    advised = lambda device, readout, seed: np.random.default_rng(seed).random()  # noqa: E731
    xr.testing.assert_identical(sweep(advised, store="t"), sweep(advised, store="t"))


def test_a_count_that_often_agrees_with_itself_is_still_found_to_be_noise(lab):
    lab.rng = np.random.default_rng(1)
    run = functools.partial(sweep, lambda device, readout: lab.rng.integers(2), {"eta": [0.1]})
    run()
    with pytest.warns(qs.AccuracyWarning, match="not repeatable"):  # noqa: PT031
        for _ in range(12):
            run()


def test_a_time_stamp_is_not_repeatable(lab):
    lab.clock = iter(1.8e9 + 0.01 * np.r_[:7, 10_000:10_200])
    run = functools.partial(sweep, lambda device, readout: next(lab.clock))
    first = run()
    with pytest.warns(qs.AccuracyWarning, match="not repeatable"):
        xr.testing.assert_identical(run(), first)


def test_one_noisy_variable_does_not_hide_a_change_in_another(lab):
    run = functools.partial(sweep, lambda device, readout: {"id": os.urandom(8).hex(), "g": lab.g})
    lab.g = 1
    run()
    lab.g = 2
    with pytest.raises(ValueError, match="another g"):
        run()


def test_a_stored_point_that_fails_is_refused_and_can_still_be_read(lab):
    run = functools.partial(sweep, lambda device, readout: 1 / lab.g)
    lab.g = 1
    run()
    lab.g = 0
    with pytest.raises(ValueError, match=r"it fails \(ZeroDivisionError.*qs.load"):
        run()
    assert (qs.load("s").value == 1).all()


@pytest.mark.parametrize("wrapped", [False, True], ids=["reduce", "wrapper"])
def test_the_users_code_around_a_solver_is_checked_on_the_executor(lab, wrapped):
    def scaled(result):
        assert threading.current_thread() is not threading.main_thread()
        return {"kept": lab.g * result.alpha, "left out": os.urandom(8).hex()}

    wrapper = functools.wraps(qs.pointer_states)(lambda *call: scaled(qs.pointer_states(*call)))
    call = {"function": wrapper} if wrapped else {"function": qs.pointer_states, "reduce": scaled}
    with ThreadPoolExecutor(2) as executor:
        run = functools.partial(sweep, **call, select="kept", executor=executor)
        lab.g = 1
        xr.testing.assert_identical(run(), run())
        lab.g = 2
        with pytest.raises(ValueError, match="another kept"):
            run()


def test_a_solver_alone_is_not_computed_again(monkeypatch):
    first = sweep(qs.assess, shots=10)
    monkeypatch.delattr(_resume._core.shots, "assess")
    xr.testing.assert_identical(sweep(qs.assess, shots=10), first)


def test_a_solver_is_computed_again_if_the_digest_cannot_see_into_an_argument():
    def run(rabi):
        drives = iter([qs.Drive((0, 1), qs.Pulse.square(rabi, 20 * ns))])
        sweep(qs.solve_me, {"duration": [20 * ns]}, state=0, drives=drives)

    run(MHz)
    with pytest.raises(ValueError, match="was called again"):
        run(2 * MHz)


def test_the_digests_of_format_1_still_hold():
    """Only the function differs, since its bytecode depends on the version of Python."""
    shutil.copytree(Path(__file__).parents[1] / "storage/format_1/unfinished_store", "s")
    device = qs.Device([0, 2 * MHz], 4 * MHz, t1={(1, 0): 2e-5, (0, 1): np.inf}, t2=1e-5)
    readout = qs.Readout(qs.Pulse.square(6 * MHz, 4e-7), detuning=MHz, eta=0.4)
    with pytest.raises(ValueError, match=r"they differ in function\. "):
        qs.sweep(qs.pointer_states, device, readout, {"eta": [0.25, 0.5, 0.75]}, store="s")


def test_one_sweep_runs_in_a_store_among_threads(tmp_path):
    started, may_end = threading.Event(), threading.Event()

    def slow(device, readout, started, may_end):
        started.set()
        return may_end.wait(60)

    run = functools.partial(sweep, slow, {"eta": [0.1]}, started=started, may_end=may_end)
    with ThreadPoolExecutor(1) as executor:
        first = executor.submit(run)
        try:
            assert started.wait(60)
            alias = "S" if os.name == "nt" else "link"  # Links need a privilege on Windows.
            if alias == "link":
                (tmp_path / alias).symlink_to("s")
            for name in ("s", alias, "s"):
                with pytest.raises(ValueError, match="in use by a running sweep"):
                    sweep(qs.pointer_states, store=name)
        finally:
            may_end.set()
    xr.testing.assert_identical(first.result(), run())
