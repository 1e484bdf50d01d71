"""A readout, or a line's readouts, with some parameters changed."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from . import _keys
from ._device import Device
from ._line import Line
from ._readout import Readout

_PULSE_SCALES = ("amplitude", "duration")
# These stand for the amplitude and for eta, and depend on the device.
LAB_KEYS = ("power", "kappa_in", "added_photons")
READOUT_KEYS = (*_keys.keys_of(Readout), *_PULSE_SCALES, *LAB_KEYS)
OF_ONE_TONE = ("pulse", "detuning", "amplitude", "power", "kappa_in")


def device_keys(device: Device | Line) -> list[str]:
    """All that its ``rebuilt`` takes."""
    if isinstance(device, Device):
        circuit = device.origin.arguments if device.origin else ()
        return list(dict.fromkeys([*_keys.keys_of(Device), *circuit]))
    each = [device_keys(member) for member in device.devices]
    common = [key for key in each[0] if all(key in keys for keys in each)]
    indexed = [f"{key}[{index}]" for index, keys in enumerate(each) for key in keys]
    return [*_keys.keys_of(Line), *common, *indexed]


def readout_keys(device: Device | Line) -> list[str]:
    """All that ``changed_readout`` takes for this device or line."""
    count = len(device.devices) if isinstance(device, Line) else 0
    return [*READOUT_KEYS, *(f"{key}[{index}]" for index in range(count) for key in OF_ONE_TONE)]


def changed_readout(
    device: Device | Line, readout: Readout | Sequence[Readout], values: Mapping[str, Any]
) -> Any:
    """The readout with some fields replaced, and then its pulse scaled.

    On a line, a plain ``amplitude`` or ``power`` leaves the spectators' pulses at 0.
    """
    if isinstance(readout, Readout):
        assert isinstance(device, Device)
        return _changed(device, readout, dict(values), device)
    assert isinstance(device, Line)
    changed = []
    for index, own in enumerate(_keys.for_each(values, len(readout))):
        for name, rival in (("amplitude", "power"), ("power", "amplitude")):
            if f"{rival}[{index}]" in values and f"{name}[{index}]" not in values:
                own.pop(name, None)
            if f"{name}[{index}]" not in values and not own.get("pulse", readout[index].pulse).peak:
                own.pop(name, None)
        changed.append(_changed(device.alone(index), readout[index], own, device))
    return tuple(changed)


def _changed(
    device: Device, readout: Readout, values: dict[str, Any], whole: Device | Line
) -> Readout:
    for lab_key, key in (("power", "amplitude"), ("added_photons", "eta")):
        if lab_key in values and key in values:
            raise ValueError(f"{lab_key} sets {key}. Give only one of the two.")
    geometry, kappa_in = values.get("geometry", readout.geometry), values.pop("kappa_in", None)
    if "power" in values:
        dbm = values.pop("power")
        values["amplitude"] = device.amplitude_for_power(dbm, geometry, kappa_in=kappa_in)
    if "added_photons" in values:
        values["eta"] = whole.eta_for(values.pop("added_photons"), geometry)
    if scales := {name: values.pop(name) for name in _PULSE_SCALES if name in values}:
        values["pulse"] = values.get("pulse", readout.pulse).scaled(**scales)
    return dataclasses.replace(readout, **_keys.with_parts_changed(readout, values))
