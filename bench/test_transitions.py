"""The map, the branches and semiclassical shots: their speed on one core, and many transmons."""

import numpy as np
import pytest
import qutip
from scipy.sparse import csc_matrix

import quditsme_fast as qs
from harness.timing import best_in_turns, best_seconds
from quditsme_fast.units import MHz, kHz, ns, us
from support.paper import paper_device, paper_readout
from support.transmons import (
    ABOVE,
    BELOW,
    bare_matrices,
    compare_branches,
    random_transmon,
    ringing_down,
)


def test_a_point_of_the_map_against_qutip(one_core, figures):
    transmon = BELOW.origin.transmon
    frequencies, photons = np.linspace(4.5e9, 5e9, 32), np.linspace(0, 100, 51)
    energies, coupling = (2e-9 * np.pi * matrix for matrix in bare_matrices(transmon))
    tone = 2e-9 * np.pi * frequencies[7]
    drive = [qutip.Qobj(2 * np.sqrt(photons[25]) * coupling), lambda t: np.cos(tone * t)]
    hamiltonian = qutip.QobjEvo([qutip.Qobj(np.diag(energies)), drive])

    def floquet(**options):
        # Only the end of the period is asked for, which is QuTiP's quickest way.
        period = 2 * np.pi / tone
        return qutip.FloquetBasis(hamiltonian, period, precompute=[0, period], options=options)

    def mapped():
        return qs.transition_map(transmon, frequencies, photons, threads=1)

    ours, theirs = best_in_turns(mapped, floquet, rounds=7)
    ours /= len(frequencies) * len(photons)
    exact = floquet(atol=1e-13, rtol=1e-12, nsteps=10**6).e_quasi * 1e9 / (2 * np.pi)
    turns = (mapped().quasienergies[7, 25, :, None] - exact) / frequencies[7]
    error = np.abs(turns - np.round(turns)).min(axis=1).max() * frequencies[7]
    figures["a point of the map"] = (
        f"{1e6 * ours:.0f} µs, {theirs / ours:.0f} times faster than QuTiP, off by {error:.0f} Hz"
    )
    assert error < 50 * kHz
    assert theirs > 150 * ours


def test_branches_against_scqubits(one_core, figures, monkeypatch):
    scqubits = pytest.importorskip("scqubits")
    # scqubits 4.3 refuses the sparse arrays that QuTiP 5.3 hands it, and takes only matrices.
    utilities = scqubits.utils.spectrum_utils
    convert = utilities.Qobj_to_scipy_csc_matrix
    monkeypatch.setattr(utilities, "Qobj_to_scipy_csc_matrix", lambda x: csc_matrix(convert(x)))
    transmon = scqubits.Transmon(EJ=18.9, EC=0.27, ng=0.2, ncut=35, truncated_dim=20)
    resonator = scqubits.Oscillator(E_osc=4.75, truncated_dim=200)
    space = scqubits.HilbertSpace([transmon, resonator])
    space.add_interaction(
        g_strength=0.085, op1=transmon.n_operator, op2=resonator.creation_operator, add_hc=True
    )
    theirs = best_seconds(lambda: space.generate_lookup(ordering="LX"), rounds=1)
    # Each round has its own transmon, since branches are kept.
    devices = [BELOW.rebuilt(g=100 * MHz + step) for step in (1, 2, 3)]
    ours = best_seconds(lambda: qs.branches(devices.pop()), rounds=3)
    figures["branches"] = f"{ours:.2f} s, {theirs / ours:.0f} times faster than scqubits"
    assert theirs > 20 * ours


CASES = {
    "Kerr, with 6 % of jumps": (paper_device(kerr=-20 * kHz), paper_readout(), [1, 1, 1]),
    "a transmon with T1 that leaks 0.2 %": (
        ABOVE.rebuilt(t1=20 * us, purcell=False),
        ringing_down(ABOVE, 7.009e9, 19.2 * MHz),
        1,
    ),
    "a transmon that leaks 8 %": (BELOW, ringing_down(BELOW, 4.7378e9, 12.1 * MHz), 1),
}


@pytest.mark.filterwarnings("ignore:The resonator reaches")
@pytest.mark.parametrize("name", CASES)
def test_a_semiclassical_shot_against_a_linear_one(name, one_core, figures):
    device, readout, state = CASES[name]
    options = {"shots": 10**6, "seed": 1, "threads": 1}
    ours, linear = best_in_turns(
        lambda: qs.sample_shots(device, readout, state, model="semiclassical", **options),
        lambda: qs.sample_shots(device.rebuilt(kerr=0), readout, state, **options),
        rounds=5,
    )
    figures[f"a shot of {name}"] = f"{1e3 * ours:.0f} ns, or {ours / linear:.1f} linear ones"
    assert ours < 10 * linear


def test_branches_are_computed_once(one_core, figures):
    device = BELOW.rebuilt(g=101 * MHz)
    pulses = [qs.Readout(qs.Pulse.square(a * MHz, 100 * ns), detuning=-2 * MHz) for a in (7, 8)]
    first, second = (best_seconds(lambda: qs.leakage(device, pulses.pop()), 1) for _ in range(2))
    figures["leakage"] = f"{1e3 * first:.0f} ms, then {1e3 * second:.1f} ms for another pulse"
    assert second < first / 5


def test_hundreds_of_transmons_have_the_dense_spectrum(figures):
    counts = np.sum([compare_branches(random_transmon(seed), 36) for seed in range(300)], axis=0)
    figures["300 random transmons"] = "{:,} pulls and {:,} crossings agree".format(*counts)
    assert counts[1] > 50
