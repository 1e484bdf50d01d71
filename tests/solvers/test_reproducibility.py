"""Trajectory n depends only on the inputs, the seed and n."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import quditsme_fast as qs
from quditsme_fast import _core
from quditsme_fast.units import MHz, ns, us
from support.cases import CASES, every_case, every_model
from support.paper import RHO0, paper_device, paper_readout
from support.process import run_python

pytestmark = pytest.mark.filterwarnings("ignore:A level's t1")

PROBLEM = (paper_device(t1=us, t2=None), paper_readout(300 * ns, MHz, eta=0.4), RHO0)
EVERYTHING = ("states", "records")
ARRAYS = ("states", "records", "iq", "final_states")


def assert_same_to_rounding(found, expected):
    assert_allclose(found, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@every_case
def test_no_bit_depends_on_the_threads(solve):
    options = {"trajectories": 203, "seed": 1, "keep": EVERYTHING}
    serial = solve(*PROBLEM, threads=1, **options)
    for threads in (2, 5):
        result = solve(*PROBLEM, threads=threads, **options)
        for name in (*ARRAYS, "mean_states"):
            assert_array_equal(getattr(result, name), getattr(serial, name))


@every_model
def test_no_bit_of_filtering_depends_on_the_threads(model):
    records = qs.solve_sme(*PROBLEM, trajectories=203, seed=1, keep="records").records
    one, three = (
        qs.filter_records(*PROBLEM, records, dt=ns, model=model, threads=n) for n in (1, 3)
    )
    for name in ("final_states", "mean_states", "log_likelihood"):
        assert_array_equal(getattr(three, name), getattr(one, name))


@every_case
def test_only_rounding_depends_on_the_count_the_times_and_keep(solve):
    whole = solve(*PROBLEM, trajectories=19, seed=2, keep=EVERYTHING)
    for count in (1, 9):
        part = solve(*PROBLEM, trajectories=count, seed=2, keep=EVERYTHING)
        for name in ARRAYS:
            assert_same_to_rounding(getattr(part, name), getattr(whole, name)[:count])
    bare = solve(*PROBLEM, trajectories=19, seed=2, times=whole.times[[7, 50]])
    assert_same_to_rounding(bare.final_states, whole.final_states)
    assert_same_to_rounding(bare.iq, whole.iq)
    assert_same_to_rounding(bare.mean_states, whole.mean_states[[7, 50]])


@every_case
def test_an_ensemble_can_run_in_parts(solve):
    whole = solve(*PROBLEM, trajectories=12, seed=3)
    part = solve(*PROBLEM, trajectories=7, first_trajectory=5, seed=3)
    assert_same_to_rounding(part.final_states, whole.final_states[5:])


@every_case
def test_a_drawn_seed_is_reported_and_repeats_the_run(solve):
    first, second = (solve(*PROBLEM, trajectories=2) for _ in range(2))
    assert first.seed != second.seed
    assert_array_equal(solve(*PROBLEM, trajectories=2, seed=first.seed).iq, first.iq)


def test_all_64_bits_of_the_seed_count():
    seeds = [0, 1, 2**32, 2**63, 2**64 - 1, np.uint64(2**64 - 2)]
    assert len({qs.solve_sme(*PROBLEM, trajectories=1, seed=seed).iq[0] for seed in seeds}) == 6


def sample_arrays():
    """Every case and detection, with each kernel for the levels, weak and strong."""
    arrays = {}
    for solve in CASES:
        settings = [(2, 1), (3, 1), (4, 1), (6, 1), (3, 30), (5, 500)]
        for levels, drive in settings[:2] if solve.model == "composite" else settings:
            device = qs.Device(np.linspace(0, 2 * MHz, levels), 2.7 * MHz, t1=us, tphi=9 * us)
            for detection in solve.detections:
                readout = paper_readout(150 * ns, drive * MHz, eta=0.4, detection=detection)
                problem = (device, readout, np.ones(levels))
                options = {"times": [70 * ns], "dt": ns}
                result = solve(*problem, trajectories=11, seed=4, keep=EVERYTHING, **options)
                filtered = qs.filter_records(*problem, result.records, model=solve.model, **options)
                label = f"{solve} {levels} {drive} {detection}"
                arrays |= {f"{label} {name}": getattr(result, name) for name in ARRAYS}
                arrays[f"{label} likelihood"] = filtered.log_likelihood
    return arrays


@pytest.mark.parametrize("isa", _core.available_instruction_sets())
def test_only_rounding_depends_on_the_instruction_set(isa, tmp_path):
    run_python(
        f"""
        import runpy
        assert qs._core.instruction_set() == {isa!r}
        arrays = runpy.run_path({__file__!r})["sample_arrays"]()
        np.savez({str(tmp_path / "arrays.npz")!r}, **arrays)
        """,
        QUDITSME_ISA=isa,
    )
    with np.load(tmp_path / "arrays.npz") as found:
        for name, expected in sample_arrays().items():
            assert_same_to_rounding(found[name], expected)


def test_an_unknown_instruction_set_is_refused():
    code = """
        try:
            qs.solve_sme(paper_device(), paper_readout(), 0)
        except ValueError as error:
            print(error)
        """
    assert "QUDITSME_ISA=sse9 is not one of" in run_python(code, QUDITSME_ISA="sse9").stdout
