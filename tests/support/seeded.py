"""A small seeded run of every solver, in each of its models.

`python -m support.seeded released/seeded.npz` adds the arrays of new cases. It changes no old one.
"""

import dataclasses
import sys
from functools import partial
from pathlib import Path

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import GHz, MHz, ns, us
from support.experiments import everything_at_once

DT = 4 * ns
STATE = [1, 1j, -0.5]
TIMES = [0, 100 * ns, 300 * ns]
HOT, READOUT, DRIVES = everything_at_once()
JUMPY = dataclasses.replace(HOT, kerr=0, n_thermal=0)
THERMAL = dataclasses.replace(HOT, kerr=0)
STABLE = dataclasses.replace(JUMPY, t1=None)
SLOW = dataclasses.replace(JUMPY, t1={(1, 0): 30 * us, (2, 1): 20 * us, (0, 1): 90 * us})
READOUTS = {
    "transmission": READOUT,
    "reflection": dataclasses.replace(READOUT, geometry="reflection", detection="homodyne"),
    "notch": dataclasses.replace(READOUT, geometry="notch", eta=0.15),
}
MODELS = {
    "stable": {"device": STABLE},
    "effective": {"device": SLOW},
    "paper": {"device": SLOW, "model": "paper"},
    "displaced": {"device": HOT, "drives": DRIVES},
    "fixed": {"device": JUMPY, "model": "composite", "fock": 12},
}


def records(readout):
    """Noise from a formula, so that it does not rest on NumPy's generators."""
    turns = np.exp(1j * np.arange(150.0).reshape(2, 75) ** 2) * np.sqrt(2 / DT)
    return turns if readout.heterodyne else turns.real


def drawn(solver, **problem):
    options = {"dt": DT, "times": TIMES, "seed": 7, "keep": "records", "first_trajectory": 5}
    return solver(state=STATE, trajectories=3, **options, **problem)


def filtered(readout, **problem):
    given = {"records": records(readout), "dt": DT, "times": TIMES}
    return qs.filter_records(readout=readout, state=STATE, **given, **problem)


def streamed(device, readout):
    tracker = qs.Filter(device, readout, STATE, dt=DT)
    tracker.update(records(readout)[0])
    names = ("state", "initial_probabilities", "log_likelihood")
    return {name: getattr(tracker, name) for name in names}


def shots(device, readout, **options):
    return qs.sample_shots(device, readout, STATE, dt=DT, seed=7, first_shot=5, **options)


def circuit(make, *arguments, **options):
    device = make(*arguments, 7 * GHz, 2 * MHz, levels=3, **options)
    names = ("chi", "lamb_shifts", "n_crit", "resonator_frequency")
    return {name: getattr(device, name) for name in names}


def swept():
    over = {"eta": [0.1, 0.3], "kappa": [3 * MHz, 4 * MHz]}
    options = {"state": 1, "shots": 3, "seed": 7, "threads": 1}
    return {"iq": qs.sweep(qs.sample_shots, SLOW, READOUT, over, **options).iq.values}


def optimum():
    vary = {"detuning": (0, 3 * MHz)}
    best = qs.optimize(SLOW, READOUT, vary=vary, max_photons=5, shots=100, dt=DT, seed=7)
    return {"detuning": best.readout.detuning}


def cases():
    found = {}
    for geometry, readout in READOUTS.items():
        for model, options in MODELS.items():
            if model == "paper" and not readout.heterodyne:
                continue
            problem, case = {"readout": readout, **options}, f"{model}-{geometry}"
            found[f"solve_sme-{case}"] = partial(drawn, qs.solve_sme, **problem)
            if model != "paper":
                found[f"solve_sse-{case}"] = partial(drawn, qs.solve_sse, **problem)
            found[f"filter_records-{case}"] = partial(filtered, **problem)
        for kind, device in {"stable": STABLE, "jumpy": JUMPY, "thermal": THERMAL}.items():
            setup, case = (device, readout), f"{kind}-{geometry}"
            found[f"shots-{case}"] = partial(shots, *setup, shots=40, weights="matched")
            found[f"shot_records-{case}"] = partial(shots, *setup, shots=8, keep="records")
            found[f"assess-{case}"] = partial(qs.assess, *setup, shots=300, dt=DT, seed=7)
        for name in ("mean_records", "matched_weights"):
            found[f"{name}-{geometry}"] = partial(getattr(qs, name), SLOW, readout, dt=5 * DT)
        found[f"Filter-stable-{geometry}"] = partial(streamed, STABLE, readout)
        found[f"Filter-effective-{geometry}"] = partial(streamed, SLOW, readout)
        classify = partial(qs.classify_records, SLOW, readout, records(readout), dt=DT)
        found[f"classify_records-{geometry}"] = classify
    for model, options in MODELS.items():
        problem = {"readout": READOUT, "state": STATE, "times": TIMES, **options}
        found[f"solve_me-{model}"] = partial(qs.solve_me, **problem)
    for method in ("exact", "second_order", "linear"):
        transmon = partial(circuit, qs.Device.from_transmon, 5 * GHz, -0.2 * GHz, 80 * MHz)
        found[f"from_transmon-{method}"] = partial(transmon, method=method)
    return found | {
        "from_measured": partial(circuit, qs.Device.from_measured, 5 * GHz, -0.2 * GHz, -MHz),
        "steady_state": partial(qs.steady_state, SLOW, 2j * MHz, [-MHz, 0, MHz]),
        "pointer_states": partial(qs.pointer_states, SLOW, READOUT, TIMES),
        "composite_state": partial(
            qs.composite_state, STABLE, READOUT, STATE, fock=9, times=TIMES[1:2]
        ),
        "emptying_pulse": lambda: qs.emptying_pulse(SLOW, READOUT, 200 * ns).amplitudes,
        "optimize": optimum,
        "sweep": swept,
    }


def arrays(result):
    if isinstance(result, qs.Result):
        return {name: array for name, _, array in result.variables()}
    return result if isinstance(result, dict) else {"value": result}


if __name__ == "__main__":
    path = Path(sys.argv[1])
    new = {f"{case}/{k}": v for case, run in cases().items() for k, v in arrays(run()).items()}
    np.savez_compressed(path, **new | (dict(np.load(path)) if path.exists() else {}))
