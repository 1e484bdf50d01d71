"""An instrument's weights for each qudit that an optimum reads."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ...experiment import Device, Line, Readouts, each_device, each_readout
from ...instruments import InstrumentWeights, export_weights


def exports_for(
    device: Device | Line, readout: Readouts, options: Mapping[str, Any]
) -> dict[int, InstrumentWeights]:
    """By qudit. Each is for that qudit alone, with a linear resonator.

    On a line, an ``intermediate_frequency`` is that of the oscillator.
    """
    readouts, found = each_readout(readout), {}
    for q, (own, tone) in enumerate(zip(each_device(device), readouts, strict=True)):
        given = dict(options)
        if isinstance(device, Line) and "intermediate_frequency" in given:
            given["intermediate_frequency"] += device.tone_offsets(readouts)[q]
        if tone.pulse.peak:
            found[q] = export_weights(dataclasses.replace(own, kerr=0), tone, **given)
    return found
