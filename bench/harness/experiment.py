"""The paper's experiment, which every benchmark runs, and the errors of solutions of it."""

from collections.abc import Callable
from types import ModuleType

import numpy as np
import scipy.linalg

import quditsme_fast as qs
from support.paper import paper_device, paper_readout

from .timing import best_seconds
from .workload import US, Recorded, Workload, composite_workload, effective_workload

PROBLEM = (paper_device(), paper_readout(), np.full((3, 3), 1 / 3))
EFFECTIVE = effective_workload(*PROBLEM)
COMPOSITE = composite_workload(*PROBLEM)
STEPS = EFFECTIVE.steps

_FINEST_STEP = 0.125e-9


def problem_for(workload: Workload) -> tuple[qs.Device, qs.Readout, np.ndarray]:
    """The experiment, cut to the workload's duration."""
    return PROBLEM[0], paper_readout(workload.times[-1] * US), PROBLEM[2]


def rms(differences: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(differences) ** 2)))


def recorded(workload: Workload, trajectories: int, model: str) -> Recorded:
    """Our own trajectories, saved at every step."""
    problem, dt = problem_for(workload), workload.dt * US
    options = {"dt": dt, "model": model, "times": dt * np.arange(workload.steps + 1)}
    records = qs.solve_sme(*problem, trajectories=trajectories, seed=1, keep="records", **options)
    states = qs.filter_records(*problem, records.records, keep="states", **options).states
    return Recorded(states, records.records)


def error_along_records(workload: Workload, solution: Recorded, **model: object) -> float:
    """The rms error of the qudit's entries, against a filter of the same records in short steps."""
    dt = workload.dt * US
    splits = max(4, round(dt / _FINEST_STEP))
    reference = qs.filter_records(
        *problem_for(workload),
        np.repeat(solution.records, splits, axis=1),
        dt=dt / splits,
        times=dt * np.arange(workload.steps + 1),
        keep="states",
        **model,
    )
    return rms(solution.states - reference.states)


def composite_error(workload: Workload, solution: Recorded) -> float:
    return error_along_records(workload, solution, model="composite", fock=18)


def constant_model_error(workload: Workload, solution: Recorded) -> float:
    """The same for the peers' effective model, against the exponential of each step's generator."""
    one = np.eye(workload.levels)

    def sides(operator: np.ndarray) -> np.ndarray:
        return np.kron(operator, one) + np.kron(one, operator.conj())

    first, second, *unseen = workload.diffusion_operators
    drift = sides(-1j * workload.hamiltonian) + sum(np.kron(c, c.conj()) for c in unseen)
    drift -= sum(sides(c.conj().T @ c) for c in workload.diffusion_operators) / 2
    signal = np.sqrt(US) * solution.records.T[..., None, None]
    generators = drift + signal.real * sides(first) + signal.imag * sides(second)
    states = [np.tile(workload.state.reshape(-1, 1), (len(solution.records), 1, 1))]
    for propagators in scipy.linalg.expm(workload.dt * generators):
        states.append(propagators @ states[-1])
    reference = np.swapaxes(states, 0, 1).reshape(solution.states.shape)
    return rms(solution.states - reference / np.einsum("ntjj->nt", reference)[..., None, None])


def mean_state_error(states: np.ndarray) -> float:
    """The largest error of the qudit's entries, against the master equation's closed form."""
    return float(np.abs(states - qs.solve_me(*PROBLEM).states).max())


def quickest_mean_solver(peer: ModuleType, accuracy: float) -> tuple[str, Callable[[], np.ndarray]]:
    """The peer's quickest method, at the loosest tolerance that reaches this accuracy."""
    reached = {}
    for method in peer.MEAN_METHODS:
        for tolerance in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9):
            solve = peer.mean_solver(COMPOSITE, method, tolerance)
            if mean_state_error(solve()) <= accuracy:
                reached[f"{method}, tolerance {tolerance:g}"] = solve
                break
    return min(reached.items(), key=lambda item: best_seconds(item[1], 2))
