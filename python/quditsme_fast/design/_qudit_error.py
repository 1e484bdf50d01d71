"""One qudit's error of assignment as a function of its records and fields, with derivatives."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._typing import ComplexArray, IntArray, RealArray
from ..experiment import Line, each_device
from ._jump_effects import JumpEffects
from ._passes import Passes, Waves
from ._task import Design, Task

# Keeps the noise's covariance invertible where levels give the same record.
_RIDGE = 1e-9


class QuditError:
    """Its neighbours' levels count as further Gaussian noise."""

    def __init__(
        self,
        task: Task,
        design: Design,
        qudit: int,
        states: list[IntArray],
        alone: IntArray,
        linear: Passes,
    ) -> None:
        """``states[qudit][level]`` are the passes with the others in level 0, under all tones.

        ``alone`` are its own under its own tone, from which the matched weights come.
        """
        device, readout = each_device(design.device)[qudit], design.readouts[qudit]
        self._qudit, self._own, self._alone = qudit, states[qudit], alone
        self._criterion, self._heterodyne = task.criterion, readout.heterodyne
        cells = linear.cells
        self._cell = design.duration / cells
        if readout.amplifier and isinstance(design.device, Line):
            detuning = (
                readout.amplifier.detuning - design.device.tone_offsets(design.readouts)[qudit]
            )
            band = dataclasses.replace(readout.amplifier, detuning=detuning)
            readout = dataclasses.replace(readout, amplifier=band)
        self._readout = readout
        self._constant = None if task.weights == "matched" else np.ones((1, cells), complex)
        rows = device.levels - 1 if self._constant is None else 1
        self._jumps = JumpEffects(device, design.duration, qudit, self._own, rows, linear)
        # A quadratic form in the states' points: the sum of their variances over each neighbour.
        self._variances = np.zeros((max(map(max, states)) + 1,) * 2)
        for other in states[:qudit] + states[qudit + 1 :]:
            self._variances[np.ix_(other, other)] += (np.eye(len(other)) - 1 / len(other)) / len(
                other
            )

    def _detected(self, signal: ComplexArray) -> ComplexArray:
        return signal if self._heterodyne else signal.real.astype(complex)

    def _matched(self, signal: ComplexArray) -> ComplexArray:
        if self._readout.amplifier is None:
            return signal
        return _core.shots.match_to_noise(self._readout, self._cell, signal)

    def __call__(self, waves: Waves, noise: float) -> tuple[float, Callable[[float, Waves], None]]:
        """The error under ``noise`` times the detector's, and what passes its derivative on."""
        q, alone = self._qudit, self._alone
        gaps = waves.records[: len(self._variances), q] - waves.records[0, q]
        signal = self._detected(waves.records[alone[1:], q] - waves.records[alone[0], q])
        if (weights := self._constant) is None:
            weights = self._matched(signal)
            gram = weights.conj() @ signal.T
        else:
            gram = np.array([[_core.shots.weighted_noise(self._readout, self._cell, weights[0])]])
        centres = self._detected(gaps @ weights.conj().T)
        points = centres[self._own[self._jumps.initial]]
        pull_jumps = self._jumps.add(points, weights, waves)
        covariance = _as_real(noise * gram)
        shifted = self._variances @ centres.view(float)
        found = _core.design.judge_clouds(
            self._detected(points).view(float),
            self._jumps.initial,
            self._jumps.chances,
            len(self._own),
            covariance,
            covariance + centres.view(float).T @ shifted,
            self._criterion,
        )

        def pull_back(by_error: float, by: Waves) -> None:
            by_points, by_covariance = found["by_points"], found["by_covariance"]
            by_centres = (2 * by_error * shifted @ by_covariance).view(complex)
            if not self._criterion.is_best:  # The best boundaries gain nothing by moving.
                by_points, by_covariance = _through_nearest_centre(found, covariance)
            by_points = self._detected((by_error * by_points).view(complex))
            np.add.at(by_centres, self._own[self._jumps.initial], by_points)
            by_centres = self._detected(by_centres)
            by_gaps = by_centres @ weights
            by.records[: len(gaps), q] += by_gaps
            by.records[0, q] -= by_gaps.sum(axis=0)
            by_weights = pull_jumps(by_points, by) + by_centres.conj().T @ gaps
            if self._constant is None:
                by_gram = by_error * noise * _by_complex(by_covariance)
                by_signal = (
                    self._matched(by_weights + by_gram.conj() @ signal) + by_gram.T @ weights
                )
                by_signal = self._detected(by_signal)
                by.records[alone[1:], q] += by_signal
                by.records[alone[0], q] -= by_signal.sum(axis=0)

        return found["error"], pull_back


def _as_real(gram: ComplexArray) -> RealArray:
    """The covariance of each weight's I and Q in turn."""
    real = np.empty((2 * len(gram),) * 2)
    real[::2, ::2] = real[1::2, 1::2] = gram.real
    real[1::2, ::2], real[::2, 1::2] = gram.imag, -gram.imag
    real.flat[:: len(real) + 1] += _RIDGE * real.trace() + 1e-100
    return real


def _by_complex(by_real: RealArray) -> ComplexArray:
    return by_real[::2, ::2] + by_real[1::2, 1::2] + 1j * (by_real[1::2, ::2] - by_real[::2, 1::2])


def _through_nearest_centre(found: dict[str, Any], covariance: RealArray) -> tuple[Any, Any]:
    """The derivatives of the points and the covariance, once the boundaries follow them.

    A centre c gives the slopes s = Σ⁻¹c, and the offset -s·c/2.
    """
    slopes, by_points = found["slopes"], found["by_points"].copy()
    through_slopes = np.linalg.solve(covariance, found["by_slopes"].T).T
    through_offsets = found["by_offsets"][:, None] * slopes
    by_points[1 : len(slopes)] += (through_slopes - through_offsets)[1:]
    return by_points, found["by_covariance"] + (through_offsets / 2 - through_slopes).T @ slopes
