"""Random states and experiments, and what every state must satisfy."""

import itertools

import numpy as np

import quditsme_fast as qs
from quditsme_fast.units import MHz, ns, us


def assert_physical(states, tolerance=1e-12):
    assert np.isfinite(states).all()
    np.testing.assert_allclose(states, states.conj().swapaxes(-1, -2), rtol=0, atol=tolerance)
    np.testing.assert_allclose(np.einsum("...jj", states), 1, rtol=0, atol=tolerance)
    assert np.linalg.eigvalsh(states).min() > -tolerance


def random_state(rng, levels):
    root = rng.normal(size=(levels, 2, 2)) @ [1, 1j]
    return root @ root.conj().T / np.vdot(root, root).real


def random_device(rng, levels, t1=2 * us):
    """Transitions up and down between all levels, and dephasing that is physical."""
    points = rng.normal(size=(levels, 3))
    return qs.Device(
        rng.uniform(-2, 2, levels) * MHz,
        rng.uniform(2, 5) * MHz,
        t1=t1 and {p: rng.uniform(1, 5) * t1 for p in itertools.permutations(range(levels), 2)},
        tphi={
            (j, k): 10 * us / np.sum((points[j] - points[k]) ** 2)
            for j, k in itertools.combinations(range(levels), 2)
        },
    )


def random_readout(rng, **changes):
    """Three complex steps and a ring-down over 400 ns, with edges between the nanoseconds."""
    amplitudes = rng.uniform(0.5, 1.2, 3) * MHz * np.exp(2j * np.pi * rng.random(3))
    durations = rng.uniform(60, 110, 3) * ns
    pulse = qs.Pulse([*amplitudes, 0], [*durations, 400 * ns - durations.sum()])
    fields = {"detuning": rng.uniform(-1, 1) * MHz, "phase": rng.uniform(-3, 3), "eta": 0.4}
    return qs.Readout(pulse, **(fields | changes))
