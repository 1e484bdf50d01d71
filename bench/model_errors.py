"""Print the effective model's error for docs/models.md, and the order for docs/composite.md."""

import math
import warnings

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us

CHI, KAPPA = [0, 0.6 * MHz, 1.2 * MHz], 2.7 * MHz
STATE = [1, 1, 1]


def trace_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvalsh(first - second)).sum(axis=-1) / 2


def effective_model_errors(lifetimes: float) -> tuple[float, float]:
    """The mean and the largest distance between the two models' states along exact records."""
    t1 = lifetimes / (2 * math.pi * KAPPA)
    device = qs.Device(CHI, KAPPA, t1={(1, 0): t1, (2, 1): t1})
    readout = qs.Readout(qs.Pulse.square(2 * MHz, 1.5 * us), detuning=0.6 * MHz, eta=0.4)
    records = qs.sample_shots(device, readout, STATE, shots=400, seed=1, keep="records").records
    with warnings.catch_warnings(action="ignore", category=qs.AccuracyWarning):
        distances = trace_distances(
            *(
                qs.filter_records(
                    device, readout, STATE, records, dt=ns, keep="states", model=model
                ).states
                for model in ("effective", "composite")
            )
        )
    return distances.mean(), distances.max()


def step_errors(detection: str, steps: np.ndarray) -> list[float]:
    """The mean distance from the final states that the finest record gives."""
    device = qs.Device(CHI, KAPPA, t1=5 * us, t2=3 * us, kerr=-0.1 * MHz, n_thermal=0.02)
    readout = qs.Readout(
        qs.Pulse.square(2 * MHz, 256 * ns), detuning=0.6 * MHz, eta=0.4, detection=detection
    )
    problem, finest = (device, readout, STATE), steps.min() / 8
    exact = qs.solve_sme(*problem, trajectories=32, dt=finest, seed=1, keep="records")
    errors = []
    for dt in steps:
        records = exact.records.reshape(32, -1, round(dt / finest)).mean(axis=2)
        states = qs.filter_records(*problem, records, dt=dt).final_states
        errors.append(trace_distances(states, exact.final_states).mean())
    return errors


if __name__ == "__main__":
    for lifetimes in (10, 30, 100, 300, 1000, 3000):
        print("| {:,} | {:.1e} | {:.1e} |".format(lifetimes, *effective_model_errors(lifetimes)))
    steps = 2 * ns / 2 ** np.arange(5)
    for detection in ("heterodyne", "homodyne"):
        errors = step_errors(detection, steps)
        order = np.polyfit(np.log(steps), np.log(errors), 1)[0]
        print(f"| {detection} | {' | '.join(f'{error:.1e}' for error in errors)} | {order:.2f} |")
