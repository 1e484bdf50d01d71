"""The paper's experiment: 3 µs in steps of 1 ns with T1, for the mean state and the IQ points."""

import sys

import numpy as np
import pytest

import quditsme_fast as qs
from harness import dynamiqs_peer, qutip_peer
from harness.experiment import EFFECTIVE, PROBLEM
from harness.machine import target_share
from harness.memory import peak_growth
from harness.timing import available_cores, best_in_turns, thread_speedup
from harness.workload import US
from support.statistics import assert_mean

TRAJECTORIES = 10_000


def ours(threads=1, trajectories=TRAJECTORIES):
    return qs.solve_sme(*PROBLEM, trajectories=trajectories, seed=1, threads=threads)


def assert_solves_the_workload(outcome):
    """A peer that was given another problem would make the comparison worthless."""
    populations = qs.solve_me(*PROBLEM).populations
    signals = 2 * np.sqrt(EFFECTIVE.eta / US) * np.diag(EFFECTIVE.output)
    assert_mean(outcome.iq, populations.mean(axis=0) @ signals)
    assert outcome.mean_states.shape == (101, 3, 3)
    bound = 4.5 * 0.5 / np.sqrt(len(outcome.iq))
    np.testing.assert_allclose(np.diag(outcome.mean_states[-1]), populations[-1], atol=bound)


@pytest.mark.parametrize(
    ("choose_peer", "target"),
    [
        pytest.param(lambda: qutip_peer.fastest(EFFECTIVE, 30), 1000, id="qutip"),
        pytest.param(lambda: dynamiqs_peer.fastest(EFFECTIVE), 60, id="dynamiqs"),
    ],
)
def test_speed_against_a_peer(choose_peer, target, benchmark, one_core, figures):
    peer = choose_peer()
    assert_solves_the_workload(peer.run())
    benchmark.pedantic(ours, rounds=5, warmup_rounds=1)
    own, theirs = best_in_turns(ours, peer.run, rounds=20)
    own /= TRAJECTORIES * EFFECTIVE.steps
    theirs /= peer.trajectories * EFFECTIVE.steps
    benchmark.extra_info.update(peer=peer.name, speedup=theirs / own)
    figures[f"effective trajectories against {peer.name}"] = (
        f"{1e9 * own:.2f} ns against {1e9 * theirs:,.0f} ns a step, {theirs / own:,.0f} times"
    )
    assert theirs / own >= target * target_share()


@pytest.mark.skipif(len(available_cores()) < 2, reason="needs two cores")
def test_two_threads(benchmark, figures):
    benchmark.pedantic(ours, (2,), rounds=3)
    speedup = thread_speedup(ours, 2, rounds=41)
    figures["effective trajectories on two threads"] = (
        f"{speedup.team:.2f} times one, where two independent runs give {speedup.machine:.2f}"
    )
    assert speedup.team >= 1.8


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("trajectories", "steps", "calls"),
    [(1000, 3000, 1), (1000, 30_000, 1), (100_000, 3000, 1), (10, 3000, 1000)],
)
def test_memory_does_not_grow_with_trajectories_times_steps(trajectories, steps, calls, figures):
    solve = "qs.solve_sme(paper_device(), paper_readout({} * 1e-9), RHO0, trajectories={})"
    growth = peak_growth(
        f"for _ in range({calls}): {solve.format(steps, trajectories)}", solve.format(100, 1000)
    )
    returned = trajectories * (9 + 1) * 16
    figures[f"memory beyond the result, {calls} × {trajectories:,} trajectories × {steps:,}"] = (
        f"{max(growth - returned, 0) / 1e6:.1f} MB"
    )
    # The tables take 88 bytes for each step. A byte for each trajectory's step would not fit.
    assert growth - returned < 2e6 + 150 * steps
