"""Reproducibility, refusals and results of sample_shots."""

import _thread
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import ns, us
from support.paper import paper_device, paper_readout
from support.statistics import assert_mean

DEVICE = paper_device(t1=2 * us, t2=None, n_thermal=0.1)
READOUT = paper_readout(1 * us)


def draw(**options):
    return qs.sample_shots(DEVICE, READOUT, [1, 1, 1], **({"seed": 1, "dt": 50 * ns} | options))


@pytest.mark.parametrize("options", [{}, {"weights": "matched"}, {"keep": "records"}])
def test_a_shot_depends_on_the_seed_and_its_number_alone(options):
    whole = draw(shots=20_000, threads=1, **options)
    np.testing.assert_array_equal(draw(shots=20_000, threads=3, **options).iq, whole.iq)
    for first, count in ((0, 1), (127, 2), (128, 128), (2047, 2050), (5000, 3)):
        part = draw(shots=count, first_shot=first, **options)
        for name in ("iq", "initial_level", "final_level"):
            expected = getattr(whole, name)[first : first + count]
            np.testing.assert_array_equal(getattr(part, name), expected)


def test_instruction_sets_draw_the_same_shots():
    script = (
        "import quditsme_fast as qs\n"
        "device = qs.Device([0, 1e6], 2e6, t1=1e-6, n_thermal=0.1)\n"
        "readout = qs.Readout(qs.Pulse.square(1e6, 1e-6))\n"
        "for keep in (), 'records':\n"
        "    shots = qs.sample_shots(device, readout, [1, 1], shots=300, seed=1, keep=keep)\n"
        "    print(shots.iq.tolist())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"QUDITSME_ISA": isa}
        )
        for isa in _core.available_instruction_sets()
    }
    assert len(outputs) == 1


def test_seeds_and_neighbours_share_no_noise():
    first, second = (draw(shots=40_000, seed=seed).iq for seed in (1, 2))
    assert len(np.union1d(first, second)) == 80_000
    first, second = first - first.mean(), second - second.mean()
    assert_mean(first * second.conj(), 0)
    for lag in (1, 2, 4, 64, 128):
        assert_mean(first[lag:] * first[:-lag].conj(), 0)


def test_a_drawn_seed_is_reported():
    shots = draw(seed=None, shots=10)
    np.testing.assert_array_equal(qs.sample_shots(**shots.inputs, seed=shots.seed).iq, shots.iq)


def test_an_empty_level_is_never_drawn():
    assert set(qs.sample_shots(DEVICE, READOUT, [1, 0, 1], seed=1).initial_level) == {0, 2}


def test_shapes_follow_the_weights():
    assert draw(shots=5, weights=np.ones(20)).iq.shape == (5,)
    assert draw(shots=5, weights=np.ones((1, 20))).iq.shape == (5, 1)
    assert draw(shots=5, weights=np.eye(20), keep="records").records.shape == (5, 20)
    homodyne = qs.sample_shots(
        DEVICE, paper_readout(detection="homodyne"), 0, keep="records", shots=2
    )
    assert homodyne.iq.dtype == homodyne.records.dtype == float
    with pytest.raises(qs.NotKeptError, match="keep='records'"):
        _ = draw(shots=5).records


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_the_size_of_the_weights_does_not_matter(scale):
    np.testing.assert_allclose(draw(weights=np.full(20, scale)).iq, draw().iq, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"weights": np.ones(19)}, ValueError, r"must be \(20,\) or \(n, 20\)"),
        ({"weights": np.ones((20, 2))}, ValueError, "weights has shape"),
        ({"weights": np.ones((65, 20))}, ValueError, "1 to 64"),
        ({"weights": np.ones((0, 20))}, ValueError, "1 to 64"),
        ({"weights": [np.ones(20), np.zeros(20)]}, ValueError, "Row 1 of weights is zero"),
        ({"weights": np.full(20, np.nan)}, ValueError, "finite"),
        ({"weights": "match"}, ValueError, "Did you mean 'matched'"),
        ({"shots": 0}, ValueError, "shots=0"),
        ({"shots": 1e4}, TypeError, "shots must be an integer"),
        ({"shots": 10**12}, ValueError, "of memory"),
        ({"first_shot": -1}, ValueError, "first_shot"),
        ({"dt": 30 * ns}, ValueError, "whole number"),
        ({"keep": "states"}, ValueError, "'records'"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        draw(**options)


def test_what_exact_shots_cannot_honour_is_refused():
    with pytest.raises(ValueError, match="kerr"):
        qs.sample_shots(paper_device(kerr=-1e3), READOUT, 0)
    with pytest.raises(ValueError, match="homodyne detection takes real weights"):
        qs.sample_shots(DEVICE, paper_readout(2 * ns, detection="homodyne"), 0, weights=[1, 1j])
    with pytest.raises(ValueError, match="t1 gives level 1"):
        qs.sample_shots(paper_device(t1=2e-12, t2=None), READOUT, 0)


def test_ctrl_c_stops_a_long_run():
    before = draw(shots=10).iq
    threading.Timer(0.1, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        qs.assess(DEVICE, READOUT, shots=10**11)
    np.testing.assert_array_equal(draw(shots=10).iq, before)


def test_shots_print_and_come_back_from_disk(tmp_path):
    shots = draw(shots=50, weights=np.eye(20)[:2], keep="records")
    shots.save(tmp_path / "shots.nc")
    loaded = qs.load(tmp_path / "shots.nc")
    assert loaded.to_xarray().identical(shots.to_xarray())
    assert repr(loaded).startswith("Shots: 50, with 2 weights")


@pytest.mark.parametrize(
    ("detection", "weights", "panels"),
    [("heterodyne", None, 2), ("homodyne", None, 1), ("homodyne", "matched", 2)],
)
def test_shots_plot(detection, weights, panels):
    readout = paper_readout(detection=detection)
    figure = qs.sample_shots(DEVICE, readout, [1, 0, 1], shots=200, weights=weights, seed=1).plot()
    assert len(figure.axes) == panels
    assert sum(patch.get_data().values.sum() for patch in figure.axes[-1].patches) == 200
