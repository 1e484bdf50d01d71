"""The paper's experiment, and the changes that single figures make to it."""

import dataclasses
from typing import Any

import numpy as np

from ...experiment import Device, Readout

# The initial state of the paper's simulations.
STATE = np.array([[0.5, 0.3, 0.36], [0.3, 0.2, 0.24], [0.36, 0.24, 0.3]])


@dataclasses.dataclass(frozen=True)
class Setting:
    """What every figure starts from."""

    device: Device
    readout: Readout
    seed: int

    def device_with(self, **changes: Any) -> Device:
        """The device with these changes."""
        return dataclasses.replace(self.device, **changes)

    def readout_with(
        self, duration: float, amplitude: float | None = None, **changes: Any
    ) -> Readout:
        """The readout with another square pulse, and these changes."""
        pulse = self.readout.pulse.scaled(amplitude=amplitude, duration=duration)
        return dataclasses.replace(self.readout, pulse=pulse, **changes)
