"""The composite model on the paper's experiment, with the peers at 16 Fock states."""

import functools

import numpy as np
import pytest

import quditsme_fast as qs
from harness import dynamiqs_peer, experiment, qutip_peer
from harness.experiment import COMPOSITE, PROBLEM, STEPS
from harness.machine import target_share
from harness.timing import best_in_turns, best_seconds
from support.paper import paper_readout

TRAJECTORIES = 64
PEERS = {"QuTiP": qutip_peer, "dynamiqs": dynamiqs_peer}


def ours():
    return qs.solve_sme(*PROBLEM, model="composite", trajectories=TRAJECTORIES, seed=1, threads=1)


@pytest.mark.parametrize(
    ("name", "count", "target"), [("QuTiP", 1, 40), ("dynamiqs", (4, 1, 16), 12)]
)
def test_trajectories_against_a_peer(name, count, target, benchmark, one_core, figures):
    peer = PEERS[name].fastest(COMPOSITE, count)
    benchmark.pedantic(ours, rounds=3)
    own, theirs = best_in_turns(ours, peer.run, rounds=5)
    own /= TRAJECTORIES * STEPS
    theirs /= peer.trajectories * STEPS
    first_part = COMPOSITE.shortened(1000)
    their_error = experiment.composite_error(
        first_part, PEERS[name].recorded(first_part, 4, *peer.choice)
    )
    own_error = experiment.composite_error(
        first_part, experiment.recorded(first_part, 4, "composite")
    )
    figures[f"composite trajectories against {peer.name}"] = (
        f"{1e6 * own:.2f} µs against {1e6 * theirs:.0f} µs a step, {theirs / own:.0f} times, "
        f"with errors of {own_error:.1e} and {their_error:.1e}"
    )
    assert own_error <= their_error < 0.05
    assert theirs / own >= target * target_share()


@pytest.mark.parametrize("name", PEERS)
def test_master_equation_against_a_peer(name, benchmark, one_core, figures):
    result = benchmark(qs.solve_me, *PROBLEM, model="composite")
    error = experiment.mean_state_error(result.states)
    # Their 16 Fock states cannot do much better than 1e-8, so they are let off with less.
    choice, solve = experiment.quickest_mean_solver(PEERS[name], max(error, 1e-7))
    own, theirs = benchmark.stats["min"], best_seconds(solve)
    figures[f"composite master equation against {name} ({choice})"] = (
        f"{1e3 * own:.1f} ms against {1e3 * theirs:.0f} ms, {theirs / own:.1f} times, with errors "
        f"of {error:.1e} and {experiment.mean_state_error(solve()):.1e}"
    )
    assert theirs / own >= 10


@pytest.mark.parametrize(("solver", "power"), [(qs.solve_sme, 2), (qs.solve_sse, 1)])
def test_growth_with_the_cutoff(solver, power, one_core, figures):
    cutoffs = [16, 24, 32, 48, 64, 96]
    problem = (PROBLEM[0], paper_readout(300e-9), PROBLEM[2])
    options = {"model": "composite", "trajectories": 8 if power == 2 else 64, "times": [300e-9]}

    steps = [solver(*problem, **options | {"trajectories": 1}, fock=n).inner_steps for n in cutoffs]
    calls = [functools.partial(solver, *problem, **options, fock=n, threads=1) for n in cutoffs]
    seconds = np.divide(best_in_turns(*calls, rounds=3), steps)
    exponent = np.polyfit(np.log(cutoffs), np.log(seconds), 1)[0]
    figures[f"time of a {solver.__name__} step, 16 to 96 Fock states"] = f"cutoff^{exponent:.2f}"
    # A fit to six timings is good to about a tenth.
    assert exponent <= power + 0.1
