"""What an experiment is made of: a device, a pulse, a readout and drives."""

from ..circuits import Transmon
from ._device import MAX_LEVELS, Device, require_linear
from ._drive import Drive
from ._lifetimes import Lifetimes, level_pair
from ._origin import DERIVED
from ._pulse import Pulse
from ._readout import GEOMETRIES, Readout
from ._state import State, density_matrix

__all__ = ["Device", "Drive", "Pulse", "Readout", "Transmon"]
