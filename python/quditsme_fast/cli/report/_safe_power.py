"""How much stronger a pulse could be before it drives its transmon out."""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._errors import held_warnings
from ..._typing import Figure, RealArray
from ...experiment import Device, Readout
from ...transitions import leakage

_DECIBELS = np.arange(-10, 6.1, 0.5)
_LEAST_SHOWN = 1e-8


class SafePower(NamedTuple):
    """Powers count in dB from the pulse's own.

    Attributes:
        decibels: Those that were tried, up to where the model ends.
        leakage: ``[power, level]``.
        margin: The highest that keeps to the limit, with all below it. ``None`` if none does.
        is_reached: Whether the limit lies just above that, and not the end of the scan.
        is_doubtful: Whether the model was outside its domain there.
    """

    decibels: RealArray
    leakage: RealArray
    margin: float | None
    is_reached: bool
    is_doubtful: bool

    def plot(self, limit: float) -> Figure:
        """Draw each level's leakage against the power."""
        from ...plots import level_colour, new_figure

        figure, panel = new_figure(figsize=(6, 3))
        for level, chances in enumerate(self.leakage.T):
            colour = level_colour(level, self.leakage.shape[1])
            panel.plot(self.decibels, np.maximum(chances, 1e-30), color=colour, label=str(level))
        panel.axhline(limit, color="grey", linestyle=":", label="limit")
        panel.axvline(0, color="black", linewidth=0.8)
        panel.set(xlabel="power above the optimum's (dB)", ylabel="leakage", yscale="log")
        panel.set_ylim(min(_LEAST_SHOWN, limit / 10), 1)
        panel.legend(frameon=False, loc="upper left", ncols=4)
        return figure


def safe_power(device: Device, readout: Readout, levels: list[int], limit: float) -> SafePower:
    """For these levels, in the semiclassical model, and without thermal photons."""
    cold = dataclasses.replace(device, n_thermal=0)
    found: dict[float, tuple[RealArray, bool]] = {}

    def is_safe(decibels: float) -> bool:
        pulse = readout.pulse.scaled(amplitude=readout.pulse.peak * 10 ** (decibels / 20))
        with held_warnings() as doubts:
            moved = dataclasses.replace(readout, pulse=pulse)
            chances = leakage(cold, moved, model="semiclassical", progress=False).probability
        found[decibels] = chances, bool(doubts)
        return bool(chances[levels].max() <= limit * (1 + 1e-6))

    low = high = None
    try:
        for decibels in _DECIBELS.tolist():
            if not is_safe(decibels) and high is None:
                high = decibels
            low = decibels if high is None else low
            if found[decibels][0][levels].max() > max(30 * limit, 0.03):
                break
    except ValueError:  # The model refuses stronger pulses.
        pass
    for _ in range(4):
        if low is not None and high is not None:
            middle = (low + high) / 2
            low, high = (middle, high) if is_safe(middle) else (low, middle)
    tried = sorted(found)
    chances = np.reshape([found[decibels][0] for decibels in tried], (-1, device.levels))
    return SafePower(
        np.array(tried), chances, low, high is not None, low is not None and found[low][1]
    )
