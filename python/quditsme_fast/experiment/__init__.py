"""What an experiment is made of: a device or a line of them, a pulse, a readout and drives."""

from ..circuits import Transmon
from ._amplifier import Amplifier
from ._changes import LAB_KEYS, OF_ONE_TONE, changed_readout, device_keys, readout_keys
from ._device import MAX_LEVELS, Device, require_linear
from ._drive import Drive
from ._keys import KEY, PARTS, field_of
from ._lifetimes import Lifetimes, level_pair
from ._line import Line, Readouts, checked_readouts, each_device, each_readout
from ._nonlinear import (
    NonlinearDevice,
    branches_of,
    field_model,
    nonlinear,
    steady_fields,
    transmon_of,
)
from ._origin import DERIVED, Origin
from ._pulse import Pulse
from ._purcell_filter import PurcellFilter
from ._readout import GEOMETRIES, Readout
from ._state import State, density_matrix, own_states

__all__ = ["Amplifier", "Device", "Drive", "Line", "Pulse", "PurcellFilter", "Readout", "Transmon"]
