"""Values that are legal, but were surely typed in another unit.

Each test compares a value with the linewidth, so that a problem in units of κ passes them all.
"""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from .._errors import warn_accuracy
from .._format import si
from ..experiment import Device, Drive, Line, Readout

# A linewidth of at least this shows that frequencies are in Hz.
_REAL_LINEWIDTH = 1e4
# Beside such a linewidth, a frequency below this was meant in MHz or GHz.
_TINY = 100.0
# The same for what made the device, which is larger.
_TINY_IN_A_CIRCUIT = {
    **dict.fromkeys(("frequency", "energies"), 1e4),
    **dict.fromkeys(("anharmonicity", "g", "couplings"), 1e3),
    "chi": _TINY,
}
# No tone is detuned this far, and every resonator and qudit lies above it.
_ABSOLUTE = 1e9
# No qudit lives for the first of these, in seconds. People write the second for "never".
_LONG, _ENDLESS = 0.1, 1e6
_MOST_LIFETIMES = 1e6


def warn_of_slips(device: Device, readout: Readout) -> None:
    """Warn of each value of a device and a readout that has the wrong unit."""
    warn_of_degrees("phase", readout.phase)
    for slip in _slips(device, readout):
        warn_accuracy(slip)


def warn_of_drive_slips(device: Device, drive: Drive) -> None:
    """Warn of each value of a drive that has the wrong unit."""
    if device.port.kappa < _REAL_LINEWIDTH:
        return
    for name, value in (("amplitude", drive.pulse.peak), ("detuning", drive.detuning)):
        if _is_tiny(value):
            warn_accuracy(_meant_megahertz(f"A drive's {name}", value))
    if abs(drive.detuning) >= _ABSOLUTE:
        warn_accuracy(
            f"A drive's detuning={si(drive.detuning, 'Hz')} looks like the drive's own frequency. "
            "Subtract the transition's frequency from it."
        )
    if 1 < (duration := drive.pulse.duration) < _ENDLESS:
        warn_accuracy(
            f"A drive lasts {duration:g} s. For {duration:g} ns, write {duration:g} * ns."
        )


def warn_of_line_slips(line: Line) -> None:
    """Warn of each of a line's own values that has the wrong unit."""
    positions = [] if line.positions is None else sorted(line.positions.tolist(), key=abs)
    for before, position in itertools.pairwise([0, *positions]):
        # Many resonators add up to many radians, but in small steps.
        if abs(position) - abs(before) > 2 * math.pi:
            warn_of_degrees("A position", position)
    if line.oscillator is not None and line.oscillator < line.resonator_frequencies.min() / 100:
        warn_accuracy(
            f"oscillator={si(line.oscillator, 'Hz')} lies far below the resonators. It is a "
            "frequency in Hz, like theirs, and not a detuning."
        )


def warn_of_degrees(name: str, phase: float) -> None:
    """Warn of an angle that was typed in degrees."""
    if 10 <= abs(phase) <= 720 and round(phase, 1) == phase:
        warn_accuracy(
            f"{name}={phase:g} is in radians. For {phase:g}°, pass np.radians({phase:g}). If you "
            f"mean radians, {math.remainder(phase, 2 * math.pi):.6f} is the same angle."
        )


def warn_of_carrier(name: str, frequency: float) -> None:
    """Warn of an intermediate frequency that was typed in MHz."""
    if _is_tiny(frequency, 1e3):
        warn_accuracy(_meant_megahertz(name, frequency))


def check_duration(
    device: Device,
    duration: float,
    remedy: str,
    *,
    meant: bool = False,
    name: str = "The pulse's duration",
) -> None:
    """Refuse a run of seconds, which was probably typed in µs. If it may be ``meant``, warn."""
    lifetimes = 2 * math.pi * device.port.kappa * duration
    if duration < _LONG or lifetimes <= _MOST_LIFETIMES:
        return
    doubt = (
        f"{name}={duration:g} s is {lifetimes:.2g} lifetimes of the resonator. "
        f"Durations are in seconds: for {duration:g} µs, write {duration:g} * us."
    )
    if not meant:
        raise ValueError(f"{doubt} {remedy}".rstrip())
    warn_accuracy(doubt)


def _slips(device: Device, readout: Readout) -> Iterator[str]:
    kappa = device.port.kappa
    if kappa < _REAL_LINEWIDTH:
        if _is_tiny(kappa) and readout.pulse.duration < 1e-4:
            yield _meant_megahertz("kappa", kappa)
        return
    if _looks_typed(ordinary := kappa / (2 * math.pi)):
        yield (
            f"kappa={si(kappa, 'Hz')} is 2π times {si(ordinary, 'Hz')}. All frequencies are in Hz, "
            "and not angular: leave out the 2π."
        )
    shifts, detuning = device.chi.tolist(), readout.detuning
    if in_circuit := list(_circuit_slips(device)):
        yield from in_circuit
    elif readout.pulse.peak and _is_tiny(largest := max(shifts, key=abs)):
        yield _meant_megahertz("A shift in chi", largest)
    if _is_tiny(detuning):
        yield _meant_megahertz("detuning", detuning)
    # A Kerr shift of some Hz is real.
    if _is_tiny(device.kerr) and abs(device.kerr) < 1:
        yield _meant_megahertz("kerr", device.kerr)
    # An amplitude of 1 is how people ask for the response to a unit drive.
    if _is_tiny(peak := readout.pulse.peak) and peak != 1:
        yield _meant_megahertz("The pulse's amplitude", peak)
    if device.kappa_ext is not None and _is_tiny(device.kappa_ext):
        yield _meant_megahertz("kappa_ext", device.kappa_ext)
    if mode := device.purcell_filter:
        for name in ("coupling", "kappa_ext", "detuning"):
            if _is_tiny(value := getattr(mode, name) or 0):
                yield _meant_megahertz(f"The filter's {name}", value)
        if abs(mode.detuning) >= 2 * _ABSOLUTE:
            yield (
                f"The filter's detuning={si(mode.detuning, 'Hz')} looks like its own frequency. "
                "Subtract the resonator's frequency from it."
            )
    if band := readout.amplifier:
        for name in ("bandwidth", "detuning"):
            if _is_tiny(value := getattr(band, name), 1e3):
                yield _meant_megahertz(f"The amplifier's {name}", value)
        if abs(band.detuning) >= max(2 * _ABSOLUTE, band.bandwidth):
            yield (
                f"The amplifier's detuning={si(band.detuning, 'Hz')} looks like its own frequency. "
                "Subtract the tone's frequency from it."
            )
    if device.resonator_frequency is not None and device.resonator_frequency < min(kappa, 1e8):
        value = device.resonator_frequency
        yield f"resonator_frequency is {value:g} Hz. For {value:g} GHz, write {value:g} * GHz."
    far = max(_ABSOLUTE, 20 * kappa)
    if abs(detuning - shifts[0]) >= far and all(abs(detuning - shift) >= far for shift in shifts):
        yield (
            f"detuning={si(detuning, 'Hz')} is far from every shift in chi, whose first is "
            f"{si(shifts[0], 'Hz')}. Both count from the resonator's frequency: subtract that."
        )
    for name, times in (("t1", device.t1), ("t2", device.t2), ("tphi", device.tphi)):
        if times is not None:
            yield from _long_lifetime(name, times)


def _circuit_slips(device: Device) -> Iterator[str]:
    if (origin := device.origin) is None:
        return
    for name, below in _TINY_IN_A_CIRCUIT.items():
        value = origin.arguments.get(name, 0)
        size = float(np.abs(value).max()) if isinstance(value, np.ndarray) else abs(value)
        # Measured values have many digits, so these need not look typed.
        if 1e-4 <= size < below:
            yield (
                f"The device was made with {name} of only {size:g} Hz. Frequencies are in Hz: "
                f"multiply {name} by MHz or GHz."
            )


def _long_lifetime(name: str, times: float | Mapping[tuple[int, int], float]) -> Iterator[str]:
    for time in (times,) if isinstance(times, float | int) else times.values():
        if _LONG <= time < _ENDLESS and _looks_typed(time):
            yield (
                f"{name} has a lifetime of {time:g} s. For {time:g} µs, write {time:g} * us. For "
                "no decay, write math.inf."
            )
            return


def _is_tiny(frequency: float, below: float = _TINY) -> bool:
    return 1e-4 <= abs(frequency) < below and _looks_typed(frequency)


def _looks_typed(value: float) -> bool:
    """Whether it has few digits. A fit or a search may end on any value, and that is no slip."""
    return math.isclose(float(f"{value:.4g}"), value, rel_tol=1e-12)


def _meant_megahertz(name: str, value: float) -> str:
    return (
        f"{name} is {value:g} Hz. Frequencies are in Hz: for {value:g} MHz, write {value:g} * MHz."
    )
