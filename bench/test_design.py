"""Shots, assessment and optimisation of the paper's experiment, on one core."""

import sys
import time

import numpy as np
import pytest

import quditsme_fast as qs
from harness.memory import peak_growth
from harness.timing import best_in_turns
from quditsme_fast.cli import main
from quditsme_fast.units import MHz, ns, us
from support import designs
from support.paper import paper_device, paper_readout

DEVICE, READOUT = paper_device(), paper_readout()
SHOTS = 1_000_000


def draw(device=DEVICE, readout=READOUT):
    return qs.sample_shots(device, readout, [1, 1, 1], shots=SHOTS, seed=1, threads=1)


def test_a_million_shots_against_numpys_normal_numbers(benchmark, one_core, figures):
    shots = benchmark.pedantic(draw, rounds=5)
    assert 0.05 < np.mean(shots.initial_level != shots.final_level) < 0.06
    generator = np.random.default_rng(1)
    ours, numpys = best_in_turns(draw, lambda: generator.standard_normal(2 * SHOTS), rounds=15)
    figures["a million shots"] = f"{1e3 * ours:.1f} ms against NumPy's {1e3 * numpys:.1f} ms"
    assert ours <= numpys


@pytest.mark.filterwarnings("ignore:t1 has a lifetime of")
def test_a_shots_cost_does_not_grow_with_the_pulse(one_core, figures):
    # T1 grows with the pulse, so that as many shots jump.
    slow = paper_device(t1={pair: 1000 * time for pair, time in DEVICE.t1.items()})
    short, long = best_in_turns(draw, lambda: draw(slow, paper_readout(3000 * us)), rounds=7)
    figures["shots of 3 ms over shots of 3 µs"] = f"{long / short:.2f} times"
    assert long < 1.6 * short


def test_assessment(benchmark, one_core, figures):
    benchmark.pedantic(lambda: qs.assess(DEVICE, READOUT, seed=1, threads=1), rounds=10)
    figures["assess, 100,000 shots a level"] = f"{1e3 * benchmark.stats['min']:.1f} ms"
    assert benchmark.stats["min"] < 0.1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_assessment_needs_no_memory_for_its_shots():
    statement = "qs.assess(paper_device(), paper_readout(), shots={})"
    assert peak_growth(statement.format(10_000_000), statement.format(10_000)) < 2e6


def test_a_two_parameter_optimisation(benchmark, one_core, figures):
    vary = {"detuning": (-5 * MHz, 5 * MHz), "duration": (100 * ns, 30 * us)}
    options = {"vary": vary, "max_photons": 10, "seed": 1, "threads": 1}
    best = benchmark.pedantic(qs.optimize, (DEVICE, READOUT), options, rounds=3)
    figures["optimize detuning and duration"] = f"{benchmark.stats['min']:.2f} s"
    assert best.assessment.fidelity > qs.assess(DEVICE, READOUT, seed=1).fidelity + 0.05
    assert benchmark.stats["max"] <= 5


def shaped(steps):
    start = time.process_time()
    options = {"vary": {"shape": steps}, "dt": 200 * ns / steps, "seed": 1, "threads": 1}
    best = qs.optimize(designs.FILTERED, designs.READOUT, **options, **designs.LIMITS)
    return best, time.process_time() - start


def test_a_shape_of_200_samples(one_core, figures):
    best, seconds = min((shaped(200) for _ in range(3)), key=lambda run: run[1])
    snr = best.assessment.snr[0, 1]
    figures["200 samples"] = f"{seconds:.2f} s, SNR {snr:.3f} under a bound of {best.snr_bound:.3f}"
    assert snr > 0.99 * best.snr_bound
    assert seconds < 2


def test_a_shapes_time_is_at_most_quadratic(one_core, figures):
    shaped(50)
    (_, short), (best, long) = shaped(250), shaped(1000)
    figures["250 and 1,000 samples"] = f"{short:.1f} s and {long:.1f} s"
    assert best.assessment.snr[0, 1] > 0.99 * best.snr_bound
    assert long < 16 * short


@pytest.mark.parametrize("shape", [{}, {"shape": 40}], ids=["given", "shaped"])
def test_five_filtered_qubits(shape, one_core, figures):
    line, readouts = designs.filtered_line(5)
    vary = {"detuning": (-10 * MHz, 5 * MHz), "amplitude": (0, 50 * MHz)}
    vary |= {"duration": (150 * ns, 1 * us), **shape}
    start = time.process_time()
    best = qs.optimize(line, readouts, vary=vary, max_photons=4, max_dephasing=2e-3, threads=1)
    seconds, fidelity = time.process_time() - start, best.assessment.fidelity
    name = f"five qubits, {'40 steps each' if shape else 'given pulses'}"
    figures[name] = f"{seconds:.0f} s, fidelity {fidelity:.4f}"
    assert fidelity > 0.99
    assert seconds < 60


def test_the_papers_figures(benchmark, one_core, figures, tmp_path):
    assert benchmark.pedantic(main, (["paper", "--out", str(tmp_path)],), rounds=1) == 0
    figures["quditsme paper"] = f"{benchmark.stats['min']:.1f} s"
    assert len(list(tmp_path.iterdir())) == 11
    assert benchmark.stats["max"] < 60
