"""An instrument's weights for each qudit that an optimum reads."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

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


def as_groups(export: InstrumentWeights, groups: list[list[int]]) -> str:
    """Says which group to take for each level that the instrument reads, and what that achieves."""
    levels = len(export.assignment)
    if max(map(max, groups)) >= levels:
        return f"These weights are for the lowest {levels} levels, and not for all of the groups."
    chances = np.array([export.assignment[group].mean(axis=0) for group in groups])
    taken = ", ".join(f"{j} as {groups[best]}" for j, best in enumerate(chances.argmax(axis=0)))
    return (
        f"The instrument tells levels apart, and so do the figures below. Read its {taken}. "
        f"The groups' fidelity is then {100 * chances.max(axis=0).sum() / len(groups):.3f} %."
    )
