"""What a network analyser sees."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _core
from .._errors import warn_accuracy
from .._format import si
from .._memory import require_memory
from .._typing import RealArray
from ..experiment import Device, Line, Pulse, Readout, each_device, require_linear
from ..results import LineSpectrum

_POINTS = 2001
_POINTS_AT_ONCE = 20_000  # Ctrl-C gets through between them.


def spectrum(
    device: Device | Line, frequencies: ArrayLike | None = None, *, geometry: str = "notch"
) -> LineSpectrum:
    """The steady response to a weak tone on the line, for each level of the qudits.

    It is 1 far from all modes in reflection and for a notch. In transmission, the input and the
    output are taken to couple alike, so a mode without loss passes 1.

    Args:
        device: A device, or a line of them.
        frequencies: In Hz; detunings, for a device without a ``resonator_frequency``. By default
            they cover all resonances.
        geometry: ``"transmission"``, ``"reflection"`` or ``"notch"``.
    """
    devices = each_device(device)
    for member in devices:
        require_linear(member, "spectrum")
    probe = Readout(Pulse.square(0, 1e-9), eta=0, geometry=geometry)
    centre = float(np.mean([member.resonator_frequency or 0 for member in devices]))
    at = _covering(devices)
    if frequencies is not None:
        given = _checks.real_array("frequencies", frequencies, limit=_checks.MAX_FREQUENCY)
        if (at := np.atleast_1d(given).copy()).ndim != 1 or not at.size:
            raise ValueError(f"frequencies has shape {at.shape}, but must list at least one.")
        if np.abs(at).max() < centre / 10:
            warn_accuracy(
                f"frequencies reach only {si(np.abs(at).max(), 'Hz')}, far below the resonators at "
                f"{si(centre, 'Hz')}. They are not detunings: add the resonator_frequency."
            )
    tops = np.array([member.levels - 1 for member in devices])
    require_memory(16 * at.size * (tops.max() + 2), "This spectrum", "Use fewer frequencies.")
    centred = dataclasses.replace(device, oscillator=centre) if isinstance(device, Line) else device
    probes = [probe] * len(devices) if isinstance(device, Line) else probe
    response = np.empty((at.size, tops.max() + 1), complex)
    for level in range(tops.max() + 1):
        for start in range(0, at.size, _POINTS_AT_ONCE):
            part = slice(start, start + _POINTS_AT_ONCE)
            levels = np.minimum(level, tops)
            response[part, level] = _core.spectrum(centred, probes, levels, at[part] - centre)
    return LineSpectrum(
        inputs={"device": device, "geometry": probe.geometry}, frequencies=at, response=response
    )


def _covering(devices: tuple[Device, ...]) -> RealArray:
    """An even grid over all modes, with more points around each resonator."""
    ends, near = [], []
    for device in devices:
        resonances = (device.resonator_frequency or 0) + device.chi
        margin = 3 * device.linewidth
        near.append(np.linspace(resonances.min() - margin, resonances.max() + margin, 401))
        if mode := device.purcell_filter:
            width = mode.kappa + 2 * np.abs(mode.coupling)
            ends += [(device.resonator_frequency or 0) + mode.detuning + np.array([-width, width])]
    points = np.concatenate(near + ends)
    return np.union1d(np.linspace(points.min(), points.max(), _POINTS), np.concatenate(near))
