"""The composite model on the paper's experiment, with all at 16 Fock states, and on other jobs."""

import functools

import numpy as np
import pytest

import quditsme_fast as qs
from harness import composite_jobs, dynamiqs_peer, experiment, qutip_peer
from harness.experiment import COMPOSITE, PROBLEM, STEPS
from harness.machine import target_share
from harness.timing import best_in_turns
from quditsme_fast._format import si
from support.paper import paper_readout

TRAJECTORIES = 64
PEERS = {"QuTiP": qutip_peer, "dynamiqs": dynamiqs_peer}


def ours():
    options = {"model": "composite", "fock": 16, "seed": 1, "threads": 1}
    return qs.solve_sme(*PROBLEM, trajectories=TRAJECTORIES, **options)


@pytest.mark.parametrize(
    ("name", "count", "target"), [("QuTiP", 1, 30), ("dynamiqs", (4, 1, 16), 20)]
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
        f"{1e6 * own:.2f} µs against {1e6 * theirs:.0f} µs a sample, {theirs / own:.0f} times, "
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
    run = functools.partial(qs.solve_me, *PROBLEM, model="composite")
    own, theirs = best_in_turns(run, solve, rounds=15)
    figures[f"composite master equation against {name} ({choice})"] = (
        f"{1e3 * own:.1f} ms against {1e3 * theirs:.0f} ms, {theirs / own:.1f} times, with errors "
        f"of {error:.1e} and {experiment.mean_state_error(solve()):.1e}"
    )
    assert theirs / own >= 50 * target_share()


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


@pytest.mark.parametrize(
    ("job", "least_ratio", "largest_error"),
    [
        (composite_jobs.weak_qubit, 2, 1e-4),
        (composite_jobs.coarse_weak_qubit, 1, 1e-4),
        (composite_jobs.feedback, 1 / 2, None),
        (composite_jobs.smoothing, 1 / 3, None),
        (composite_jobs.bright_readout, None, 1e-4),
        (composite_jobs.bistable_cutoff, 1 / 3, None),
        (composite_jobs.bistable_peer, 10, 1e-6),
    ],
)
def test_other_jobs(job, least_ratio, largest_error, one_core, figures):
    """The ratio is the rival's time over ours."""
    race = job()
    seconds = race.seconds()
    figures[race.title] = " against ".join(
        f"{si(time, 's', 3)} for {race.unit}"
        + (f" with {entry.name}" if entry.name else "")
        + ("" if entry.error is None else f", which errs by {entry.error:.1e}")
        for entry, time in zip((race.ours, race.rival), seconds, strict=False)
    )
    assert largest_error is None or race.ours.error <= largest_error
    share = target_share() if job is composite_jobs.weak_qubit else 1
    assert least_ratio is None or seconds[1] / seconds[0] >= least_ratio * share
