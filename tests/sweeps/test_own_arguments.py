"""No point sees what another did, and what a point returns is kept as it was meant."""

import functools
import random
import tempfile
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
import xarray as xr

import quditsme_fast as qs
from quditsme_fast.sweeps import _copies
from quditsme_fast.units import ns
from support.paper import paper_device, paper_readout

DEVICE, READOUT = paper_device(), paper_readout(duration=200 * ns)
OVER = {"eta": [0.1, 0.2, 0.3, 0.4]}


def sweep(function, over=OVER, **options):
    return qs.sweep(function, DEVICE, READOUT, over, **{"threads": 1} | options)


def doubling(reach):
    def double(device, readout, a):
        numbers = reach(a)
        numbers[0] *= 2
        return float(numbers[0])

    return double


def of_a_local_class():
    class Settings:
        gains = None

    settings = Settings()
    settings.gains, settings.lock, settings.rule = [1], threading.Lock(), lambda: 0
    return settings


HOLDERS = {
    "array": (lambda: np.ones(1), lambda a: a),
    "large array": (lambda: np.ones(2**21), lambda a: a),
    "list": (lambda: [1], lambda a: a),
    "dict in a tuple": (lambda: ({0: 1},), lambda a: a[0]),
    "namespace": (lambda: types.SimpleNamespace(gains=np.ones(2**21)), lambda a: a.gains),
    "object with a lock": (of_a_local_class, lambda a: a.gains),
    "masked array": (lambda: np.ma.array([1, 1], mask=[0, 1]), lambda a: a),
    "sparse matrix": (lambda: scipy.sparse.csr_array(np.eye(2)), lambda a: a.data),
    "DataArray": (lambda: xr.DataArray(np.ones(2)), lambda a: a.values),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_an_argument_changed_in_place_is_fresh_at_each_point(holder):
    make, reach = HOLDERS[holder]
    a, double = make(), doubling(reach)
    assert (sweep(double, a=a).value == 2).all()
    assert (sweep(functools.partial(double, a=a)).value == 2).all()
    assert (sweep(double, OVER | {"a": [a]}).value == 2).all()
    assert reach(a)[0] == 1


@pytest.mark.parametrize("threads", [1, 2])
def test_an_object_is_still_itself_to_the_function_and_to_other_arguments(threads):
    first, second = of_a_local_class(), of_a_local_class()
    first.lock = second.lock = None
    gains, over = {first: 10, second: 20}, {"model": [first, second]}

    def gain_of(model):
        return gains[model]

    run = functools.partial(sweep, over=over, threads=threads)
    assert run(lambda device, readout, model: model is first).value.values.tolist() == [1, 0]
    assert run(lambda device, readout, model: gain_of(model)).value.values.tolist() == [10, 20]
    passed = run(lambda device, readout, model, table: table[model], table=gains)
    assert passed.value.values.tolist() == [10, 20]


def test_an_argument_that_cannot_be_copied_does_not_keep_others_from_it():
    class Stubborn:
        def __reduce__(self):
            return int, ("no number",)

    double = doubling(lambda a: a)
    swept = sweep(lambda device, readout, a, b: double(device, readout, a), a=[1], b=Stubborn())
    assert (swept.value == 2).all()


def test_an_argument_is_fresh_among_threads_and_processes():
    run = functools.partial(sweep, doubling(lambda a: a), {"phase": np.zeros(50)}, a=[1])
    with ThreadPoolExecutor(2) as executor:
        assert (run(executor=executor).value == 2).all()
    assert (run(threads=2).value == 2).all()


@pytest.mark.parametrize("masked", [False, True])
def test_a_large_array_that_is_only_read_is_not_copied(monkeypatch, masked):
    monkeypatch.setattr(_copies, "_MOST_COPIED_BYTES", 100)
    large = np.ma.array(np.ones(20), mask=np.arange(20) < 5) if masked else np.ones(15)

    def look(device, readout, table):
        found = [table["a"].sum(), np.shares_memory(table["a"], large)]
        if masked:
            table["a"].mask[:] = True
        return found

    assert (sweep(look, table={"a": large}).value == [15, 1]).all()


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, random.Random])
def test_each_point_draws_from_a_copy_of_a_generator_and_is_told(make):
    with pytest.warns(UserWarning, match="all draw the same"):
        swept = sweep(lambda device, readout, rng: rng.random(), rng=make(1))
    assert (swept.value == make(1).random()).all()


def test_what_cannot_be_copied_is_shared_and_stays_open():
    with tempfile.NamedTemporaryFile() as log:
        sweep(lambda device, readout, logs: logs[0].write(b"."), logs=[log])
        assert log.tell() == 4


def test_an_iterator_is_whole_at_each_point_or_refused():
    total = lambda device, readout, terms: sum(terms)  # noqa: E731
    assert (sweep(total, terms=iter([1, 2])).value == 3).all()
    with pytest.raises(TypeError, match=r"Pass list\(terms\)"):
        sweep(total, terms=(term for term in [1, 2]))


def test_masked_entries_are_gaps():
    hidden = np.ma.array([1, 2], mask=[0, 1])
    swept = sweep(lambda device, readout: {"a": hidden, "b": [hidden], "c": hidden[1]})
    np.testing.assert_array_equal([swept.a[0], swept.b[0, 0]], [[1, np.nan]] * 2)
    assert swept.c.isnull().all()
    with pytest.raises(ValueError, match="masked values"):
        sweep(qs.pointer_states, {"phase": hidden})
    assert sweep(qs.pointer_states, {"phase": hidden.compressed()}).sizes["phase"] == 1


def test_variables_named_like_the_sweeps_own_survive(tmp_path):
    names = ("point_error", "point_warning", "point_seed", "eta", "result_eta")

    def mine(device, readout, seed):
        return {name: number for number, name in enumerate(names)}

    for options in ({}, {"store": tmp_path}, {"store": tmp_path}):
        swept = sweep(mine, **options)
        assert [swept[f"result_{name}"][0] for name in names[:3]] == [0, 1, 2]
        assert (swept.result_result_eta[0], swept.result_eta[0], swept.eta[0]) == (3, 4, 0.1)


def test_two_variables_of_one_name_are_refused():
    def mine(device, readout):
        return {"a": qs.pointer_states(device, readout), "a_alpha": 1}

    with pytest.raises(ValueError, match="two variables the name 'a_alpha'"):
        sweep(mine)


def test_the_warning_filters_stay_as_they_are_while_a_point_runs():
    filters, contents, show = warnings.filters, list(warnings.filters), warnings.showwarning

    def same(device, readout):
        return [warnings.filters is filters, filters == contents, warnings.showwarning is show]

    assert sweep(same).value.all()
