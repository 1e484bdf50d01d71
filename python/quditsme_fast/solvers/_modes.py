"""The axes that filters and lines add to results."""

from ..experiment import Device, Line


def mode_count(device: Device | Line) -> int:
    """The resonators and the filters."""
    if not isinstance(device, Line):
        return 2 if device.purcell_filter else 1
    return sum(map(mode_count, device.devices)) + (device.shared_filter is not None)


def device_axis(device: Device | Line) -> tuple[int, ...]:
    """The last axis of what each resonator has. A lone device has none."""
    return (len(device.devices),) if isinstance(device, Line) else ()
