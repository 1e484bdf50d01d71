"""What an experiment is made of: a device, a pulse, a readout and drives."""

from ._device import Device
from ._drive import Drive
from ._pulse import Pulse
from ._readout import Readout
from ._transmon import Transmon

__all__ = ["Device", "Drive", "Pulse", "Readout", "Transmon"]
