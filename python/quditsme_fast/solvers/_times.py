"""The samples of a run, and the times at which states are saved."""

import numpy as np

from .. import _checks, _core
from .._format import si
from .._typing import IntArray, RealArray
from ..experiment import Device, Line, Readouts, each_device, each_readout
from ._slips import check_duration

_DEFAULT_INTERVALS = 100
_MOST_SAMPLES = 20_000_000


def sample_count(device: Device | Line, readout: Readouts, dt: float) -> int:
    """How many samples the pulse lasts. Samples of microseconds show that a long run is meant."""
    device, readout = each_device(device)[0], each_readout(readout)[0]
    duration = readout.pulse.duration
    if duration > _MOST_SAMPLES * dt:
        check_duration(device, duration, f"A record holds up to {_MOST_SAMPLES:,} samples of dt.")
    elif dt >= 1e-3:
        check_duration(device, duration, "", meant=True)
    try:
        return _core.sample_count(readout, dt)
    except ValueError as error:
        error.refused_dt = dt  # type: ignore[attr-defined]  # A sweep rounds its durations to it.
        raise


def checked_times(times: object, device: Device | Line, readout: Readouts) -> RealArray:
    """Increasing times within a run that has no samples; by default 101, from start to end."""
    duration = each_readout(readout)[0].pulse.duration
    check_duration(
        each_device(device)[0], duration, "If you mean it, pass times.", meant=times is not None
    )
    if times is None:
        return _evenly_spaced(duration, _DEFAULT_INTERVALS)
    return increasing_times(times, duration)


def increasing_times(times: object, duration: float) -> RealArray:
    """Increasing times within a run of this duration."""
    array = np.atleast_1d(_checks.real_array("times", times))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"times has shape {array.shape}, but must list at least one time.")
    if (outside := (array < 0) | (array > duration * (1 + 1e-9))).any():
        index = outside.argmax()
        raise ValueError(
            f"times[{index}]={array[index]:g} is outside the run, which lasts from 0 to "
            f"{si(duration, 's')}. To go on longer, end the pulse with a step of amplitude 0."
        )
    if (stalls := np.diff(array) <= 0).any():
        index = stalls.argmax() + 1
        raise ValueError(
            f"times must increase, but times[{index}]={array[index]:g} follows "
            f"{array[index - 1]:g}."
        )
    return array.copy()


def times_on_grid(times: object, duration: float, dt: float) -> tuple[RealArray, IntArray]:
    """The times, and how many samples lie before each."""
    if times is None:
        samples = round(duration / dt)
        intervals = min(samples, _DEFAULT_INTERVALS)
        places = np.rint(_evenly_spaced(samples, intervals))
        array = places * dt
        array[-1] = duration
        return array, places.astype(np.int64)
    array = increasing_times(times, duration)
    saves = np.rint(array / dt).astype(np.int64)
    if (between := np.abs(array / dt - saves) > 1e-6).any():
        index = between.argmax()
        raise ValueError(
            f"times[{index}]={array[index]:.9g} is not a multiple of dt={dt:g}. The nearest is "
            f"{saves[index] * dt:.15g}; np.unique(np.round(times / dt)) * dt moves all of them."
        )
    if (np.diff(saves) == 0).any():
        raise ValueError(f"times has two entries at the same multiple of dt={dt:g}.")
    return array, saves


def _evenly_spaced(end: float, intervals: int) -> RealArray:
    """The numbers of ``np.linspace``, which would add 5 % to a short call."""
    array = np.arange(intervals + 1.0) * (end / intervals)
    array[-1] = end
    return array
