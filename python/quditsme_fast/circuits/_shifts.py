"""Dispersive shifts of any qudit, to second order or by diagonalisation. All is in Hz."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _checks
from .._errors import warn_accuracy
from .._format import si
from .._typing import RealArray

MAX_BARE_LEVELS = 1000
# Here a coupling is a quarter of its detuning, and second order errs by a tenth.
_LEAST_N_CRIT = 4.0
_LEAST_OVERLAP = 0.75
_FOCK_STATES = 10


class Circuit(NamedTuple):
    """A bare qudit and resonator. ``couplings[j, k]`` multiplies ``|k⟩⟨j| a† + h.c.``"""

    energies: RealArray
    couplings: NDArray[Any]
    resonator: float

    @property
    def detunings(self) -> RealArray:
        """``[j, k]``: the energy left over when the qudit goes from j to k and emits a photon."""
        return self.energies[:, None] - self.energies - self.resonator


class Shifts(NamedTuple):
    """What the coupling does to each kept level, and to the resonator in that level.

    ``overlap`` is the least share of its bare state in any dressed state that was used.
    """

    qudit: RealArray
    resonator: RealArray
    overlap: float = 1.0


def checked_circuit(energies: object, couplings: object, resonator_frequency: object) -> Circuit:
    """A user's circuit."""
    limit = _checks.MAX_FREQUENCY
    bare = _checks.real_array("energies", energies, ndim=1, limit=1e3 * limit)
    if not 2 <= len(bare) <= MAX_BARE_LEVELS:
        raise ValueError(f"energies has {len(bare)} entries, but needs 2 to {MAX_BARE_LEVELS}.")
    given = couplings.full() if hasattr(couplings, "full") else couplings
    matrix = _checks.complex_array("couplings", given, limit=limit)
    if matrix.shape != (len(bare), len(bare)):
        raise ValueError(
            f"couplings has shape {matrix.shape}, but {len(bare)} energies need a {len(bare)} by "
            f"{len(bare)} matrix."
        )
    resonator = _checks.positive("resonator_frequency", resonator_frequency, limit=limit)
    return Circuit(bare, matrix, resonator)


def second_order(circuit: Circuit, levels: int) -> Shifts:
    """The sums of ``|g|² / detuning`` over all levels."""
    involved = _involved_pairs(circuit, levels)
    if (resonant := involved & (circuit.detunings == 0)).any():
        raise ValueError(
            f"{_name_transition(circuit, *np.argwhere(resonant)[0])} is exactly resonant, so the "
            "shifts are infinite at second order. Move the resonator or the qudit."
        )
    terms = np.zeros(involved.shape)
    np.divide(np.abs(circuit.couplings) ** 2, circuit.detunings, out=terms, where=involved)
    lamb = terms.sum(axis=1)
    return Shifts(lamb[:levels], (lamb - terms.sum(axis=0))[:levels])


def diagonalised(circuit: Circuit, levels: int) -> Shifts:
    """From the dressed states with no photon and with one."""
    from scipy.optimize import linear_sum_assignment

    photons = np.arange(_FOCK_STATES)
    bare = (circuit.energies[:, None] + circuit.resonator * photons).ravel()
    emission = np.kron(circuit.couplings.T, np.diag(np.sqrt(photons[1:]), k=-1))
    energies, vectors = np.linalg.eigh(np.diag(bare) + emission + emission.conj().T)
    # Near a resonance two bare states can favour the same dressed one, so assign them together.
    overlaps = np.abs(vectors) ** 2
    _, labels = linear_sum_assignment(overlaps, maximize=True)
    used = np.arange(len(bare)).reshape(-1, _FOCK_STATES)[:levels, :2]
    moved = energies[labels[used]] - bare[used]
    if not circuit.couplings.any():
        moved[:] = 0
    return Shifts(moved[:, 0], moved[:, 1] - moved[:, 0], overlaps[used, labels[used]].min())


def device_fields(circuit: Circuit, shifts: Shifts, kappa: float) -> dict[str, Any]:
    """The arguments of ``Device`` that follow from a circuit. Warns near a resonance."""
    if _checks.non_negative("kappa", kappa) >= circuit.resonator:
        raise ValueError(
            f"kappa={kappa:g} must be below resonator_frequency={circuit.resonator:g}. Both are in "
            "Hz: for 7 GHz, write 7 * GHz."
        )
    involved = _involved_pairs(circuit, len(shifts.qudit))
    critical = np.full(involved.shape, math.inf)
    with np.errstate(over="ignore"):
        np.divide(circuit.detunings, 2 * np.abs(circuit.couplings), out=critical, where=involved)
        critical **= 2
    j, k = np.unravel_index(critical.argmin(), critical.shape)
    if critical[j, k] < _LEAST_N_CRIT or shifts.overlap < _LEAST_OVERLAP:
        cause = (
            f"{_name_transition(circuit, j, k)} is {si(abs(circuit.detunings[j, k]), 'Hz', 3)} "
            f"from the resonator, with a coupling of {si(abs(circuit.couplings[j, k]), 'Hz', 3)}"
            if critical[j, k] < _LEAST_N_CRIT
            else f"A dressed state holds only {shifts.overlap:.0%} of its bare state"
        )
        can_drop = min(j, k) >= 2 and critical[j, k] < _LEAST_N_CRIT
        fewer = f", or keep levels={min(j, k)}" if can_drop else ""
        warn_accuracy(
            f"{cause}. So near a resonance the dispersive model fails (n_crit={critical[j, k]:.2g})"
            f". Detune them further or weaken the coupling{fewer}."
        )
    return {
        "chi": shifts.resonator - shifts.resonator[0],
        "kappa": kappa,
        "resonator_frequency": circuit.resonator + shifts.resonator[0],
        "lamb_shifts": shifts.qudit,
        "n_crit": float(critical[j, k]),
    }


def _involved_pairs(circuit: Circuit, levels: int) -> NDArray[np.bool_]:
    """The coupled pairs ``[j, k]`` with a kept level in them."""
    kept = np.arange(len(circuit.energies)) < levels
    involved: NDArray[np.bool_] = (kept[:, None] | kept) & (circuit.couplings != 0)
    return involved


def _name_transition(circuit: Circuit, j: int | np.integer, k: int | np.integer) -> str:
    frequency = abs(circuit.energies[j] - circuit.energies[k])
    return f"The transition {min(j, k)}-{max(j, k)} at {si(frequency, 'Hz')}"
