"""From a circuit to its levels and dispersive shifts."""

from ._shifts import Circuit, checked_circuit, device_fields, second_order
from ._transmon import METHODS, Transmon, ionising_circuit, transmon_shifts
