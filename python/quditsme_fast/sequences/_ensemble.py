"""A batch of experiments that the user's own code steps through."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._errors import NotKeptError
from .._format import numbers, si, summary
from .._progress import Progress, progress_bar
from .._typing import ComplexArray, RealArray
from ..design import Shots
from ..experiment import (
    Device,
    Drive,
    Line,
    Pulse,
    Readout,
    Readouts,
    State,
    checked_readouts,
    each_device,
    each_readout,
)
from ..solvers import check_duration, checked_drives, checked_readout, mode_count
from ._gates import checked_mask, checked_probabilities, checked_unitaries
from ._measurement import Measurement
from ._recent import Recent
from ._start import first_members, require_honoured
from ._step import Mask, Members, Step

MAX_SIZE = 2**32
_MOST_POPULATIONS_PRINTED = 32


class _Moment(NamedTuple):
    """All that a step changes. It is replaced whole, so a step that fails changes nothing."""

    members: Members
    time: float
    frame: float  # the frequency that the fields are referred to, in Hz
    readouts: tuple[Readout, ...]  # of the last measurement. A wait keeps its tones and amplifier.


class Ensemble:
    """Copies of one experiment, which you step through with measurements, waits and gates.

    Each member has its own outcomes, and keeps its field from one step to the next. Member n
    depends only on the seed, n and the steps that it takes. A step that raises an error or is
    interrupted leaves the ensemble as it was.

    Args:
        device: The qudit and its resonator, or a line of them.
        state: A level's index, a ket or a density matrix. A line takes a joint one, or a list with
            one for each device. The resonators start in equilibrium.
        size: The number of members.
        seed: ``None`` draws one, which is then ``.seed``.
        model: ``"shots"`` holds definite levels, and is exact for a linear resonator.
            ``"semiclassical"`` adds ``kerr`` and a transmon's transitions to that. ``"composite"``
            holds superpositions and takes drives, for one device without a filter. ``"auto"`` is
            ``"shots"`` for a diagonal state and a linear resonator, and else ``"composite"``.
        dt: The length of a record's sample in seconds. A pulse must last a whole number of them.
        threads: How many to use; by default all. No result depends on it.
        progress: Whether a long step shows a progress bar; ``"auto"`` shows one to a person.
    """

    def __init__(
        self,
        device: Device | Line,
        state: State,
        size: int = 10_000,
        seed: int | None = None,
        *,
        model: str = "auto",
        dt: float = 1e-9,
        threads: int | None = None,
        progress: Progress = "auto",
    ) -> None:
        self._device, self._dt = device, _checks.positive("dt", dt)
        self._size = _checks.integer("size", size, least=1, most=MAX_SIZE)
        self._seed, self._threads = _checks.seed(seed), _checks.threads(threads)
        with progress_bar(progress is not True and progress, ""):  # checks it
            self._progress = progress
        self._model, members = first_members(device, state, self._size, self._seed, self._dt, model)
        self._measurements: Recent[Measurement] = Recent()
        self._waits: Recent[Readouts] = Recent()
        idle = (Readout(Pulse.square(0, self._dt), eta=0),) * len(each_device(device))
        self._now = _Moment(members, 0.0, self._frame(device, idle), idle)

    @property
    def device(self) -> Device | Line:
        """The device or line of every step that names no other."""
        return self._device

    @property
    def size(self) -> int:
        """The number of members."""
        return self._size

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._seed

    @property
    def model(self) -> str:
        """``"shots"``, ``"semiclassical"`` or ``"composite"``."""
        return self._model

    @property
    def time(self) -> float:
        """The seconds since the start."""
        return self._now.time

    @property
    def populations(self) -> RealArray:
        """The mean over the members, ``[level]``, or over a line's joint levels.

        In the semiclassical model it goes on to the highest level that a member has reached.
        """
        return self._now.members.populations

    @property
    def mean_state(self) -> ComplexArray:
        """The density matrix of all members together, ``[j, k]``."""
        return self._now.members.mean_state

    @property
    def photons(self) -> RealArray:
        """In each member's resonator, ``[n]``, or a line's ``[n, qudit]``."""
        photons = self._now.members.photons
        return photons if isinstance(self._device, Line) else photons.reshape(-1)

    @property
    def levels(self) -> NDArray[np.int16]:
        """The true levels, ``[n]``, or a line's ``[n, qudit]``. The composite model has none."""
        levels: NDArray[np.int16] = self._held("levels", "states")
        return levels if isinstance(self._device, Line) else levels[:, 0]

    @property
    def states(self) -> ComplexArray:
        """In the composite model: each member's state given its own records, ``[n, j, k]``."""
        states: ComplexArray = self._held("states", "levels")
        return states

    def _held(self, name: str, other: str) -> Any:
        if (name == "states") != (self._model == "composite"):
            raise NotKeptError(f"model={self._model!r} holds no {name}. Use .{other}.")
        return getattr(self._now.members, name)

    def copy(self) -> Self:
        """An ensemble that goes on independently. After the same steps, it has the same members."""
        return copy.copy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self.copy()

    def measure(
        self,
        readout: Readouts,
        *,
        weights: ArrayLike | None = None,
        keep: str | Collection[str] = (),
        drives: Iterable[Drive] | Drive = (),
        where: ArrayLike | None = None,
        device: Device | Line | None = None,
    ) -> Shots:
        """Read the members out, and return the shots of those that were chosen.

        In the composite model, a shot's ``initial_level`` and ``final_level`` are its likeliest.

        Args:
            readout: The pulse and its detection, or a line's list of them.
            weights: As in ``sample_shots``.
            keep: ``"records"`` keeps each whole record.
            drives: On the qudit of every member, from the step's start until its end at most.
                They need the composite model.
            where: A mask ``[n]``. The other members wait meanwhile.
            device: One that stands in for this step, as during a flux pulse.
        """
        device, chosen = self._stand_in(device), checked_mask(where, self._size)
        keep = _checks.keep(keep, ("records",))
        if isinstance(device, Line):
            readout = checked_readouts(device, readout)
        else:
            readout = _checks.instance("readout", readout, Readout)
        if not (weights is None or isinstance(weights, str)):
            weights = _checks.complex_array("weights", weights)
        given = (self._model, device, readout, weights, self._dt, keep)
        measurement = self._measurements.get(given, lambda: Measurement(*given))
        arrays, start = measurement.arrays(self._count(chosen)), self.time
        later = self._advanced(device, readout, drives, arrays, chosen, measurement.weights)
        shots = measurement.shots(arrays, self._seed, start)
        self._now = later._replace(readouts=each_readout(readout))
        return shots

    def wait(
        self,
        duration: float,
        *,
        drives: Iterable[Drive] | Drive = (),
        device: Device | Line | None = None,
    ) -> None:
        """Let time pass, with no pulse and no record. The qudit decays, and the field rings down.

        Args:
            duration: In seconds. It need not be a whole number of samples.
            drives: As in ``measure``.
            device: As in ``measure``.
        """
        device, duration = self._stand_in(device), _checks.non_negative("duration", duration)
        if duration > 0:
            given = (device, self._now.readouts, duration)
            silence = self._waits.get(given, lambda: _silence(*given))
            self._now = self._advanced(device, silence, drives, {}, None, None)

    def gate(
        self,
        U: ArrayLike,
        *,
        where: ArrayLike | None = None,
        on: int | None = None,
    ) -> None:
        """Apply a gate, which takes no time and leaves the field alone.

        Args:
            U: A unitary ``[level, level]``, or one for each chosen member. Unless the model is the
                composite one, it may only permute the levels.
            where: A mask ``[n]`` of the members that get it.
            on: The qudit of a line. Without it, ``U`` acts on the joint levels.
        """
        chosen, (qudit, levels) = checked_mask(where, self._size), self._target(on)
        members = self._now.members.copy()
        members.gate(checked_unitaries(U, levels, self._count(chosen), qudit), chosen, qudit)
        self._now = self._now._replace(members=members)

    def mix(
        self,
        P: ArrayLike,
        *,
        where: ArrayLike | None = None,
        on: int | None = None,
    ) -> None:
        """Change levels at random, as a gate that errs does. It leaves no coherence.

        Args:
            P: The probabilities ``[from, to]``, or one such matrix for each chosen member.
            where: As in ``gate``.
            on: As in ``gate``.
        """
        chosen, (qudit, levels) = checked_mask(where, self._size), self._target(on)
        members = self._now.members.copy()
        members.mix(checked_probabilities(P, levels, self._count(chosen), qudit), chosen, qudit)
        self._now = self._now._replace(members=members)

    def _count(self, chosen: Mask | None) -> int:
        return self._size if chosen is None else int(np.count_nonzero(chosen))

    def _target(self, on: object) -> tuple[int | None, int]:
        """The qudit, or ``None`` for the joint levels, and how many levels that has."""
        devices = each_device(self._device)
        if on is None:
            return None if len(devices) > 1 else 0, self._device.levels
        qudit = _checks.integer("on", on, least=-len(devices), most=len(devices) - 1)
        return qudit % len(devices), devices[qudit].levels

    def _stand_in(self, device: Device | Line | None) -> Device | Line:
        if device is None:
            return self._device
        if (given := _layout(device)) != (own := _layout(self._device)):
            raise ValueError(
                f"device is {given}, but the ensemble's is {own}. One that stands in must have the "
                "same levels and modes."
            )
        require_honoured(self._model, device)
        return device

    def _frame(self, device: Device | Line, readouts: tuple[Readout, ...]) -> float:
        """The frequency of a step's oscillator."""
        if isinstance(device, Line):
            tones = device.resonator_frequencies + [readout.detuning for readout in readouts]
            return device.oscillator or float(tones.mean())
        own = each_device(self._device)[0].resonator_frequency
        moved = device.resonator_frequency - own if own and device.resonator_frequency else 0
        return moved + readouts[0].detuning

    def _advanced(
        self,
        device: Device | Line,
        readout: Readouts,
        drives: object,
        arrays: dict[str, Any],
        chosen: Mask | None,
        weights: str | ComplexArray | None,
    ) -> _Moment:
        """The moment after a step. A wait has no ``weights``."""
        now, readouts = self._now, each_readout(readout)
        frame = self._frame(device, readouts)
        step = Step(
            device=device,
            readout=readout,
            start=now.time,
            turn=2 * math.pi * math.remainder((frame - now.frame) * now.time, 1),
            monitored=weights is not None,
            chosen=chosen,
            drives=checked_drives(drives, each_device(device)[0]),
            weights="constant" if weights is None else weights,
        )
        members = now.members.copy()
        with progress_bar(self._progress, "measure" if step.monitored else "wait") as report:
            members.advance(step, arrays, self._threads, report)
        time = now.time + readouts[0].pulse.duration
        return now._replace(members=members, time=time, frame=frame)

    def __repr__(self) -> str:
        rows = {"model": self._model, "seed": str(self._seed), "time": si(self.time, "s")}
        if self._device.levels <= _MOST_POPULATIONS_PRINTED:
            rows["populations"] = numbers(self.populations)
        return summary(f"Ensemble: {self._size:,} members", rows)


def _silence(device: Device | Line, earlier: tuple[Readout, ...], duration: float) -> Readouts:
    """The readout of a wait. Only an amplifier's memory needs the detector."""
    remedy = "If you mean it, wait several times."
    check_duration(each_device(device)[0], duration, remedy, name="The wait's duration")
    pulse, eta = Pulse.square(0, duration), earlier[0].eta if earlier[0].amplifier else 0
    silent = [dataclasses.replace(readout, pulse=pulse, eta=eta) for readout in earlier]
    return checked_readout(device, silent if isinstance(device, Line) else silent[0])


def _layout(device: Device | Line) -> str:
    levels = ", ".join(str(member.levels) for member in each_device(device))
    return f"a {type(device).__name__} of {levels} levels and {mode_count(device)} mode(s)"
