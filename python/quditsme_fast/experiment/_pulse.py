"""Piecewise constant pulses."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import MAX_FREQUENCY
from .._format import si
from .._frozen import Frozen
from .._typing import ComplexArray, RealArray

MAX_PIECES = 10_000_000
_PIECES_IN_AN_EDGE = 64


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class Pulse(Frozen):
    """A piecewise constant pulse. A run lasts as long as its pulse.

    Args:
        amplitudes: The complex amplitude of each step in Hz. End with 0 to see the ring-down.
        durations: The length of each step in seconds.
    """

    amplitudes: ComplexArray
    durations: RealArray

    def __init__(self, amplitudes: ArrayLike, durations: ArrayLike) -> None:
        heights = _checks.complex_array("amplitudes", amplitudes, ndim=1, limit=MAX_FREQUENCY)
        lengths = _checks.real_array("durations", durations, ndim=1, limit=1e12)
        if not 1 <= len(heights) <= MAX_PIECES or len(heights) != len(lengths):
            raise ValueError(
                f"A pulse needs 1 to {MAX_PIECES:,} steps, each with an amplitude and a duration, "
                f"but has {len(heights):,} amplitudes and {len(lengths):,} durations."
            )
        if lengths.min() <= 0:
            step = int(lengths.argmin())
            raise ValueError(f"The duration of step {step}, {lengths[step]:g}, must be above zero.")
        self._set(amplitudes=heights, durations=lengths)

    @classmethod
    def square(cls, amplitude: complex, duration: float) -> Pulse:
        """One step."""
        return cls([_amplitude("amplitude", amplitude)], [_checks.positive("duration", duration)])

    @classmethod
    def steps(cls, steps: Iterable[tuple[complex, float]]) -> Pulse:
        """Steps given as ``[(amplitude, duration), ...]``."""
        try:
            pairs = [(amplitude, duration) for amplitude, duration in steps]
        except (TypeError, ValueError):
            raise _checks.wrong_type("steps", steps, "a list of (amplitude, duration)") from None
        # A complex array of pairs has complex durations too.
        durations = _checks.complex_array("durations", [duration for _, duration in pairs])
        if durations.imag.any():
            raise ValueError("steps has a complex duration. Each step is (amplitude, duration).")
        return cls([amplitude for amplitude, _ in pairs], durations.real)

    @classmethod
    def from_samples(cls, amplitudes: ArrayLike, dt: float) -> Pulse:
        """One step of length ``dt`` for each sample."""
        samples = _checks.numeric_array("amplitudes", amplitudes)
        return cls(samples, np.full(samples.size, _checks.positive("dt", dt)))

    @classmethod
    def from_function(cls, f: Callable[[float], complex], duration: float, dt: float) -> Pulse:
        """Sample ``f(t)`` once, at the midpoints of steps of ``dt``. The last may be shorter."""
        if not callable(f):
            raise _checks.wrong_type("f", f, "a function of time")
        duration, dt = _checks.positive("duration", duration), _checks.positive("dt", dt)
        if duration / dt > MAX_PIECES:
            raise ValueError(
                f"duration={duration:g} at dt={dt:g} is {duration / dt:.3g} steps, above the limit "
                f"of {MAX_PIECES:,}. Both are in seconds."
            )
        count = max(1, math.ceil(duration / dt - 1e-6))
        starts = dt * np.arange(count)
        durations = np.full(count, dt)
        durations[-1] = duration - starts[-1]
        samples = [f(time) for time in (starts + durations / 2).tolist()]
        return cls(_checks.complex_array("f(t)", samples, ndim=1, limit=MAX_FREQUENCY), durations)

    @classmethod
    def flat_top(cls, amplitude: complex, duration: float, rise: float) -> Pulse:
        """A flat top with sin² edges of length ``rise``, in 64 steps each, within ``duration``."""
        amplitude = _amplitude("amplitude", amplitude)
        duration, rise = _checks.positive("duration", duration), _checks.non_negative("rise", rise)
        if rise == 0:
            return cls.square(amplitude, duration)
        flat = duration - 2 * rise
        if flat < -1e-12 * duration:
            raise ValueError(f"rise={rise:g} must be at most half of duration={duration:g}.")
        midpoints = (np.arange(_PIECES_IN_AN_EDGE) + 0.5) / _PIECES_IN_AN_EDGE
        heights = amplitude * np.sin(np.pi / 2 * midpoints) ** 2
        edge = [(height, rise / _PIECES_IN_AN_EDGE) for height in heights]
        top = [(amplitude, flat)] if flat > 1e-12 * duration else []
        return cls.steps([*edge, *top, *edge[::-1]])

    @functools.cached_property
    def duration(self) -> float:
        """The whole length in seconds."""
        return math.fsum(self.durations.tolist())

    @functools.cached_property
    def peak(self) -> float:
        """The size of the largest amplitude."""
        return float(np.abs(self.amplitudes).max())

    @property
    def edges(self) -> RealArray:
        """The times at which the steps start, and then the end."""
        return np.concatenate([[0.0], np.cumsum(self.durations[:-1]), [self.duration]])

    def __call__(self, times: ArrayLike) -> ComplexArray:
        """The amplitude at these times, which is 0 outside the pulse."""
        step = np.searchsorted(self.edges, _checks.real_array("times", times), side="right")
        return np.concatenate([[0], self.amplitudes, [0]])[step]

    def scaled(self, *, amplitude: float | None = None, duration: float | None = None) -> Pulse:
        """The same shape with another peak amplitude, another duration, or both."""
        amplitudes, durations = self.amplitudes, self.durations
        if amplitude is not None:
            if self.peak == 0:
                raise ValueError("amplitude cannot scale a pulse that is zero throughout.")
            amplitudes = amplitudes / self.peak * _amplitude("amplitude", amplitude)
        if duration is not None:
            durations = durations / self.duration * _checks.positive("duration", duration)
        return Pulse(amplitudes, durations)

    def then(self, other: Pulse) -> Pulse:
        """This pulse, followed by another."""
        other = _checks.instance("other", other, Pulse)
        amplitudes = np.concatenate([self.amplitudes, other.amplitudes])
        return Pulse(amplitudes, np.concatenate([self.durations, other.durations]))

    def __repr__(self) -> str:
        if len(self.durations) > 6:
            size = f"peak {si(self.peak, 'Hz')}, {si(self.duration, 's')}"
            return f"Pulse({len(self.durations):,} steps, {size})"
        pairs = zip(self.amplitudes, self.durations, strict=True)
        return "Pulse(" + ", ".join(f"{si(a, 'Hz')} for {si(t, 's')}" for a, t in pairs) + ")"


def _amplitude(name: str, value: object) -> complex:
    return _checks.complex_number(name, value, limit=MAX_FREQUENCY)
