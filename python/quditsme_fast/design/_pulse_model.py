"""A design's error and loads as functions of its sampled pulses, with their exact derivatives."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._typing import ComplexArray, IntArray, RealArray
from ..experiment import Device, Line, each_device, nonlinear
from ._loads import LEAKAGE_POWER, Loads
from ._passes import Passes, Waves
from ._qudit_error import QuditError
from ._task import Design, Task

_ALL_TONES = -1
# The branches reach a little further.
_MOST_PHOTONS = 700


class Evaluation(NamedTuple):
    """What a model finds.

    Attributes:
        objective: It grows with the mean error, and without jumps is about ``-log(SNR²)``.
        loads: As ``exact_loads`` gives them, but with further axes for states and times.
        pull_back: From the loads' derivatives and the objective, it gives the drives'.
    """

    objective: float
    loads: Loads
    pull_back: Callable[[Loads], Any]


class PulseModel:
    """The pulses are constant over equal cells. On a line, one qudit is excited at a time."""

    def __init__(self, task: Task, design: Design, cells: int) -> None:
        self._task, self._cell = task, design.duration / cells
        devices = each_device(design.device)
        count = len(devices)
        joint: dict[tuple[int, ...], int] = {}

        def states_of(q: int, others: int) -> IntArray:
            rest = [min(others, device.levels - 1) for device in devices]
            each = ((*rest[:q], j, *rest[q + 1 :]) for j in range(devices[q].levels))
            return np.array([joint.setdefault(levels, len(joint)) for levels in each])

        states = [states_of(q, 0) for q in range(count)]
        if task.limits.residual_photons:  # What is left depends finely on the neighbours.
            for others in range(1, max(device.levels for device in devices)):
                for q in range(count):
                    states_of(q, others)
        self._states = len(joint)
        runs = {(state, _ALL_TONES): state for state in joint.values()}

        def run_of(state: int, tone: int) -> int:
            return runs.setdefault((state, tone if len(task.read) > 1 else _ALL_TONES), len(runs))

        alone = {q: np.array([run_of(state, q) for state in states[q]]) for q in task.read}
        pairs = [
            (q, k) for q in range(count) for k in task.read if q != k and task.limits.dephasing
        ]
        self._pairs = tuple(np.array(pairs, int).reshape(-1, 2).T)
        self._compared = [(run_of(states[q][1], k), run_of(0, k)) for q, k in pairs]
        passed, tones = np.array(list(runs)).T
        self._is_on = ((tones[:, None] == np.arange(count)) | (tones[:, None] == _ALL_TONES))[
            ..., None
        ]
        response = _core.design.PulseResponse(design.device, design.readout, cells, list(joint))
        self._passes = linear = Passes(response, passed, count, cells)
        self._damping = response.damping
        self._holders = _holders(design.device, len(self._damping))
        if task.is_semiclassical:
            self._follow_branches(devices[0], design, cells)
        self._errors = [QuditError(task, design, q, states, alone[q], linear) for q in task.read]

    def _follow_branches(self, device: Device, design: Design, cells: int) -> None:
        most = min(
            1.3 * self._task.limits.photons + 3, _MOST_PHOTONS if device.origin else math.inf
        )
        arguments = (device, nonlinear(device).branches, design.readouts[0], cells, most)
        response = _core.design.PulseResponse.semiclassical(*arguments)
        self._passes = Passes(response, range(device.levels), 1, cells)
        self._priors = self._task.criterion.shares(device.levels).mean(axis=0)
        # [initial, level]: after a jump, a shot meets its new level's crossings for half the time.
        self._visits = np.eye(device.levels) + device.transition_rates * design.duration / 2
        self._visits /= self._task.limits.leakage or 1

    def __call__(
        self, drives: ComplexArray, noise: Mapping[int, float], misread: RealArray
    ) -> Evaluation:
        """For ``drives[tone, cell]``.

        ``noise[qudit]`` is a multiple of the detector's, and ``misread[level]`` is the share of the
        shots that leak.
        """
        waves = self._passes.zeros()
        waves.drives[:] = self._is_on * drives
        self._passes.forward(waves)
        errors = [
            own(waves, noise[q]) for q, own in zip(self._task.read, self._errors, strict=True)
        ]
        error = sum(value for value, _ in errors) / len(errors) + 1e-280
        if self._task.is_semiclassical:
            error -= (misread * self._priors) @ np.expm1(-waves.hazards)
        loads, pull_loads = self._loads(waves)

        def pull_back(by_loads: Loads) -> ComplexArray:
            by = self._passes.zeros()
            by_error = -1 / (error * math.log(error / 2))
            for _, pull in errors:
                pull(by_error / len(errors), by)
            if self._task.is_semiclassical:
                by.hazards[:] = by_error * misread * self._priors * np.exp(-waves.hazards)
            pull_loads(by_loads, by)
            return np.asarray((self._is_on * self._passes.backward(by, waves).drives).sum(axis=0))

        return Evaluation(-math.log(-math.log(error / 2)), loads, pull_back)

    def _loads(self, waves: Waves) -> tuple[Loads, Callable[[Loads, Waves], None]]:
        limits, count = self._task.limits, len(self._holders)
        fields = waves.fields[: self._states]
        resonators = fields[:, 1:, :count].transpose(2, 0, 1)
        loads = {"photons": _squared(resonators) / limits.photons}
        if limits.residual_photons:
            loads["residual_photons"] = (
                self._holders @ _squared(fields[:, -1]).T / limits.residual_photons
            )
        if self._task.is_semiclassical:
            shares = self._visits @ waves.hazards + 1e-30
            loads["leakage"] = shares**LEAKAGE_POWER
        if limits.dephasing:
            # A coherence keeps exp(-∫d†Γd dt/2 - |d|²/2), where d is the gap between its fields.
            excited, ground = np.array(self._compared).T
            gaps = waves.fields[excited] - waves.fields[ground]
            felt = gaps @ (self._cell * self._damping.T)
            felt[:, -1] = felt[:, -1] / 2 + gaps[:, -1] * self._holders.any(axis=0)
            felt /= -2 * math.log1p(-limits.dephasing)
            loads["dephasing"] = np.zeros((count, count))
            loads["dephasing"][self._pairs] = np.einsum(
                "pnm,pnm->p", gaps.view(float), felt.view(float)
            )

        def pull_back(by_loads: Loads, by: Waves) -> None:
            by_resonators = 2 / limits.photons * by_loads["photons"] * resonators
            by.fields[: self._states, 1:, :count] += by_resonators.transpose(1, 2, 0)
            if limits.residual_photons:
                by_modes = by_loads["residual_photons"].T @ self._holders / limits.residual_photons
                by.fields[: self._states, -1] += 2 * by_modes * fields[:, -1]
            if self._task.is_semiclassical:
                by_shares = by_loads["leakage"] * LEAKAGE_POWER * loads["leakage"] / shares
                by.hazards[:] += by_shares @ self._visits
            for pair, (upper, lower) in enumerate(self._compared):
                qudit, tone = (indices[pair] for indices in self._pairs)
                by_gap = 2 * by_loads["dephasing"][qudit, tone] * felt[pair]
                by.fields[upper] += by_gap
                by.fields[lower] -= by_gap

        return loads, pull_back


def _squared(values: ComplexArray) -> RealArray:
    return values.real**2 + values.imag**2


def _holders(device: Device | Line, modes: int) -> RealArray:
    """``[qudit, mode]``: 1 for its resonator and its filter."""
    devices = each_device(device)
    holders = np.eye(len(devices), modes)
    filtered = [q for q, member in enumerate(devices) if member.purcell_filter]
    is_shared = isinstance(device, Line) and device.shared_filter is not None
    for place, q in enumerate(filtered):
        holders[q, len(devices) + (0 if is_shared else place)] = 1
    return holders
