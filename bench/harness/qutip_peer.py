"""QuTiP, at its best."""

import numpy as np
import qutip

from .timing import best_seconds
from .workload import US, Outcome, Runner, Workload

# Its other schemes are of higher order or implicit, and cost more for each step.
SCHEMES = ("euler", "milstein", "platen", "pred_corr", "rouchon")
LAYOUTS = ("dense", "csr", "dia")


def runner(workload: Workload, trajectories: int, scheme: str, layout: str) -> Runner:
    """``smesolve`` with one scheme, on operators in one layout."""

    def operator(matrix: np.ndarray) -> qutip.Qobj:
        return qutip.Qobj(matrix).to(layout)

    # QuTiP calls an ideal heterodyne detector 1.
    seen = 2 * workload.eta
    solver = qutip.SMESolver(
        operator(workload.hamiltonian),
        sc_ops=[operator(np.sqrt(seen) * workload.output)],
        c_ops=[operator(m) for m in (np.sqrt(1 - seen) * workload.output, *workload.losses)],
        heterodyne=True,
        options={
            "method": scheme,
            "dt": workload.dt,
            "store_states": True,
            "store_measurement": "start",
            "progress_bar": "",
        },
    )

    def run() -> Outcome:
        result = solver.run(qutip.Qobj(workload.state), workload.times, trajectories, seeds=1)
        quadratures = np.real(result.measurement)[:, 0].mean(axis=-1) / np.sqrt(2 * US)
        states = np.array([state.full() for state in result.average_states])
        return Outcome(states, quadratures @ [1, 1j])

    return Runner(f"QuTiP ({scheme}, {layout})", trajectories, run)


def fastest(workload: Workload, trajectories: int) -> Runner:
    """The scheme and layout that win a short trial."""
    choices = [(scheme, layout) for scheme in SCHEMES for layout in LAYOUTS]
    best = min(choices, key=lambda choice: best_seconds(runner(workload, 1, *choice).run, 2))
    return runner(workload, trajectories, *best)
