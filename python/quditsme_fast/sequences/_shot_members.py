"""Members that are in definite levels, each with its classical fields."""

from __future__ import annotations

import copy
import dataclasses
import itertools
import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._memory import require_memory
from .._typing import ComplexArray, RealArray
from ..experiment import Device, Line, Pulse, each_device, each_readout, nonlinear
from ..solvers import mode_count
from ._recent import Recent, Spare
from ._step import Mask, Report, Step, or_everybody

_CONSTANT = np.empty(0, np.complex128)
# A gate may leave this much of a level's population elsewhere, as rounding does.
_DEFINITE = 1e-9
_MOST_JOINT_LEVELS_IN_A_GATE = 256
# A field has gone once it has decayed by this many factors of e.
_FORGOTTEN = 40


class ShotMembers:
    """The ``Members`` of shots. Its arrays never change, so copies share them.

    Attributes:
        levels: ``[n, qudit]``.
    """

    def __init__(
        self,
        device: Device | Line,
        populations: list[RealArray],
        size: int,
        seed: int,
        dt: float,
        *,
        semiclassical: bool,
    ) -> None:
        """``populations`` are each device's, or one array over the joint levels."""
        self._sizes = [member.levels for member in each_device(device)]
        self._modes, self._seed, self._dt, self._calls = mode_count(device), seed, dt, 0
        self._semiclassical = semiclassical
        self._steps: Recent[_core.shots.ShotStep] = Recent()
        self._ring_downs: Recent[float] = Recent()
        self._spare = Spare()
        # The readout whose amplifier's field follows the modes', and its device.
        self._amplified: tuple[Any, Any] | None = None
        bytes_each = 16 * len(self._sizes) + 32 * (self._modes + 1)
        remedy = "Use a smaller size, and several seeds."
        require_memory(size * bytes_each, f"An ensemble of size={size:,}", remedy)
        picks = [self._picked(shares, size) for shares in populations]
        if len(picks) < len(self._sizes):
            picks = list(np.unravel_index(picks[0], self._sizes))
        self.levels = _frozen(np.stack(picks, axis=1).astype(np.int16))
        self._start_in_equilibrium(device)

    def _start_in_equilibrium(self, device: Device | Line) -> None:
        self._fields = np.zeros((len(self.levels), self._modes), np.complex128)
        if n_thermal := each_device(device)[0].n_thermal:
            _core.shots.thermal_fields(self._next_key(), n_thermal, {"fields": self._fields})

    def _next_key(self) -> int:
        self._calls += 1
        return _core.shots.step_key(self._seed, self._calls)

    def _picked(self, shares: RealArray, size: int) -> NDArray[np.intp]:
        uniforms, below = np.empty(size), shares.cumsum()
        _core.shots.member_uniforms(self._next_key(), {"uniforms": uniforms})
        return np.searchsorted(below / below[-1], uniforms)

    def _joint_levels(self) -> NDArray[Any]:
        if len(self._sizes) == 1:
            return self.levels[:, 0]
        return np.asarray(np.ravel_multi_index(tuple(self.levels.T), self._sizes))

    @property
    def populations(self) -> RealArray:
        count = math.prod(self._sizes)
        remedy = "Count each qudit's from .levels."
        require_memory(100.0 * count, f"The populations of {count:,} joint levels", remedy)
        return np.bincount(self._joint_levels(), minlength=count) / len(self.levels)

    @property
    def mean_state(self) -> ComplexArray:
        count = math.prod(self._sizes)
        require_memory(32.0 * count**2, f"A state of {count:,} joint levels", "Use .levels.")
        return np.diag(self.populations.astype(np.complex128))

    @property
    def photons(self) -> RealArray:
        """``[n, qudit]``."""
        return np.asarray(np.square(np.abs(self._fields[:, : len(self._sizes)])))

    def copy(self) -> Self:
        return copy.copy(self)

    def advance(self, step: Step, arrays: dict[str, Any], threads: int, report: Report) -> None:
        if any(drive.pulse.peak for drive in step.drives):
            raise ValueError(f"A drive makes a superposition. {self._way_to_superpositions()}")
        duration, ring_down = each_readout(step.readout)[0].pulse.duration, math.inf
        if not step.monitored and (self._semiclassical or isinstance(step.device, Line)):
            given = (step.device, step.readout)
            ring_down = self._ring_downs.get(given, lambda: _ring_down_time(*given))
        if duration <= ring_down:
            self._run(step, arrays, threads, report)
        elif self._semiclassical:
            # The core limits the length of a step that starts with a field.
            for length in (ring_down, duration - ring_down):
                silence = dataclasses.replace(step.readout, pulse=Pulse.square(0, length))
                self._run(dataclasses.replace(step, readout=silence), arrays, threads, report)
                step = dataclasses.replace(step, turn=0)
        else:
            self._relax(step.device, duration)

    def _relax(self, line: Line, duration: float) -> None:
        """A wait that outlasts the fields. Their equilibrium is the same in all levels."""
        from scipy.linalg import expm

        for qudit, device in enumerate(each_device(line)):
            rates = device.transition_rates
            chances = expm((rates - np.diag(rates.sum(axis=1))) * duration).clip(0)
            self.mix((chances / chances.sum(axis=1, keepdims=True))[None], None, qudit)
        self._start_in_equilibrium(line)

    def _run(self, step: Step, arrays: dict[str, Any], threads: int, report: Report) -> None:
        weights = _CONSTANT if isinstance(step.weights, str) else step.weights
        given = (step.readout, weights if step.monitored else None, self._dt, "records" in arrays)
        tables = self._steps.get(
            (step.device, *given),
            lambda: _core.shots.ShotStep(
                nonlinear(step.device) if self._semiclassical else step.device, *given
            ),
        )
        fields = self._spare.array((len(self.levels), tables.fields()))
        after: dict[str, Any] = {"levels": np.empty_like(self.levels), "fields": fields}
        key = _core.shots.step_key(self._seed, self._calls + 1)
        before = (self.levels, self._fields_for(step), or_everybody(step.chosen))
        tables.run(key, step.start, step.turn, *before, after, arrays, threads, report)
        self.levels, self._fields = _frozen(after["levels"]), after["fields"]
        self._calls += 1
        detector = each_readout(step.readout)[0]
        self._amplified = (detector, step.device) if detector.amplifier else None

    def _fields_for(self, step: Step) -> ComplexArray:
        """An amplifier remembers the last step, unless it is another one."""
        detector = each_readout(step.readout)[0]
        if self._amplified is None or self._amplified[0].amplifier != detector.amplifier:
            return self._fields[:, : self._modes]
        earlier, device = self._amplified
        # The core holds its output over the root of the ports' linewidths, and after the mixer.
        factor = np.exp(1j * (earlier.phase - detector.phase))
        factor *= math.sqrt(_port_linewidth(device) / _port_linewidth(step.device))
        return self._fields if factor == 1 else self._fields * np.r_[np.ones(self._modes), factor]

    def gate(self, unitaries: ComplexArray, chosen: Mask | None, qudit: int | None) -> None:
        chances = np.square(np.abs(unitaries)).swapaxes(1, 2)
        definite = np.rint(chances)
        if (split := np.abs(chances - definite).max(initial=0)) > _DEFINITE:
            raise ValueError(
                f"U makes a superposition: it moves a share of {split:.3g} of a level. "
                f"{self._way_to_superpositions()} For a gate that errs, use mix."
            )
        self.mix(definite, chosen, qudit)

    def mix(self, probabilities: RealArray, chosen: Mask | None, qudit: int | None) -> None:
        """With no ``qudit``, the matrices are over the joint levels."""
        count = probabilities.shape[-1]
        if qudit is None and count > _MOST_JOINT_LEVELS_IN_A_GATE:
            raise ValueError(
                f"A matrix over joint levels is limited to {_MOST_JOINT_LEVELS_IN_A_GATE} of them. "
                "Pick a qudit with on=."
            )
        levels = (self._joint_levels()[:, None] if qudit is None else self.levels).astype(np.int16)
        shape = (levels.shape[1], qudit or 0, count)
        key = _core.shots.step_key(self._seed, self._calls + 1)
        _core.shots.change_levels(
            key, *shape, probabilities, or_everybody(chosen), {"levels": levels}
        )
        if qudit is None:
            levels = np.stack(np.unravel_index(levels[:, 0], self._sizes), axis=1).astype(np.int16)
        self.levels = _frozen(levels)
        self._calls += 1

    def _way_to_superpositions(self) -> str:
        if self._modes > 1:
            return "That needs model='composite', which takes one device without a filter."
        return "This ensemble holds definite levels, so make it with model='composite'."


def _ring_down_time(device: Device | Line, silence: Any) -> float:
    """After which no trace of the fields is left in any level, or infinity if that is in doubt."""
    if each_readout(silence)[0].amplifier or (isinstance(device, Line) and _may_overlap(device)):
        return math.inf
    linewidth = _core.slowest_linewidth(device, silence)
    return _FORGOTTEN / (math.pi * linewidth) if linewidth else math.inf


def _may_overlap(line: Line) -> bool:
    """Resonators that meet in some joint level share a dark mode there, which hardly decays."""
    bands = sorted(
        (centre + own.chi.min() - own.linewidth, centre + own.chi.max() + own.linewidth)
        for centre, own in zip(line.resonator_frequencies, each_device(line), strict=True)
    )
    return any(lower[1] > upper[0] for lower, upper in itertools.pairwise(bands))


def _port_linewidth(device: Device | Line) -> float:
    return sum(member.port.kappa_ext for member in each_device(device))


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
