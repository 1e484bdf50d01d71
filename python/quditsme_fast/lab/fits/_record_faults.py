"""Faults that ``fit_records`` finds in the samples themselves, in records of any length."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._format import si
from ..._typing import SignalArray
from ...solvers import mean_records, mode_count, smooth_records
from ._record_parameters import Setup

# Standard deviations that noise reaches about once in 10¹¹ tries.
_WILD = 7.0
_WIDTHS = (1, 4, 16, 64)
_FROZEN = 32
_SAMPLES_TO_JUDGE = 2**20
# Of the noise's variance. A smaller error in it is let pass.
_NOISE_TOLERANCE = 0.01
# The same for the means of blocks of samples, and the fewest blocks that are judged.
_WANDER_TOLERANCE = 0.2
_FEWEST_BLOCKS = 32
_MOST_SMOOTHED = 2**22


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
    reach = 1.6 * _largest_step(setup, dt) + _thermal_reach(setup)
    return _glitches(records - level_signals(setup, dt).mean(axis=0), dt**-0.5, reach)


def wander_misfit(
    records: SignalArray, setup: Setup, state: Any, dt: float, threads: int | None
) -> list[str]:
    """A sentence, if more than white noise is left once the smoothed levels' signal is taken off.

    The setup must suit the effective model. Smoothing takes up some noise, so a right one leaves
    less than white noise on every scale of time.
    """
    device, rows = setup.device, records[:: max(1, records.size // _SAMPLES_TO_JUDGE)]
    stride = min(math.ceil(rows.size * device.levels / _MOST_SMOOTHED), rows.shape[1])
    rest, length = _blocks(rows, stride).mean(axis=2), stride * dt
    options: dict[str, Any] = {"dt": dt, "threads": threads, "progress": False}
    times = length * np.arange(rest.shape[1])
    past = smooth_records(device, setup.readout, state, rows, times=times, **options).populations
    rest -= np.einsum("ntj,jt->nt", past, _blocks(level_signals(setup, dt), stride).mean(axis=2))
    # The real field lags behind each jump, which leaves at most this area in the record.
    lag = mode_count(device) / (math.pi * device.linewidth) + length / 2
    area = _largest_step(setup, dt) * lag
    rate = past.mean(axis=(0, 1)) @ device.transition_rates.sum(axis=1) + 3 / (rows.size * dt)
    quadratures, excesses = 1 + _is_complex(records), []
    while (numbers := rest.size * quadratures) >= _FEWEST_BLOCKS:
        ratio = float(np.square(np.abs(rest)).sum()) * length / numbers
        ringing = 2 * rate * area**2 * (1 + rate * length)
        if ratio > 1 + _WANDER_TOLERANCE + 8 * math.sqrt(2 / numbers) + ringing:
            excesses.append((ratio, length))
        if rest.shape[1] < 4:
            break
        rest, length = _blocks(rest, 4).mean(axis=2), 4 * length
    if not excesses:
        return []
    ratio, length = max(excesses)
    return [
        f"The levels do not explain the records: means over {si(length, 's')} stray from them "
        f"{math.sqrt(ratio):.2g} times as far as noise would. The signal may drift, the device may "
        "lack a level or a transition, or the search may need a better guess."
    ]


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


def _largest_step(setup: Setup, dt: float) -> float:
    """Of the signal at a jump. In homodyne, that can bring the other quadrature into view."""
    both = dataclasses.replace(setup.readout, detection="heterodyne", eta=setup.readout.eta / 2)
    return math.sqrt(2) * separation(level_signals(dataclasses.replace(setup, readout=both), dt))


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
