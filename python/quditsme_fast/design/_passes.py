"""Passes through the core's response to a pulse, many at a time.

``by_x`` is the derivative of one real function with respect to x. For a complex x, its real and
imaginary parts belong to those of x.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._typing import ComplexArray, IntArray, RealArray


class Waves(NamedTuple):
    """The arrays of some passes, or the derivatives with respect to them.

    Attributes:
        drives: ``[pass, tone, cell]``, in Hz.
        fields: ``[pass, edge, mode]``, at the edges of the cells.
        records: ``[pass, tone, cell]``, in units of a white noise.
        hazards: ``[pass]``: the integral of the rate of leaking.
    """

    drives: ComplexArray
    fields: ComplexArray
    records: ComplexArray
    hazards: RealArray


class Passes:
    """One pass for each of ``states``, which index the response's joint levels."""

    def __init__(
        self, response: _core.design.PulseResponse, states: Any, tones: int, cells: int
    ) -> None:
        self.response = response
        self.states: IntArray = np.asarray(states)
        self.tones, self.cells = tones, cells
        self._samples = (len(self.states), tones, cells)
        self._edges = (len(self.states), cells + 1, len(response.damping))

    def zeros(self) -> Waves:
        """Arrays to put the inputs of either direction in."""
        drives, records = np.zeros(self._samples, complex), np.zeros(self._samples, complex)
        return Waves(drives, np.zeros(self._edges, complex), records, np.zeros(len(self.states)))

    def forward(self, waves: Waves) -> Waves:
        """Fills in what the drives give. Any fields that are given are added at their edges."""
        waves.hazards[:] = self.response.forward(self.states, waves._asdict())
        return waves

    def backward(self, by: Waves, waves: Waves | None = None) -> Waves:
        """Fills in the derivatives of the drives. Only the semiclassical model needs ``waves``."""
        self.response.backward(self.states, waves._asdict() if waves else {}, by._asdict())
        return by
