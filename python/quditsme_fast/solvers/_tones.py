"""What a line's one wideband record keeps of its tones."""

import numpy as np

from .._errors import warn_accuracy
from .._format import si
from ..experiment import Device, Line, Readouts, each_readout

_WORRYING_LOSS = 0.05


def warn_if_tones_are_averaged(device: Device | Line, readout: Readouts, dt: float) -> None:
    """A sample is the mean over ``dt``, which weakens a tone that turns within it."""
    if not isinstance(device, Line):
        return
    readouts = each_readout(readout)
    offsets = device.tone_offsets(readouts) * [each.pulse.peak > 0 for each in readouts]
    losses = 1 - np.sinc(offsets * dt) ** 2
    if (loss := losses.max()) > _WORRYING_LOSS:
        tone = losses.argmax()
        warn_accuracy(
            f"dt={si(dt, 's')} is coarse for tone {tone}, which lies {si(offsets[tone], 'Hz')} "
            f"from the oscillator: the record loses {100 * loss:.0f} % of its signal's power. "
            f"A dt of at most {si(0.12 / np.abs(offsets).max(), 's', 2)} loses less than 5 %."
        )
