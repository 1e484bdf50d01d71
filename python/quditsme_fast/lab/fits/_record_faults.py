"""Faults that ``fit_records`` finds in the samples themselves, in records of any length."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._typing import SignalArray
from ...solvers import mean_records
from ._record_parameters import Setup

# Standard deviations that noise reaches about once in 10¹¹ tries.
_WILD = 7.0
_WIDTHS = (1, 4, 16, 64)
_FROZEN = 32
_SAMPLES_TO_JUDGE = 2**20
# Of the noise's variance. A smaller error in it is let pass.
_NOISE_TOLERANCE = 0.01


def level_signals(setup: Setup, dt: float) -> SignalArray:
    """Each level's mean record, as far as a linear resonator tells."""
    device = dataclasses.replace(setup.device, kerr=0) if setup.device.kerr else setup.device
    return mean_records(device, setup.readout, dt=dt)


def separation(signals: SignalArray) -> float:
    """The most by which two levels' mean records differ."""
    return max(float(np.abs(signals[j + 1 :] - signals[j]).max()) for j in range(len(signals) - 1))


def gross_faults(records: SignalArray, setup: Setup, dt: float) -> NDArray[np.bool_]:
    """The samples that are dropped, or wild even for a poor guess and a wrong gain or offset."""
    examples = _examples(records)
    centre = np.median(examples.real) + (
        1j * np.median(examples.imag) if _is_complex(records) else 0
    )
    noise = max(np.median(np.abs(np.diff(examples.real))) / 0.954, dt**-0.5)
    reach = 4 * np.abs(level_signals(setup, dt)).max() + _thermal_reach(setup)
    spoiled = _glitches(records - centre, noise, reach * noise * math.sqrt(dt))
    if (width := min(_FROZEN, records.shape[1])) >= _FROZEN // 2:
        blocks = _blocks(records, width)
        frozen = (blocks == blocks[..., :1]).all(axis=2)
        _blocks(spoiled, width)[frozen] = True
    return spoiled


def finer_glitches(records: SignalArray, setup: Setup, dt: float) -> NDArray[np.bool_]:
    """The samples that no jump between the levels of a fitted setup explains."""
    signals = level_signals(setup, dt)
    # In homodyne, a jump can bring into view what the other quadrature held.
    both = dataclasses.replace(setup.readout, detection="heterodyne", eta=setup.readout.eta / 2)
    apart = math.sqrt(2) * separation(level_signals(dataclasses.replace(setup, readout=both), dt))
    return _glitches(records - signals.mean(axis=0), dt**-0.5, 1.6 * apart + _thermal_reach(setup))


def noise_misfit(records: SignalArray, setup: Setup, dt: float) -> list[str]:
    """A sentence, if the steps between samples are not those of white noise of variance 1/dt."""
    steps = np.diff(_examples(records))
    if not steps.size:
        return []
    numbers = steps.size * (1 + _is_complex(records))
    ratio = float((np.abs(steps) ** 2).sum()) * dt / (2 * numbers)
    device, signals = setup.device, level_signals(setup, dt)
    rate = device.transition_rates.sum() + 2 * math.pi * sum(d.pulse.peak for d in setup.drives)
    own = (np.abs(np.diff(signals[:, : steps.shape[1] + 1])) ** 2).mean(axis=1).max()
    own += separation(signals) ** 2 * min(1, rate * dt)
    own += 4 * (_thermal_reach(setup) / _WILD) ** 2 * min(1, 2 * math.pi * device.kappa * dt)
    tolerance = max(_NOISE_TOLERANCE, 5 * math.sqrt(3 / numbers))
    if -tolerance < ratio - 1 < tolerance + own * dt / 2:
        return []
    return [
        f"The records' noise is {math.sqrt(ratio):.3g} times the 1/√dt that the model expects, so "
        "their gain is off or their noise is not white. Convert measured records with "
        "calibrate(...).to_model_units, and average them to a dt that the amplifier resolves."
    ]


def _is_complex(records: SignalArray) -> bool:
    return records.dtype.kind == "c"


def _examples(records: SignalArray) -> SignalArray:
    rows = records[:: max(1, records.size // _SAMPLES_TO_JUDGE)]
    return rows[:, :_SAMPLES_TO_JUDGE]


def _thermal_reach(setup: Setup) -> float:
    rate = 2 * math.pi * setup.device.kappa
    return _WILD * math.sqrt(2 * setup.readout.eta * rate * setup.device.n_thermal)


def _blocks(values: NDArray[Any], width: int) -> NDArray[Any]:
    """A view ``[n, block, sample]``, without the samples that are left over."""
    return values[:, : values.shape[1] // width * width].reshape(len(values), -1, width)


def _glitches(rest: NDArray[Any], noise: float, reach: float) -> NDArray[np.bool_]:
    """The blocks whose mean goes beyond ``reach`` and the noise together. It changes ``rest``."""
    spoiled = np.zeros(rest.shape, bool)
    for width in (width for width in _WIDTHS if width <= rest.shape[1]):
        means = _blocks(rest, width).mean(axis=2) if width > 1 else rest
        wild = np.abs(means) > reach + _WILD * noise / math.sqrt(width)
        _blocks(spoiled, width)[wild] = True
        _blocks(rest, width)[wild] = 0  # so that it does not spoil a wider block too
    return spoiled
