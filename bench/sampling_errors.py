"""Print the table of docs/coming-from-qutip.md: how the filters' errors depend on dt."""

import warnings

import quditsme_fast as qs
from model_errors import CHI, KAPPA, STATE, trace_distances
from quditsme_fast.units import MHz, ns

if __name__ == "__main__":
    warnings.simplefilter("ignore", qs.AccuracyWarning)  # the longest dt is too coarse on purpose
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 400 * ns), detuning=0.6 * MHz, eta=0.4)
    problem, finest = (qs.Device(CHI, KAPPA), readout, STATE), 0.05 * ns
    fine = qs.solve_sme(*problem, trajectories=64, dt=finest, seed=1, keep="records")
    for dt in (1 * ns, 10 * ns, 100 * ns):
        records = fine.records.reshape(64, -1, round(dt / finest)).mean(axis=2)
        effective, composite = (
            qs.filter_records(*problem, records, dt=dt, model=model).final_states
            for model in ("effective", "composite")
        )
        print(
            f"{dt / ns:g} ns: effective {trace_distances(effective, fine.final_states).mean():.1e},"
            f" composite {trace_distances(composite, effective).mean():.1e}"
        )
