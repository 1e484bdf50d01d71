"""What a line's tones do to other resonators, and what its one wideband record keeps of them."""

import math
from collections.abc import Sequence

import numpy as np

from .._errors import warn_accuracy
from .._format import si
from ..experiment import Device, Line, Readout, Readouts, each_device, each_readout, steady_fields

_WORRYING_LOSS = 0.05


def stray_field(line: Line, readouts: Sequence[Readout], index: int) -> float:
    """Roughly the most that the other tones put into one resonator, as a steady field's size."""
    devices = each_device(line)
    # A pulse's amplitude is that of its own port, and other ports take the same wave.
    waves = np.array(
        [
            readout.pulse.peak * device.port.is_driven / math.sqrt(device.port.kappa_ext)
            for device, readout in zip(devices, readouts, strict=True)
        ]
    )
    waves[index], own = 0, devices[index]
    tones = line.resonator_frequencies + [readout.detuning for readout in readouts]
    amplitudes = waves * math.sqrt(own.port.kappa_ext) * own.port.is_driven
    fields = steady_fields(own, None, amplitudes, tones - line.resonator_frequencies[index])
    return float(np.abs(fields).sum(axis=0).max())


def warn_if_tones_are_averaged(device: Device | Line, readout: Readouts, dt: float) -> None:
    """A sample is the mean over ``dt``, which weakens a tone that turns within it."""
    if not isinstance(device, Line):
        return
    readouts = each_readout(readout)
    offsets = device.tone_offsets(readouts) * [each.pulse.peak > 0 for each in readouts]
    losses = 1 - np.sinc(offsets * dt) ** 2
    if (loss := losses.max()) > _WORRYING_LOSS:
        tone = losses.argmax()
        parts = math.ceil(dt * np.abs(offsets).max() / 0.12)
        warn_accuracy(
            f"dt={si(dt, 's')} is coarse for tone {tone}, which lies {si(offsets[tone], 'Hz')} "
            f"from the oscillator: the record loses {100 * loss:.0f} % of its signal's power. "
            f"dt={dt / parts:.12g} loses less than 5 %. So may an oscillator nearer the tones."
        )
