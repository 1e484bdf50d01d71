"""An upper bound on the SNR that any shape can reach within the limits.

The squared SNR is a quadratic form e†Se in the steps e, and so is each load, e†A_i e ≤ 1. Any
prices p_i ≥ 0 that add up to 1 then bound it by the largest eigenvalue of S relative to Σp_i A_i.
The prices are chosen among a few pulses, which is quick: slow ones, and those that did best at
earlier prices.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._typing import ComplexArray, IntArray, RealArray
from ..experiment import Device, Readout
from ..solvers import mode_count
from ._passes import Passes
from ._task import Task

_SLOW_PULSES, _ADDED_PULSES, _MOST_PULSES = 28, 8, 256
# Neighbouring times share a price.
_TIMES = 40
_MOST_CELLS, _MOST_ENTRIES = 2000, 1e7
# The largest eigenvalue has kinks, so a norm of all stands for it, with each of these powers.
_POWERS = (20, 100, 300, 300)


def snr_bound(
    task: Task, device: Device, readout: Readout, pair: tuple[int, int], most: float
) -> float | None:
    """For these two levels, at the readout's detuning, duration and steps, if below ``most``."""
    from scipy.linalg import LinAlgError

    steps = len(readout.pulse.amplitudes)
    samples = min(round(readout.pulse.duration / task.dt), _MOST_CELLS)
    cells = steps * math.ceil(max(samples, _TIMES) / steps)
    if steps * cells * device.levels > _MOST_ENTRIES:
        return None
    fields, signal = _responses(device, readout, pair, cells)
    loads = [
        load for own in fields[..., 0] for load in _by_time(own / math.sqrt(task.limits.photons))
    ]
    if limit := task.limits.residual_photons:
        loads += [own[-1].T / math.sqrt(limit) for own in fields]
    if (top := task.amplitude_bounds(0)[1]) < math.inf:
        loads += _by_time(np.eye(steps, dtype=complex) / top)
    forms = _Forms(signal, np.concatenate(loads), np.array([len(load) for load in loads]))
    try:
        bound = math.sqrt(max(_least_eigenvalue(forms, most**2), 0))
    except LinAlgError:  # Some pulse costs nothing at these prices.
        return None
    return bound if bound <= most else None


def _by_time(rows: Any) -> list[ComplexArray]:
    """Mean loads over stretches of time."""
    return [part / math.sqrt(len(part)) for part in np.array_split(rows, min(len(rows), _TIMES))]


class _Forms(NamedTuple):
    """S, and the loads. Each sums the squares that ``sizes[load]`` of the rows give."""

    signal: ComplexArray
    rows: ComplexArray
    sizes: IntArray

    def among(self, pulses: Any) -> "_Forms":
        """For the combinations of these columns."""
        return _Forms(pulses.conj().T @ self.signal @ pulses, self.rows @ pulses, self.sizes)

    def best_pulses(self, logs: RealArray) -> tuple[RealArray, ComplexArray]:
        """The largest few eigenvalues and their vectors, at prices with these logarithms."""
        from scipy.linalg import eigh

        prices = np.repeat(np.exp(logs) / np.exp(logs).sum(), self.sizes)
        top = (max(len(self.signal) - _ADDED_PULSES, 0), len(self.signal) - 1)
        priced = self.rows.conj().T @ (prices[:, None] * self.rows)
        values, pulses = eigh(self.signal, priced, subset_by_index=top, check_finite=False)
        return np.asarray(values, float), np.asarray(pulses, complex)

    def log_bound(self, logs: RealArray, power: float) -> tuple[float, RealArray]:
        """Smoothed, and with its gradient."""
        values, pulses = self.best_pulses(logs)
        largest = max(values[-1], 1e-300)
        shares = np.maximum(values / largest, 0.1) ** power
        used = np.square(np.abs(self.rows @ pulses)) @ shares / shares.sum()
        loads = np.add.reduceat(used, np.cumsum(self.sizes) - self.sizes)
        gradient = np.exp(logs) / np.exp(logs).sum() * (1 - loads)
        return math.log(largest) + math.log(shares.sum()) / power, gradient


def _least_eigenvalue(forms: _Forms, most: float) -> float:
    """Over the prices. The search gives up once it cannot end below ``most``."""
    from scipy.optimize import minimize

    steps = len(forms.signal)
    cosines = np.cos(
        np.pi / steps * np.outer(np.arange(steps) + 0.5, range(min(steps, _MOST_PULSES)))
    )
    many, logs = forms.among(cosines), np.zeros(len(forms.sizes))
    pulses = np.eye(len(many.signal))[:, :_SLOW_PULSES]
    settings: dict[str, Any] = {"bounds": [(-5, 4)] * len(logs), "options": {"maxiter": 14}}
    for power in _POWERS:
        few = many.among(pulses)
        logs = minimize(few.log_bound, logs, (power,), "L-BFGS-B", jac=True, **settings).x
        if power > _POWERS[0] and few.best_pulses(logs)[0][-1] > 1.1 * most:
            return math.inf
        values, best = many.best_pulses(logs)
        pulses = np.linalg.qr(np.hstack([pulses, best]))[0]
    return float((values if steps <= _MOST_PULSES else forms.best_pulses(logs)[0])[-1])


def _responses(
    device: Device, readout: Readout, pair: tuple[int, int], cells: int
) -> tuple[ComplexArray, ComplexArray]:
    """The fields ``[level, cell, step, mode]`` for 1 Hz in each step, and the matrix S."""
    steps, levels = len(readout.pulse.amplitudes), range(device.levels)
    passes = Passes(_core.design.PulseResponse(device, readout, cells, levels), levels, 1, cells)
    first = passes.zeros()
    first.drives[..., : cells // steps] = 1
    passes.forward(first)
    # A later step gives the same, delayed.
    delays = np.maximum(np.arange(1, cells + 1)[:, None] - cells // steps * np.arange(steps), 0)
    gap = np.append(0, first.records[pair[1], 0] - first.records[pair[0], 0])[delays]
    matched = _core.shots.match_to_noise(readout, readout.pulse.duration / cells, gap.T)
    return first.fields[..., : mode_count(device)][:, delays], gap.conj().T @ matched.T
