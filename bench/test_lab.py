"""Measured data: the speed of filtering, reading and classifying, and the fits' statistics."""

import h5py
import numpy as np
import pandas as pd
import pytest
import qutip

import quditsme_fast as qs
from harness.shot_jobs import write_csv
from harness.timing import best_in_turns, best_seconds
from harness.workload import US, effective_workload
from quditsme_fast.units import MHz, ns, us
from support.measured import CENTERS, exact_records, gaussian_shots
from support.paper import paper_device, paper_readout

PROBLEM = (paper_device(), paper_readout(), np.full((3, 3), 1 / 3))
RECORDS = 2000


def qutip_filter(record, scheme, layout):
    """A call that runs one record through ``run_from_experiment``, and gives the last state."""
    workload = effective_workload(*PROBLEM)
    seen = 2 * workload.eta  # QuTiP calls an ideal heterodyne detector 1.
    hamiltonian, output, *losses = (
        qutip.Qobj(matrix).to(layout)
        for matrix in (workload.hamiltonian, workload.output, *workload.losses)
    )
    solver = qutip.SMESolver(
        hamiltonian,
        sc_ops=[np.sqrt(seen) * output],
        c_ops=[np.sqrt(1 - seen) * output, *losses],
        heterodyne=True,
        options={"method": scheme, "store_states": False, "store_final_state": True},
    )
    times = workload.dt * np.arange(len(record) + 1)
    signal = np.sqrt(2 * US) * np.array([[record.real, record.imag]])
    state = qutip.Qobj(workload.state)
    return lambda: solver.run_from_experiment(state, times, signal, measurement=True).final_state


def test_filter_records_against_qutip(benchmark, one_core, figures):
    records = qs.solve_sme(*PROBLEM, trajectories=RECORDS, seed=1, keep="records").records
    # Its two simplest schemes.
    choices = [(scheme, layout) for scheme in ("euler", "milstein") for layout in ("dense", "csr")]
    best = min(choices, key=lambda choice: best_seconds(qutip_filter(records[0, :300], *choice), 2))
    peer = qutip_filter(records[0], *best)
    theirs = best_seconds(peer) / records.shape[1]
    options = {"dt": ns, "times": [0], "threads": 1}
    result = benchmark.pedantic(
        qs.filter_records, (*PROBLEM, records), options, rounds=7, warmup_rounds=1
    )
    # The peer is spared the ring-up, which moves its answer a little.
    np.testing.assert_allclose(peer().diag().real, result.final_states[0].diagonal().real, atol=0.1)
    own = benchmark.stats["min"] / records.size
    figures[f"filter_records against QuTiP's run_from_experiment ({', '.join(best)})"] = (
        f"{1e9 * own:.2f} ns against {1e9 * theirs:,.0f} ns a sample, {theirs / own:,.0f} times"
    )
    assert theirs / own >= 1000


def write_hdf5(path, iq, prepared):
    with h5py.File(path, "w") as file:
        file["iq"], file["state"] = iq, prepared


@pytest.mark.parametrize(("kind", "write"), [("CSV", write_csv), ("HDF5", write_hdf5)])
def test_reading_and_classifying_are_linear(kind, write, tmp_path, one_core, figures):
    iq, prepared = gaussian_shots(count=333_334)
    iq[::10] += np.random.default_rng(1).random(len(iq[::10])) * (
        CENTERS[0] - CENTERS[prepared[::10]]
    )
    discriminator = qs.Discriminator.fit(iq[::101], prepared[::101])

    def seconds(stride):
        write(tmp_path / "shots", iq[::stride], prepared[::stride])
        return best_seconds(lambda: discriminator.predict(qs.read_shots(tmp_path / "shots").iq), 2)

    small, large = seconds(10), seconds(1)
    figures[f"reading {kind} and classifying"] = (
        f"{small:.3f} s for 100,000 shots, {large:.2f} s for a million, {large / small:.1f} times"
    )
    assert large / small < 13


def test_a_clean_table_reads_within_twice_the_time_of_pandas(tmp_path, one_core, figures):
    iq, prepared = gaussian_shots(count=333_334)
    write_csv(path := tmp_path / "shots.csv", iq, prepared)
    np.testing.assert_allclose(qs.read_shots(path).iq, iq, atol=1e-6)
    own, peer = best_in_turns(lambda: qs.read_shots(path), lambda: pd.read_csv(path), rounds=7)
    figures["a million shots from CSV, against pandas.read_csv"] = (
        f"{own:.2f} against {peer:.2f} s, {own / peer:.1f} times"
    )
    assert own <= 2 * peer


def test_the_likelihoods_margin_over_matched_weights(figures):
    device = qs.Device([0, 4 * MHz], 5 * MHz, t1=10 * us)
    readout = qs.Readout(qs.Pulse.square(5 * MHz, 2 * us), detuning=2 * MHz, eta=0.2)
    records = exact_records(device, readout, 25_000, 10 * ns).reshape(50_000, -1)
    prepared = np.repeat([0, 1], 25_000)
    iq = records @ qs.matched_weights(device, readout, dt=10 * ns)[0].conj()
    matched = qs.cross_validate(iq, prepared)
    whole = qs.classify_records(device, readout, records, dt=10 * ns)
    error = np.mean(whole.assigned != prepared)
    figures["error of whole records against matched weights"] = (
        f"{error:.2%} ± {np.sqrt(error / len(iq)):.2%} against "
        f"{1 - matched.fidelity:.2%} ± {matched.fidelity_error:.2%}"
    )
    assert error < 1 - matched.fidelity - 5 * matched.fidelity_error
