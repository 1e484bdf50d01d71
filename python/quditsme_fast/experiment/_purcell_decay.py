"""The qudit's decay through its resonator."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import _core
from .._errors import warn_accuracy
from .._format import si
from .._typing import RealArray
from ..circuits import Circuit
from ._origin import Origin

if TYPE_CHECKING:
    from ._device import Device

# The estimate can be this far off, so only a longer t1 is doubted.
_DOUBTFUL_FACTOR = 5


def purcell_rates(device: Device, origin: Origin) -> RealArray:
    """The rates ``[from, to]`` in 1/s."""
    rates = np.zeros((device.levels, device.levels))
    if device.kappa or device.purcell_filter:
        circuit = _bare_circuit(origin, device.levels)
        emits = circuit.energies[:, None] > circuit.energies
        per_square_hertz = _core.purcell_rates(device, circuit.detunings[emits])
        rates[emits] = per_square_hertz * np.abs(circuit.couplings[emits]) ** 2
    return rates


def warn_if_forbidden(own: RealArray, purcell: RealArray) -> None:
    """Warn if ``t1`` gives a transition a far lower rate than its resonator does."""
    for j, k in np.argwhere((own > 0) & (purcell > _DOUBTFUL_FACTOR * own))[:1]:
        warn_accuracy(
            f"t1 is {si(1 / own[j, k], 's', 3)} for {j}→{k}, but Purcell decay through the "
            f"resonator allows only about {si(1 / purcell[j, k], 's', 3)}. Add a purcell_filter, "
            "pass purcell=True to include that decay, or purcell=False if t1 is measured."
        )


def _bare_circuit(origin: Origin, levels: int) -> Circuit:
    if (transmon := origin.transmon) is None:
        given = origin.arguments
        return Circuit(
            given["energies"][:levels],
            given["couplings"][:levels, :levels],
            given["resonator_frequency"],
        )
    j = np.arange(levels)
    energies = j * transmon.frequency + j * (j - 1) / 2 * transmon.anharmonicity
    return Circuit(energies, np.diag(transmon.g * np.sqrt(j[1:]), -1), transmon.resonator_frequency)
