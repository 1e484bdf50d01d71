"""A pulse with another duration, but the same edges and ring-down."""

import numpy as np

from ..experiment import Pulse


def _top(pulse: Pulse) -> slice:
    """The steps of the longest time for which the drive is on and does not change."""
    amplitudes = pulse.amplitudes
    starts = np.flatnonzero(np.append(True, amplitudes[1:] != amplitudes[:-1]))
    lengths = np.add.reduceat(pulse.durations, starts)
    # Of equally long ones, the strongest.
    longest = np.argmax(
        lengths * (amplitudes[starts] != 0) * (1 + 1e-6 * np.abs(amplitudes[starts]) / pulse.peak)
    )
    return slice(starts[longest], np.append(starts, len(amplitudes))[longest + 1])


def without_top(pulse: Pulse) -> float:
    """The time that the edges and the ring-down take."""
    return pulse.duration - float(pulse.durations[_top(pulse)].sum()) if pulse.peak else 0.0


def with_top_stretched(pulse: Pulse, duration: float) -> Pulse:
    """Only the top changes its length."""
    if not pulse.peak:
        return pulse.scaled(duration=duration)
    top, durations = _top(pulse), pulse.durations.copy()
    durations[top] *= (duration - without_top(pulse)) / durations[top].sum()
    return Pulse(pulse.amplitudes, durations)
