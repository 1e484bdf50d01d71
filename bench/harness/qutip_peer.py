"""QuTiP, at its best."""

import itertools
from collections.abc import Callable

import numpy as np
import qutip

from .timing import best_seconds
from .workload import US, Outcome, Recorded, Runner, Workload

# Its other schemes are of higher order or implicit, and cost more for each step.
SCHEMES = ("euler", "milstein", "platen", "pred_corr", "rouchon")
PURE_SCHEMES = ("euler", "platen", "rouchon")
MEAN_METHODS = ("adams", "dop853", "tsit5", "vern7")


def _layouts(workload: Workload, pure: bool) -> tuple[str, ...]:
    # A dense superoperator of the composite model has five million entries.
    return ("dense", "csr", "dia") if pure or len(workload.state) < 10 else ("csr", "dia")


def _objects(matrices: list[np.ndarray], layout: str) -> list[qutip.Qobj]:
    return [qutip.Qobj(matrix).to(layout) for matrix in matrices]


def _solver(workload: Workload, scheme: str, layout: str, pure: bool = False) -> qutip.SMESolver:
    hamiltonian, *jumps = _objects([workload.hamiltonian, *workload.diffusion_operators], layout)
    # Each scheme is compared with the record that is most faithful to it.
    when = "middle" if scheme in ("platen", "pred_corr") else "start"
    options = {"method": scheme, "dt": workload.dt, "store_measurement": when, "progress_bar": ""}
    if pure:
        return qutip.SSESolver(hamiltonian, jumps, heterodyne=False, options=options)
    return qutip.SMESolver(hamiltonian, jumps[:2], False, c_ops=jumps[2:], options=options)


def _records(result: qutip.Result) -> np.ndarray:
    quadratures = np.real(result.measurement) / np.sqrt(US)
    return quadratures[:, 0] + 1j * quadratures[:, 1]


def runner(
    workload: Workload, trajectories: int, scheme: str, layout: str, pure: bool = False
) -> Runner:
    """``smesolve``, or ``ssesolve`` if ``pure``, with one scheme on operators in one layout."""
    solver, probes = _solver(workload, scheme, layout, pure), _objects(workload.qudit_probes, "csr")
    state = qutip.Qobj(workload.ket if pure else workload.state)

    def run() -> Outcome:
        result = solver.run(state, workload.times, trajectories, e_ops=probes, seeds=1)
        return Outcome(workload.qudit_states(result.average_expect), _records(result).mean(axis=1))

    return Runner(f"QuTiP ({scheme}, {layout})", trajectories, run, (scheme, layout))


def fastest(workload: Workload, trajectories: int, pure: bool = False) -> Runner:
    """The scheme and layout that win a short trial."""
    trial = workload.shortened(300, 11)
    choices = itertools.product(PURE_SCHEMES if pure else SCHEMES, _layouts(workload, pure))
    best = min(choices, key=lambda choice: best_seconds(runner(trial, 1, *choice, pure).run, 2))
    return runner(workload, trajectories, *best, pure)


def recorded(workload: Workload, trajectories: int, scheme: str, layout: str) -> Recorded:
    """Trajectories of ``smesolve``, saved at every step."""
    solver = _solver(workload, scheme, layout)
    solver.options["keep_runs_results"] = True
    times = workload.dt * np.arange(workload.steps + 1)
    # QuTiP fails to add a real expectation to a complex one, so no probe may be Hermitian.
    probes = _objects([1j * probe for probe in workload.qudit_probes], "csr")
    result = solver.run(qutip.Qobj(workload.state), times, trajectories, e_ops=probes, seeds=1)
    expectations = -1j * np.swapaxes(result.runs_expect, 0, 1)
    return Recorded(workload.qudit_states(expectations), _records(result))


def filterer(workload: Workload, record: np.ndarray) -> Callable[[], object]:
    """``run_from_experiment`` on one record, with the layout that wins a trial."""
    times = workload.dt * np.arange(len(record) + 1)
    measurement = np.sqrt(US) * np.array([record.real, record.imag])

    def with_layout(layout: str) -> Callable[[], object]:
        solver, state = _solver(workload, "euler", layout), qutip.Qobj(workload.state)
        solver.options.update(store_measurement="", store_states=False, store_final_state=True)
        return lambda: solver.run_from_experiment(state, times, measurement, measurement=True)

    return min(map(with_layout, _layouts(workload, False)), key=lambda run: best_seconds(run, 1))


def mean_solver(workload: Workload, method: str, tolerance: float) -> Callable[[], np.ndarray]:
    """``mesolve`` with one method, set up beforehand. It returns the qudit's states."""
    matrices = [workload.hamiltonian, workload.output, *workload.losses]
    hamiltonian, *jumps = _objects(matrices, "dia")
    options = {"method": method, "rtol": tolerance, "atol": tolerance / 100, "nsteps": 10**6}
    solver = qutip.MESolver(hamiltonian, jumps, options=options)
    state, probes = qutip.Qobj(workload.state), _objects(workload.qudit_probes, "csr")
    return lambda: workload.qudit_states(solver.run(state, workload.times, e_ops=probes).expect)
