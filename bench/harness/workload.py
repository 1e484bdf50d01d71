"""One heterodyne problem with constant operators, in the form that any peer can take.

Times are in µs and rates in 1/µs, which keeps the peers' numbers near 1.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import quditsme_fast as qs

US = 1e-6


class Outcome(NamedTuple):
    """What every solver must deliver."""

    mean_states: np.ndarray  # [time, j, k]
    iq: np.ndarray  # [trajectory], in 1/√s


class Runner(NamedTuple):
    """A solver, set up with one of its schemes for a number of trajectories."""

    name: str
    trajectories: int
    run: Callable[[], Outcome]


@dataclasses.dataclass(frozen=True)
class Workload:
    """A stochastic master equation, and the times at which to save its state."""

    hamiltonian: np.ndarray
    output: np.ndarray  # the jump operator whose light goes to the detector
    eta: float  # at most 0.5
    losses: list[np.ndarray]  # the other jump operators
    state: np.ndarray
    times: np.ndarray
    dt: float

    @property
    def steps(self) -> int:
        return round(self.times[-1] / self.dt)


def effective_workload(
    device: qs.Device, readout: qs.Readout, state: np.ndarray, dt: float = 1e-9, saves: int = 101
) -> Workload:
    """The effective model at its steady pointer states, which spares a peer the ring-up."""
    (amplitude,) = readout.pulse.amplitudes
    alpha = qs.steady_state(device, amplitude, readout.detuning)
    basis = np.eye(device.levels)
    jumps = US * device.transition_rates
    losses = [
        np.sqrt(jumps[j, k]) * np.outer(basis[k], basis[j])
        for j, k in zip(*np.nonzero(jumps), strict=True)
    ]
    pure = US * device.dephasing_rates
    values, vectors = np.linalg.eigh(pure[0][:, None] + pure[0] - pure)
    losses += [
        np.sqrt(value) * np.diag(vector)
        for value, vector in zip(values, vectors.T, strict=True)
        if value > 1e-12
    ]
    return Workload(
        hamiltonian=np.diag(-2 * np.pi * US * (amplitude.conjugate() * alpha).real),
        output=np.sqrt(2 * np.pi * US * device.kappa)
        * np.diag(alpha * np.exp(-1j * readout.phase)),
        eta=readout.eta,
        losses=losses,
        state=state,
        times=np.linspace(0, readout.pulse.duration / US, saves),
        dt=dt / US,
    )
