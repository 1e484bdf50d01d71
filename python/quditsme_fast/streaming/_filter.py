"""A qudit's state, tracked while its record arrives."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _core
from .._errors import warn_accuracy
from .._format import numbers, si, summary
from .._typing import ComplexArray, RealArray
from ..experiment import Device, Line, Readout, Readouts, State
from ..instruments import Calibrated, Digitizer, as_digitizer
from ..solvers import (
    check_experiment,
    make_problem,
    sample_count,
    warn_if_jumps_are_frequent,
    warn_if_misscaled,
    warn_if_tones_are_averaged,
)

# Enough samples to judge the size of their noise.
_SAMPLES_TO_JUDGE = 32
_LONGEST_WAIT = 20_000_000
# Neglecting this many photons at a gate moves later states by a few 1e-3.
_WORRYING_PHOTONS = 1e-4


class Decision(NamedTuple):
    """The first time that a level's probability reached a filter's ``confidence``.

    Attributes:
        level: The level.
        samples: How many samples it took, however they were cut into chunks.
        time: The same in seconds.
    """

    level: int
    samples: int
    time: float


class Filter:
    """The effective stochastic master equation, one chunk of samples at a time.

    It gives the states of ``filter_records``, to rounding, for any chunks. With one device, it can
    be told of gates and waits, and carried on into further pulses. One thread at a time may use a
    filter, and different filters run in parallel.

    Args:
        device: A device or a line, with no ``kerr`` and no ``n_thermal``.
        readout: The filter takes samples until its pulse ends: at most 20,000,000 / levels².
        state: The initial state, whose populations are the prior of the initial level.
        dt: The length of a sample in seconds.
        calibration: The samples' units, as a ``Digitizer`` or the result of ``calibrate``.
            Without it, samples are in 1/√s.
        confidence: The probability, above 0.5 and below 1, at which to make a ``decision``.
        watch: Whether that is the probability of the ``"initial"`` level, for stopping a readout
            early, or of the ``"current"`` one, for feedback.
    """

    def __init__(
        self,
        device: Device | Line,
        readout: Readouts,
        state: State,
        *,
        dt: float,
        calibration: Digitizer | Calibrated | None = None,
        confidence: float | None = None,
        watch: str = "initial",
    ) -> None:
        problem = make_problem(device, readout, state)
        if problem.model != "effective":
            kerr, n_thermal = problem.device.kerr, problem.device.n_thermal
            raise ValueError(
                f"A Filter follows the effective model, which cannot honour kerr={kerr:g} "
                f"and n_thermal={n_thermal:g}. Set both to 0, or use filter_records."
            )
        readout = problem.detector
        self._dt = _checks.positive("dt", dt)
        sample_count(device, readout, self._dt)
        self._heterodyne = readout.heterodyne
        self._digitizer = None if calibration is None else as_digitizer(calibration, readout)
        self._noise_judged = False
        self._device = device
        self._pulses = {readout: 0} if isinstance(device, Device) else {}  # by their numbers
        self._core = _core.streaming.Filter(
            problem,
            self._dt,
            self._digitizer,
            None if confidence is None else _checks.real("confidence", confidence),
            _checks.choice("watch", watch, ("initial", "current")) == "initial",
        )
        warn_if_jumps_are_frequent(problem, self._dt, "filter_records")
        warn_if_tones_are_averaged(device, problem.readout, self._dt)

    def update(self, samples: ArrayLike) -> Decision | None:
        """Take in the next samples, and return the ``decision`` so far.

        Args:
            samples: One sample, or ``[sample]``: complex in heterodyne detection and real in
                homodyne. Heterodyne ones may also be columns of I and Q, ``[sample, 2]``, such as
                an instrument's 16-bit integers.

        Raises:
            ValueError: For a bad sample, or more than are ``remaining``. None is then taken in.
        """
        array = self._as_numbers(samples)
        try:
            self._core.update(array)
        except ValueError as error:
            raise self._explained(error, array) from None
        if not self._noise_judged and len(array) >= _SAMPLES_TO_JUDGE:
            self._judge_noise(array)
        return self.decision

    def reset(self) -> None:
        """Return to the first pulse's start and the initial state, and forget the decision."""
        self._core.reset()

    def gate(self, unitary: ArrayLike) -> None:
        """Apply a unitary ``[level, level]`` to the qudit, at any place in a pulse or a wait.

        ``initial_probabilities`` and ``decision`` then count from here. A gate that permutes the
        levels takes each one's field along. Any other is exact if the level is certain or the
        resonator has emptied, and warns otherwise.
        """
        matrix = _checks.complex_array(
            "unitary", unitary.full() if hasattr(unitary, "full") else unitary
        )
        levels = self._one_device().levels
        if matrix.shape != (levels, levels):
            raise ValueError(
                f"unitary has shape {matrix.shape}, but the device has {levels} levels."
            )
        if (photons := self._core.gate(matrix)) > _WORRYING_PHOTONS:
            warn_accuracy(
                f"The gate mixes levels whose fields differ by {photons:.2g} photons, and a Filter "
                "holds one field for each level. Wait until the resonator has emptied, or use the "
                "composite model."
            )

    def wait(self, duration: float) -> None:
        """End the running pulse, and let a whole number of samples pass with no drive or record."""
        self._one_device()
        samples = _checks.non_negative("duration", duration) / self._dt
        if samples > _LONGEST_WAIT or abs(samples - round(samples)) > 1e-6:
            raise ValueError(
                f"duration={duration:g} s is {samples:.9g} samples of dt={self._dt:g}, but must be "
                f"a whole number of them, up to {_LONGEST_WAIT:,}."
            )
        self._core.wait(round(samples))

    def next_pulse(self, readout: Readout | None = None) -> None:
        """End the running pulse and start another, with the state and the field that are left.

        ``initial_probabilities``, ``decision``, ``samples`` and ``time`` then count from here.

        Args:
            readout: By default the filter's first. Another must have the same detection. Its
                oscillator has run since the first pulse began.
        """
        device = self._one_device()
        number = 0
        if readout is not None:
            if _checks.instance("readout", readout, Readout) not in self._pulses:
                check_experiment(device, readout)
                sample_count(device, readout, self._dt)
                self._pulses[readout] = self._core.add_pulse(readout)
            number = self._pulses[readout]
        self._core.next_pulse(number)

    def copy(self) -> Self:
        """An independent filter in the same state. It shares the tables, so this is quick."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _core=self._core.copy(), _pulses=dict(self._pulses))
        return twin

    __copy__ = copy

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    @property
    def state(self) -> ComplexArray:
        """The density matrix ``[j, k]``, given the samples so far."""
        return self._core.state()

    @property
    def populations(self) -> RealArray:
        """``[level]``: the probability of being there now."""
        return self._core.populations()

    @property
    def initial_probabilities(self) -> RealArray:
        """``[level]``: the probability of having started there, given the samples so far."""
        return self._core.initial_probabilities()

    @property
    def log_likelihood(self) -> float:
        """Of all samples since the first pulse began, relative to noise alone."""
        return self._core.log_likelihood()

    @property
    def decision(self) -> Decision | None:
        """``None`` until a level reaches ``confidence``, then fixed until a gate or new pulse."""
        made = self._core.decision()
        return None if made is None else Decision(*made, made[1] * self._dt)

    @property
    def samples(self) -> int:
        """How many samples of the running pulse it has taken in."""
        return self._core.samples()

    @property
    def remaining(self) -> int:
        """How many samples the pulse has left."""
        return self._core.remaining()

    @property
    def time(self) -> float:
        """The seconds since the pulse's start."""
        return self.samples * self._dt

    def __repr__(self) -> str:
        rows = {
            "populations": numbers(self.populations),
            "initial level": numbers(self.initial_probabilities),
        }
        if decision := self.decision:
            rows["decision"] = f"level {decision.level} at {si(decision.time, 's')}"
        position = f"{self.samples:,} of {self.samples + self.remaining:,} samples"
        return summary(f"Filter after {position} ({si(self.time, 's')})", rows)

    def _one_device(self) -> Device:
        if not isinstance(self._device, Device):
            raise ValueError(
                "A Filter of a Line takes no gate, wait or further pulse. Give each qudit a filter "
                "of its own, with line.alone(index) and its demodulated record."
            )
        return self._device

    def _as_numbers(self, samples: object) -> NDArray[Any]:
        """The samples as the core reads them, without a copy if they are laid out so."""
        array = _checks.numeric_array("samples", samples)
        is_complex = array.dtype.kind == "c"
        if self._heterodyne:
            fits = array.ndim <= 1 if is_complex else array.ndim == 2 and array.shape[1] == 2
            wanted = "complex samples I + 1j * Q, or real ones of shape (n, 2)"
        else:
            fits = array.ndim <= 1 and not is_complex
            wanted = "real samples of shape (n,)"
        if not fits and array.size:
            detection = "heterodyne" if self._heterodyne else "homodyne"
            raise ValueError(
                f"samples is {array.dtype} of shape {array.shape}, but {detection} detection "
                f"gives {wanted}."
            )
        kind = array.dtype if array.dtype == np.int16 else complex if is_complex else float
        array = np.ascontiguousarray(array, kind)
        return array if array.flags.aligned else array.copy()

    def _explained(self, error: ValueError, array: NDArray[Any]) -> ValueError:
        """The core's refusal, with the details that it has no time for."""
        if array.dtype == np.int16 and self._digitizer is None:
            return ValueError(
                "samples are 16-bit integers, whose units the Filter does not know. Create it with "
                "calibration=, a Digitizer or the result of calibrate."
            )
        if len(array) > self.remaining:
            return ValueError(
                f"samples has {len(array):,} entries, but the pulse has only {self.remaining:,} "
                "left. Call next_pulse() to go on, or reset() for the next record, or end the "
                "pulse with a step of amplitude 0."
            )
        sizes = np.abs(array if array.dtype.kind != "i" else array.astype(float))
        worst = np.unravel_index(sizes.argmax(), sizes.shape)[0]
        return ValueError(f"samples[{worst}]={array[worst]} was refused. {error}")

    def _judge_noise(self, array: NDArray[Any]) -> None:
        self._noise_judged = True
        piece = array[:512] / (1.0 if self._digitizer is None else self._digitizer.gain)
        warn_if_misscaled(piece.view(float).reshape(1, len(piece), -1), self._dt)
