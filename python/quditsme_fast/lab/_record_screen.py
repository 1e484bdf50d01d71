"""Finding the records that an instrument spoiled, without a model of what they should hold."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._typing import RealArray, SignalArray

# Standard deviations that noise reaches about once in 10¹¹ tries.
_WILD = 7.0
_LOG_CHANCE = math.log(1e-11)
# Fewer records than this cannot tell what is usual for an instrument.
_LEAST_EXAMPLES = 10
# How far records may exceed the noise that is expected, and still be the standard.
_MOST_EXCESS = 3.0
# The sieve's limits are lower by this factor, so that rounding cannot hide a glitch from it.
_MARGIN = 0.999
# In fewer samples than this, it would miss a dropped record.
_LEAST_TO_SIEVE = 8
_SAMPLES_IN_CACHE = 2**17
_LEAST_IN_PIECE = 16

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
        parts = _quadratures(examples)
        same = parts[..., 1:] == parts[..., :-1]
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
        numbers = records.view(float)
        stride = numbers.shape[1] // records.shape[1]
        runs = numbers[:, stride:] == numbers[:, :-stride]
        if self.longest < 2 or not runs.any():
            return np.zeros(len(records), bool)
        runs &= np.repeat(self.watched, stride)
        length = 1
        while step := min(length, self.longest - length):
            runs = runs[:, step * stride :] & runs[:, : -step * stride]
            length += step
        return np.asarray(runs.any(axis=1))


@dataclasses.dataclass(frozen=True)
class Sieve:
    """The core's quick test, which picks out every record that may hold a glitch or be dropped.

    Its fields are those of the core's ``RecordSieve``.
    """

    quadratures: int
    middle: RealArray
    shifts: RealArray
    powers: RealArray
    whole_power: float

    def suspects(self, records: SignalArray) -> NDArray[np.bool_]:
        """Which of the records ``[n, sample]`` need the careful test."""
        found = np.empty(len(records), bool)
        _core.sieve_records(self, in_doubles(records).view(float), {"suspects": found})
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
        span = np.ptp(self._centres, axis=0)
        quadratures, samples = self._middle.shape
        apart = np.linalg.norm(span, axis=0)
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
                limits = _windows(span / 2 + np.sqrt(wild**2 + reach**2))
                self._shift_limits[width] = next(each for own, each in limits if own == width)
        steps = _step_powers(rest)
        for (width, powers), (_, allowed) in zip(
            _windows(steps), _windows(reach[1:] ** 2), strict=True
        ):
            if width >= 4:
                # The cube root of a power is nearly normal. White noise gives it the least spread.
                roots = np.cbrt(powers).ravel()
                middle = usual(roots, (2 * quadratures * noise**2) ** (1 / 3))
                spread = middle / math.sqrt(3 * quadratures * width)
                if len(rest) >= _LEAST_EXAMPLES:
                    spread = max(spread, 1.48 * np.median(np.abs(roots - np.median(roots))))
                self._power_limits[width] = (middle + _WILD * spread) ** 3 + allowed
        self.sieve = self._quick_test() if samples >= _LEAST_TO_SIEVE else None

    def _quick_test(self) -> Sieve:
        """The same limits, for steps from which no level's own have been taken off."""
        quadratures, samples = self._middle.shape
        own = _step_powers(self._centres - self._middle).max(axis=0)
        powers = {
            width: np.maximum(np.sqrt(self._power_limits[width]) - np.sqrt(means), 0) ** 2
            for width, means in _windows(own)
            if width in self._power_limits
        }
        return Sieve(
            quadratures,
            (self._middle + _quadratures(self._origin[None])[0]).T.ravel(),
            _listed(self._shift_limits, (quadratures,), samples).ravel(),
            _listed(powers, (), samples - 1),
            _MARGIN * (samples - 1) * float(powers[samples - 1][0]),
        )

    def faults(self, records: SignalArray) -> dict[str, NDArray[np.bool_]]:
        """For each reason, which of the records ``[n, sample]`` to set aside. None has two."""
        dropped, glitch = np.ones((2, len(records)), bool)
        size = max(_SAMPLES_IN_CACHE // records.shape[1], _LEAST_IN_PIECE)
        for start in range(0, len(records), size):
            piece = slice(start, start + size)
            dropped[piece] = self._repeats.found_in(records[piece])
        if self.sieve:
            glitch = self.sieve.suspects(records)
        suspects = np.flatnonzero(dropped | glitch)
        for start in range(0, len(suspects), size):
            rows = suspects[start : start + size]
            parts = self._parts(records[rows])
            rest = self._residuals(parts)
            # A model's own mean record has no noise either, and nothing is wrong with it.
            dropped[rows] &= (np.abs(rest) > 1e-9 * self._shift_limits[1]).any(axis=(1, 2))
            glitch[rows] = self._glitches(parts, rest) & ~dropped[rows]
        return {"dropped": dropped, "glitch": glitch}

    def _glitches(self, parts: RealArray, rest: RealArray) -> NDArray[np.bool_]:
        glitch = np.zeros(len(parts), bool)
        for values, limits in (
            (parts - self._middle, self._shift_limits),
            (_step_powers(rest), self._power_limits),
        ):
            for width, means in _windows(values):
                if width in limits:
                    glitch |= (np.abs(means) > limits[width]).reshape(len(parts), -1).any(axis=1)
        return glitch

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


def _listed(limits: Mapping[int, RealArray], leading: tuple[int, ...], length: int) -> RealArray:
    """Limits on the means of ``_windows`` by their widths, as the core's list of those on sums."""
    sizes = {1: length}
    while length > 1:
        sizes[2 ** len(sizes)] = length - 1
        length //= 2
    return np.concatenate(
        [
            np.broadcast_to(_MARGIN * width * limits.get(width, math.inf), (*leading, size))
            for width, size in sizes.items()
        ],
        axis=-1,
    )


def _step_powers(parts: RealArray) -> RealArray:
    """The squared steps between samples, ``[n, sample - 1]``, which a smooth signal hardly has."""
    return np.asarray((np.diff(parts) ** 2).sum(axis=1))


def _windows(values: NDArray[Any]) -> Iterator[tuple[int, RealArray]]:
    """Widths that double up to the whole last axis, and the means over half-overlapping windows."""
    yield 1, values
    width, blocks = 2, values
    while width < values.shape[-1]:
        means = (blocks[..., 1:] + blocks[..., :-1]) * 0.5
        yield width, means
        width, blocks = 2 * width, means[..., ::2]
    if values.shape[-1] > 1:
        yield values.shape[-1], values.mean(axis=-1, keepdims=True)
