"""Finding the records that an instrument spoiled, without a model of what they should hold."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._typing import RealArray, SignalArray

# Standard deviations that noise reaches about once in 10¹¹ tries.
_WILD = 7.0
_LOG_CHANCE = math.log(1e-11)
# Fewer records than this cannot tell what is usual for an instrument.
_LEAST_EXAMPLES = 10
# How far records may exceed the noise that is expected, and still be the standard.
_MOST_EXCESS = 3.0
_SAMPLES_IN_CACHE = 2**14

_PHRASES = {
    "dropped": "dropped or saturated",
    "glitch": "with a glitch",
    "stray": "of a level that was not prepared",
}


def describe(set_aside: Mapping[str, int]) -> str:
    """The numbers of records that were set aside for each reason, in words."""
    return ", ".join(f"{count:,} {_PHRASES[reason]}" for reason, count in set_aside.items())


def in_doubles(records: NDArray[Any]) -> SignalArray:
    """Records of any numeric type and layout as contiguous ``float`` or ``complex``."""
    return np.ascontiguousarray(records, complex if np.iscomplexobj(records) else float)


@dataclasses.dataclass(frozen=True)
class Repeats:
    """Finds dropped records, which hold one value for longer than noise allows.

    Attributes:
        longest: The repeats in a row that mark a record.
        watched: Where repeats are unusual, ``[sample - 1]``. Padding is left alone.
    """

    longest: int
    watched: NDArray[np.bool_]

    @classmethod
    def like(cls, examples: SignalArray) -> "Repeats":
        """Learn how often samples repeat by chance, as a coarse digitiser's do."""
        same = _repeated(examples)
        lively = same[~same.all(axis=(1, 2))]
        begun = (lively[..., 1:] & ~lively[..., :-1]).sum() / max((~lively[..., :-1]).sum(), 1)
        # The root allows for filtered noise, in which one repeat makes the next likelier.
        longest = math.ceil(_LOG_CHANCE / math.log(np.clip(math.sqrt(begun), 0.02, 0.999)))
        watched = np.ones(same.shape[-1], bool)
        if len(lively) >= _LEAST_EXAMPLES:
            watched = lively.mean(axis=(0, 1)) < 0.95
        return cls(min(longest, int(watched.sum())), watched)

    def found_in(self, records: SignalArray) -> NDArray[np.bool_]:
        """Which of the records are dropped."""
        same = _repeated(records) & self.watched
        found = np.zeros(len(records), bool)
        if self.longest > 1 and same.any():
            counts = np.cumsum(np.pad(same, [(0, 0), (0, 0), (1, 0)]), axis=-1)
            runs: NDArray[Any] = counts[..., self.longest :] - counts[..., : -self.longest]
            found = (runs == self.longest).any(axis=(1, 2))
        return found


class Screen:
    """Finds dropped records, and those with a glitch: a wild sample, or a burst of any length.

    A jump or another level moves a record by no more than the levels have lain apart, so a glitch
    is what goes beyond that and the noise together.

    Args:
        centres: The usual record of each level, ``[level, sample]``.
        examples: Records ``[n, sample]``, most of them sound, which show the noise.
        noise: The standard deviation of a sample's quadrature, where it is known.
    """

    def __init__(self, centres: SignalArray, examples: SignalArray, noise: float = 0.0) -> None:
        self._repeats = Repeats.like(examples)
        self._origin = centres.mean(axis=0)
        self._centres = self._parts(centres)
        self._middle = (self._centres.max(axis=0) + self._centres.min(axis=0)) / 2
        self._span = np.ptp(self._centres, axis=0)
        quadratures, samples = self._middle.shape
        apart = np.linalg.norm(self._span, axis=0)
        if quadratures == 1:  # A jump can bring into view what the other quadrature held.
            apart = np.maximum(apart, np.abs(centres - centres[:, :1]).max(axis=0))
        reach = np.maximum.accumulate(apart)
        rest = self._residuals(self._parts(examples[~self._repeats.found_in(examples)]))

        def usual(measured: RealArray, expected: float) -> float:
            if noise and len(measured) < _LEAST_EXAMPLES:
                return expected
            middle = float(np.median(measured)) if len(measured) else 0.0
            return min(max(middle, expected), _MOST_EXCESS * expected) if noise else middle

        self._shift_limits, self._power_limits = {}, {}
        for width, shifts in _windows(rest):
            if width == 1 or 4 * width <= samples:
                sizes = np.sqrt((shifts**2).mean(axis=(1, 2)))
                wild = _WILD * usual(sizes, noise / math.sqrt(width))
                limits = dict(_windows(self._span / 2 + np.hypot(wild, reach)))
                self._shift_limits[width] = limits[width]
        for (width, powers), (_, allowed) in zip(
            _windows(_step_powers(rest)), _windows(reach[1:] ** 2), strict=True
        ):
            if width >= 4:
                # The cube root of a power is nearly normal. White noise gives it the least spread.
                roots = np.cbrt(powers).ravel()
                middle = usual(roots, (2 * quadratures * noise**2) ** (1 / 3))
                spread = middle / math.sqrt(3 * quadratures * width)
                if len(rest) >= _LEAST_EXAMPLES:
                    spread = max(spread, 1.48 * np.median(np.abs(roots - np.median(roots))))
                self._power_limits[width] = (middle + _WILD * spread) ** 3 + allowed

    def faults(self, records: SignalArray) -> dict[str, NDArray[np.bool_]]:
        """For each reason, which of the records ``[n, sample]`` to set aside. None has two."""
        pieces = np.array_split(records, min(1 + records.size // _SAMPLES_IN_CACHE, len(records)))
        dropped, glitch = np.hstack([self._faults(piece) for piece in pieces])
        return {"dropped": dropped, "glitch": glitch & ~dropped}

    def _faults(self, records: NDArray[Any]) -> NDArray[np.bool_]:
        parts = self._parts(records)
        rest = self._residuals(parts)
        dropped = self._repeats.found_in(records)
        # A model's own mean record has no noise either, and nothing is wrong with it.
        dropped[dropped] = (np.abs(rest[dropped]) > 1e-9 * self._shift_limits[1]).any(axis=(1, 2))
        glitch = np.zeros(len(records), bool)
        for values, limits in (
            (parts - self._middle, self._shift_limits),
            (_step_powers(rest), self._power_limits),
        ):
            for width, means in _windows(values):
                if width in limits:
                    glitch |= (np.abs(means) > limits[width]).reshape(len(records), -1).any(axis=1)
        return np.array([dropped, glitch])

    def _parts(self, records: SignalArray) -> RealArray:
        # The bound keeps the square of any glitch finite.
        return np.asarray(np.clip(_quadratures(records - self._origin), -1e100, 1e100))

    def _residuals(self, parts: RealArray) -> RealArray:
        """What is left of each record after the nearest centre."""
        centres = self._centres.reshape(len(self._centres), -1)
        matches = parts.reshape(-1, centres.shape[1]) @ centres.T - (centres**2).sum(axis=1) / 2
        return np.asarray(parts - self._centres[matches.argmax(axis=1)])


def _quadratures(records: SignalArray) -> RealArray:
    """``[n, quadrature, sample]``."""
    return np.stack([records.real, records.imag] if np.iscomplexobj(records) else [records], axis=1)


def _repeated(records: SignalArray) -> NDArray[np.bool_]:
    parts = _quadratures(records)
    return np.asarray(parts[..., 1:] == parts[..., :-1])


def _step_powers(parts: RealArray) -> RealArray:
    """The squared steps between samples, ``[n, sample - 1]``, which a smooth signal hardly has."""
    return np.asarray((np.diff(parts) ** 2).sum(axis=1))


def _windows(values: RealArray) -> Iterator[tuple[int, RealArray]]:
    """Widths that double up to the whole last axis, and the means over half-overlapping windows."""
    yield 1, values
    width, blocks = 2, values
    while width < values.shape[-1]:
        means = (blocks[..., 1:] + blocks[..., :-1]) * 0.5
        yield width, means
        width, blocks = 2 * width, means[..., ::2]
    if values.shape[-1] > 1:
        yield values.shape[-1], values.mean(axis=-1, keepdims=True)
