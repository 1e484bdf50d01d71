"""Jobs for the composite model other than the paper's experiment, each as a race.

An error is the largest in any entry of the qudit's mean state, against QuTiP's ``mesolve`` of the
whole model. That of trajectories is taken with the detector off, where one stands for the mean.
"""

import dataclasses
import functools
import time

import numpy as np
import qutip

import quditsme_fast as qs
from quditsme_fast.units import MHz, kHz, ns, us
from support import qutip_reference

from . import dynamiqs_peer
from .race import Entry, Race
from .workload import US, Runner, Workload

Problem = tuple[qs.Device, qs.Readout, object]

WEAK: Problem = (
    qs.Device([-0.69 * MHz, 0.69 * MHz], 13.4 * MHz, t1=20 * us, t2=8 * us),
    qs.Readout(qs.Pulse.square(4.6 * MHz, 3 * us), eta=0.4, detection="homodyne"),
    0,
)
RABI = (qs.Drive((0, 1), qs.Pulse.square(3 * MHz, 3 * us)),)
WEAK_TIMES = np.linspace(0, 3 * us, 51)

_BRIGHT_DEVICE = qs.Device([0, -8 * MHz, -14 * MHz], 8 * MHz, kerr=-20 * kHz, t1=20 * us)
_BRIGHT_PULSE = qs.Pulse.square(_BRIGHT_DEVICE.amplitude_for(20, -7 * MHz), 300 * ns)
BRIGHT: Problem = (_BRIGHT_DEVICE, qs.Readout(_BRIGHT_PULSE, detuning=-7 * MHz, eta=0.3), [1, 1, 1])

BISTABLE: Problem = (
    qs.Device([0, -MHz], 2 * MHz, kerr=-0.2 * MHz),
    qs.Readout(qs.Pulse.steps([(12 * MHz, 0.3 * us), (6.5 * MHz, 0.7 * us)]), detuning=-5 * MHz),
    [1, 1],
)
BISTABLE_FOCK = 76


def _distance(states: np.ndarray, reference: np.ndarray) -> float:
    return float(np.abs(states - reference).max())


def _trajectories(problem: Problem, count: int, exact: np.ndarray, **options: object) -> Entry:
    solve = functools.partial(qs.solve_sme, seed=1, threads=1, progress=False, **options)
    blind = solve(problem[0], dataclasses.replace(problem[1], eta=0), problem[2], trajectories=1)
    run = functools.partial(solve, *problem, trajectories=count)
    return Entry(run, count, error=_distance(blind.mean_states, exact))


@functools.cache
def _weak_exact() -> np.ndarray:
    return qutip_reference.mesolve(*WEAK, WEAK_TIMES, fock=10, drives=RABI).states


def _qubit_alone() -> Workload:
    """What users of dynamiqs write: the steady dephasing and Stark shift, and no resonator."""
    device, readout, _ = WEAK
    steady = qs.pointer_states(device, readout)
    measured = US * steady.dephasing_rate[-1, 0, 1]
    dephasing = measured + US * device.dephasing_rates[0, 1]
    rabi, stark = RABI[0].pulse.peak, steady.stark_shift[-1, 0, 1]
    return Workload(
        hamiltonian=np.pi * US * np.array([[-stark, rabi], [rabi, stark]]),
        output=np.sqrt(dephasing / 2) * np.diag([-1, 1]),
        eta=readout.eta * measured / dephasing,
        losses=[np.sqrt(US * device.transition_rates.T)],
        state=np.diag([1.0, 0]),
        times=WEAK_TIMES / US,
        dt=ns / US,
        levels=2,
        homodyne=True,
    )


@functools.cache
def _weak_peer() -> tuple[Runner, float]:
    model = _qubit_alone()
    jumps = [qutip.Qobj(jump) for jump in (model.output, *model.losses)]
    mean = qutip.mesolve(qutip.Qobj(model.hamiltonian), qutip.Qobj(model.state), model.times, jumps)
    error = _distance(np.array([state.full() for state in mean.states]), _weak_exact())
    return dynamiqs_peer.fastest(model, (1000, 3000)), error


def _weak(dt: float) -> Entry:
    return _trajectories(WEAK, 1000, _weak_exact(), drives=RABI, dt=dt, times=WEAK_TIMES)


def weak_qubit() -> Race:
    peer, error = _weak_peer()
    rival = Entry(peer.run, peer.trajectories, f"{peer.name}, without the resonator", error)
    return Race("A weakly measured, driven qubit", "a trajectory", _weak(ns), rival, 5)


def coarse_weak_qubit() -> Race:
    rival = _weak(ns)._replace(name="`dt` = 1 ns")
    return Race("The same at `dt` = 20 ns", "a trajectory", _weak(20 * ns), rival, 5)


def bright_readout() -> Race:
    times = np.arange(0, 301, 10) * ns
    exact = qutip_reference.mesolve(*BRIGHT, times, fock=46, tolerance=1e-8).states
    ours = _trajectories(BRIGHT, 64, exact, times=times)
    return Race("A bright, fast readout", "a trajectory", ours)


def _bistable_call(fock: int | None) -> functools.partial[qs.MeanEvolution]:
    return functools.partial(qs.solve_me, *BISTABLE, fock=fock, progress=False)


def bistable_cutoff() -> Race:
    rival = Entry(_bistable_call(BISTABLE_FOCK), name=f"`fock={BISTABLE_FOCK}`")
    return Race(
        "The automatic cutoff near bistability", "a run", Entry(_bistable_call(None)), rival, 2
    )


def bistable_peer() -> Race:
    ours, start = _bistable_call(None)(), time.perf_counter()
    exact = qutip_reference.mesolve(*BISTABLE, ours.times, fock=BISTABLE_FOCK, tolerance=1e-9)
    seconds = time.perf_counter() - start
    rival = Entry(lambda: None, name=f"QuTiP with {BISTABLE_FOCK} Fock states", seconds=seconds)
    own = Entry(_bistable_call(None), error=_distance(ours.states, exact.states))
    return Race("The same master equation", "a run", own, rival, 1)


def feedback() -> Race:
    """Each member of the weak qubit gets its own gate after every 10 ns of its record."""
    device, readout, state = WEAK
    size, steps = 1000, 100
    part = dataclasses.replace(readout, pulse=qs.Pulse.square(readout.pulse.peak, 10 * ns))
    whole = dataclasses.replace(readout, pulse=qs.Pulse.square(readout.pulse.peak, steps * 10 * ns))
    options = {"seed": 1, "threads": 1, "progress": False}

    def stepped() -> None:
        run = qs.Ensemble(device, state, size=size, model="composite", **options)
        for _ in range(steps):
            signal = run.measure(part, drives=RABI).iq
            run.gate(qs.rotation(2, (0, 1), 1e-6 * signal))

    uncut = functools.partial(
        qs.solve_sme, device, whole, state, trajectories=size, drives=RABI, **options
    )
    rival = Entry(uncut, steps, "an uncut `solve_sme`")
    return Race("Feedback on 1,000 such qubits", "a step of 10 ns", Entry(stepped, steps), rival, 7)


def smoothing() -> Race:
    options = {"dt": ns, "drives": RABI, "threads": 1, "progress": False}
    records = qs.solve_sme(*WEAK, trajectories=200, seed=1, keep="records", **options).records
    ours, standard = (
        functools.partial(solve, *WEAK, records, **options)
        for solve in (qs.smooth_records, qs.filter_records)
    )
    rival = Entry(standard, records.size, "`filter_records`")
    return Race("Smoothing their records", "a sample", Entry(ours, records.size), rival, 7)
