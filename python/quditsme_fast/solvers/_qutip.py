"""The composite model as QuTiP's objects, for anyone who wants to check the solvers."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from .. import _checks
from .._memory import require_memory
from ..experiment import Device, Drive, Pulse, Readout, State, density_matrix
from ._modes import mode_count
from ._problem import check_experiment, checked_drives

TURN = 2 * math.pi


@dataclasses.dataclass(frozen=True)
class QutipModel:
    """Operators on qudit ⊗ resonator, and ⊗ filter if there is one, in angular units and seconds.

    ``mesolve(model.H, rho0, times, model.c_ops + model.sc_ops)`` is the master equation, and
    ``smesolve(model.H, rho0, times, c_ops=model.c_ops, sc_ops=model.sc_ops,
    heterodyne=model.heterodyne)`` the stochastic one. Give ``mesolve`` a ``max_step`` below the
    pulse's shortest step, or it may step over it.

    Attributes:
        H: The Hamiltonian, a ``Qobj`` if it is constant and otherwise a ``QobjEvo``.
        c_ops: The channels that nobody monitors.
        sc_ops: The monitored channel. QuTiP's measurements are the record's I and Q, less the
            geometry's offset; in heterodyne detection they are √2 times as large.
        heterodyne: The argument of that name for ``smesolve``.
        a: The resonator's annihilation operator.
        resonator_state: The resonator's own equilibrium, with the filter's.
        b: The filter's annihilation operator, or ``None``.
    """

    H: Any
    c_ops: list[Any]
    sc_ops: list[Any]
    heterodyne: bool
    a: Any
    resonator_state: Any
    b: Any = None

    def initial_state(self, state: State) -> Any:
        """The joint density matrix in which the qudit has this state."""
        qutip = _import_qutip()
        qudit = qutip.Qobj(density_matrix(state, self.a.dims[0][0]))
        return qutip.tensor(qudit, self.resonator_state)


def to_qutip(
    device: Device, readout: Readout, *, fock: int | Sequence[int], drives: Iterable[Drive] = ()
) -> QutipModel:
    """The composite model with ``fock`` Fock states, as QuTiP's objects. Needs QuTiP 5.

    With a filter, ``fock`` serves both modes, or is a pair for the resonator and the filter.
    """
    check_experiment(device, readout)
    if readout.amplifier:
        raise ValueError("QuTiP's measurements cannot honour an amplifier. Leave it out.")
    sizes = _checked_sizes(fock, mode_count(device))
    drives = checked_drives(drives, device)
    states = device.levels * math.prod(sizes)
    require_memory(16 * states**2, f"A state with fock={fock}", "Lower it.")
    qutip = _import_qutip()

    def on(place: int, operator: Any) -> Any:
        factors = [qutip.qeye(size) for size in (device.levels, *sizes)]
        factors[place] = qutip.Qobj(operator)
        return qutip.tensor(factors).to("csr")

    def on_qudit(matrix: Any) -> Any:
        return on(0, matrix)

    modes = [on(place, qutip.destroy(size)) for place, size in enumerate(sizes, 1)]
    a, port = modes[0], modes[-1]

    def transfer(start: int, end: int) -> Any:
        return on_qudit(np.outer(np.eye(device.levels)[end], np.eye(device.levels)[start]))

    def driven(operator: Any, pulse: Pulse, detuning: float) -> Any:
        """``2π pulse(t) exp(-2πi detuning t) operator + h.c.``"""
        lasts = pulse.duration >= readout.pulse.duration
        if lasts and len(pulse.amplitudes) == 1 and not detuning:
            term = TURN * pulse.amplitudes[0] * operator
            return term + term.dag()
        heights = TURN * np.append(pulse.amplitudes, pulse.amplitudes[-1] if lasts else 0)
        strength = qutip.coefficient(heights, tlist=pulse.edges, order=0)
        if detuning:
            strength *= qutip.coefficient(lambda t: np.exp(-1j * TURN * detuning * t))
        return qutip.QobjEvo([[operator, strength], [operator.dag(), strength.conj()]])

    hamiltonian = TURN * on_qudit(np.diag(device.chi - readout.detuning)) * a.dag() * a
    hamiltonian += TURN * device.kerr / 2 * a.dag() ** 2 * a**2
    if mode := device.purcell_filter:
        hamiltonian += TURN * (mode.detuning - readout.detuning) * port.dag() * port
        hamiltonian += TURN * (a.dag() * port + port.dag() * a) * mode.coupling
    entry = port if device.port.is_driven else a
    hamiltonian = hamiltonian + driven(-entry.dag(), readout.pulse, 0)
    for drive in drives:
        hamiltonian += driven(transfer(*drive.transition) / 2, drive.pulse, drive.detuning)

    kappa, warmth = TURN * device.port.kappa, device.n_thermal
    seen = kappa * readout.eta * (2 if readout.heterodyne else 1)
    channels = [(kappa * (1 + warmth) - seen, port), (kappa * warmth, port.dag())]
    if device.purcell_filter:
        own = TURN * device.kappa
        channels += [(own * (1 + warmth), a), (own * warmth, a.dag())]
    for (start, end), rate in np.ndenumerate(device.transition_rates):
        if rate:
            channels.append((rate, transfer(start, end)))
    dephasing = device.dephasing_rates
    rates, vectors = np.linalg.eigh(dephasing[0] + dephasing[:, :1] - dephasing)
    for rate, vector in zip(rates, vectors.T, strict=True):
        if rate > 1e-12 * rates[-1]:
            channels.append((rate, on_qudit(np.diag(vector))))
    return QutipModel(
        H=hamiltonian,
        c_ops=[math.sqrt(rate) * operator for rate, operator in channels if rate > 0],
        sc_ops=[math.sqrt(seen) * np.exp(-1j * readout.phase) * port],
        heterodyne=readout.heterodyne,
        a=a,
        resonator_state=qutip.tensor([qutip.thermal_dm(size, warmth) for size in sizes]),
        b=port if device.purcell_filter else None,
    )


def _checked_sizes(fock: object, modes: int) -> list[int]:
    sizes = fock if modes > 1 and isinstance(fock, list | tuple) else [fock] * modes
    if len(sizes) != modes:
        raise ValueError(f"fock={fock} must be one number, or two: resonator and filter.")
    return [_checks.integer("fock", size, least=2) for size in sizes]


def _import_qutip() -> Any:
    try:
        import qutip
    except ImportError as error:
        raise ImportError("to_qutip needs QuTiP: pip install 'qutip>=5.1'") from error
    return qutip
