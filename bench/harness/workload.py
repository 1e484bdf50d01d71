"""One problem with constant operators, in the form that any peer can take.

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

    mean_states: np.ndarray  # [time, j, k], of the qudit
    iq: np.ndarray  # [trajectory], in 1/√s


class Recorded(NamedTuple):
    """Trajectories with all of their records, from which their error can be found."""

    states: np.ndarray  # [trajectory, time, j, k], after each step and before the first
    records: np.ndarray  # [trajectory, sample], in 1/√s


class Runner(NamedTuple):
    """A solver, set up with one of its schemes for a number of trajectories."""

    name: str
    trajectories: int
    run: Callable[[], Outcome]
    choice: tuple[str, str] = ("", "")  # a peer's scheme and layout


@dataclasses.dataclass(frozen=True)
class Workload:
    """A stochastic master equation, and the times at which to save its state."""

    hamiltonian: np.ndarray
    output: np.ndarray  # the jump operator whose light goes to the detector
    eta: float  # at most 0.5 in heterodyne detection
    losses: list[np.ndarray]  # the other jump operators
    state: np.ndarray
    times: np.ndarray
    dt: float
    levels: int  # of the qudit, which is the first factor of the state
    homodyne: bool = False  # only dynamiqs' density matrices take it

    @property
    def steps(self) -> int:
        return round(self.times[-1] / self.dt)

    @property
    def ket(self) -> np.ndarray:
        """The initial state, which is pure, as a column."""
        return np.linalg.eigh(self.state)[1][:, -1:] + 0j

    @property
    def quadrature_operators(self) -> list[np.ndarray]:
        """Heterodyne detection is homodyne detection of each half of the output."""
        if self.homodyne:
            return [self.output]
        return [self.output / np.sqrt(2), -1j * self.output / np.sqrt(2)]

    @property
    def diffusion_operators(self) -> list[np.ndarray]:
        """For a pure state: the detector's two operators, and then all that it does not see."""
        seen = [np.sqrt(2 * self.eta) * half for half in self.quadrature_operators]
        return [*seen, np.sqrt(1 - 2 * self.eta) * self.output, *self.losses]

    @property
    def qudit_probes(self) -> list[np.ndarray]:
        """The operators whose expectations are the entries of the qudit's own state."""
        rest = np.eye(len(self.state) // self.levels)
        units = np.eye(self.levels**2).reshape(-1, self.levels, self.levels)
        return [np.kron(unit.T, rest) + 0j for unit in units]

    def qudit_states(self, expectations: object) -> np.ndarray:
        """``[..., time, j, k]``, from the probes' expectations ``[..., probe, time]``."""
        entries = np.swapaxes(np.asarray(expectations), -1, -2)
        return entries.reshape(*entries.shape[:-1], self.levels, self.levels)

    def shortened(self, steps: int, saves: int = 2) -> "Workload":
        return dataclasses.replace(self, times=np.linspace(0, steps * self.dt, saves))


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
        levels=device.levels,
    )


def composite_workload(
    device: qs.Device, readout: qs.Readout, state: np.ndarray, dt: float = 1e-9, fock: int = 16
) -> Workload:
    """The qudit and a cold resonator under a square pulse."""
    model = qs.to_qutip(device, readout, fock=fock)
    return Workload(
        hamiltonian=US * model.H.full(),
        output=np.sqrt(US / (2 * readout.eta)) * model.sc_ops[0].full(),
        eta=readout.eta,
        losses=[np.sqrt(US) * loss.full() for loss in model.c_ops[1:]],
        state=model.initial_state(state).full(),
        times=np.linspace(0, readout.pulse.duration / US, 101),
        dt=dt / US,
        levels=device.levels,
    )
